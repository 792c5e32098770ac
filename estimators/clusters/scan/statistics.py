"""What a scan computes in a window, for each kind of data."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from riskatlas.estimators.clusters.scan import kernels, trend_kernels

# Some centres' members by distance, whether a window can end after each, and how many of them fit in one.
Circles = tuple[np.ndarray, np.ndarray, np.ndarray]


class Statistic(Protocol):
    @property
    def spans(self) -> np.ndarray:
        """The first and one past the last period of each height of cylinder."""

    def best(self, members: np.ndarray, closes: np.ndarray) -> tuple[float, int, int]:
        """One centre's best ratio in the observed map, with its number of members and its span."""

    def tile(self, maps: np.ndarray) -> Any:
        """Some simulated maps, arranged for `raise_by`."""

    def raise_by(self, circles: Circles, tile: Any, best: np.ndarray) -> None:
        """Raise each map's `best` by these windows. It is padded to a multiple of 64."""


def _running(values: np.ndarray) -> np.ndarray:
    """Summed over the periods, from a first column of zeros."""
    return np.pad(values.cumsum(axis=-1, dtype=float), [(0, 0)] * (values.ndim - 1) + [(1, 0)])


class Counts:
    """Cases against expected cases that are the same in every map. `odds` is the controls for each case, if any."""

    def __init__(self, cases: np.ndarray, expected: np.ndarray, spans: np.ndarray, sign: int, odds: float = 0) -> None:
        self.spans, self._shape = spans, cases.shape
        self._cases, self._expected = _running(cases), _running(expected)
        self._terms = (spans, float(cases.sum()), sign, float(odds))

    def best(self, members: np.ndarray, closes: np.ndarray) -> tuple[float, int, int]:
        return kernels.best_cylinder(members, closes, self._cases, self._expected, *self._terms, 0.0)

    def tile(self, maps: np.ndarray) -> np.ndarray:
        """Padded with copies to whole vectors, since a loop's odd end is much slower."""
        padded = np.pad(maps, ((0, -len(maps) % 64), (0, 0)), "edge").reshape(-1, *self._shape)
        return np.ascontiguousarray(padded.cumsum(axis=2, dtype=np.int32).transpose(1, 2, 0))

    def raise_by(self, circles: Circles, tile: np.ndarray, best: np.ndarray) -> None:
        kernels.raise_by_cylinders(*circles, tile, self._expected, *self._terms, best)


class Deaths(Counts):
    """Patients take their time at risk with them. A map is regions by deaths and expected deaths."""

    def tile(self, maps: np.ndarray) -> Any:
        return _running(maps[:, :, :1]), _running(maps[:, :, 1:])

    def raise_by(self, circles: Circles, tile: Any, best: np.ndarray) -> None:
        kernels.raise_by_deaths(*circles, *tile, *self._terms, best)


@dataclass(frozen=True, eq=False)
class Trends:
    """A window's slope and that of the rest, against one slope. A map has each region's sum of its cases' `times`."""

    cases: np.ndarray
    expected: np.ndarray
    years: np.ndarray

    @cached_property
    def spans(self) -> np.ndarray:
        return np.array([[0, len(self.years)]])

    @cached_property
    def times(self) -> np.ndarray:
        return (self.years - self.years.mean()) / np.ptp(self.years)

    def slope(self, rows: np.ndarray | slice) -> float:
        """Of some regions together, for each unit of `times`."""
        cases, expected = self.cases[rows].sum(axis=0), self.expected[rows].sum(axis=0)
        return trend_kernels.fitted_slope(cases.sum(), cases @ self.times, expected, self.times, 0.0)[0]

    def annual_change(self, rows: np.ndarray | slice) -> float:
        return 100 * np.expm1(self.slope(rows) / np.ptp(self.years))

    @cached_property
    def _with_whole(self) -> np.ndarray:
        return np.vstack([self.expected, self.expected.sum(axis=0)])

    @cached_property
    def _observed(self) -> tuple[np.ndarray, np.ndarray]:
        return self.tile((self.cases @ self.times)[None])

    def best(self, members: np.ndarray, closes: np.ndarray) -> tuple[float, int, int]:
        [sums], [slope] = self._observed
        llr, size = trend_kernels.best_trend(members, closes, sums, self._with_whole, self.times, slope, 0.0)
        return llr, size, 0

    def tile(self, maps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        totals, whole = self.cases.sum(axis=1), self._with_whole[-1]
        slopes = np.array(
            [trend_kernels.fitted_slope(totals.sum(), own.sum(), whole, self.times, 0.0)[0] for own in maps]
        )
        tilts = np.exp(np.outer(slopes, self.times))
        moments = [(tilts * self.times**power) @ self.expected.T for power in range(3)]
        sums = np.stack([np.broadcast_to(totals, maps.shape), maps, *moments], axis=2)
        return np.concatenate([sums, sums.sum(axis=1, keepdims=True)], axis=1), slopes

    def raise_by(self, circles: Circles, tile: tuple[np.ndarray, np.ndarray], best: np.ndarray) -> None:
        trend_kernels.raise_by_trends(*circles, tile[0], self._with_whole, self.times, tile[1], best)
