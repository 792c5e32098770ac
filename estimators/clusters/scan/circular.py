"""Kulldorff's circles, and cylinders over time."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from riskatlas.core.progress import Advance
from riskatlas.estimators.clusters.scan import kernels
from riskatlas.estimators.clusters.scan.windows import Search, Window, on_all_cores
from riskatlas.geo.distances import SAME_KM, Places
from riskatlas.geo.memo import LARGEST_BYTES

_CENTRES = 64
_LANES = 256
# The circles are sorted once and kept, if they have no more members than this in all.
_MOST_KEPT = 30_000_000


@dataclass(frozen=True, eq=False)
class Orderings:
    """For some centres: the regions by distance, whether a circle can end after each, and how many are in reach.

    Regions at the same distance enter together, so row order decides nothing.
    """

    members: np.ndarray
    closes: np.ndarray
    reached: np.ndarray

    @classmethod
    def of(cls, centres: Places, block: slice, most: int, radius_km: float) -> "Orderings":
        straight = cdist(centres.coordinates[block], centres.coordinates)
        order = np.argsort(straight, axis=1)[:, : most + 1]
        straight = np.take_along_axis(straight, order, axis=1)
        closes = np.diff(straight, append=np.inf)[:, :most] > SAME_KM
        reached = np.full(len(order), most)
        if radius_km < np.inf:
            reached = (centres.km(straight[:, :most]) <= radius_km + SAME_KM).sum(axis=1)
        return cls(order[:, :most].astype(np.int32), closes, reached)

    @property
    def nbytes(self) -> int:
        return self.members.nbytes + self.closes.nbytes + self.reached.nbytes


class Circular:
    """`spans` has the first and one past the last period of each height of cylinder."""

    def __init__(self, search: Search, spans: np.ndarray) -> None:
        self._search, self._spans, self._total, self._cap = search, spans, search.total, search.cap
        self._cases, self._expected = (
            np.pad(values.cumsum(axis=1, dtype=float), ((0, 0), (1, 0))) for values in (search.cases, search.expected)
        )
        size = len(search.centres)
        self._blocks = [slice(start, start + _CENTRES) for start in range(0, size, _CENTRES)]
        self._kept: dict[int, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

    def _circles(self, block: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each centre's ordering, and how many of its regions fit in a window."""
        search, size = self._search, len(self._search.centres)
        terms = (block, min(search.max_regions, size), search.max_radius_km)
        if block.stop - block.start == _CENTRES and 5 * size * terms[1] <= LARGEST_BYTES:
            near = search.once(("circles", block.start, *terms[1:]), lambda: Orderings.of(search.centres, *terms))
        else:
            near = Orderings.of(search.centres, *terms)
        fitting = (self._expected[:, -1].take(near.members).cumsum(axis=1) <= self._cap).sum(axis=1)
        lengths = np.minimum(fitting, near.reached)
        width = max(1, int(lengths.max()))
        return near.members[:, :width].copy(), near.closes[:, :width].copy(), lengths

    def _block(self, block: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        circles = self._kept.get(block.start) or self._circles(block)
        if circles[0].size * len(self._blocks) <= _MOST_KEPT:
            self._kept[block.start] = circles
        return circles

    def _best(self, members: np.ndarray, closes: np.ndarray) -> tuple[float, int, int]:
        return kernels.best_cylinder(
            members, closes, self._cases, self._expected, self._spans, self._total, self._search.sign
        )

    def best_ratios(self) -> np.ndarray:
        def of_block(block: slice) -> list[float]:
            return [
                self._best(members[:length], closes)[0]
                for members, closes, length in zip(*self._block(block), strict=True)
            ]

        return np.concatenate(list(on_all_cores(of_block, self._blocks)))

    def best_window(self, centre: int, taken: np.ndarray) -> Window:
        kept = self._kept.get(centre - centre % _CENTRES)
        circles, row = (kept, centre % _CENTRES) if kept else (self._circles(slice(centre, centre + 1)), 0)
        members, closes, length = (part[row] for part in circles)
        free = np.argmax(np.append(taken[members[:length]], True))
        llr, size, span = self._best(members[:free], closes)
        chosen = members[:size]
        return Window(llr, np.append(centre, chosen[chosen != centre]), tuple(self._spans[span]))

    def maxima(self, maps: np.ndarray, advance: Advance) -> np.ndarray:
        # Replicates by the tile, so that a tile's counts stay in the cache while many centres use them.
        firsts = range(0, len(maps), _LANES)
        tiles = [self._tile(maps[first : first + _LANES]) for first in firsts]
        best = np.zeros(sum(tile.shape[2] for tile in tiles))

        def of_block(block: slice) -> np.ndarray:
            # Starting from the best so far only skips windows that could not win, so threads change nothing.
            circles, raised = self._block(block), best.copy()
            for first, tile in zip(firsts, tiles, strict=True):
                lanes = raised[first : first + _LANES]
                kernels.raise_by_cylinders(
                    *circles, tile, self._expected, self._spans, self._total, self._search.sign, lanes
                )
            return raised

        for raised in on_all_cores(of_block, self._blocks):
            best = np.maximum(best, raised)
            advance(len(maps) / len(self._blocks))
        return best[: len(maps)]

    def _tile(self, maps: np.ndarray) -> np.ndarray:
        """Padded with copies to whole vectors, since a loop's odd end is much slower."""
        padded = np.pad(maps, ((0, -len(maps) % 64), (0, 0)), "edge").reshape(-1, *self._search.cases.shape)
        return np.ascontiguousarray(padded.cumsum(axis=2, dtype=np.int32).transpose(1, 2, 0))
