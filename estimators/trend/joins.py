"""Where a broken line bends, by an exact search; and how often, by the permutation tests of Kim et al. (2000)."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, bdtrc

from riskatlas.estimators.numerics.limits import ALPHA

# The observations between two joins, and before the first and after the last.
BETWEEN = 2
_BLOCK = 2000
# A test stops early once its count of exceedances is this improbable, were the p-value at the test's level.
_SETTLED = 0.002


class JoinTest(NamedTuple):
    fewer: int
    more: int
    p_value: float
    level: float
    replicates: int


def most_joins(periods: int, between: int = BETWEEN) -> int:
    return max((periods - between) // (between + 1), 0)


def placements(periods: int, joins: int, between: int = BETWEEN) -> int:
    return math.comb(max(periods - between * (joins + 1), 0), joins)


class Search:
    """Weighted least squares for every placement of the joins, for many responses at once.

    Placements that begin alike share their work: each further join is one more orthogonal direction.
    """

    def __init__(self, times: np.ndarray, weights: np.ndarray, between: int = BETWEEN) -> None:
        self._between = between
        self.root, times = np.sqrt(weights / weights.mean()), (times - times.mean()) / np.ptp(times)
        self._line = np.linalg.qr(np.column_stack([self.root, self.root * times]))[0]
        self._hinges = self.off_line(np.maximum(times - times[:, None], 0) * self.root)

    def off_line(self, rows: np.ndarray) -> np.ndarray:
        return rows - rows @ self._line @ self._line.T

    def residuals(self, response: np.ndarray, places: tuple[int, ...]) -> np.ndarray:
        basis, rest = np.linalg.qr(self._hinges[list(places)].T)[0], self.off_line(response)
        return rest - basis @ (basis.T @ rest)

    def best(self, responses: np.ndarray, joins: int) -> tuple[np.ndarray, list[tuple[int, ...]]]:
        """For 0 to `joins` joins: each weighted response's least sum of squares, and the first one's placement."""
        rest = self.off_line(responses)
        gains = np.zeros((joins + 1, len(rest)))
        found: list[tuple[int, ...]] = [()] * (joins + 1)

        def extend(places: np.ndarray, basis: np.ndarray, gained: np.ndarray) -> None:
            level = places.shape[1] + 1
            first = places[:, -1] + self._between + 1 if level > 1 else np.array([self._between])
            parents, added = np.nonzero(np.arange(len(self.root) - self._between) >= first[:, None])
            for start in range(0, len(added), _BLOCK):
                parent, place = parents[start : start + _BLOCK], added[start : start + _BLOCK]
                earlier, direction = basis[parent], self._hinges[place]
                direction -= np.einsum("pkn,pk->pn", earlier, np.einsum("pkn,pn->pk", earlier, direction))
                direction /= np.linalg.norm(direction, axis=1, keepdims=True)
                gain = direction @ rest.T
                np.square(gain, out=gain)
                gain += gained[parent]
                chosen, top = np.column_stack([places[parent], place]), gain[:, 0].argmax()
                if gain[top, 0] > gains[level, 0] or not found[level]:
                    found[level] = tuple(chosen[top].tolist())
                gains[level] = np.maximum(gains[level], gain.max(axis=0))
                if level < joins:
                    extend(chosen, np.concatenate([earlier, direction[:, None]], axis=1), gain)

        if joins:
            extend(np.empty((1, 0), int), np.empty((1, 0, len(self.root))), gains[:1].copy())
        return np.maximum((rest**2).sum(axis=1) - gains, 0), found


def choose_joins(
    search: Search, logs: np.ndarray, most: int, replicates: int, seed: int
) -> tuple[tuple[int, ...], list[JoinTest]]:
    """The fewest joins are tested against the most, and the loser moves a step, until they meet."""
    response, random = search.root * (logs - logs.mean()), np.random.default_rng(seed)
    squares, places = search.best(response[None], most)
    # What is left of a perfect fit is rounding.
    floor = 1e-12 * (response**2).sum() + 1e-20
    low, high, tests = 0, most, []
    while low < high:
        # Bonferroni's correction for the sequence of tests.
        level, observed = ALPHA / (most - low), (squares[low, 0] + floor) / (squares[high, 0] + floor)
        residuals = search.residuals(response, places[low])
        done = exceeding = 0
        while done < replicates and not _is_settled(exceeding, done, level):
            batch = min(max(done // 2, 100), 400, replicates - done)
            shuffled = random.permuted(np.tile(residuals, (batch, 1)), axis=1)
            others = search.best(response - residuals + shuffled, high)[0] + floor
            exceeding += int((others[low] / others[high] >= observed * (1 - 1e-9)).sum())
            done += len(shuffled)
        p_value = (exceeding + 1) / (done + 1) if squares[low, 0] > 10 * floor else 1.0
        tests.append(JoinTest(low, high, p_value, level, done))
        low, high = (low + 1, high) if p_value <= level else (low, high - 1)
    return places[low], tests


def _is_settled(exceeding: int, done: int, level: float) -> bool:
    """Whether more permutations could hardly change the verdict."""
    return done > 0 and (
        bdtr(exceeding, done, level) < _SETTLED or (exceeding > 0 and bdtrc(exceeding - 1, done, level) < _SETTLED)
    )
