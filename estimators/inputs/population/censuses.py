"""Person-years for the periods of the cases, from the populations of some years."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskatlas.core.notes import note
from riskatlas.estimators.inputs.columns import named_periods
from riskatlas.estimators.inputs.ranges import group_numbers
from riskatlas.tables.counts import present
from riskatlas.tables.labels.calendars import FINANCIAL
from riskatlas.tables.labels.periods import periods_of

# Populations are carried beyond the first and the last census by the interval between two, and at most this far.
MOST_YEARS_CARRIED = 5
# A line that is carried on may halve a small group, but not empty it.
_LEAST_SHARE_CARRIED = 0.5
# Over fewer years than this, a population ages too little to matter.
YEARS_OF_AGEING = 5


class Censuses:
    """The periods that a table of populations has. A span holds person-years, and anything shorter holds people."""

    def __init__(self, labels: Sequence[str]) -> None:
        self._periods = periods_of(labels)
        self.labels = [period.label for period in self._periods]
        self._lengths = np.array([period.bounds[1] - period.bounds[0] for period in self._periods])
        self._starts = np.array([_start(period.bounds[0], period.kind) for period in self._periods])
        self._are_people = self._lengths < 1 + 1e-9

    def weights(self, label: str, bounds: tuple[float, float], kind: str) -> np.ndarray | None:
        """What each census is multiplied by to give the period's person-years; None if it is out of reach."""
        length = bounds[1] - bounds[0]
        if label in self.labels:
            return np.where(np.array(self.labels) == label, min(length, 1), 0.0)
        start = _start(bounds[0], kind)
        inside = (self._starts > start - 1e-9) & (self._starts + self._lengths < start + length + 1e-9)
        if math.isclose(self._lengths[inside].sum(), length):
            return np.where(inside, np.minimum(self._lengths, 1), 0.0)
        total = np.zeros(len(self.labels))
        # Each year has one population, so that its months add up to it.
        for year in range(math.floor(start), math.ceil(start + length - 1e-9)):
            own = self._of_year(year)
            if own is None:
                return None
            total += own * (min(year + 1, start + length) - max(year, start))
        return total

    def _of_year(self, year: int) -> np.ndarray | None:
        """On the straight line through the two nearest censuses, at the middle of the year."""
        known = np.flatnonzero(self._are_people)
        times = (self._starts + self._lengths / 2)[known]
        weights = np.zeros(len(self.labels))
        if len(known) < 2:
            return weights + 1 if len(self.labels) == len(known) else None
        later = int(np.clip(np.searchsorted(times, year + 0.5), 1, len(known) - 1))
        interval = times[later] - times[later - 1]
        beyond = max(times[0] - year - 0.5, year + 0.5 - times[-1])
        if beyond > np.clip(round(interval), 1, MOST_YEARS_CARRIED) + 1e-9:
            return None
        share = (year + 0.5 - times[later - 1]) / interval
        weights[known[later - 1 : later + 1]] = 1 - share, share
        return weights

    def unlisted(self, labels: Sequence[str]) -> tuple[list[int], list[int]]:
        """The years of these periods that have no census: those between two, and those beyond them."""
        years: set[int] = set()
        for period in periods_of(labels):
            start = _start(period.bounds[0], period.kind)
            years.update(range(math.floor(start), math.ceil(start + period.bounds[1] - period.bounds[0] - 1e-9)))
        for start, length in zip(self._starts, self._lengths, strict=True):
            years.difference_update(range(math.floor(start), math.ceil(start + length - 1e-9)))
        between = sorted(year for year in years if self._starts[0] < year < self._starts[-1])
        return between, sorted(years.difference(between))


def _start(start: float, kind: str) -> float:
    """A financial year takes the population of the year in which it begins."""
    return math.floor(start) if kind == FINANCIAL else start


def weights_by_period(censuses: Censuses, labels: Sequence[str]) -> pd.DataFrame:
    """Censuses by periods, without the periods that are out of reach."""
    found = {period.label: censuses.weights(period.label, period.bounds, period.kind) for period in periods_of(labels)}
    return pd.DataFrame({label: own for label, own in found.items() if own is not None}, censuses.labels)


def person_years(people: pd.DataFrame, keys: list[str], weights: pd.DataFrame) -> pd.DataFrame:
    """`people` is distinct by `keys` and `year`. A group that lacks a census has no row where that is needed."""
    others = [key for key in keys if key != "year"]
    group = group_numbers(people, others)
    groups = people[others].iloc[np.unique(group, return_index=True)[1]]
    census = weights.index.get_indexer(people["year"])
    rows = groups.iloc[np.repeat(np.arange(len(groups)), weights.shape[1])].reset_index(drop=True)
    rows["year"] = pd.array(np.tile(weights.columns, len(groups)), "str")
    matrix = weights.to_numpy()
    absent = np.ones((len(groups), len(weights)), bool)
    absent[group, census] = False
    for measure in present(people, ("population", "expected")):
        values = np.zeros(absent.shape)
        values[group, census] = people[measure]
        known = np.nan_to_num(values)
        # The nearest censuses alone, which is the population held level.
        level = np.maximum(matrix, 0) * matrix.sum(axis=0) / np.maximum(matrix, 0).sum(axis=0)
        found = np.maximum(known @ matrix, _LEAST_SHARE_CARRIED * known @ level)
        rows[measure] = np.where(np.isnan(values) @ (matrix != 0), np.nan, found).ravel()
    return rows[~(absent @ (matrix != 0)).ravel()]


def note_estimates(censuses: Censuses, periods: Sequence[str], source: str) -> bool:
    """Say which years have no population of their own. Returns whether one census stands for many years."""
    between, beyond = censuses.unlisted(periods)
    if len(censuses.labels) == 1:
        if between or beyond:
            note("{source}: the one population was taken to hold in every year of the cases.", source=source)
        return len(beyond) >= YEARS_OF_AGEING - 1
    if between:
        note(
            "{source}: there is no population for {periods}, so it was interpolated.",
            source=source,
            periods=named_periods(between),
        )
    if beyond:
        note(
            "{source}: there is no population for {periods}, so the line through the two nearest censuses was "
            "carried on. That is less sure than the years between them.",
            source=source,
            periods=named_periods(beyond),
        )
    return False
