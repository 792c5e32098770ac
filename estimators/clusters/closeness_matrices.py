"""Tango's matrix A at each scale, in whichever form is quicker to multiply by. It depends only on the map.

With the regions in order along the map, A is a narrow band at small scales. At large ones it is F F' for an F of few
columns, as nearly as double precision can tell.

libpysal's kernels are many times too slow for twenty scales, most of which are far from sparse: see
benchmarks/bench_libraries.py.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from riskatlas.core.progress import Advance
from riskatlas.estimators.clusters.closeness import REACH, closeness
from riskatlas.geo.distances import Places
from riskatlas.geo.memo import LARGEST_BYTES

_BLOCK = 96
# On a smaller map the whole matrix costs next to nothing.
_FACTORED_FROM = 300
_RESIDUAL = 1e-13


@dataclass(frozen=True, eq=False)
class Strip:
    """Some rows of H, where A = H + H' and H is 0 above the diagonal. They are 0 outside `columns` too."""

    scale: int
    rows: slice
    columns: slice
    values: np.ndarray


def blocks(size: int) -> list[slice]:
    return [slice(start, min(start + _BLOCK, size)) for start in range(0, size, _BLOCK)]


class Matrices:
    """Scales are numbered as in `scales`, which rise. Vectors have the regions in `order`."""

    def __init__(self, centres: Places, scales: np.ndarray) -> None:
        axis = np.argmax(np.ptp(centres.coordinates, axis=0))
        self.order, self.scales = np.argsort(centres.coordinates[:, axis], kind="stable"), scales
        self._centres, self._blocks = centres[self.order], blocks(len(centres))
        # For each block of rows and each scale, the first column within reach.
        self._firsts = np.array([self._within_reach(rows) for rows in self._blocks])
        entries = sum((rows.stop - firsts) * (rows.stop - rows.start) for rows, firsts in self._each_block())
        self._factors = self._factored(np.asarray(entries) / len(centres))
        self._banded = [scale for scale in range(len(scales)) if scale not in self._factors]
        self._kept: list[Strip] = []
        if np.asarray(entries)[self._banded].sum() * 8 <= LARGEST_BYTES:
            self._kept = list(self._strips(self._banded))

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (self.order, *self._factors.values(), *(s.values for s in self._kept)))

    def indices(self, excess: np.ndarray, advance: Advance) -> np.ndarray:
        """x' A x for each row x of `excess`, as scales by rows."""
        result = np.zeros((len(self.scales), len(excess)))
        for scale, factor in self._factors.items():
            projected = excess @ factor.T
            result[scale] = np.einsum("ij,ij->i", projected, projected)
            advance(len(excess) / len(self.scales))
        for strip in self._strips(self._banded):
            near = excess[:, strip.columns] @ strip.values.T
            result[strip.scale] += 2 * np.einsum("ij,ij->i", near, excess[:, strip.rows])
            advance(len(excess) / len(self.scales) / len(self._blocks))
        return result

    def scaled(self, root: np.ndarray) -> Iterator["Factored | Banded"]:
        """B = diag(root) A diag(root) at each scale. One lasts only until the next is asked for."""
        # The band only widens, so each overwrites the last.
        half = np.zeros((len(root), len(root)))
        for scale in range(len(self.scales)):
            if scale in self._factors:
                yield Factored(self._factors[scale] * root)
                continue
            spans = []
            for strip in self._strips([scale]):
                half[strip.rows, strip.columns] = strip.values * root[strip.rows, None] * root[strip.columns]
                spans.append((strip.rows, strip.columns))
            yield Banded(half, spans)

    def _each_block(self) -> Iterator[tuple[slice, np.ndarray]]:
        return zip(self._blocks, self._firsts, strict=True)

    def _within_reach(self, rows: slice) -> np.ndarray:
        nearest = self._centres[rows].gaps(self._centres[: rows.stop])
        return np.argmax(nearest < REACH * self.scales[:, None], axis=1)

    def _strips(self, scales: Sequence[int]) -> Iterator[Strip]:
        if self._kept or not scales:
            yield from (strip for strip in self._kept if strip.scale in scales)
            return
        for rows, firsts in self._each_block():
            start, size = firsts[scales[-1]], rows.stop - rows.start
            distances = self._centres[rows].distances(self._centres[start : rows.stop])
            triangle = np.tri(size) - np.eye(size) / 2
            for scale in scales:
                values = closeness(distances[:, firsts[scale] - start :], self.scales[scale])
                values[:, -size:] *= triangle
                yield Strip(scale, rows, slice(firsts[scale], rows.stop), values)

    def _factored(self, widths: np.ndarray) -> dict[int, np.ndarray]:
        """F' at the largest scales, for as long as its rank is well under the band's width."""
        factors: dict[int, np.ndarray] = {}
        size, room, rank_by_km = len(self.order), 2 * LARGEST_BYTES // 8, 0.0
        for scale in reversed(range(len(self.scales) if size >= _FACTORED_FROM else 0)):
            most = int(min(0.6 * widths[scale], room / size))
            # The rank grows at least as the scale shrinks, which saves an attempt that would fail.
            if rank_by_km / self.scales[scale] > most:
                break
            if (factor := _pivoted_cholesky(self._centres, self.scales[scale], most)) is None:
                break
            factors[scale], room, rank_by_km = factor, room - factor.size, len(factor) * self.scales[scale]
        return factors


def _pivoted_cholesky(centres: Places, scale_km: float, most: int) -> np.ndarray | None:
    """F' with at most `most` rows, if there is one. LAPACK's would need all of A in memory."""
    factor, residual = np.empty((most, len(centres))), np.ones(len(centres))
    for rank in range(most):
        pivot = int(np.argmax(residual))
        if residual[pivot] <= _RESIDUAL:
            # With distances around the globe A need not be positive definite, and then the diagonal proves nothing.
            factor, some = factor[:rank].copy(), slice(None, None, len(centres) // 32 + 1)
            error = factor[:, some].T @ factor - closeness(centres[some].distances(centres), scale_km)
            return factor if max(np.abs(error).max(), -residual.min()) <= 10 * _RESIDUAL else None
        row = closeness(centres[pivot : pivot + 1].distances(centres)[0], scale_km)
        factor[rank] = (row - factor[:rank, pivot] @ factor[:rank]) / np.sqrt(residual[pivot])
        residual -= factor[rank] ** 2
    return None


@dataclass(frozen=True, eq=False)
class Factored:
    """B = G' G."""

    factor: np.ndarray

    def times(self, vectors: np.ndarray) -> np.ndarray:
        return self.factor.T @ (self.factor @ vectors)

    def traces(self) -> tuple[float, float, float]:
        """Of B, B² and B³."""
        small = self.factor @ self.factor.T
        return np.trace(small), np.vdot(small, small), np.vdot(small @ small.T, small)


@dataclass(frozen=True, eq=False)
class Banded:
    """B = L + L', where L is 0 outside the `spans` of rows and columns."""

    half: np.ndarray
    spans: list[tuple[slice, slice]]

    def times(self, vectors: np.ndarray) -> np.ndarray:
        product = np.zeros(vectors.shape)
        for rows, columns in self.spans:
            product[rows] += self.half[rows, columns] @ vectors[columns]
            product[columns] += self.half[rows, columns].T @ vectors[rows]
        return product

    def traces(self) -> tuple[float, float, float]:
        """tr(B³) is 2 tr(L³) + 6 tr(L L L'), and only the band is multiplied."""
        half, diagonal = self.half, np.diag(self.half)
        second, third = 2 * (diagonal**2).sum(), 2 * (diagonal**3).sum()
        for rows, band in self.spans:
            second += 2 * np.einsum("ij,ij", half[rows, band], half[rows, band])
            for start in range(band.start, band.stop, _BLOCK):
                columns, between = slice(start, min(start + _BLOCK, band.stop)), slice(start, band.stop)
                third += 6 * np.einsum("ij,ij", half[rows, between] @ half[between, columns], half[rows, columns])
        return 2 * diagonal.sum(), second, third
