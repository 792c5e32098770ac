"""The log rate as a Gaussian process over age and time, conditioned on the counts and carried forward.

Equations are those of Rasmussen and Williams (2006), Gaussian Processes for Machine Learning.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, lapack, solve_triangular
from scipy.optimize import minimize
from scipy.special import softmax

from riskatlas.estimators.cohort.lexis import Lexis
from riskatlas.estimators.forecast.kernels import PRIOR_SDS, Kernels
from riskatlas.estimators.inputs.axes import Periods
from riskatlas.estimators.numerics.blas import one_thread
from riskatlas.estimators.numerics.regression import fit_poisson

# The prior sd of the logarithm of each component's sd, about `PRIOR_SDS`.
HYPERPRIOR_SD = 0.7
# Log rates move less where rates are high: their sds go as this power of the rate.
VOLATILITY_POWER = -0.3
# A break, as from a change of coding or screening: its sd, and its prior odds in a year.
BREAK_SD, BREAK_ODDS = 0.15, 0.06
# How far back the fit looks, and beyond how many years single years are added up in fives.
HISTORY_YEARS = 40
SINGLE_YEARS = 10
# The years whose rates set each age's volatility.
_RECENT_YEARS = 10


@dataclass(frozen=True, eq=False)
class Surface:
    # Age x future period.
    log_rates: np.ndarray
    # Future period x age x age.
    covariance: np.ndarray


@one_thread()
def project(table: Lexis, future: Periods, reporting_se: np.ndarray) -> Surface:
    """`reporting_se` is the sd of each period's log completeness."""
    groups = _recent(table.periods)
    table, ages = table.with_periods(groups), len(table.ages)
    kernels = Kernels(table.ages, Periods(table.periods.labels + future.labels), len(groups))
    seen = np.flatnonzero(table.exposure.T.ravel() > 0)
    period, age = divmod(seen, ages)
    cases, exposure = table.cases[age, period], table.exposure[age, period]
    overall = (cases.sum() + 0.5) / exposure.sum()

    # Late reports that fall short of their estimate in one year do so in the next as well, in part.
    unreported = np.array([reporting_se[group].mean() for group in groups])[period]
    fixed = (
        kernels.curve(seen[:, None], seen) + np.outer(unreported, unreported) * (1 + (period[:, None] == period)) / 2
    )
    parts, prior_sds = np.array(list(kernels.parts(seen[:, None], seen))), np.array(list(PRIOR_SDS.values()))
    working, fitted = _laplace(fixed + np.tensordot(prior_sds**2, parts, 1), cases, exposure * overall)
    recent = table.periods.starts[period] > table.periods.starts[-1] - _RECENT_YEARS
    volatility = _volatility(*(np.bincount(age, part * recent, ages) for part in (fitted, exposure)))
    parts *= np.outer(volatility[age], volatility[age])
    fixed += np.diag(1 / fitted)
    sds = _fitted_sds(fixed, parts, working, prior_sds)

    ahead = ages * len(groups) + np.arange(ages * len(future)).reshape(-1, ages)
    breaks, is_permanent, odds = _breaks(table.periods, period)
    # The predictive mean and covariance, eqs. 2.23 and 2.24.
    root = np.linalg.cholesky(fixed + np.tensordot(sds**2, parts, 1))
    whitened, breaks, cross = (
        solve_triangular(root, columns, lower=True, check_finite=False)
        for columns in (working, breaks, kernels.covariance(seen[:, None], ahead.ravel(), sds, volatility))
    )
    cross = cross.T.reshape(len(future), ages, -1)
    covariance = kernels.covariance(ahead[:, :, None], ahead[:, None, :], sds, volatility) - cross @ cross.transpose(
        0, 2, 1
    )

    # Each possible break is one more regressor. Average over them, and over there being none.
    precision = BREAK_SD**-2 + (breaks**2).sum(axis=0)
    size = whitened @ breaks / precision
    posterior = softmax([0, *(np.log(odds) + (size**2 * precision - np.log(BREAK_SD**2 * precision)) / 2)])[1:]
    effects = is_permanent - cross @ breaks
    shift = effects @ (posterior * size)
    covariance += (effects * posterior * (size**2 + 1 / precision)) @ effects.transpose(0, 2, 1)
    return Surface(np.log(overall) + (cross @ whitened + shift).T, covariance - shift[:, :, None] * shift[:, None, :])


def _recent(periods: Periods) -> list[np.ndarray]:
    """The periods that are fitted, in the groups in which they are added up."""
    ago = periods.starts[-1] - periods.starts
    kept = np.flatnonzero((ago < HISTORY_YEARS) | (np.arange(len(ago)) >= len(ago) - 3))
    if periods.step > 1:
        return list(kept[:, None])
    group = np.where(ago < SINGLE_YEARS, ago, ago // 5 * 5)[kept]
    return np.split(kept, np.flatnonzero(np.diff(group)) + 1)


def _laplace(prior: np.ndarray, cases: np.ndarray, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Laplace's approximation: normal observations of the log ratios that mimic the counts, and their precisions."""
    fitted = fit_poisson(np.linalg.cholesky(prior), cases, expected, penalty=np.ones(len(cases))).fitted
    return np.log(fitted / expected) + cases / fitted - 1, fitted


def _volatility(cases: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """By age; 1 at the rate of the average case."""
    log_rates = np.log((cases + 0.5) / np.where(exposure > 0, exposure, exposure.max()))
    return np.exp(VOLATILITY_POWER * (log_rates - np.average(log_rates, weights=cases)).clip(-4, 2))


def _fitted_sds(fixed: np.ndarray, parts: np.ndarray, working: np.ndarray, prior_sds: np.ndarray) -> np.ndarray:
    """The posterior mode of the parts' sds, with lognormal priors about `prior_sds`."""

    def objective(departures: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log marginal likelihood (eq. 5.8) and log prior, with the gradient (eq. 5.9)."""
        variances = (prior_sds * np.exp(HYPERPRIOR_SD * departures)) ** 2
        root = np.linalg.cholesky(fixed + np.tensordot(variances, parts, 1))
        alpha = cho_solve((root, True), working, check_finite=False)
        half = lapack.dpotri(root, lower=True)[0]
        # The parts are symmetric, so the inverse's lower triangle can count twice.
        traces = np.tensordot(parts, 2 * half - np.diag(half.diagonal()) - np.outer(alpha, alpha), 2)
        value = (alpha @ working + departures @ departures) / 2 + np.log(root.diagonal()).sum()
        return value, HYPERPRIOR_SD * variances * traces + departures

    bounds, options = [(-5, 4)] * len(prior_sds), {"ftol": 0, "gtol": 0.05, "maxfun": 40}
    best = minimize(objective, np.zeros(len(prior_sds)), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return prior_sds * np.exp(HYPERPRIOR_SD * best.x)


def _breaks(periods: Periods, period: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells that each break would shift, whether it lasts, and its odds. A single year may be odd by itself."""
    steps, blips = np.arange(1, len(periods)), np.flatnonzero(periods.widths == 1)
    cells = np.hstack([period[:, None] >= steps, period[:, None] == blips]).astype(float)
    years = np.concatenate([np.diff(periods.middles), np.ones(len(blips))])
    return cells, np.arange(len(years)) < len(steps), BREAK_ODDS * years
