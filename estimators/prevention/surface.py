"""A smooth Poisson surface in age and year, continued into the future.

The log rate is each age's level plus a tensor product of cosines in age and P-splines in year. The curves bend as
integrated random walks, together and apart, so a projection carries on in a straight line while its limits widen
(Currie, Durbán and Eilers 2004). A random walk in the year of birth lets cohorts carry their risk along, and each
period has a shock that all ages share. The variances are found by Schall's iteration, which is REML on the working
Gaussian model.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from riskatlas.estimators.numerics.blas import one_thread
from riskatlas.estimators.numerics.regression import MOST_STEPS, fit_poisson, note_no_convergence

_YEARS_A_KNOT, _MOST_AGE_TERMS = 5, 10
_FIXED, _COMMON_BENDS, _OWN_SLOPES, _OWN_BENDS, _COHORT_STEPS, _SHOCKS = range(6)
# The variance of the unpenalised terms keeps an age with no deaths finite.
_VAGUE = 1e4
# In the logarithms of the variances.
_TOLERANCE = 1e-3
# A few knots cannot show that a trend never bends, so each variance has one observation of this size as its prior.
# A common bend of 0.02 changes the trend by 0.4% a year in five years.
_PRIOR_SD = np.array([0, 0.02, 0.02, 0.01, 0.02, 0.002])


@dataclass(frozen=True, eq=False)
class _Terms:
    middles: np.ndarray
    # Each age group's share of the deaths.
    shares: np.ndarray
    # The first and last times of the data, and the last that may be asked for.
    first: float
    last: float
    horizon: float

    def at(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Age x time x term, and each term's kind."""
        ages, steps = len(self.middles), (times - self.last)[:, None] / _YEARS_A_KNOT
        splines, centres = self._splines(times, self.first, self.horizon)
        # Each column has one second difference of 1, and bends away from the last data.
        bends = splines @ np.maximum((centres[:, None] - centres[1:-1]) * np.where(centres[1:-1] > 0, 1, -1), 0)
        order = np.arange(1, min(ages, _MOST_AGE_TERMS))
        cosines = np.cos(np.pi * np.outer(np.arange(ages) + 0.5, order) / ages) / order
        # The common trend is that of the deaths, and not of the average age group.
        cosines, everyone = cosines - self.shares @ cosines, np.ones((ages, 1))
        products = [
            (np.eye(ages), np.ones_like(steps), _FIXED),
            (everyone, steps, _FIXED),
            (everyone, bends, _COMMON_BENDS),
            (cosines, steps, _OWN_SLOPES),
            (cosines, bends, _OWN_BENDS),
        ]
        parts = [(np.kron(by_age, by_time), kind) for by_age, by_time, kind in products]
        born = (times - self.middles[:, None]).ravel()
        splines, centres = self._splines(born, self.first - self.middles[-1], self.horizon - self.middles[0])
        parts.append((splines @ (centres[:, None] > centres[:-1]), _COHORT_STEPS))
        kinds = np.concatenate([np.full(part.shape[1], kind) for part, kind in parts])
        return np.hstack([part for part, _ in parts]).reshape(ages, len(times), -1), kinds

    def _splines(self, times: np.ndarray, least: float, most: float) -> tuple[np.ndarray, np.ndarray]:
        """Cubic B-splines, and their centres. Knots count from the last data, so the horizon changes no fit."""
        low, high = np.floor((np.array([least, most]) - self.last) / _YEARS_A_KNOT)
        knots = np.arange(low - 3, high + 5)
        return BSpline.design_matrix((times - self.last) / _YEARS_A_KNOT, knots, 3).toarray(), knots[2:-2]


@dataclass(frozen=True, eq=False)
class Surface:
    terms: _Terms
    coefficients: np.ndarray
    covariance: np.ndarray

    def rates(self, times: np.ndarray) -> np.ndarray:
        """Ages by times."""
        return np.exp(self.terms.at(times)[0] @ self.coefficients)

    def adjusted(self, times: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weighted sum of the ages' rates at each time, and the covariance of those sums' logarithms."""
        parts = weights[:, None] * self.rates(times)
        slopes = np.einsum("at,atk->tk", parts / parts.sum(axis=0), self.terms.at(times)[0])
        return parts.sum(axis=0), slopes @ self.covariance @ slopes.T


@one_thread()
def fit_surface(
    cases: np.ndarray, people: np.ndarray, middles: np.ndarray, times: np.ndarray, horizon: float
) -> Surface:
    """`cases` and `people` are ages by periods; a cell with no people is passed over."""
    ages, used = len(cases), people > 0
    terms = _Terms(middles, cases.sum(axis=1) / cases.sum(), times[0], times[-1], horizon)
    smooth, kinds = terms.at(times)
    design = np.concatenate([smooth, np.tile(np.eye(len(times)), (ages, 1, 1))], axis=2)[used]
    kinds = np.concatenate([kinds, np.full(len(times), _SHOCKS)])
    level = np.log((cases.sum(axis=1) + 0.1) / people.sum(axis=1))
    counts = cases[used]
    expected = (people * np.exp(level)[:, None])[used]
    variances = _PRIOR_SD**2
    dispersion = 1.0
    fitted = None
    for _round in range(MOST_STEPS):
        variances[_FIXED] = _VAGUE
        precision = 1 / variances[kinds]
        fit = fit_poisson(design, counts, expected, penalty=dispersion * precision, start=fitted)
        fitted = fit.fitted
        covariance = np.linalg.inv((design.T * fitted / dispersion) @ design + np.diag(precision))
        # Schall (1991): each variance is its terms' sum of squares over their effective degrees of freedom.
        df = 1 - precision * np.diag(covariance)
        before = variances
        variances = (np.bincount(kinds, fit.coefficients**2) + _PRIOR_SD**2) / (np.bincount(kinds, df) + 1)
        # Cells that expect almost nothing would make Pearson's statistic erratic.
        pearson = ((counts - fitted) ** 2 / fitted)[fitted > 1]
        dispersion = max(pearson.sum() / max(len(pearson) - df.sum() * np.mean(fitted > 1), 1), 1)
        if np.abs(np.log(variances[1:] / before[1:])).max() < _TOLERANCE:
            break
    else:
        note_no_convergence()
    coefficients = fit.coefficients
    kept = smooth.shape[2]
    coefficients[:ages] += level
    return Surface(terms, coefficients[:kept], covariance[:kept, :kept])
