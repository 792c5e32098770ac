"""Counts for the models to be fitted to, which know nothing that is withheld.

A fit to the true counts can be inverted: a reader tries each candidate until the published values come out. So a
stand-in keeps only the published totals by region, and the year or age of every Nth case. The rest is drawn again.
"""

import numpy as np
import pandas as pd

from riskatlas.estimators.inputs.columns import unclassified
from riskatlas.estimators.smoothing.censored import LEAST, MOST
from riskatlas.layers.disclosure.blanking import is_small
from riskatlas.layers.disclosure.margin import Withheld
from riskatlas.tables.counts import STRATUM, present
from riskatlas.tables.labels import ages
from riskatlas.tables.labels.withheld import CASES_MIN, RANGE

# The weight of a row that has no people but may have cases, as one of unknown age may.
_TRACE = 1e-7


def stand_in(counts: pd.DataFrame, withheld: Withheld, strata: list[str], below: int, alone: bool) -> pd.DataFrame:
    """`counts` with other cases. Blank cells stay as they are.

    A table that is `alone` has no other to be subtracted from, so its whole map's cells stay if none is small.
    """
    rows = counts[counts["cases"].notna()]
    region, keys = _codes(rows, "region")
    year, years = _codes(rows, "year")
    stratum = _strata(rows, strata)
    if len(years) == 1 and not stratum.any() and withheld == Withheld():
        return counts
    shape = len(keys), len(years), stratum.max() + 1
    place = np.ravel_multi_index((region, year, stratum), shape)
    weights = _weights(rows)
    cases, people = (np.bincount(place, values, np.prod(shape)).reshape(shape) for values in (rows["cases"], weights))
    cases = cases.round().astype(np.int64)

    ranges = pd.DataFrame(list(withheld.ranges.values()), list(withheld.ranges), [LEAST, MOST], float).reindex(keys)
    hidden = ranges[LEAST].notna().to_numpy()
    totals = cases.sum(axis=(1, 2))
    total = known = int(totals.sum())
    if withheld.total:
        known = withheld.total[0]
        ends = totals[~hidden].sum() + ranges.sum().to_numpy() if "region" in rows else withheld.total
        total = int(np.clip(sum(withheld.total) // 2, *ends))
    whole = cases.sum(axis=0)
    if withheld.total or not alone or is_small(whole, below).any():
        whole = _whole_map(whole, people.sum(axis=0), total, known, below)
        if "sex" in rows:
            _keep_each_sex(whole, people.sum(axis=0), rows["sex"].groupby(stratum).first().to_numpy())

    random = np.random.default_rng(1)
    if "region" in rows:
        expected = people * _over(whole + 1e-6, people.sum(axis=0))
        left = total - totals[~hidden].sum()
        totals[hidden] = _totals(ranges[hidden], expected[hidden].sum(axis=(1, 2)), left, random)
        by_year, by_stratum = (
            redrawn(cases.sum(axis), expected.sum(axis), totals, np.where(hidden, 0, totals), below, random)
            for axis in (2, 1)
        )
        by_year = _moved(by_year, whole.sum(axis=1), people.sum(axis=2) > 0, random)
        drawn = _dealt(by_year, by_stratum, whole, people, random)
    else:
        drawn = whole[None]
    # Where several rows share a cell, the first that has people takes its cases.
    leads = pd.Series(weights).groupby(place).idxmax().to_numpy()
    values = np.zeros(len(rows))
    values[leads] = drawn.ravel()[place[leads]]
    column = counts["cases"].to_numpy(float, copy=True, na_value=np.nan)
    column[~np.isnan(column)] = values
    if not hidden.any():
        return counts.assign(cases=column)
    if CASES_MIN in counts:
        ranges += counts.groupby("region")[list(RANGE)].sum().reindex(keys).to_numpy()
    return counts.assign(cases=column, **{end: counts["region"].map(ranges[end]) for end in (LEAST, MOST)})


def redrawn(
    cases: np.ndarray,
    weights: np.ndarray,
    totals: np.ndarray,
    known: np.ndarray,
    step: int,
    random: np.random.Generator,
) -> np.ndarray:
    """Each row with `totals` cases. Of its first `known`, every `step`th stays in its cell.

    The others fall at random, by `weights`, between the two that stay on either side of them. So each running total
    is known only to within `step`, and a run of cells is never out by as much as twice that.
    """
    rows, width = cases.shape
    if width == 1:
        return totals[:, None].copy()
    kept = np.diff(np.minimum(cases.cumsum(axis=1), known[:, None]) // step, axis=1, prepend=0)
    drawn = np.where(kept > 0, (kept - 1) * step + 1, 0)
    shares = _over(weights, weights.sum(axis=1, keepdims=True))
    ends = np.arange(rows)[:, None] + np.minimum(shares.cumsum(axis=1), 1)
    # The gaps run from the row's start, through the middle of each cell that kept a case, to its end.
    posts = np.column_stack([np.arange(rows), ends - shares / 2, ends[:, -1]])
    is_post = np.column_stack([np.ones(rows, bool), kept > 0, np.ones(rows, bool)])
    row, column = np.nonzero(is_post)
    gaps = np.flatnonzero(column <= width)
    is_last = column[gaps + 1] > width
    numbers = np.where(is_last, (totals - kept.sum(axis=1) * step)[row[gaps]], step - 1)
    start, stop = (np.repeat(posts[is_post][at], numbers) for at in (gaps, gaps + 1))
    cells = np.searchsorted(ends.ravel(), start + random.uniform(1e-4, 1 - 1e-4, len(start)) * (stop - start))
    return drawn + np.bincount(cells, minlength=cases.size).reshape(cases.shape)


def _over(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom > 0, bottom, np.inf)


def _codes(rows: pd.DataFrame, column: str) -> tuple[np.ndarray, pd.Index]:
    if column not in rows:
        return np.zeros(len(rows), int), pd.Index([""])
    return pd.factorize(rows[column], sort=True, use_na_sentinel=False)


def _strata(rows: pd.DataFrame, strata: list[str]) -> np.ndarray:
    """Up the ages of one sex and down those of the next, so that neighbours have like rates."""
    others = present(rows, ("sex", STRATUM, *strata))
    group = rows.groupby(others, dropna=False).ngroup().to_numpy() if others else np.zeros(len(rows), int)
    age, labels = _codes(rows, "age")
    if "age" in rows:
        spans = ages.spans(labels)
        age = np.argsort(sorted(range(len(labels)), key=lambda at: spans.get(labels[at], (ages.OLDEST + 1, 0))))[age]
    return np.unique(group * len(labels) + np.where(group % 2, len(labels) - 1 - age, age), return_inverse=True)[1]


def _weights(rows: pd.DataFrame) -> np.ndarray:
    sizes = present(rows, ("expected", "population"))
    weights = rows[sizes[0]].fillna(0).to_numpy(float) if sizes else np.ones(len(rows))
    if "sex" in rows:
        # A sex with no case at all gets none, since its people may then be left out of the rates.
        weights = weights * (rows.groupby("sex")["cases"].transform("sum") > 0).to_numpy()
    spare = unclassified(rows).to_numpy() | (rows["cases"].to_numpy() > 0)
    return np.where((weights == 0) & spare, _TRACE * (weights.mean() or 1), weights)


def _whole_map(cases: np.ndarray, people: np.ndarray, total: int, known: int, step: int) -> np.ndarray:
    """Years by strata. It has a generator of its own, so that every stand-in of a table expects the same."""
    random = np.random.default_rng(0)

    def drawn(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return redrawn(
            values.reshape(1, -1), weights.reshape(1, -1), np.array([total]), np.array([known]), step, random
        )

    by_stratum = drawn(cases.T, people.T).reshape(cases.T.shape)
    return _moved(by_stratum, drawn(cases.sum(axis=1), people.sum(axis=1))[0], people.T > 0, random).T.copy()


def _keep_each_sex(whole: np.ndarray, people: np.ndarray, sexes: np.ndarray) -> None:
    """A sex that has cases keeps one, or it would pass for a sex that cannot have the disease."""
    for sex in set(sexes) - {ages.UNKNOWN}:
        own = people * (sexes == sex)
        if own.max() > 1e3 * _TRACE * people.mean() and not whole[:, sexes == sex].any():
            whole.flat[whole.argmax()] -= 1
            whole.flat[own.argmax()] += 1


def _totals(ranges: pd.DataFrame, expected: np.ndarray, total: int, random: np.random.Generator) -> np.ndarray:
    totals, most = ranges[LEAST].to_numpy(np.int64), ranges[MOST].to_numpy(np.int64)
    while (left := total - totals.sum()) > 0 and (totals < most).any():
        weights = (expected + 1e-9) * (totals < most)
        totals = np.minimum(totals + random.multinomial(left, weights / weights.sum()), most)
    return totals


def _some_of(cases: np.ndarray, number: int, random: np.random.Generator) -> np.ndarray:
    return random.multivariate_hypergeometric(cases, min(number, cases.sum()))


def _moved(cases: np.ndarray, wanted: np.ndarray, possible: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Cases move along their rows to the nearest possible cell, until the columns have the sums that are wanted."""
    cases = cases.copy()
    for way in (slice(None), slice(None, None, -1)):
        columns, open_ = cases.T[way], possible.T[way]
        open_later = open_[::-1].cumsum(axis=0)[::-1] > open_
        carried = np.zeros(len(cases), np.int64)
        excess = 0
        for column, number, here, later in zip(columns, wanted[way], open_, open_later, strict=True):
            column += carried * here
            carried *= ~here
            excess += column.sum() - number
            if excess > 0:
                moving = _some_of(column * later, excess, random)
                column -= moving
                carried += moving
                excess -= moving.sum()
    return cases


def _dealt(
    by_year: np.ndarray, by_stratum: np.ndarray, whole: np.ndarray, people: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Regions by years by strata. Each region's years are paired with its strata, which then yield to the whole's."""
    cases = np.zeros(people.shape, np.int64)
    left = by_stratum.copy()
    for year, wanted in enumerate(by_year.T.copy()):
        own = cases[:, year]
        beyond = left.sum(axis=1)
        for stratum, pool in enumerate(left.T):
            beyond -= pool
            own[:, stratum] = random.hypergeometric(pool, beyond, wanted)
            wanted -= own[:, stratum]
        left -= own
        possible = people[:, year] > 0
        stranded = (own * ~possible).sum(axis=1)
        own *= possible
        own[np.arange(len(own)), people[:, year].argmax(axis=1)] += stranded
        own[:] = _moved(own, whole[year], possible, random)
    return cases
