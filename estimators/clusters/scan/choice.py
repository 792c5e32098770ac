"""Which windows are reported as clusters."""

import heapq
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from riskatlas.estimators.clusters.scan.windows import Shape, Window, rounded

if TYPE_CHECKING:
    from riskatlas.estimators.clusters.scan.circular import Circular

# The limits on a window that are tried, as shares of the largest.
_SHARES = 0.6 ** np.arange(12)


def apart(
    shape: Shape, search_again: bool, *, periods: int = 1, above: float = 0.0, borders: sparse.csr_array | None = None
) -> Iterator[Window]:
    """Clusters that share no region, best first. With several `periods`, they may share one at different times.

    With the regions' `borders`, they may not touch either. SaTScan drops a centre whose best window overlaps an earlier
    cluster; smerc searches it again.
    """
    ratios = shape.best_ratios()
    taken, nothing = np.zeros((len(ratios), periods), bool), np.zeros(len(ratios), bool)
    queue = [(-rounded(ratios[centre]), int(centre)) for centre in np.flatnonzero(ratios > above)]
    heapq.heapify(queue)
    while queue:
        promised, centre = heapq.heappop(queue)
        if taken[centre].all():
            continue
        window = shape.best_window(centre, taken[:, 0] if search_again else nothing)
        when = slice(*window.span) if periods > 1 else slice(None)
        if window.statistic <= above or taken[window.members, when].any():
            continue
        if window.rank < -promised:
            heapq.heappush(queue, (-window.rank, centre))
        else:
            taken[window.members if borders is None else _with_neighbours(window, borders), when] = True
            yield window


def _with_neighbours(window: Window, borders: sparse.csr_array) -> np.ndarray:
    return np.union1d(window.members, borders[window.members].indices)


def distinct(
    shape: "Circular", borders: sparse.csr_array, critical: float, joint: Callable[[list[Window]], float]
) -> list[Window]:
    """Significant clusters that do not touch, and together explain the map best when each must earn `critical`.

    Each limit on a window's size offers a set. The best set is taken, and then any of its clusters gives way to the
    smaller ones in its place, where those explain more. The Gini coefficient charges nothing for a further cluster, so
    it would split a true one by chance.
    """

    def merit(windows: list[Window]) -> float:
        return joint(windows) - critical * len(windows)

    offers: list[list[Window]] = []
    for share in _SHARES:
        if not (offer := list(apart(shape.within(share), search_again=False, above=critical, borders=borders))):
            break
        offers.append(offer)
    if not offers:
        return []
    chosen = max(offers, key=merit)
    reach = {window: set(_with_neighbours(window, borders).tolist()) for offer in offers for window in offer}
    for offer in offers:
        for window in list(chosen):
            others = [other for other in chosen if other is not window]
            parts = [part for part in offer if not part.regions.isdisjoint(window.regions)]
            parts = [part for part in parts if all(reach[other].isdisjoint(part.regions) for other in others)]
            if parts and merit(others + parts) > merit(chosen) + 1e-9:
                chosen = others + parts
    return sorted(chosen, key=lambda window: -window.rank)
