"""Tango's index by region, and its chi-square approximation (eqs. 28 and 36-41)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc, gammaln

from riskatlas.estimators.clusters.closeness import REACH, closeness
from riskatlas.estimators.clusters.closeness_matrices import Matrices, blocks
from riskatlas.estimators.numerics.null import Null
from riskatlas.geo.distances import Places

# libpysal's kernel takes a tenth of a second at this many weights, and ten times as long as the dense blocks beyond.
MOST_SPARSE_WEIGHTS = 50_000


def contributions(excess: np.ndarray, centres: Places, scale: float) -> np.ndarray:
    """Each region's term of the index (eq. 29). Its closeness to itself is 1."""
    if centres.pairs_within(REACH * scale) <= MOST_SPARSE_WEIGHTS:
        return excess * (excess + centres.kernel(closeness, scale, REACH * scale) @ excess)
    strips = (closeness(centres[block].distances(centres), scale) for block in blocks(len(centres)))
    return excess * np.concatenate([(strip * excess).sum(axis=1) for strip in strips])


@dataclass(frozen=True, eq=False)
class Moments:
    """Of the index under the null, at each scale."""

    mean: np.ndarray
    variance: np.ndarray
    third: np.ndarray

    @classmethod
    def from_traces(cls, null: Null, matrices: Matrices) -> "Moments":
        """Eqs. 37-41. With B = D^½ A D^½ and V = D^½ (I - U U') D^½, all but tr(B³) is of low rank."""
        root = np.sqrt(null.expected / null.total)
        u = (np.sqrt(null.totals / null.total)[:, None] * null.shares / np.where(root > 0, root, 1)).T
        u, traces = u[matrices.order], []
        for b in matrices.scaled(root[matrices.order]):
            bu = b.times(u)
            ubu, ubbu = u.T @ bu, bu.T @ bu
            first, second, third = b.traces()
            first -= np.trace(ubu)
            second -= 2 * np.trace(ubbu) - np.vdot(ubu, ubu)
            third -= 3 * np.vdot(bu, b.times(bu)) - 3 * np.vdot(ubu, ubbu) + np.vdot(ubu @ ubu, ubu)
            traces.append((first / null.total, 2 * second / null.total**2, 8 * third / null.total**3))
        return cls(*np.array(traces).T)

    @classmethod
    def from_sample(cls, values: np.ndarray) -> "Moments":
        centred = values - values.mean(axis=1, keepdims=True)
        return cls(values.mean(axis=1), (centred**2).mean(axis=1), (centred**3).mean(axis=1))

    def log_p(self, values: np.ndarray) -> np.ndarray:
        """The logarithm of eq. 36, for values as scales by maps."""
        # Where the index cannot vary, nothing is unusual.
        varies = self.variance > 1e-12 * self.mean**2 + 1e-300
        variance = np.where(varies, self.variance, 1)[:, None]
        skewness = np.clip(self.third[:, None] / variance**1.5, 0.01, np.sqrt(8))
        degrees = 8 / skewness**2
        chi_square = degrees + np.sqrt(2 * degrees / variance) * (values - self.mean[:, None])
        return np.where(varies[:, None], _log_gamma_tail(degrees / 2, np.maximum(chi_square, 0) / 2), 0)


def _log_gamma_tail(shape: np.ndarray, x: np.ndarray) -> np.ndarray:
    """A nation's p-values underflow at every scale, and the scales must still be ranked."""
    tail = gammaincc(shape, x)
    with np.errstate(divide="ignore", invalid="ignore"):
        far = shape * np.log(x) - x - gammaln(shape) - np.log(x - shape + 1)
        return np.where(tail > 1e-290, np.log(tail), far)
