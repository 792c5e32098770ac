"""Counts that are not all in yet: how the columns from `Delay.adjust` scale the exposure and widen the limits.

A row's cases are Poisson with mean rate * population * completeness. The errors of the completeness are taken to
be fully correlated within a region, and independent between regions apart from their shared part.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from riskatlas.core.errors import InputError
from riskatlas.core.translation import message
from riskatlas.estimators.numerics.limits import Z
from riskatlas.tables.amounts import amounts
from riskatlas.tables.counts import CARRIED, present

COLUMNS = ("completeness", "completeness_se", "completeness_shared_se")
# The same, in a form that can be added up.
WEIGHT, REPORTED, OWN, SHARED = CARRIED


def carrying(rows: pd.DataFrame) -> pd.DataFrame:
    """Normalised rows, with the completeness in the columns that `add_up` keeps."""
    if "completeness" not in rows or not (denominators := present(rows, ("population", "expected"))):
        return rows
    share, error, shared = (_checked(rows, column) for column in COLUMNS)
    weight = rows[denominators].bfill(axis=1).iloc[:, 0].fillna(0) if len(denominators) > 1 else rows[denominators[0]]
    weight, shared = weight.fillna(0), np.minimum(shared, error)
    reported = weight * share
    own = np.sqrt(error**2 - shared**2)
    return rows.assign(**{WEIGHT: weight, REPORTED: reported, OWN: reported * own, SHARED: reported * shared})


def _checked(rows: pd.DataFrame, column: str) -> np.ndarray:
    is_share = column == "completeness"
    if column not in rows:
        return np.zeros(len(rows))
    wanted = (
        message("the share of the cases that has been reported, such as 0.95")
        if is_share
        else message("a standard error")
    )
    values = amounts(rows[column], 0, 10, wanted)
    if is_share and (values == 0).any():
        raise InputError(
            "row {row}: completeness is 0, so nothing has been reported. Remove the row.", row=values.idxmin()
        )
    return values.fillna(float(is_share)).to_numpy(float)


def ratio(rows: pd.DataFrame, part: str, whole: str, otherwise: float = 0.0) -> pd.Series:
    return (rows[part] / rows[whole].where(rows[whole] > 0)).fillna(otherwise)


def as_reported(rows: pd.DataFrame) -> pd.DataFrame:
    """The denominators, cut down to the share whose cases are in."""
    share = ratio(rows, REPORTED, WEIGHT, 1)
    return rows.assign(**{column: rows[column] * share for column in present(rows, ("population", "expected"))})


def errors(rows: pd.DataFrame, keys: list[str], weight: pd.Series) -> pd.DataFrame:
    """By `keys`: the `completeness`, and the `own` and `shared` sds of its log. `weight` is the cases expected."""
    parts = pd.DataFrame(
        {
            "weight": weight,
            "final": weight / ratio(rows, REPORTED, WEIGHT, 1),
            "own": weight * ratio(rows, OWN, REPORTED),
            "shared": weight * ratio(rows, SHARED, REPORTED),
        }
    )
    groups = [rows[key] for key in keys] or [pd.Series(0, rows.index)]
    sums = parts.groupby(groups, sort=False, dropna=False).sum()
    if "region" in rows and "region" not in keys:
        by_region = parts["own"].groupby([*groups, rows["region"]], sort=False, dropna=False).sum()
        sums["own"] = (by_region**2).groupby(level=list(range(len(groups))), sort=False, dropna=False).sum() ** 0.5
    found = {name: ratio(sums, name, "weight") for name in ("own", "shared")}
    return pd.DataFrame({"completeness": ratio(sums, "weight", "final", 1), **found})


def widened(
    centre: np.ndarray, lower: np.ndarray, upper: np.ndarray, error: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """Limits that also allow for an independent error of the logarithm."""
    # With no cases, the upper limit reaches up from about half a case.
    centre = np.where(centre > 0, centre, upper / 7)
    with np.errstate(divide="ignore", invalid="ignore"):
        below, above = (np.hypot(np.log(limit / centre), Z * error) for limit in (lower, upper))
    return centre * np.exp(-below), centre * np.exp(above)


def widened_ratios(columns: dict[str, np.ndarray], error: np.ndarray) -> dict[str, np.ndarray]:
    """A smoothed `rr` with its `lower`, `upper`, `exceedance` and any `sd`, after an error that all regions share."""
    if not error.any():
        return columns
    rr, lower, upper = columns["rr"], np.maximum(columns["lower"], 1e-300), columns["upper"]
    low, high = widened(rr, lower, upper, error)
    narrowness = np.where(rr > 1, np.log(rr / lower) / np.log(rr / low), np.log(upper / rr) / np.log(high / rr))
    # Far out the probability has run out of digits, and the limits tell the score.
    score = np.where(rr > 1, np.log(rr) / np.log(rr / lower), np.log(rr) / np.log(upper / rr)) * Z
    score = np.where(np.abs(score) < 5, ndtri(np.clip(columns["exceedance"], 1e-12, 1 - 1e-12)), score)
    spread = {"sd": np.hypot(columns["sd"], rr * error)} if "sd" in columns else {}
    return columns | spread | {"lower": low, "upper": high, "exceedance": ndtr(score * narrowness)}
