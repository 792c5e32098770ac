"""Kulldorff's circles and ellipses, and cylinders over time."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from riskatlas.core.progress import Advance
from riskatlas.estimators.clusters.scan.orderings import CIRCLE, Ellipse, Orderings, thinned_reach
from riskatlas.estimators.clusters.scan.statistics import Circles, Statistic
from riskatlas.estimators.clusters.scan.windows import Search, Window, on_all_cores
from riskatlas.geo.memo import LARGEST_BYTES

_CENTRES = 64
_LANES = 256
# The windows are sorted once and kept, if they have no more members than this in all.
_MOST_KEPT = 50_000_000


class Circular:
    """A `quick` search has its larger windows about some of the centres only."""

    def __init__(
        self, search: Search, statistic: Statistic, ellipses: Sequence[Ellipse] = (CIRCLE,), quick: bool = False
    ) -> None:
        self._search, self._statistic, self._ellipses, self._cap = search, statistic, ellipses, search.cap
        size = len(search.centres)
        reach = thinned_reach(search.centres) if quick else np.full(size, size)
        self._reach = np.minimum(reach, min(search.max_regions, size))
        # Centres that are near each other use the same regions' counts, which then stay in the cache.
        order = search.centres.tree.indices if quick else np.arange(size)
        alike = [order[self._reach[order] == most] for most in np.unique(self._reach)]
        self._blocks = [own[start : start + _CENTRES] for own in alike for start in range(0, len(own), _CENTRES)]
        self._places = {
            centre: (number, row) for number, own in enumerate(self._blocks) for row, centre in enumerate(own.tolist())
        }
        self._kept: dict[tuple[int, Ellipse], Circles] = {}
        # The ellipse of each centre's best window, once `best_ratios` has found it.
        self._winners: np.ndarray | None = None

    def within(self, share: float) -> "Circular":
        """The windows that have at most this share of the largest allowed size."""
        smaller = copy(self)
        smaller._cap, smaller._winners = self._search.cap * share, None
        return smaller

    def _circles(self, centres: np.ndarray, ellipse: Ellipse) -> Circles:
        search = self._search
        terms = (int(self._reach[centres[0]]), search.max_radius_km, ellipse)
        if len(centres) > 1 and 5 * self._reach.sum() * len(self._ellipses) <= LARGEST_BYTES:
            key = ("circles", centres.tobytes(), *terms)
            near = search.once(key, lambda: Orderings.of(search.centres, centres, *terms))
        else:
            near = Orderings.of(search.centres, centres, *terms)
        lengths = np.minimum(self._fitting(near.members, search.cap), near.reached)
        width = max(1, int(lengths.max()))
        return near.members[:, :width].copy(), near.closes[:, :width].copy(), lengths

    def _fitting(self, members: np.ndarray, cap: float) -> np.ndarray:
        return (self._search.sizes.take(members).cumsum(axis=-1) <= cap).sum(axis=-1)

    def _block(self, number: int, ellipse: Ellipse) -> Circles:
        centres = self._blocks[number]
        circles = self._kept.get((number, ellipse)) or self._circles(centres, ellipse)
        share_used = circles[0].shape[1] / self._reach[centres[0]]
        if share_used * self._reach.sum() * len(self._ellipses) <= _MOST_KEPT:
            self._kept[number, ellipse] = circles
        return circles

    def best_ratios(self) -> np.ndarray:
        ratios = np.zeros(len(self._reach))
        self._winners = winners = np.zeros(len(ratios), int)

        def of_block(number: int) -> None:
            centres = self._blocks[number]
            for place, ellipse in enumerate(self._ellipses):
                members, closes, lengths = self._block(number, ellipse)
                if self._cap < self._search.cap:
                    lengths = np.minimum(lengths, self._fitting(members, self._cap))
                best = [self._statistic.best(members[row, :own], closes[row])[0] for row, own in enumerate(lengths)]
                penalised = np.array(best) * ellipse.penalty
                wins = penalised > ratios[centres] * (1 + 1e-10)
                ratios[centres[wins]], winners[centres[wins]] = penalised[wins], place

        list(on_all_cores(of_block, range(len(self._blocks))))
        return ratios

    def best_window(self, centre: int, taken: np.ndarray) -> Window:
        """Of equal windows, the roundest."""
        if self._winners is not None and not taken.any():
            return self._best_of(centre, taken, self._ellipses[self._winners[centre]])
        return max((self._best_of(centre, taken, own) for own in self._ellipses), key=lambda window: window.rank)

    def _best_of(self, centre: int, taken: np.ndarray, ellipse: Ellipse) -> Window:
        number, row = self._places[centre]
        kept = self._kept.get((number, ellipse))
        circles, row = (kept, row) if kept else (self._circles(np.array([centre]), ellipse), 0)
        members, closes, length = (part[row] for part in circles)
        if self._cap < self._search.cap:
            length = min(length, self._fitting(members, self._cap))
        free = np.argmax(np.append(taken[members[:length]], True))
        llr, size, span = self._statistic.best(members[:free], closes)
        chosen = members[:size]
        return Window(llr, np.append(centre, chosen[chosen != centre]), tuple(self._statistic.spans[span]), ellipse)

    def maxima(self, maps: np.ndarray, advance: Advance) -> np.ndarray:
        # Replicates by the tile, so that a tile's counts stay in the cache while many centres use them.
        tiles = {first: self._statistic.tile(maps[first : first + _LANES]) for first in range(0, len(maps), _LANES)}
        best = np.zeros(len(maps) + -len(maps) % 64)
        parts = [(number, ellipse) for ellipse in self._ellipses for number in range(len(self._blocks))]

        def of_part(part: tuple[int, Ellipse]) -> np.ndarray:
            # Starting from the best so far only skips windows that could not win, so threads change nothing.
            circles, start = self._block(*part), best / part[1].penalty
            raised = start.copy()
            for first, tile in tiles.items():
                self._statistic.raise_by(circles, tile, raised[first : first + _LANES])
            return np.where(raised > start, raised * part[1].penalty, 0)

        for raised in on_all_cores(of_part, parts):
            best = np.maximum(best, raised)
            advance(len(maps) / len(parts))
        return best[: len(maps)]
