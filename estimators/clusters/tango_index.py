"""Tango's index of many maps at many scales, and its chi-square approximation (eqs. 28 and 36-41)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc, gammaln

from riskatlas.estimators.clusters.closeness import REACH, closeness
from riskatlas.estimators.clusters.null import Null
from riskatlas.estimators.progress import Advance
from riskatlas.geo.distances import Places

_BLOCK = 256


def _blocks(size: int) -> Iterator[slice]:
    return (slice(start, min(start + _BLOCK, size)) for start in range(0, size, _BLOCK))


def _along_the_map(centres: Places) -> np.ndarray:
    """An order in which A is banded at small scales, so that most of it can be skipped."""
    return np.argsort(centres.coordinates[:, np.argmax(np.ptp(centres.coordinates, axis=0))], kind="stable")


def _cubed_trace(matrix: np.ndarray) -> float:
    """tr(B³) of a symmetric matrix, which is overwritten.

    With B = L + L' it is 2 tr(L³) + 6 tr(L L L'), and only the band of L that is not zero is multiplied.
    """
    blocks = list(_blocks(len(matrix)))
    for block in blocks:
        matrix[block, block] = np.tril(matrix[block, block], -1) + np.diag(np.diag(matrix)[block] / 2)
    total = 2 * (np.diag(matrix) ** 3).sum()
    for place, rows in enumerate(blocks):
        for columns in blocks[: place + 1]:
            if matrix[rows, columns].any():
                between = slice(columns.start, rows.stop)
                total += 6 * np.einsum("ij,ij", matrix[rows, between] @ matrix[between, columns], matrix[rows, columns])
    return total


def indices(excess: np.ndarray, centres: Places, scales: np.ndarray, advance: Advance) -> np.ndarray:
    """x' A x for each row x of `excess`, as scales by rows. A is symmetric, and made a strip at a time."""
    order = _along_the_map(centres)
    excess, centres = excess.take(order, axis=1), centres[order]
    result = np.zeros((len(scales), len(excess)))
    for block in _blocks(len(centres)):
        distances = centres[block].distances(centres[: block.stop])
        nearest = distances.min(axis=0)
        for row, scale in enumerate(scales):
            first = int(np.argmax(nearest < REACH * scale))
            weights = closeness(distances[:, first:], scale)
            weights[:, : block.start - first] *= 2
            result[row] += np.einsum("ij,ij->i", excess[:, first : block.stop] @ weights.T, excess[:, block])
        advance(len(excess) * (block.stop**2 - block.start**2) / len(centres) ** 2)
    return result


def contributions(excess: np.ndarray, centres: Places, scale: float) -> np.ndarray:
    """Each region's term of the index (eq. 29)."""
    strips = (closeness(centres[block].distances(centres), scale) for block in _blocks(len(centres)))
    return excess * np.concatenate([(strip * excess).sum(axis=1) for strip in strips])


@dataclass(frozen=True, eq=False)
class Moments:
    """Of the index under the null, at each scale."""

    mean: np.ndarray
    variance: np.ndarray
    third: np.ndarray

    @classmethod
    def from_traces(cls, null: Null, centres: Places, scales: np.ndarray) -> "Moments":
        """Eqs. 37-41. With B = D^½ A D^½ and V = D^½ (I - U U') D^½, all but tr(B³) is of low rank."""
        root = np.sqrt(null.expected / null.total)
        u = (np.sqrt(null.totals / null.total)[:, None] * null.shares / np.where(root > 0, root, 1)).T
        order = _along_the_map(centres)
        root, u, distances = root[order], u[order], centres[order].distances(centres[order])
        traces, b = [], np.empty_like(distances)
        for scale in scales:
            # A few rows at a time, which stay in the cache.
            for start in range(0, len(b), 32):
                rows = slice(start, start + 32)
                closeness(distances[rows], scale, b[rows])
                b[rows] *= root[rows, None] * root
            bu = b @ u
            ubu, ubbu = u.T @ bu, bu.T @ bu
            first = np.trace(b) - np.trace(ubu)
            second = np.vdot(b, b) - 2 * np.trace(ubbu) + np.vdot(ubu, ubu)
            low_rank = 3 * np.vdot(bu, b @ bu) - 3 * np.vdot(ubu, ubbu) + np.vdot(ubu @ ubu, ubu)
            third = _cubed_trace(b) - low_rank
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
