"""The gamma prior of the Poisson-gamma model: its likelihood, its maximum, and how uncertain that is."""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.optimize.elementwise import find_root
from scipy.special import betaln, digamma, gammainc, gammaincinv, gammaln, softmax

from riskatlas.estimators.limits import TAIL

# Past the last, the prior's standard deviation is under 0.1% of its mean.
_SHAPES = np.geomspace(1e-5, 1e6, 45)
_COMPONENTS = 16


class GammaPrior:
    def __init__(self, cases: np.ndarray, expected: np.ndarray) -> None:
        self._cases, self._expected, self.overall = cases, expected, cases.sum() / expected.sum()
        self.mean_for = cache(self._mean_for)

    def _mean_for(self, shape: float) -> float:
        """Eq. 21."""
        cases, expected = self._cases, self._expected
        return brentq(
            lambda mean: ((cases - mean * expected) / (shape + mean * expected)).sum(),
            (cases / expected).min() * 0.999,
            (cases / expected).max() * 1.001,
            xtol=self.overall * 1e-14,
        )

    def _slope(self, shape: float) -> float:
        """Eq. 22."""
        spread = np.log1p(self.mean_for(shape) * self._expected / shape)
        return (digamma(self._cases + shape) - digamma(shape) - spread).sum()

    def _gain(self, shape: float) -> float:
        """The log likelihood, less that of the Poisson model."""
        cases, mean, some = self._cases, self.mean_for(shape), self._cases[self._cases > 0]
        rising = (gammaln(some) - betaln(shape, some) - some * np.log(shape)).sum()
        spread = ((cases + shape) * np.log1p(mean * self._expected / shape)).sum()
        return rising - spread + cases.sum() * (np.log(mean / self.overall) + 1)

    def _information(self, shape: float) -> float:
        """About the logarithm of the mean."""
        return (1 / (1 / shape + 1 / (self.mean_for(shape) * self._expected))).sum()

    def likeliest_shape(self) -> float | None:
        """None if the likelihood is greatest with no variation at all. It can have a finite peak as well."""
        slopes = np.array([self._slope(shape) for shape in _SHAPES])
        crossings = np.flatnonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
        peaks = [brentq(self._slope, _SHAPES[i], _SHAPES[i + 1], rtol=1e-12) for i in crossings]
        shape = max(peaks, key=self._gain, default=None)
        return None if shape is None or self._gain(shape) < 1e-7 else shape

    def _plausible_shapes(self) -> np.ndarray:
        """Evenly spaced quantiles of the shape's posterior, when the median region's shrinkage is uniform a priori."""
        heights = [self._gain(shape) - np.log(self._information(shape)) / 2 for shape in _SHAPES]
        fine = np.linspace(np.log(_SHAPES[0]), np.log(_SHAPES[-1]), 20_000)
        prior = fine - 2 * np.logaddexp(fine, np.log(self.overall * np.median(self._expected)))
        cumulative = softmax(CubicSpline(np.log(_SHAPES), heights)(fine) + prior).cumsum()
        return np.exp(np.interp((np.arange(_COMPONENTS) + 0.5) / _COMPONENTS, cumulative, fine))

    def limits_and_exceedance(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From a mixture of gamma posteriors over the plausible shapes, each widened for the uncertain mean.

        The posterior at the maximum alone is too narrow unless there are hundreds of regions.
        """
        shapes, rates = np.empty((2, len(self._cases), _COMPONENTS))
        for column, shape in enumerate(self._plausible_shapes()):
            rate = shape / self.mean_for(shape)
            shrinkage = rate / (self._expected + rate)
            shapes[:, column] = 1 / (1 / (self._cases + shape) + shrinkage**2 / self._information(shape))
            rates[:, column] = shapes[:, column] * (self._expected + rate) / (self._cases + shape)

        def gap(log_ratio: np.ndarray, region: np.ndarray, probability: float) -> np.ndarray:
            return gammainc(shapes[region], rates[region] * np.exp(log_ratio)[:, None]).mean(axis=1) - probability

        everywhere, limits = np.arange(len(shapes)), []
        for probability in (TAIL, 1 - TAIL):
            own = np.log(np.maximum(gammaincinv(shapes, probability) / rates, 1e-300))
            bracket = own.min(axis=1) - 1e-6, own.max(axis=1) + 1e-6
            root = find_root(gap, bracket, args=(everywhere, probability), tolerances={"xatol": 1e-8})
            limits.append(np.where(root.success, np.exp(root.x), 0))
        return limits[0], limits[1], 1 - gap(np.zeros(len(shapes)), everywhere, 0)
