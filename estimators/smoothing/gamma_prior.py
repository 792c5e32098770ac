"""The gamma prior of the Poisson-gamma model: its likelihood, its maximum, and how uncertain that is."""

from functools import cache, lru_cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.optimize.elementwise import find_root
from scipy.special import betaln, digamma, gammainc, gammaincinv, gammaln, softmax

from riskatlas.estimators.numerics.limits import TAIL
from riskatlas.estimators.smoothing.totals import Totals

# Past the last, the prior's standard deviation is under 0.1% of its mean.
_SHAPES = np.geomspace(1e-5, 1e6, 45)
_COMPONENTS = 16
# The median region's shrinkage has a beta prior of this shape and 1. A uniform one shrinks a few areas too surely.
_POWER = 0.25


class GammaPrior:
    """Where a region's total is not known, the equations hold for their means over its possible totals."""

    def __init__(self, totals: Totals, expected: np.ndarray) -> None:
        self._totals, self._expected = totals, expected
        self.mean_for = cache(self._mean_for)
        self._rising = lru_cache(1)(self._log_rising)
        self.overall = totals.least.sum() / expected.sum()
        if not totals.are_known:
            self.overall = brentq(
                lambda ratio: totals.mean(totals.cases, totals.cases * np.log(ratio)).sum() - ratio * expected.sum(),
                max(self.overall, 1e-12) * 0.999,
                totals.most.sum() / expected.sum() * 1.001,
            )

    def _log_rising(self, shape: float) -> np.ndarray:
        """log Gamma(cases + shape) / Gamma(shape) / shape^cases, in a form that keeps its digits."""
        cases = self._totals.cases
        some = np.where(cases > 0, cases, 1)
        return np.where(cases > 0, gammaln(some) - betaln(shape, some) - some * np.log(shape), 0)

    def _log_chances(self, shape: float, mean: float) -> np.ndarray:
        """Of each possible total, but for the terms that depend on neither the shape nor the mean."""
        cases = self._totals.cases
        spread = np.log1p(mean * self._expected / shape)[self._totals.region]
        return self._rising(shape) - (cases + shape) * spread + cases * np.log(mean)

    def _averaged(self, values: np.ndarray, shape: float, mean: float) -> np.ndarray:
        return values if self._totals.are_known else self._totals.mean(values, self._log_chances(shape, mean))

    def cases_for(self, shape: float) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of each region's total."""
        first, second = (self._averaged(self._totals.cases**power, shape, self.mean_for(shape)) for power in (1, 2))
        return first, np.maximum(second - first**2, 0)

    def _mean_for(self, shape: float) -> float:
        """Eq. 21."""
        totals, expected = self._totals, self._expected

        def score(mean: float) -> float:
            cases = self._averaged(totals.cases, shape, mean)
            return ((cases - mean * expected) / (shape + mean * expected)).sum()

        lowest = max((totals.least / expected).min() * 0.999, self.overall * 1e-12)
        return brentq(score, lowest, (totals.most / expected).max() * 1.001, xtol=self.overall * 1e-14)

    def _slope(self, shape: float) -> float:
        """Eq. 22."""
        mean = self.mean_for(shape)
        rising = self._averaged(digamma(self._totals.cases + shape), shape, mean) - digamma(shape)
        return (rising - np.log1p(mean * self._expected / shape)).sum()

    def _gain(self, shape: float) -> float:
        """The log likelihood, less that of the Poisson model."""
        totals = self._totals
        poisson = totals.log_sum(totals.cases * np.log(self.overall)) - self.overall * self._expected
        return (totals.log_sum(self._log_chances(shape, self.mean_for(shape))) - poisson).sum()

    def _information(self, shape: float) -> float:
        """About the logarithm of the mean. What is not known of a total takes some away."""
        fitted = self.mean_for(shape) * self._expected
        whole = 1 / (1 / shape + 1 / fitted)
        lost = self.cases_for(shape)[1] * (shape / (shape + fitted)) ** 2
        return np.maximum(whole - lost, 0.01 * whole).sum()

    def likeliest_shape(self) -> float | None:
        """None if the likelihood is greatest with no variation at all. It can have a finite peak as well."""
        slopes = np.array([self._slope(shape) for shape in _SHAPES])
        crossings = np.flatnonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
        peaks = [brentq(self._slope, _SHAPES[i], _SHAPES[i + 1], rtol=1e-12) for i in crossings]
        shape = max(peaks, key=self._gain, default=None)
        return None if shape is None or self._gain(shape) < 1e-7 else shape

    def _plausible_shapes(self) -> np.ndarray:
        """Evenly spaced quantiles of the shape's posterior."""
        heights = [self._gain(shape) - np.log(self._information(shape)) / 2 for shape in _SHAPES]
        fine = np.linspace(np.log(_SHAPES[0]), np.log(_SHAPES[-1]), 20_000)
        log_shrinkage = fine - np.logaddexp(fine, np.log(self.overall * np.median(self._expected)))
        prior = (1 + _POWER) * log_shrinkage - fine
        cumulative = softmax(CubicSpline(np.log(_SHAPES), heights)(fine) + prior).cumsum()
        return np.exp(np.interp((np.arange(_COMPONENTS) + 0.5) / _COMPONENTS, cumulative, fine))

    def limits_and_exceedance(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From a mixture of gamma posteriors over the plausible shapes, each widened for the uncertain mean.

        The posterior at the maximum alone is too narrow unless there are hundreds of regions.
        """
        shapes, rates = np.empty((2, len(self._expected), _COMPONENTS))
        for column, shape in enumerate(self._plausible_shapes()):
            rate = shape / self.mean_for(shape)
            shrinkage = rate / (self._expected + rate)
            cases, variance = self.cases_for(shape)
            relative_variance = 1 / (cases + shape) + variance / (cases + shape) ** 2
            shapes[:, column] = 1 / (relative_variance + shrinkage**2 / self._information(shape))
            rates[:, column] = shapes[:, column] * (self._expected + rate) / (cases + shape)

        def gap(log_ratio: np.ndarray, region: np.ndarray, probability: float) -> np.ndarray:
            return gammainc(shapes[region], rates[region] * np.exp(log_ratio)[:, None]).mean(axis=1) - probability

        everywhere, limits = np.arange(len(shapes)), []
        for probability in (TAIL, 1 - TAIL):
            own = np.log(np.maximum(gammaincinv(shapes, probability) / rates, 1e-300))
            bracket = own.min(axis=1) - 1e-6, own.max(axis=1) + 1e-6
            root = find_root(gap, bracket, args=(everywhere, probability), tolerances={"xatol": 1e-8})
            limits.append(np.where(root.success, np.exp(root.x), 0))
        return limits[0], limits[1], 1 - gap(np.zeros(len(shapes)), everywhere, 0)
