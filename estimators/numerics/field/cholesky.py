"""Sparse Cholesky factors of matrices that differ only on the diagonal.

No library with wheels for all three platforms gives the selected inverse, hence kernels of our own.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from riskatlas.estimators.numerics.field import cholesky_kernels as kernels


class Pattern:
    """The ordering and the symbolic step, done once for a symmetric matrix's off-diagonal part."""

    def __init__(self, off_diagonal: sparse.csr_array) -> None:
        size = off_diagonal.shape[0]
        dominant = sparse.csr_array(off_diagonal + sparse.diags_array(abs(off_diagonal).sum(axis=1) + 1.0))
        # SuperLU is used only for its minimum-degree ordering.
        trial = splu(dominant.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        order, place = np.argsort(trial.perm_c), np.empty(size, np.int64)
        kernels.postorder(_tree(dominant, order)[2], np.ones(size, np.int64), place)
        self.order = order[np.argsort(place)]
        self.place = np.argsort(self.order)

        tree = _tree(dominant, self.order)
        heights = np.zeros(size, np.int64)
        kernels.trace_rows(*tree, np.full(size, -1, np.int64), heights, np.empty(0, np.uint32))
        self.start = np.concatenate([[0], np.cumsum(heights)])
        self.rows = np.empty(self.start[-1], np.uint32)
        kernels.trace_rows(*tree, np.full(size, -1, np.int64), self.start[:-1].copy(), self.rows)

        continues = (tree[2][:-1] == np.arange(1, size)) & (heights[:-1] == heights[1:] + 1)
        self.supernodes = np.concatenate([[0], np.flatnonzero(~continues) + 1, [size]])
        below = heights[self.supernodes[1:] - 1] - 1
        self.targets = np.empty((below * (below + 1) // 2).sum(), np.uint32)
        kernels.locate_updates(self.start, self.rows, self.supernodes, self.targets)
        self.tallest = int(heights.max())

        lower = sparse.tril(off_diagonal[self.order][:, self.order], -1, "coo")
        cells = np.repeat(np.arange(size), heights) * size + self.rows
        self._entries = np.searchsorted(cells, lower.col.astype(np.int64) * size + lower.row)
        self._off_diagonal = lower.data

    def factor(self, diagonal: np.ndarray) -> "Factor":
        values = np.zeros(len(self.rows))
        values[self._entries] = self._off_diagonal
        values[self.start[:-1]] = diagonal[self.order]
        kernels.factorise(self.start, self.supernodes, self.targets, values, np.empty(self.tallest))
        return Factor(self, values)


def _tree(matrix: sparse.csr_array, order: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The reordered matrix's pattern, and its elimination tree."""
    permuted = matrix[order][:, order]
    indptr, indices = permuted.indptr.astype(np.int64), permuted.indices.astype(np.int64)
    parent = np.full(len(order), -1, np.int64)
    kernels.elimination_tree(indptr, indices, parent, parent.copy())
    return indptr, indices, parent


@dataclass(frozen=True, eq=False)
class Factor:
    pattern: Pattern
    values: np.ndarray

    def log_determinant(self) -> float:
        return 2 * np.log(self.values[self.pattern.start[:-1]]).sum()

    def solve(self, right: np.ndarray) -> np.ndarray:
        x = right[self.pattern.order]
        kernels.substitute(self.pattern.start, self.pattern.rows, self.values, x)
        return x[self.pattern.place]

    def inverse_diagonal(self) -> np.ndarray:
        pattern, inverse = self.pattern, np.empty(len(self.values))
        work = np.empty(pattern.tallest**2)
        kernels.invert_selected(pattern.start, pattern.supernodes, pattern.targets, self.values, inverse, work)
        return inverse[pattern.start[pattern.place]]
