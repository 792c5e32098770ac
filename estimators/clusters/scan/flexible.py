"""Tango and Takahashi's windows: connected sets among a centre's nearest regions."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist
from scipy.special import pdtr

from riskatlas.core.progress import Advance
from riskatlas.estimators.clusters.scan import kernels
from riskatlas.estimators.clusters.scan.windows import Search, Window, on_all_cores
from riskatlas.geo.distances import SAME_KM

_MAPS = 32


@dataclass(frozen=True, eq=False)
class Surroundings:
    """Each centre's nearest regions, how many of them are in reach, and the borders among them."""

    members: np.ndarray
    lengths: np.ndarray
    links: np.ndarray

    @classmethod
    def of(cls, search: Search) -> "Surroundings":
        members, lengths = _nearest(search)
        return cls(members, lengths, _links(members, search.regions.adjacency[search.rows][:, search.rows]))

    @property
    def nbytes(self) -> int:
        return self.members.nbytes + self.lengths.nbytes + self.links.nbytes


class Flexible:
    """With `mid_p`, the ratio is the restricted one: only regions whose own mid-p is below it may join."""

    def __init__(self, search: Search, mid_p: float | None) -> None:
        self._search, self._total, self._cap = search, search.total, search.cap
        self._cases, self._expected = search.cases[:, 0].astype(float), search.expected[:, 0].copy()
        near = search.once(("flexible", search.max_regions, search.max_radius_km), lambda: Surroundings.of(search))
        self._members, self._lengths, self._links = near.members, near.lengths, near.links
        signs = (search.sign,) if search.sign else (1, -1)
        self._needed = {sign: _needed(self._expected, sign, mid_p) for sign in signs}

    def best_ratios(self) -> np.ndarray:
        nothing = np.zeros(len(self._cases), bool)
        return np.array([self.best_window(centre, nothing).llr for centre in range(len(nothing))])

    def best_window(self, centre: int, taken: np.ndarray) -> Window:
        members = self._members[centre, : self._lengths[centre]]
        cases, expected, bits = (
            self._cases[members],
            self._expected[members],
            1 << np.arange(len(members), dtype=np.int64),
        )
        best, chosen = 0.0, 0
        for sign, needed in self._needed.items():
            allowed = int(bits[(sign * cases >= needed[members]) & ~taken[members]].sum())
            best, found = kernels.best_connected(
                cases, expected, self._links[centre], allowed, self._total, self._cap, sign, best
            )
            chosen = found or chosen
        return Window(best, members[bits & chosen > 0])

    def maxima(self, maps: np.ndarray, advance: Advance) -> np.ndarray:
        best = np.zeros(len(maps))

        def of_some(some: slice) -> int:
            for sign, needed in self._needed.items():
                windows = self._members, self._lengths, self._links
                kernels.raise_by_connected(
                    *windows, maps[some], self._expected, needed, self._total, self._cap, sign, best[some]
                )
            return len(best[some])

        for done in on_all_cores(of_some, [slice(first, first + _MAPS) for first in range(0, len(maps), _MAPS)]):
            advance(done)
        return best


def _nearest(search: Search) -> tuple[np.ndarray, np.ndarray]:
    """Each centre, then its nearest regions; at equal distances, in the order of their keys."""
    coordinates, count = search.centres.coordinates, min(search.max_regions, len(search.centres))
    members, lengths = [], []
    for start in range(0, len(coordinates), 256):
        straight = cdist(coordinates[start : start + 256], coordinates)
        rank = np.round(straight / SAME_KM).astype(np.int64) * len(coordinates) + np.arange(len(coordinates))
        rank[np.arange(len(rank)), start + np.arange(len(rank))] = -1
        near = np.argpartition(rank, count - 1, axis=1)[:, :count]
        near = np.take_along_axis(near, np.argsort(np.take_along_axis(rank, near, 1), axis=1), 1)
        members.append(near)
        lengths.append(
            (search.centres.km(np.take_along_axis(straight, near, 1)) <= search.max_radius_km + SAME_KM).sum(1)
        )
    return np.concatenate(members).astype(np.int32), np.concatenate(lengths)


def _links(members: np.ndarray, adjacency: sparse.csr_array) -> np.ndarray:
    """For each centre and member, the other members that it borders, as a bit mask."""
    links = np.zeros(members.shape, np.int64)
    for bit in range(members.shape[1]):
        borders = adjacency[members.ravel(), np.repeat(members[:, bit], members.shape[1])]
        links |= (borders.reshape(members.shape) > 0).astype(np.int64) << bit
    return links


def _needed(expected: np.ndarray, sign: int, mid_p: float | None) -> np.ndarray:
    """The least value of sign * cases that lets each region into a window."""
    if mid_p is None:
        return np.full(len(expected), -np.inf)
    # Bisection for the last count whose lower mid-p is under the target.
    target = mid_p if sign < 0 else 1 - mid_p
    low, high = np.full(len(expected), -1.0), np.ceil(expected + 40 * np.sqrt(expected) + 40)
    while (high - low > 1).any():
        middle = np.floor((low + high) / 2)
        lower_mid_p = (np.nan_to_num(pdtr(middle, expected)) + np.nan_to_num(pdtr(middle - 1, expected))) / 2
        low, high = np.where(lower_mid_p < target, middle, low), np.where(lower_mid_p < target, high, middle)
    return high if sign > 0 else -low
