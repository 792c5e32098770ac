"""What a reader could work out. Each withheld cell is bounded from the published numbers, never from the true ones."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from riskatlas.layers.disclosure.programs import blocks_of, cheapest, firsts, nearby, twins_of

# Once no cell is pinned down, the search for the narrowest range gets this many more programs.
_FURTHER_PROGRAMS = 12
# Keeps a program bounded where a cell has no upper end.
_REACH = 1000


class Contradiction(Exception):
    """No whole numbers give what was published."""


@dataclass(frozen=True)
class Audit:
    checked: int
    # The cells that can have one value only.
    pinned: np.ndarray
    # The range found for the narrowest of the others, and whether it is known to be no wider.
    narrowest: tuple[int, int] | None = None
    is_exact: bool = False


def audit(
    equations: sparse.csr_array,
    published: np.ndarray,
    least: np.ndarray,
    most: np.ndarray,
    watched: np.ndarray,
    regions: np.ndarray,
) -> Audit:
    """By cell: `published` is blank where it is withheld, and it then lies from `least` to `most`.

    `regions` only guides the search on a large map.
    """
    hidden = np.flatnonzero(np.isnan(published))
    exposed = np.flatnonzero(watched & ~np.isnan(published))
    if not watched[hidden].any():
        return Audit(len(exposed), exposed)
    sums = -(equations @ np.nan_to_num(published))
    terms = equations.tocsc()[:, hidden]
    least, most, watched = least[hidden], most[hidden], watched[hidden]

    # Twins have one range. One of them is bounded, and the rest are added up into a single unknown.
    twins = twins_of(terms, least, most, watched)
    first = firsts(twins)
    others = np.bincount(twins) - 1
    columns = np.concatenate([first, first[others > 0]])
    copies = np.concatenate([np.ones(len(first)), others[others > 0]])
    search = _Search(terms[:, columns], sums, copies * least[columns], copies * most[columns], regions[hidden][columns])
    wanted = np.append(watched[first], np.zeros(len(columns) - len(first), bool))

    search.widen(wanted, 0, np.inf)
    pinned = wanted & (search.widths == 0)
    found = np.append(exposed, hidden[pinned[twins]])
    checked = len(exposed) + int(watched.sum())
    if not (wanted := wanted & ~pinned).any():
        return Audit(checked, found)
    limit = search.programs + _FURTHER_PROGRAMS
    while search.programs < limit and not search.settled(wanted & (search.widths == search.widths[wanted].min())).any():
        search.widen(wanted, search.widths[wanted].min(), limit)
    cell = np.lexsort([~search.settled(wanted), np.where(wanted, search.widths, np.inf)])[0]
    return Audit(checked, found, (int(search.low[cell]), int(search.high[cell])), bool(search.settled(wanted)[cell]))


class _Search:
    """The lowest and highest value of each unknown among the solutions found so far."""

    def __init__(
        self, terms: sparse.csc_array, sums: np.ndarray, least: np.ndarray, most: np.ndarray, regions: np.ndarray
    ) -> None:
        self._terms = terms
        self._sums = sums
        self._regions = regions
        # These close in as ends are proved.
        self._least = least
        self._most = most
        self._blocks = blocks_of(terms)
        self._random = np.random.default_rng(0)
        self.programs = 0
        start = cheapest(np.zeros(len(least)), terms, sums, least, most)
        if start is None:
            raise Contradiction
        self._latest = start
        self.low = start.copy()
        self.high = start.copy()

    @property
    def widths(self) -> np.ndarray:
        return self.high - self.low

    def settled(self, cells: np.ndarray) -> np.ndarray:
        return cells & (self.low == self._least) & (self.high == self._most)

    def widen(self, wanted: np.ndarray, width: float, limit: float) -> None:
        """Until each wanted range is wider than `width`, or is proved not to be."""
        while self.programs < limit and (open_ := wanted & (self.widths <= width) & ~self.settled(wanted)).any():
            if not self._push(open_).any():
                # Alone in its block, a cell that does not pass an end cannot.
                cells = np.flatnonzero(open_)
                self._push(np.isin(np.arange(len(wanted)), cells[firsts(self._blocks[cells])]), proving=True)

    def _push(self, cells: np.ndarray, proving: bool = False) -> np.ndarray:
        """Ask each cell to pass one end of its range by 1. Returns those that did."""
        rises, falls = self.high < self._most, self.low > self._least
        up = cells & rises & (~falls | (self._random.random(len(cells)) < 0.5))
        down = cells & ~up
        own = np.flatnonzero(np.isin(self._blocks, self._blocks[cells]))
        if not proving:
            own = own[nearby(self._regions[own], cells[own], self._random)]
        if proving:
            least = self._least
            most = np.where(up, np.minimum(self._most, self.high + _REACH), self._most)
        else:
            least = np.select([down, up], [self.low - 1, self._latest], self._least)
            most = np.select([up, down], [self.high + 1, self._latest], self._most)
        terms = self._terms[:, own]
        found = cheapest((1.0 * down - up)[own], terms, terms @ self._latest[own], least[own], most[own], proving)
        if found is None:
            raise Contradiction
        self.programs += 1
        self._latest[own] = found
        if (self._terms @ self._latest != self._sums).any():
            raise Contradiction
        passed = cells & ((self._latest > self.high) | (self._latest < self.low))
        self.low = np.minimum(self.low, self._latest)
        self.high = np.maximum(self.high, self._latest)
        if proving:
            self._most = np.where(up & ~passed, self.high, self._most)
            self._least = np.where(down & ~passed, self.low, self._least)
        return passed
