"""Each region's own level and slope against a common fit, smoothed over its neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import softmax

from riskatlas.estimators.numerics.dispersion import dispersion_by_size
from riskatlas.estimators.numerics.field.poisson import Poisson
from riskatlas.estimators.numerics.field.smoother import Tempered, graph_of, smooth

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions

# Slopes are smoothed by the decade, where they are of a size with log ratios.
_DECADE = 10.0
# The years in which a region's own slope fades to 1/e.
MEMORY = 10
# Memories with their prior probabilities. Regions that have plainly kept to their lines may go on doing so.
_MEMORIES = {MEMORY: 0.9, 10 * MEMORY: 0.05, 100 * MEMORY: 0.05}
# The priors give 1% to a spread between regions of more than this: in log level, and in log change a decade.
_LARGEST_LEVEL_SD, _LARGEST_SLOPE_SD = 1.0, 0.5


@dataclass(frozen=True, eq=False)
class Local:
    """log(cases / expected) = level + slope * (time - centre), by region. Blank where nothing is expected.

    A region's `centre` is the mean time of its cases under its own slope, so its level and slope are independent.
    The sds include the Poisson error of the common level and slope.
    """

    centre: np.ndarray
    level: np.ndarray
    level_sd: np.ndarray
    # A year.
    slope: np.ndarray
    slope_sd: np.ndarray
    # The probabilities that the level, and the slope, are above the common ones.
    level_exceedance: np.ndarray
    slope_exceedance: np.ndarray
    # The variance of a region's count in one period, over its mean. At least 1.
    dispersion: np.ndarray
    # The coefficient of the squared time in years, unsmoothed, and its sampling variance.
    curvature: np.ndarray
    curvature_variance: np.ndarray
    # The spread between regions.
    level_sigma: float
    slope_sigma: float

    def at(self, times: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The log ratio to the common fit, and its sd, as regions by times."""
        since = np.atleast_1d(np.asarray(times, float)) - self.centre[:, None]
        sd = np.hypot(self.level_sd[:, None], self.slope_sd[:, None] * since)
        return self.level[:, None] + self.slope[:, None] * since, sd

    def straying(self, fitted: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The mean square by which each region's log ratio leaves the line through the times `fitted`, at `times`.

        Regions' slopes do not last. Each is taken as an Ornstein-Uhlenbeck process that is as large as it must be to
        give the slopes that the regions have had. Their curvatures tell how soon it forgets.
        """
        since = fitted - fitted.mean()
        everything = np.concatenate([fitted, times])
        intercept, slope = np.linalg.pinv(np.vander(since, 2, increasing=True))
        curvature = np.linalg.pinv(np.vander(since, 3))[0]
        line = intercept + (times - fitted.mean())[:, None] * slope
        error = np.hstack([-line, np.eye(len(times))])
        slope, curvature = (np.pad(contrast, (0, len(times))) for contrast in (slope, curvature))
        known = np.isfinite(self.curvature)
        squares, log_posterior = [], []
        for memory, prior in _MEMORIES.items():
            apart = np.abs(everything[:, None] - everything) / memory
            # The generalised covariance of the process's integral, for weights that add up to 0.
            covariance = -(apart + np.expm1(-apart))
            covariance /= slope @ covariance @ slope
            # The line carries on the slope that was fitted, so only that slope's fading is an error.
            regression = error @ covariance @ slope
            unexplained = np.maximum(np.einsum("ti,ij,tj->t", error, covariance, error) - regression**2, 0)
            squares.append((self.slope[:, None] * regression) ** 2 + self.slope_sigma**2 * unexplained)
            variance = self.curvature_variance[known] + self.slope_sigma**2 * (curvature @ covariance @ curvature)
            log_posterior.append(np.log(prior) - (np.log(variance) + self.curvature[known] ** 2 / variance).sum() / 2)
        return np.tensordot(softmax(log_posterior), squares, 1)


def local_trends(
    cases: np.ndarray,
    expected: np.ndarray,
    times: ArrayLike,
    keys: Sequence[str] | pd.Index,
    regions: "Regions | None" = None,
    least_dispersion: np.ndarray | float = 1.0,
) -> Local:
    """`cases` and `expected` are regions by periods, `times` are in years, and `keys` are as the map spells them.

    A cell that is blank, or where nothing is expected, is left out. Without `regions`, each region is shrunk
    towards the whole.
    """
    usable = (expected > 0) & np.isfinite(cases)
    known, years = usable.any(axis=1), np.asarray(times, float)
    cases, expected = np.where(usable, cases, 0.0)[known], np.where(usable, expected, 0.0)[known]
    graph = graph_of(pd.Index(keys)[known], regions)

    timing = _Timing(cases, expected, years / _DECADE)
    dispersion = np.maximum(timing.dispersion(), np.broadcast_to(least_dispersion, known.shape)[known])
    slope = smooth(graph, Tempered(timing, dispersion), _LARGEST_SLOPE_SD)
    centre = timing.shares(slope.mean) @ years
    tilted = expected * np.exp(slope.mean[:, None] / _DECADE * (years - centre[:, None]))
    level = smooth(graph, Tempered(Poisson(cases.sum(axis=1), tilted.sum(axis=1)), dispersion), _LARGEST_LEVEL_SD)

    by_region = np.full((10, len(known)), np.nan)
    slopes = (slope.mean / _DECADE, slope.sd / _DECADE)
    by_region[:8, known] = centre, level.mean, level.sd, *slopes, level.exceedance, slope.exceedance, dispersion
    curvature, information = timing.bend(slope.mean)
    by_region[8:, known] = curvature / _DECADE**2, dispersion / information / _DECADE**4
    return Local(*by_region, level_sigma=level.sigma, slope_sigma=slope.sigma / _DECADE)  # type: ignore[misc]


class _Timing:
    """The likelihood of a slope. Given a region's total, its cases fall among the periods as a multinomial."""

    def __init__(self, cases: np.ndarray, expected: np.ndarray, times: np.ndarray) -> None:
        self._cases, self._total = cases, cases.sum(axis=1)
        self._shares = expected / expected.sum(axis=1, keepdims=True)
        self._since = times - (self._shares * times).sum(axis=1, keepdims=True)
        self._lateness = (cases * self._since).sum(axis=1)

    def _tilt(self, eta: np.ndarray) -> np.ndarray:
        tilt = eta[..., None] * self._since
        return np.exp(np.clip(tilt, -300, 300, out=tilt), out=tilt)

    def shares(self, eta: np.ndarray) -> np.ndarray:
        tilted = self._shares * self._tilt(eta)
        return tilted / tilted.sum(axis=-1, keepdims=True)

    def log(self, eta: np.ndarray) -> np.ndarray:
        return self._lateness * eta - self._total * np.log(np.einsum("...nt,nt->...n", self._tilt(eta), self._shares))

    def slope(self, eta: np.ndarray) -> np.ndarray:
        return self._lateness - self._total * (self.shares(eta) * self._since).sum(axis=-1)

    def curvature(self, eta: np.ndarray) -> np.ndarray:
        shares = self.shares(eta)
        centred = self._since - (shares * self._since).sum(axis=-1, keepdims=True)
        return self._total * (shares * centred**2).sum(axis=-1)

    def bend(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One scoring step for the coefficient of the squared time, and its information. Blank under three periods."""
        shares = self.shares(eta)
        since = self._since - (shares * self._since).sum(axis=1, keepdims=True)
        spread = (shares * since**2).sum(axis=1, keepdims=True)
        skew = (shares * since**3).sum(axis=1, keepdims=True) / np.maximum(spread, 1e-300)
        squared = since**2 - spread - skew * since
        information = self._total * (shares * squared**2).sum(axis=1)
        information = np.where(information > 1e-9, information, np.nan)
        return (self._cases * squared).sum(axis=1) / information, information

    def guess(self) -> np.ndarray:
        """Each region's own slope, held near 0 where its cases are few."""
        eta, precision = np.zeros(len(self._total)), 25
        for _ in range(8):
            eta = eta + np.clip((self.slope(eta) - precision * eta) / (self.curvature(eta) + precision), -0.5, 0.5)
        return eta

    def dispersion(self) -> np.ndarray:
        """From Pearson's statistic about each region's own line."""
        eta = self.guess()
        fitted, periods = self._total[:, None] * self.shares(eta), (self._shares > 0).sum(axis=1)
        pearson = ((self._cases - fitted) ** 2 / np.where(fitted > 0, fitted, np.inf)).sum(axis=1)
        pearson -= self.slope(eta) ** 2 / np.maximum(self.curvature(eta), 1e-9)
        return dispersion_by_size(pearson, periods - 2, self._total / periods)
