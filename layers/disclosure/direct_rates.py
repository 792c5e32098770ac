"""The rule for rates. An adjusted rate is a weighted sum of counts by age, which its digits could take apart."""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskatlas.estimators.numerics.limits import Z
from riskatlas.estimators.rates.standard import age_weights, read_standard
from riskatlas.estimators.result import Result
from riskatlas.layers.disclosure.blanking import OBSERVED, blanked, named, with_part, without_entries
from riskatlas.layers.disclosure.digits import decade, significant, to_step
from riskatlas.layers.disclosure.margin import Release
from riskatlas.tables.labels import ages

# An adjusted rate of fewer cases has a standard error of over 22%.
FEWEST_CASES = 20
_ADJUSTED = ["adjusted", "lower", "upper"]


def cells_by_age(counts: pd.DataFrame, standard: str | pd.DataFrame, max_age: int | None) -> pd.DataFrame:
    """By `region` and `age` group of the rate: `cases`, `population`, and the standard's `share`."""
    groups, shares = age_weights(ages.spans(counts["age"].unique()), read_standard(standard), max_age, "counts")
    rows = counts.assign(age=counts["age"].map(groups))
    cells = (
        rows[rows["age"].isin(shares.index)].groupby(["region", "age"], as_index=False)[["cases", "population"]].sum()
    )
    return cells.assign(share=cells["age"].map(shares))


def treated(result: Result, release: Release) -> Result:
    table = result.table
    hidden = release.hides(table) | table["cases"].isna()
    whole = pd.DataFrame([{name: result.summary.get(name) for name in ("cases", "crude", *_ADJUSTED)}], dtype=float)
    if release.by_age is None:
        rounded, overall = (significant(frame[_ADJUSTED].to_numpy(float), 4) for frame in (table, whole))
    else:
        cells = release.by_age[release.by_age["region"].isin(table["region"][table["crude"].notna()])]
        pooled = cells.groupby(["age", "share"], as_index=False)[["cases", "population"]].sum().assign(region="")
        rounded = _rounded(table.assign(cases=table["cases"].mask(hidden)), cells, release.below)
        overall = _rounded(whole.assign(region=""), pooled, release.below)
    result = blanked(result, "table", np.isnan(rounded).all(axis=1), _ADJUSTED)
    shown = dict(zip(_ADJUSTED, rounded.T, strict=True)) | {"crude": significant(table["crude"], 4)}
    result = with_part(result, "table", result.table.assign(**shown))
    result = blanked(result, "table", hidden, named(result, "table", OBSERVED))
    shown = dict(zip(_ADJUSTED, overall[0], strict=True)) | {"crude": significant(whole["crude"], 4)[0]}
    result = replace(result, summary=result.summary | {key: shown[key] for key in shown if key in result.summary})
    if release.withheld.total or result.summary.get("cases") != release.total:
        return without_entries(result, named(result, "summary", OBSERVED))
    return result


def _rounded(table: pd.DataFrame, cells: pd.DataFrame, below: int) -> np.ndarray:
    """The rate and its limits, to the finest step that leaves every age's count open; blank if two digits do not."""
    values = table[_ADJUSTED].to_numpy(float)
    rounded = np.full(values.shape, np.nan)
    by_age = cells.assign(weight=cells["share"] / cells["population"].where(cells["population"] > 0))
    cases, weights = (
        by_age.pivot(index="region", columns="age", values=name).reindex(table["region"]).fillna(0).to_numpy(float)
        for name in ("cases", "weight")
    )
    rounded[(table["cases"] == 0).to_numpy()] = significant(values[(table["cases"] == 0).to_numpy()], 2)
    for row in np.flatnonzero((table["cases"] >= max(FEWEST_CASES, 2 * below)).to_numpy() & (values[:, 0] > 0)):
        rate, lower, upper = values[row]
        coarsest = decade(rate) / 10
        step = min(decade((upper - lower) / (4 * Z)), coarsest)
        while step < 1.01 * coarsest and not _is_open(values[row], step, cases[row], weights[row]):
            step *= 10
        if step < 1.01 * coarsest:
            rounded[row] = to_step(values[row], step)
    return rounded


def _is_open(values: np.ndarray, step: float, cases: np.ndarray, weights: np.ndarray) -> bool:
    """Whether each age that has cases could have another number, with the same total and the same rounded figures.

    A case is moved from one age to another, alone or with the second move that best makes up for it.
    """
    cases, weights = cases[weights > 0], weights[weights > 0]
    if len(cases) < 2:
        return True
    weights = weights * values[0] / (weights @ cases)
    source, target = np.nonzero((cases > 0)[:, None] & ~np.eye(len(cases), dtype=bool))
    single = np.eye(len(cases))[target] - np.eye(len(cases))[source]
    change = single @ weights
    order = np.argsort(change)
    nearest = np.searchsorted(change[order], -change)[:, None] + np.arange(-3, 3)
    double = single[:, None] + single[order[np.clip(nearest, 0, len(order) - 1)]]
    moves = np.concatenate([single, double.reshape(-1, len(cases))])
    moves = moves[(cases + moves >= 0).all(axis=1)]
    other = values + _figures(cases + moves, weights) - _figures(cases[None], weights)
    same = (np.round(other / step) == np.round(values / step)).all(axis=1)
    return bool(moves[same].any(axis=0)[cases > 0].all())


def _figures(cases: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The rate, and its gamma limits by Wilson and Hilferty's approximation, which is close enough for a change."""
    rate, variance = cases @ weights, cases @ weights**2

    def limit(mean: np.ndarray, spread: np.ndarray, score: float) -> np.ndarray:
        ninth = spread / mean**2 / 9
        return mean * (1 - ninth + score * np.sqrt(ninth)) ** 3

    largest = weights.max()
    return np.column_stack([rate, limit(rate, variance, -Z), limit(rate + largest, variance + largest**2, Z)])
