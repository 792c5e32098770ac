"""How much the areas' risks vary beyond Poisson's, each on its own: the variance of a gamma frailty.

A real cluster would pass for such variation, and then hide behind it. So a window that stands out against the variation
of all the other areas is left out of the estimate.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial import KDTree
from scipy.special import betaln, gammaln, xlogy

from riskatlas.core.errors import InputError
from riskatlas.estimators.inputs.areas import Areas
from riskatlas.estimators.numerics.null import Null
from riskatlas.geo.regions import Regions

# The variation is clear past this likelihood ratio statistic: the 5% point, for a variance that cannot be negative.
_CLEAR = 2.71
# A window stands out if its z^2 is this far above 2 log(areas). The first is about the 5% point of a Poisson map.
_STANDS_OUT = 3.5
_STANDS_OUT_OF_VARIATION = 7.0
_MOST_WINDOWS = 5
_MOST_MEMBERS = 100
_MOST_LEFT_OUT = 1 / 3
_LEAST_VARIANCE = 1e-9
_MOST_VARIANCE = 20.0


@dataclass(frozen=True)
class Overdispersion:
    # Of the areas' relative risks. It is 0 unless it is clear.
    variance: float
    # The counts' variance over Poisson's: Pearson's statistic over its degrees of freedom.
    dispersion: float
    degrees: int

    @classmethod
    def of(cls, areas: Areas, regions: Regions, expected: np.ndarray) -> "Overdispersion":
        rows = regions.index.get_indexer(areas.keys)
        nearest = regions.memo.once(("nearest", rows.tobytes()), lambda: _nearest(regions.centres[rows].coordinates))
        return estimate(areas.cases, expected, areas.error("own") ** 2, nearest)

    def summary(self, overdispersion: bool) -> dict[str, Any]:
        return {"dispersion": self.dispersion, "areas_differ": self.variance > 0, "overdispersion": overdispersion}

    def added_to(self, null: Null, overdispersion: bool) -> Null:
        if not isinstance(overdispersion, bool | np.bool_):
            raise InputError(
                "overdispersion={overdispersion!r} cannot be used. Give true or false.", overdispersion=overdispersion
            )
        return null.with_frailty(self.variance, self.degrees) if overdispersion else null


def _nearest(coordinates: np.ndarray) -> np.ndarray:
    members = int(np.clip(len(coordinates) // 4, 1, _MOST_MEMBERS))
    return KDTree(coordinates).query(coordinates, k=list(range(1, members + 1)))[1].astype(np.int32)


def estimate(cases: np.ndarray, expected: np.ndarray, known: np.ndarray, nearest: np.ndarray) -> Overdispersion:
    """`known` is the variance that each area's risk has anyway, and `nearest` has each area's windows."""
    kept = np.ones(len(cases), bool)
    fit = _Fit(cases, expected, known, kept)
    for _ in range(_MOST_WINDOWS):
        window = fit.best_window(nearest)
        rest = kept & ~window
        if rest.mean() < 1 - _MOST_LEFT_OUT or rest.sum() < 2 or not cases[rest].any():
            break
        without = _Fit(cases, expected, known, rest)
        if without.z(window) ** 2 < without.threshold():
            break
        kept, fit = rest, without
    return Overdispersion(fit.variance, fit.dispersion(), int(kept.sum()) - 1)


class _Fit:
    """The negative binomial model of the areas that are kept."""

    def __init__(self, cases: np.ndarray, expected: np.ndarray, known: np.ndarray, kept: np.ndarray) -> None:
        self._cases, self._expected, self._known, self._kept = cases, expected, known, kept
        best = minimize_scalar(
            lambda log_variance: -self._log_likelihood(np.exp(log_variance)),
            bounds=np.log([1e-6, _MOST_VARIANCE]),
            method="bounded",
            options={"xatol": 0.01},
        )
        is_clear = 2 * (-best.fun - self._log_likelihood(0)) > _CLEAR
        self.variance = float(np.exp(best.x)) if is_clear else 0.0
        self._mean, variance = self._moments(self.variance)
        self._weights = self._mean / (1 + variance * self._mean)
        shape = 1 / variance
        deviance = xlogy(cases, cases / self._mean) - (cases + shape) * np.log1p(
            (cases - self._mean) / (self._mean + shape)
        )
        self._scores = np.sign(cases - self._mean) * np.sqrt(2 * np.maximum(deviance, 0) * self._weights)

    def _moments(self, extra: float) -> tuple[np.ndarray, np.ndarray]:
        """Each area's mean count, and the variance of its risk."""
        variance = np.maximum(self._known + extra, _LEAST_VARIANCE)
        weights = self._kept / (1 + variance * self._expected)
        return self._expected * (weights @ self._cases) / (weights @ self._expected), variance

    def _log_likelihood(self, extra: float) -> float:
        """Restricted, for the one mean that is estimated."""
        mean, variance = (values[self._kept] for values in self._moments(extra))
        cases, shape = self._cases[self._kept], 1 / variance
        some = np.maximum(cases, 1)
        rising = np.where(cases > 0, gammaln(some) - betaln(shape, some) - some * np.log(shape), 0)
        terms = rising + xlogy(cases, mean) - (cases + shape) * np.log1p(mean * variance)
        return terms.sum() - np.log((mean / (1 + variance * mean)).sum()) / 2

    def dispersion(self) -> float:
        mean, variance = (values[self._kept] for values in self._moments(0))
        return ((self._cases[self._kept] - mean) ** 2 / (mean + variance * mean**2)).sum() / (len(mean) - 1)

    def best_window(self, nearest: np.ndarray) -> np.ndarray:
        weights, scores = ((values * self._kept)[nearest].cumsum(axis=1) for values in (self._weights, self._scores))
        # So that equal windows tie, whatever the order of their sums.
        strength = (scores**2 / np.maximum(weights, 1e-300)).round(9)
        centre, last = np.unravel_index(strength.argmax(), strength.shape)
        return self._kept & np.isin(np.arange(len(nearest)), nearest[centre, : last + 1])

    def threshold(self) -> float:
        """For z^2. With an estimated variance it is Student's t that matters, here by its first correction."""
        search = 2 * np.log(len(self._kept))
        if not self.variance:
            return search + _STANDS_OUT
        normal = search + _STANDS_OUT_OF_VARIATION
        return normal * (1 + normal / (2 * self._kept.sum()))

    def z(self, window: np.ndarray) -> float:
        """Of a window that was left out, against the areas that were kept."""
        inside, outside = self._weights[window].sum(), self._weights[self._kept].sum()
        return self._scores[window].sum() / np.sqrt(inside * (1 + inside / outside)) if inside else 0.0
