"""Which further cells to withhold, so that no withheld count follows from those that are published.

A cell is safe when other whole numbers, with a different value in that cell, would give the same publication. Such
a `shift` is found by integer programming. It nearly always moves each cell by at most 1.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from riskatlas.layers.disclosure.programs import blocks_of, cheapest, firsts, nearby, twins_of

# More than any shift can cost.
_REWARD = 1e6
# Free shifts are sought for as long as they clear this share of the cells at risk.
_LEAST_PROGRESS = 0.05
# How far a cell may move in a shift of last resort, as a total must when several of its parts rise together.
_LONG_SHIFT = 50


@dataclass(eq=False)
class Suppression:
    """By cell. `protect` adds to `withheld`, and widens the ranges."""

    values: np.ndarray
    regions: np.ndarray
    withheld: np.ndarray
    # The cells that must not be pinned down.
    guarded: np.ndarray
    # What a reader can tell of a cell once it is withheld.
    least: np.ndarray
    most: np.ndarray
    # The costs of withholding a cell, and of widening its range by `margin`. Infinite where it cannot be done.
    costs: np.ndarray
    widening: np.ndarray
    margin: int

    def protect(self, equations: sparse.csr_array, cells: np.ndarray) -> np.ndarray:
        """Withhold what these cells need. Returns those that nothing can protect."""
        columns = equations.tocsc()
        random = np.random.default_rng(0)
        at_risk = cells.copy()
        hopeless = np.zeros_like(at_risk)
        patience = 2
        while at_risk.any():
            idle = 0
            while at_risk.any() and idle < patience:
                moved = self._free_shift(columns, at_risk, random) & at_risk
                idle = 0 if moved.sum() > _LEAST_PROGRESS * at_risk.sum() else idle + 1
                at_risk &= ~moved
            if at_risk.any():
                for sampler, reach in ((random, 1), (None, 1), (None, _LONG_SHIFT)):
                    targets, shift = self._paid_shift(columns, at_risk, sampler, reach)
                    if shift[targets].all():
                        break
                patience = 1
                self._pay_for(shift)
                hopeless[targets] = shift[targets] == 0
                at_risk &= (shift == 0) & ~hopeless
        return hopeless

    def _prices(self) -> np.ndarray:
        """Of raising each cell by 1, and of lowering it."""
        hiding = np.where(self.withheld, 0, self.costs)
        rise = np.where(self.values >= self.most, self.widening, 0)
        fall = np.where(self.values <= self.least, np.where(self.values > 1, self.widening, np.inf), 0)
        return hiding + np.array([rise, fall])

    def _pay_for(self, shift: np.ndarray) -> None:
        self.guarded |= (shift != 0) & ~self.withheld
        self.withheld |= shift != 0
        while (beyond := (self.values + shift < self.least) | (self.values + shift > self.most)).any():
            self.least[beyond] = np.maximum(self.least[beyond] - self.margin, np.minimum(self.least[beyond], 1))
            self.most[beyond] += self.margin

    def _free_shift(self, equations: sparse.csc_array, at_risk: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """The cells that move when as many as will go, with nothing more withheld, each in a way set beforehand."""
        free = self._prices() == 0
        cells = np.flatnonzero(free.any(axis=0))
        blocks = blocks_of(equations[:, cells])
        cells = cells[np.isin(blocks, blocks[at_risk[cells]])]
        moved = np.zeros_like(at_risk)
        if not len(cells):
            return moved
        # What one of some twins can do, so can the others. Two of them can trade places.
        twins = twins_of(equations[:, cells], *free[:, cells])
        chosen = _two_of_each(twins, np.zeros(len(cells)))
        wanted = np.isin(twins[chosen], twins[at_risk[cells]])
        near = nearby(self.regions[cells[chosen]], wanted, random)
        chosen, wanted = chosen[near], wanted[near]
        rises, falls = free[:, cells[chosen]]
        upward = rises & (~falls | (random.random(len(chosen)) < 0.5))
        least = -1.0 * (falls & ~(wanted & upward))
        most = 1.0 * (rises & ~(wanted & ~upward))
        shift = _solved(np.where(upward, -1.0, 1.0) * wanted, equations[:, cells[chosen]], least, most)
        moved[cells] = np.isin(twins, twins[chosen[shift != 0]])
        return moved

    def _paid_shift(
        self, equations: sparse.csc_array, at_risk: np.ndarray, random: np.random.Generator | None, reach: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """One cell at risk in each block, and its cheapest shift, up or down. With `random`, among some regions."""
        prices = self._prices()
        cells = np.flatnonzero(np.isfinite(prices).any(axis=0) | at_risk)
        blocks = blocks_of(equations[:, cells])
        needed = np.isin(blocks, blocks[at_risk[cells]])
        cells, blocks = cells[needed], blocks[needed]
        risky = np.flatnonzero(at_risk[cells])
        targets = risky[firsts(blocks[risky])]
        twins = twins_of(equations[:, cells], *(prices[:, cells] == 0), *np.isfinite(prices[:, cells]))
        kept = np.union1d(_two_of_each(twins, prices[:, cells].min(axis=0)), targets)
        if random:
            kept = kept[nearby(self.regions[cells[kept]], np.isin(kept, targets), random)]
        cells, blocks, targets = cells[kept], blocks[kept], np.searchsorted(kept, targets)

        owner, sign, room, price = self._steps(cells, targets, reach)
        terms = equations[:, cells[owner]].multiply(sign).tocsc()
        is_target = np.isin(owner, targets)
        costs = price - _REWARD * is_target
        shifts, bills = [], []
        for way in (1, -1):
            moves = _solved(costs, terms, np.zeros(len(room)), np.where(is_target & (sign != way), 0, room))
            shifts.append(np.bincount(owner, sign * moves, len(cells)))
            bills.append(np.bincount(blocks[owner], costs * moves, blocks.max() + 1))
        shift = np.zeros(len(at_risk))
        shift[cells] = np.where((bills[0] <= bills[1])[blocks], *shifts)
        return cells[targets], shift

    def _steps(self, cells: np.ndarray, targets: np.ndarray, reach: int) -> tuple[np.ndarray, ...]:
        """The ways in which these cells can move: each one's place among them, sign, room and price for a step of 1.

        A cell goes up or down, within its range or beyond it. A target moves by 1 at most, and no count falls to 0.
        """
        values = self.values[cells]
        limit = np.where(np.isin(np.arange(len(cells)), targets), 1, reach)
        rise = np.fmin(self.most[cells] - values, limit)
        fall = np.fmin(values - self.least[cells], limit)
        room = np.concatenate([rise, fall, limit - rise, np.fmin(values - 1, limit) - fall])
        hiding = np.where(self.withheld[cells], 0, self.costs[cells])
        price = np.concatenate([hiding, hiding, *[hiding + self.widening[cells]] * 2])
        owner = np.tile(np.arange(len(cells)), 4)
        sign = np.repeat([1, -1, 1, -1], len(cells))
        possible = (room > 0) & np.isfinite(price)
        return owner[possible], sign[possible], room[possible], price[possible]


def _two_of_each(twins: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """The places of the cheapest. The others would add nothing to a program but its size."""
    order = np.lexsort([prices, twins])
    return order[np.arange(len(order)) - np.searchsorted(twins[order], twins[order]) < 2]


def _solved(costs: np.ndarray, equations: sparse.csc_array, least: np.ndarray, most: np.ndarray) -> np.ndarray:
    shift = cheapest(costs, equations, np.zeros(equations.shape[0]), least, most) if len(costs) else None
    return np.zeros(len(costs)) if shift is None else shift
