"""Mixtures over the lattice of slightly skewed distributions, each known by three moments."""

import numpy as np
from scipy.special import ndtr, ndtri


class Mixture:
    """The components are shifted lognormals. The moments are components by quantities."""

    def __init__(self, weights: np.ndarray, mean: np.ndarray, variance: np.ndarray, third: np.ndarray) -> None:
        self._weights, self._mean, self._sd = weights, mean, np.sqrt(variance)
        skewness = third / (variance * self._sd)
        skewness = np.where(np.abs(skewness) < 1e-6, 1e-6, skewness)
        # The lognormal's coefficient of variation c solves c^3 + 3c = skewness.
        self._variation = 2 * np.sinh(np.arcsinh(skewness / 2) / 3)
        self._shape = np.sign(skewness) * np.sqrt(np.log1p(self._variation**2))
        self.mean = self._average(mean)
        self.sd = np.sqrt(self._average(variance + (mean - self.mean) ** 2))

    def _average(self, values: np.ndarray) -> np.ndarray:
        return np.einsum("k,kn->n", self._weights, values)

    def _scores(self, x: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        ratio = np.maximum(1 + self._variation * (x - self._mean) / self._sd, 1e-100)
        return np.log(ratio) / self._shape + self._shape / 2, ratio

    def above(self, x: float) -> np.ndarray:
        return np.clip(self._average(ndtr(-self._scores(x)[0])), 0, 1)

    def quantile(self, probability: float) -> np.ndarray:
        """Newton's method, kept between the components' own quantiles."""
        own = self._mean + self._sd * np.expm1(self._shape * (ndtri(probability) - self._shape / 2)) / self._variation
        low, high, x = own.min(axis=0), own.max(axis=0), self._average(own)
        for _ in range(60):
            scores, ratio = self._scores(x)
            gap = self._average(ndtr(scores)) - probability
            if np.abs(gap).max() < 1e-7:
                break
            height = np.exp(-np.minimum(scores**2, 1000) / 2) * self._variation / (ratio * self._shape * self._sd)
            low, high = np.where(gap < 0, x, low), np.where(gap > 0, x, high)
            newton = x - gap * np.sqrt(2 * np.pi) / np.maximum(self._average(height), 1e-100)
            x = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
        return x
