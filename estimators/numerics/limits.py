"""95% limits for counts and for weighted sums of counts."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv, ndtri

# The level at which a test calls something more than chance.
ALPHA = 0.05

TAIL = 0.025
Z = float(ndtri(1 - TAIL))


def poisson_limits(cases: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Garwood's exact limits for the mean of a Poisson count."""
    count = np.asarray(cases, float)
    return np.where(count == 0, 0, gammaincinv(count, TAIL)), gammaincinv(count + 1, 1 - TAIL)


def gamma_limits(total: np.ndarray, variance: np.ndarray, largest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fay and Feuer's limits for a weighted sum of Poisson counts, given its largest weight."""
    with np.errstate(invalid="ignore", divide="ignore"):
        lower = np.where(total == 0, 0, variance / total * gammaincinv(total**2 / variance, TAIL))
        total, variance = total + largest, variance + largest**2
        return lower, variance / total * gammaincinv(total**2 / variance, 1 - TAIL)
