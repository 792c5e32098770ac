"""Tango's index on a large map. At each scale, regions that are much closer together than it count as one place."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from riskatlas.core.progress import Advance
from riskatlas.estimators.clusters.closeness import closeness
from riskatlas.geo.distances import Places

# In scales: the side of a cell, and the distance past which closeness, which is then under 0.002, is taken as 0.
_CELL = 0.25
_REACH = 1.25


class Coarse:
    """It stands in for `Matrices`."""

    def __init__(self, centres: Places, scales: np.ndarray) -> None:
        self.order = centres.tree.indices
        self._each = [_cells(centres[self.order], scale) for scale in scales]

    @property
    def nbytes(self) -> int:
        return sum(2 * part.data.nbytes for parts in self._each for part in parts)

    def indices(self, excess: np.ndarray, advance: Advance) -> np.ndarray:
        """x' A x for each row x of `excess`, as scales by rows."""

        def of_few(few: np.ndarray) -> Iterator[np.ndarray]:
            for sums, half in self._each:
                cells = sums @ few
                yield 2 * np.einsum("ij,ij->j", cells, half @ cells, dtype=float)
            advance(few.shape[1])

        groups = (excess[start : start + 64].T.astype(np.float32, order="C") for start in range(0, len(excess), 64))
        return np.hstack([np.array(list(of_few(few))) for few in groups])

    def contributions(self, excess: np.ndarray, scale: int) -> np.ndarray:
        """Each region's term of the index."""
        sums, half = self._each[scale]
        near = np.empty(len(excess))
        near[self.order] = sums.T @ ((half + half.T) @ (sums @ excess[self.order]))
        return excess * near


def _cells(centres: Places, scale: float) -> tuple[sparse.csr_array, sparse.csr_array]:
    """What adds the regions up by cell, and H, where the cells' closeness is H + H'."""
    corners = np.floor(centres.coordinates / (_CELL * scale))
    _, firsts, cell = np.unique(corners, axis=0, return_index=True, return_inverse=True)
    # In the regions' order, which keeps near cells near in memory.
    cell = np.argsort(np.argsort(firsts))[cell.ravel()]
    sums = sparse.csr_array((np.ones(len(cell), np.float32), (cell, np.arange(len(cell)))))
    middles = Places(sums @ centres.coordinates / np.bincount(cell)[:, None])
    first, second = middles.tree.query_pairs(_REACH * scale, output_type="ndarray").astype(np.int32).T
    km = middles.km(np.linalg.norm(middles.coordinates[first] - middles.coordinates[second], axis=1))
    half = sparse.csr_array((closeness(km, scale), (first, second)), (len(middles),) * 2)
    return sums, sparse.csr_array(half + sparse.eye_array(len(middles)) / 2, dtype=np.float32)
