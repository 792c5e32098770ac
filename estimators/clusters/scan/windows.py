"""What the two shapes of window share: the search's terms, and the windows that it finds."""

import os
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from riskatlas.core.progress import Advance
from riskatlas.estimators.clusters.scan.orderings import CIRCLE, Ellipse
from riskatlas.geo.distances import Places
from riskatlas.geo.memo import Kept
from riskatlas.geo.regions import Regions

Item = TypeVar("Item")
Answer = TypeVar("Answer")


@dataclass(frozen=True, eq=False)
class Search:
    regions: Regions
    # The regions with data, as rows of the map.
    rows: np.ndarray
    # Regions by periods; a purely spatial scan has one.
    cases: np.ndarray
    expected: np.ndarray
    sign: int
    max_share: float
    max_regions: int
    max_radius_km: float
    # What `max_share` is a share of, by region.
    sizes: np.ndarray

    @cached_property
    def centres(self) -> Places:
        return self.regions.centres[self.rows]

    def once(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """For work that depends only on `key` and on which regions have data."""
        return self.regions.memo.once((key, self._rows_key), make)

    @cached_property
    def _rows_key(self) -> bytes:
        return self.rows.tobytes()

    @property
    def total(self) -> float:
        return float(self.cases.sum())

    @cached_property
    def _whole(self) -> float:
        return float(self.sizes.sum())

    @property
    def cap(self) -> float:
        """The largest size of a window, with room for rounding."""
        return self.max_share * self._whole * (1 + 1e-10)


@dataclass(frozen=True, eq=False)
class Window:
    llr: float
    # The centre comes first.
    members: np.ndarray
    # From the first period up to, but not including, the second.
    span: tuple[int, int] = (0, 1)
    ellipse: Ellipse = CIRCLE

    @property
    def statistic(self) -> float:
        return self.llr * self.ellipse.penalty

    @property
    def rank(self) -> float:
        return rounded(self.statistic)

    def sum(self, cells: np.ndarray) -> float:
        """Of regions by periods."""
        return cells[np.sort(self.members), slice(*self.span)].sum()

    @cached_property
    def regions(self) -> frozenset[int]:
        return frozenset(self.members.tolist())


class Shape(Protocol):
    def best_ratios(self) -> np.ndarray:
        """Each centre's best statistic in the observed map."""

    def best_window(self, centre: int, taken: np.ndarray) -> Window:
        """The centre's best window among those with no `taken` region."""

    def maxima(self, maps: np.ndarray, advance: Advance) -> np.ndarray:
        """The best ratio of each simulated map; `maps` is replicates by cells."""


def rounded(ratio: float) -> float:
    """So that equal windows tie, and the first key wins."""
    return float(f"{ratio:.10g}")


def on_all_cores(work: Callable[[Item], Answer], items: Sequence[Item]) -> Iterator[Answer]:
    """The kernels release the interpreter's lock. NUMBA_NUM_THREADS limits the threads."""
    from numba import config

    threads = min(config.NUMBA_NUM_THREADS, os.cpu_count() or 1, len(items))  # type: ignore[attr-defined]
    if threads <= 1:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)
