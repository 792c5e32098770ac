"""A region's ratio to the whole, for a measure that weighs the ages unequally, such as an adjusted rate.

Observed over expected cases is the most precise such ratio, but it is led by the ages with most cases, and is wrong
where the region's excess differs by age. The directly weighted ratio is always right, and too noisy for a small area.
This is the best linear predictor between them, given how much the ages' ratios vary within regions.
"""

from dataclasses import dataclass

import numpy as np

# The variation between ages is used only if it is this many standard errors above 0.
_CLEAR = 2.0


@dataclass(frozen=True, eq=False)
class Weighted:
    """`cases` over `expected` is the ratio, and `cases` varies as a Poisson count does."""

    cases: np.ndarray
    expected: np.ndarray
    # The variance that is left in its logarithm because the region's own pattern by age is not known.
    variance: np.ndarray


def weighted(cases: np.ndarray, expected: np.ndarray, importance: np.ndarray) -> Weighted:
    """The ages are the last axis. `importance` is each one's part in the whole's measure, and is broadcast."""
    cases = np.where(expected > 0, cases, 0)
    variance = _between_ages(cases, expected)
    if not variance:
        return Weighted(cases.sum(axis=-1), expected.sum(axis=-1), np.zeros(cases.shape[:-1]))
    importance = _shares(importance * (expected > 0))
    precision = expected / (1 + variance * expected)
    own = importance * variance * precision
    weights = own + (1 - own.sum(axis=-1, keepdims=True)) * _shares(precision)
    per_case = np.divide(weights, expected, out=np.zeros_like(weights), where=expected > 0)
    noise = (weights * per_case).sum(axis=-1)
    size = np.divide(1, noise, out=np.zeros_like(noise), where=noise > 0)
    return Weighted(size * (per_case * cases).sum(axis=-1), size, variance * ((weights - importance) ** 2).sum(axis=-1))


def _shares(values: np.ndarray) -> np.ndarray:
    return values / np.maximum(values.sum(axis=-1, keepdims=True), 1e-300)


def _between_ages(cases: np.ndarray, expected: np.ndarray) -> float:
    """The variance of an age's ratio about its region's, by moments."""
    shares = _shares(expected)
    fitted = shares * cases.sum(axis=-1, keepdims=True)
    excess = (cases - fitted) ** 2 - fitted * (1 - shares)
    # What a variance of 1 adds to each square, since the region's own ratio takes up some of it.
    scale = fitted**2 * (1 - 2 * shares + (shares**2).sum(axis=-1, keepdims=True))
    weights = 1 / (1 + fitted)
    if (weights * excess).sum() <= _CLEAR * np.sqrt((weights**2 * (2 * fitted**2 + fitted)).sum()):
        return 0.0
    return float((weights * excess).sum() / (weights * scale).sum())
