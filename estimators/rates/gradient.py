"""`gradient`: how risk differs from the areas that are lowest on some measure to those that are highest."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import gammaincinv, stdtrit

from riskatlas.core.errors import InputError, blaming, require_whole
from riskatlas.core.notes import note
from riskatlas.estimators.inputs.areas import Areas, by_area
from riskatlas.estimators.inputs.cells import Strata
from riskatlas.estimators.numerics.field.model import Likelihood
from riskatlas.estimators.numerics.limits import TAIL
from riskatlas.estimators.numerics.regression import fit_poisson, indicators
from riskatlas.estimators.result import Result
from riskatlas.estimators.smoothing.censored import Censored, likelihood_of
from riskatlas.estimators.smoothing.covariates import covariate_values
from riskatlas.geo.regions import Regions

_MOST_VARIANCE = 50.0
_MOST_ROUNDS = 300


@dataclass(frozen=True, eq=False, repr=False)
class Gradient(Result):
    """The result of `gradient`, which describes its columns."""

    kind = "gradient"


def gradient(
    counts: pd.DataFrame, by: str, groups: int = 5, *, regions: Regions | None = None, strata: Strata = None
) -> Gradient:
    """Ratios by groups of the population ranked on a measure of their areas, and the indices of inequality.

    Each area's rank is the share of the people who are below it, plus half its own. The slope index is the slope of
    the areas' ratios on that rank, weighted by their expected cases. The relative index is the exponential of the slope
    of a Poisson regression. All limits allow for the areas' variation beyond Poisson's.

    Parameters
    ----------
    counts : DataFrame
        `region`, `cases`, and `expected` or `population`; perhaps `age`, `sex` and `year`. Without `population`, the
        expected cases stand for the people.
    by : str
        A numeric column of `counts` or of the boundaries, such as deprivation.
    groups : int
        The number of groups, of about equal population. An area is never split, nor are areas with one value.
    regions : Regions, optional
        The map, if `by` is one of its columns.
    strata : str or list of str, optional
        Further columns to adjust for, beside age and sex.

    Returns
    -------
    Gradient
        `.table` has each `group`, from the lowest `by`, with `areas`, `least`, `most`, `share`, `cases`, `expected`,
        `ratio`, `lower` and `upper`. `.summary` has `relative_index` and `slope_index`, which set the highest rank
        against the lowest, each with `_lower` and `_upper`. `excess_cases` is how many fewer there would be if all had
        the ratio of `best_group`, the end towards which the risk falls.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    Pamuk ER (1985). Population Studies 39, 17-31.
    Moreno-Betancur M, Latouche A, Menvielle G, Kunst AE, Rey G (2015). Epidemiology 26, 518-527.

    Examples
    --------
    >>> tokyo = ra.example("tokyo")
    >>> ra.gradient(tokyo["counts"], by="unemployment", regions=tokyo["regions"]).summary["relative_index"] > 1
    True
    """
    require_whole("groups", groups, 2, 100)
    if not isinstance(by, str):
        raise InputError("by={by!r} cannot be used. Name one numeric column, such as deprivation.", by=by)
    areas = by_area(counts, regions, strata, ranges=True).require(4)
    with blaming(areas.source):
        values = covariate_values(counts, regions, areas.keys, by)
    expected, people = areas.expected, _people(areas)
    levels, level = np.unique(values, return_inverse=True)
    shares = np.bincount(level, people) / people.sum()
    rank = (shares.cumsum() - shares / 2)[level]
    if len(levels) < 2:
        raise InputError("{source}: '{by}' is the same in every area. Name another column.", source=areas.source, by=by)
    group = np.unique((rank * groups).astype(int), return_inverse=True)[1]
    if group.max() + 1 < groups:
        note(
            "{source}: some areas are so large, or so many share a value of '{by}', that there are only "
            "{count} groups.",
            source=areas.source,
            by=by,
            count=group.max() + 1,
        )

    design = np.column_stack([np.ones(len(rank)), rank])
    likelihood = likelihood_of(counts, areas)
    line = _Fit.of(design, areas, likelihood)
    frailty = _frailty(design, line)
    variance = line.information * areas.dispersion + frailty * line.information**2
    reach = stdtrit(len(rank) - 2, 1 - TAIL)

    def slope_weights(weights: np.ndarray) -> np.ndarray:
        centred = rank - np.average(rank, weights=weights)
        return centred / (weights @ centred**2)

    cases, log_index = line.cases, line.coefficients[1]
    slope = slope_weights(expected) @ cases
    # Less is known where counts are ranges, by the same factor for both indices.
    known = np.sqrt(slope_weights(line.information) ** 2 @ variance)
    whole = line.fitted * areas.dispersion + frailty * line.fitted**2
    linear, logarithmic = (np.sqrt(slope_weights(own) ** 2 @ whole) for own in (expected, line.fitted))
    margins = reach * known * linear / logarithmic, reach * known
    levelled = _Fit.of(indicators(group, group.max() + 1), areas, likelihood)
    sums = [np.bincount(group, own) for own in (variance, line.fitted, line.information)]
    table = _by_group(group, values, people, levelled.cases, expected, sums[0] * sums[1] / sums[2] ** 2)
    if areas.has_ranges:
        note(
            "{source}: withheld counts were estimated within their ranges, and the limits allow for that.",
            source=areas.source,
        )
        least, most = (np.bincount(group, ends) for ends in areas.bounds)
        table["cases"] = table["cases"].where(least == most)
    best = table.iloc[0 if slope >= 0 else -1]
    summary = {"by": by, "groups": len(table)}
    for side, sign in (("", 0), ("_lower", -1), ("_upper", 1)):
        summary[f"slope_index{side}"] = slope + sign * margins[0]
        summary[f"relative_index{side}"] = np.exp(min(log_index + sign * margins[1], 700))
    excess = cases.sum() - best["ratio"] * expected.sum()
    summary |= {"excess_cases": excess, "excess_share": excess / cases.sum(), "best_group": int(best["group"])}
    return Gradient(table, summary | {"frailty_variance": frailty}, account=areas.account)


def _people(areas: Areas) -> np.ndarray:
    if "population" not in areas.rows:
        return areas.expected
    people = areas.rows.groupby("region")["population"].sum().loc[areas.keys].to_numpy(float)
    return people if (people > 0).all() else areas.expected


@dataclass(frozen=True, eq=False)
class _Fit:
    """A Poisson regression, by the EM algorithm where some counts are ranges."""

    coefficients: np.ndarray
    fitted: np.ndarray
    # With each withheld count at its mean within its range.
    cases: np.ndarray
    # On each area's log risk. For an exact count it is `fitted`.
    information: np.ndarray

    @classmethod
    def of(cls, design: np.ndarray, areas: Areas, likelihood: Likelihood) -> "_Fit":
        cases = areas.cases
        for _ in range(_MOST_ROUNDS):
            fit = fit_poisson(design, cases, areas.expected)
            log_risk = np.log(fit.fitted / areas.expected)
            if not isinstance(likelihood, Censored):
                return cls(fit.coefficients, fit.fitted, cases, fit.fitted)
            before, cases = cases, np.maximum(fit.fitted + likelihood.slope(log_risk), 0)
            if np.abs(cases - before).max() < 1e-5:
                break
        return cls(
            fit.coefficients, fit.fitted, cases, np.clip(likelihood.curvature(log_risk), 1e-9 * fit.fitted, fit.fitted)
        )


def _frailty(design: np.ndarray, line: _Fit) -> float:
    """The variance of the areas' risks about the line, at which Pearson's statistic has its mean (Breslow 1984)."""
    cases, fitted = line.cases, line.fitted

    def surplus(variance: float) -> float:
        root = np.sqrt(fitted / (1 + variance * fitted))
        residuals = root * (cases / fitted - 1)
        residuals -= root * (design @ np.linalg.lstsq(design * root[:, None], residuals)[0])
        within_ranges = ((1 - line.information / fitted) / (1 + variance * fitted)).sum()
        return residuals @ residuals + within_ranges - (len(cases) - 2)

    if surplus(0) <= 0:
        return 0.0
    return _MOST_VARIANCE if surplus(_MOST_VARIANCE) > 0 else brentq(surplus, 0, _MOST_VARIANCE)


def _by_group(
    group: np.ndarray,
    values: np.ndarray,
    people: np.ndarray,
    cases: np.ndarray,
    expected: np.ndarray,
    scale: np.ndarray,
) -> pd.DataFrame:
    """The limits are the exact Poisson ones of the count divided by its dispersion, `scale`."""
    ends = pd.Series(values).groupby(group).agg(["size", "min", "max"]).to_numpy().T
    observed, due = np.bincount(group, cases), np.bincount(group, expected)
    lower = np.nan_to_num(gammaincinv(observed / scale, TAIL)) * scale
    upper = gammaincinv(observed / scale + 1, 1 - TAIL) * scale
    columns = {"group": np.arange(1, len(due) + 1), "areas": ends[0].astype(int), "least": ends[1], "most": ends[2]}
    columns |= {
        "share": np.bincount(group, people) / people.sum(),
        "cases": observed.round().astype(int),
        "expected": due,
    }
    return pd.DataFrame(columns | {"ratio": observed / due, "lower": lower / due, "upper": upper / due})
