"""Whether chance could have left a region or a period with no rows of cases."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from riskatlas.estimators.inputs.ranges import chance_under, group_numbers
from riskatlas.tables.counts import present
from riskatlas.tables.labels.periods import bounds_of, gaps_in
from riskatlas.tables.labels.withheld import bounds

# What is less likely than this is not put down to chance.
UNLIKELY = 0.001
# The same for one run of periods among the many that are looked at.
_UNLIKELY_ANYWHERE = 0.01
# The gain in log likelihood that has the chance UNLIKELY, for a share that cannot be negative.
_CLEAR_GAIN = 4.77
# True risks are taken to vary as a gamma distribution whose shape is in this range. Weeks vary more than years.
_LEAST_SHAPE, _MOST_SHAPE, _SHAPE_WITHIN_A_YEAR = 0.5, 20.0, 2.0
# One sex or age of a place may stray further from the rest than a year does.
_SHAPE_OF_A_BLOCK = 8.0
_CASES_FOR_A_RATE = 30
# The counts from which publishers print.
_THRESHOLDS = (3, 4, 5, 6, 10, 11, 16, 20)
# So many small counts would not all be absent by chance.
_SMALL_COUNTS_MISSED = 5.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """Each array has an entry for every cell with people."""

    cases: np.ndarray
    size: np.ndarray
    # Whether the cell has a row of cases.
    listed: np.ndarray
    region: np.ndarray
    stratum: np.ndarray
    # In order of time.
    period: np.ndarray
    labels: dict[str, tuple[float, float]]
    # A cell with no row is supposed to have fewer cases than this.
    threshold: int = 1

    @classmethod
    def of(cls, cells: pd.DataFrame, listed: np.ndarray, keys: list[str], denominator: str) -> "Evidence":
        labels = bounds_of(cells["year"]) if "year" in cells else {"": (0.0, 1.0)}
        period = pd.Index(labels).get_indexer(cells["year"]) if "year" in cells else np.zeros(len(cells), int)
        least, most = bounds(cells)
        cases = ((least + most) / 2).to_numpy()
        size = np.where(listed & np.isnan(cases), 0, cells[denominator].fillna(0))
        region = group_numbers(cells, present(cells, ["region"]))
        stratum = group_numbers(cells, [key for key in keys if key not in ("region", "year")])
        return cls(np.nan_to_num(cases), size, listed, region, stratum, period, labels)

    def suspected_threshold(self) -> int:
        """The usual threshold that the smallest printed count fits, or 1 if it fits none."""
        least = self.cases[self.cases > 0].min(initial=np.inf)
        fitting = [threshold for threshold in _THRESHOLDS if threshold <= least < 1.5 * threshold + 2]
        return max(fitting, default=1)

    def misses_small_counts(self, observed: np.ndarray) -> bool:
        """Whether counts under the threshold would have come about, had they been printed."""
        means = self.expected(observed)[observed]
        small = np.exp(chance_under(self.threshold, means)) - np.exp(-means)
        return bool((observed & ~self.listed).any() and small.sum() >= _SMALL_COUNTS_MISSED)

    def expected(self, observed: np.ndarray, by_period: bool = True) -> np.ndarray:
        """Every cell's cases, at the rates of those that were `observed`."""
        cases = self.cases
        for _ in range(1 if self.threshold == 1 else 3):
            means = self.size * _ratio(self.stratum, cases * observed, self.size * observed)
            if by_period:
                means = means * _ratio(self.period, cases * observed, means * observed)
            cases = np.where(self.listed, self.cases, np.minimum(means, self.threshold / 2))
        return means

    def observed(self) -> np.ndarray:
        """False for the cells of the regions and periods whose lack of rows is beyond chance."""
        observed = ~self.uncounted_periods()
        # Each region that is set aside raises the rates, which may show up another.
        for _ in range(5):
            found = self._uncounted_regions(self.expected(observed), observed)
            if not found.any():
                break
            observed = observed & ~found
        return observed & ~self._uncounted_runs(observed)

    def with_zeros_unlisted(self) -> "Evidence":
        return replace(self, listed=(self.cases > 0) | (self.size == 0))

    @cached_property
    def are_years(self) -> bool:
        return min(stop - start for start, stop in self.labels.values()) > 0.99

    @cached_property
    def _shape(self) -> float:
        """From the regions that have rows, by the method of moments."""
        has_rows = np.bincount(self.region, self.listed) > 0
        means = np.bincount(self.region, self.expected(has_rows[self.region]))[has_rows]
        cases = np.bincount(self.region, self.cases)[has_rows]
        variance = ((cases - means) ** 2 - cases).sum() / max((means**2).sum(), 1e-9)
        return float(np.clip(1 / max(variance, 1e-9), _LEAST_SHAPE, _MOST_SHAPE))

    @property
    def _shape_in_time(self) -> float:
        return _MOST_SHAPE if self.are_years else _SHAPE_WITHIN_A_YEAR

    def _chance_of_none(self, means: np.ndarray, unit: np.ndarray, shape: float) -> np.ndarray:
        """For each unit, the negative binomial chance that none of its cells has a row."""
        surprise = -np.bincount(unit, chance_under(self.threshold, means))
        return (1 + surprise / shape) ** -shape

    def uncounted_periods(self) -> np.ndarray:
        """Each run of periods with no rows is judged by the quieter of the times before and after it."""
        has_rows = np.bincount(self.period, self.listed) > 0
        means = self.expected(has_rows[self.period], by_period=False)
        expected, cases = (np.bincount(self.period, values) for values in (means, self.cases))
        uncounted = np.zeros(len(has_rows), bool)
        edges = np.flatnonzero(np.diff(has_rows, prepend=True, append=True))
        for start, stop in edges.reshape(-1, 2):
            width = 3 * (stop - start)
            sides = [slice(max(start - width, 0), start), slice(stop, stop + width)]
            own = expected[start:stop].sum()
            levels = [_level(cases[side].sum(), own, expected[side].sum()) for side in sides if has_rows[side].any()]
            within = means[(self.period >= start) & (self.period < stop)] * min(levels, default=0)
            [chance] = self._chance_of_none(within, np.zeros(len(within), int), self._shape_in_time)
            uncounted[start:stop] = chance < min(UNLIKELY, _UNLIKELY_ANYWHERE / len(has_rows))
        counted = np.array(list(self.labels))[has_rows]
        if self.are_years and 2 < len(counted) < len(has_rows) and not gaps_in(counted):
            # Every fifth year, say: chance seldom leaves such even gaps.
            share = expected[has_rows].sum() / max(expected.sum(), 1e-300)
            uncounted |= ~has_rows & (len(has_rows) * share ** cases.sum() < UNLIKELY)
        return uncounted[self.period]

    def uncounted_blocks(self, observed: np.ndarray, place: np.ndarray, part: np.ndarray) -> np.ndarray:
        """Where a `place` (a region, a period or both) has rows, but none for a `part` of its people, such as men."""
        block = pd.factorize(place * (part.max() + 1) + part)[0]
        is_empty = observed & (np.bincount(block, self.listed & observed)[block] == 0)
        if not is_empty.any():
            return is_empty
        counted = observed & ~is_empty
        means = self.expected(counted)
        means = means * np.minimum(_ratio(place, self.cases * counted, means * counted), 1)
        chance = self._chance_of_none(means * is_empty, block, _SHAPE_OF_A_BLOCK)
        is_well_known = np.bincount(part, self.cases * counted)[part] >= _CASES_FOR_A_RATE
        return is_empty & is_well_known & (chance[block] < UNLIKELY / len(chance))

    def _uncounted_regions(self, means: np.ndarray, within: np.ndarray) -> np.ndarray:
        """A zero-inflated model: some share of the regions may not have been counted `within` these cells."""
        takes_part = np.bincount(self.region, within) > 0
        is_empty = takes_part & (np.bincount(self.region, self.listed & within) == 0)
        if not is_empty.any():
            return is_empty[self.region]
        means = means * within
        own = np.bincount(self.region, means)[self.region]
        level = _level(means.sum(), own, means.sum() - own)
        chance = np.maximum(self._chance_of_none(means * level, self.region, self._shape), 1e-300)
        others = takes_part.sum() - is_empty.sum()

        def loss(share: float) -> float:
            return -np.log(share + (1 - share) * chance[is_empty]).sum() - others * math.log1p(-share)

        best = minimize_scalar(loss, bounds=(0, 1 - 1e-9), method="bounded", options={"xatol": 1e-7})
        is_clear = loss(0) - best.fun > _CLEAR_GAIN
        return (is_empty & is_clear & (best.x > (1 - best.x) * chance))[self.region] & within

    def _uncounted_runs(self, observed: np.ndarray) -> np.ndarray:
        """Runs of periods in which one region has no rows, judged by the lower of its own level and the map's."""
        shape = (self.region.max() + 1, len(self.labels))
        place = np.ravel_multi_index((self.region, self.period), shape)
        has_rows = np.bincount(place, self.listed, np.prod(shape)).reshape(shape) > 0
        is_empty = ~has_rows & has_rows.any(axis=1, keepdims=True)
        starts = is_empty & np.diff(is_empty, axis=1, prepend=False)
        run = np.where(is_empty, starts.cumsum().reshape(shape), 0)
        own = run.ravel()[place] * observed
        if not own.any():
            return own > 0
        means = self.expected(observed) * observed
        in_run = np.bincount(own, means)[own]
        in_region, cases = (np.bincount(self.region, values)[self.region] for values in (means, self.cases))
        level = np.minimum(_level(cases, in_run, in_region - in_run), 1)
        chance = self._chance_of_none(means * level, own, self._shape_in_time)[own]
        at_edge = np.isin(own, run[:, [0, -1]])
        looked_at = shape[0] * np.where(at_edge, 1, shape[1])
        uncounted = (own > 0) & (chance < np.minimum(UNLIKELY, _UNLIKELY_ANYWHERE / looked_at))
        # Small regions join and leave together with large ones.
        clear = np.isin(run, own[uncounted & at_edge])
        for periods in np.unique(clear[clear.any(axis=1)], axis=0):
            uncounted |= self._uncounted_regions(means, observed & periods[self.period]) & (own > 0)
        return uncounted


def _ratio(group: np.ndarray, above: np.ndarray, below: np.ndarray) -> np.ndarray:
    sums = np.bincount(group, below)
    return np.divide(np.bincount(group, above), sums, out=np.zeros(len(sums)), where=sums > 0)[group]


def _level(cases: np.ndarray, within: np.ndarray, outside: np.ndarray) -> np.ndarray:
    """The ratio at which a Poisson count is as seldom 0 `within` as all these `cases` would fall `outside`."""
    within, outside = np.maximum(within, 1e-9), np.maximum(outside, 1e-9)
    return cases * np.log1p(within / outside) / within
