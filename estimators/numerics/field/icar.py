"""The scaled intrinsic CAR field u, alone and given Gaussian evidence.

In each connected piece u sums to zero and has a geometric mean variance of 1. On an island it is standard normal.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from riskatlas.estimators.numerics.field.cholesky import Pattern


class Icar:
    """Everything that depends only on the graph."""

    def __init__(self, adjacency: sparse.csr_array) -> None:
        self.size = adjacency.shape[0]
        self.piece = connected_components(adjacency)[1].astype(np.intp)
        self.degree = adjacency.sum(axis=1)
        self.linked = (self.degree > 0).astype(float)
        # One region of each piece is tied down, so that the factor exists even where there are no data.
        self.anchors = np.unique(self.piece, return_index=True)[1]
        self.anchored = np.zeros(self.size)
        self.anchored[self.anchors] = 1
        self.pattern = Pattern(-adjacency)
        self.edges = sparse.triu(adjacency, 1, "coo")

        self.scale = np.ones(self.size)
        log_variance = np.log(Conditioned(self, np.zeros(self.size)).variance())
        self.scale = np.exp(self.piece_sums(log_variance) / np.bincount(self.piece))[self.piece]

    def piece_sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.piece, values)

    def root(self) -> sparse.csr_array:
        """R, with R'R the precision of u: a row for each border and each island."""
        identity = sparse.diags_array(np.sqrt(self.scale), format="csr")
        return sparse.vstack([identity[self.edges.row] - identity[self.edges.col], identity[self.degree == 0]], "csr")


class Conditioned:
    """The covariance of u when `evidence` is added to the diagonal of its precision.

    The constraint and the release of the anchor are each a correction of rank one in every piece. The pieces
    do not touch, so one solve serves them all, and the result is exact: no jitter is added.
    """

    def __init__(self, icar: Icar, evidence: np.ndarray) -> None:
        self._icar = icar
        self._factor = icar.pattern.factor(icar.degree + icar.anchored + evidence / icar.scale)
        self._level = self._factor.solve(icar.linked)
        self._level_sum = np.where(icar.linked[icar.anchors], icar.piece_sums(self._level), 1)
        self._release = self._constrained(icar.anchored * icar.linked)
        self._slack = 1 - self._release[icar.anchors]

    def _constrained(self, right: np.ndarray) -> np.ndarray:
        x = self._factor.solve(right)
        return x - self._level * (self._icar.piece_sums(x) / self._level_sum)[self._icar.piece]

    def times(self, right: np.ndarray) -> np.ndarray:
        icar = self._icar
        x = self._constrained(right / icar.scale)
        return x + self._release * (x[icar.anchors] / self._slack)[icar.piece]

    def variance(self) -> np.ndarray:
        piece = self._icar.piece
        corrections = self._release**2 / self._slack[piece] - self._level**2 / self._level_sum[piece]
        return (self._factor.inverse_diagonal() + corrections) / self._icar.scale

    def log_determinant(self) -> float:
        """Of the precision, up to a constant of the graph."""
        return self._factor.log_determinant() + np.log(self._level_sum * self._slack).sum()
