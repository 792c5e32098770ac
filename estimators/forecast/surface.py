"""The log rate as a random surface over age and time, conditioned on the counts and carried forward."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack, solve_triangular
from scipy.optimize import minimize
from scipy.special import softmax

from riskatlas.estimators.cohort.lexis import Lexis
from riskatlas.estimators.forecast.wander import USUAL, Wander
from riskatlas.estimators.inputs.axes import Periods
from riskatlas.estimators.numerics.blas import one_thread

# How far a series' own log sds may be expected to lie from the usual ones.
FREEDOM = 0.7
# Rates move less where they are high: in proportion to this power of the rate.
SWAY = -0.3
# A break, as from a change of coding or screening: its sd, and its prior odds in a year.
BREAK_SD, BREAK_ODDS = 0.15, 0.06
# How far back the fit looks, and beyond how many years single years are added up in fives.
HISTORY, DETAIL = 40, 10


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
    wander = Wander(table.ages, Periods(table.periods.labels + future.labels), len(groups))
    seen = np.flatnonzero(table.exposure.T.ravel() > 0)
    period, age = divmod(seen, ages)
    cases, exposure = table.cases[age, period], table.exposure[age, period]
    overall = (cases.sum() + 0.5) / exposure.sum()

    # Late reports that fall short of their estimate in one year do so in the next as well, in part.
    unreported = np.array([reporting_se[group].mean() for group in groups])[period]
    fixed = wander.curve(seen[:, None], seen) + np.outer(unreported, unreported) * (1 + (period[:, None] == period)) / 2
    parts, usual = np.array(list(wander.parts(seen[:, None], seen))), np.array(list(USUAL.values()))
    working, fitted = _linearised(fixed + np.tensordot(usual**2, parts, 1), cases, exposure * overall)
    recent = table.periods.starts[period] > table.periods.starts[-1] - 10
    sway = _sway(*(np.bincount(age, part * recent, ages) for part in (fitted, exposure)))
    parts *= np.outer(sway[age], sway[age])
    fixed += np.diag(1 / fitted)
    sds = _own_sds(fixed, parts, working, usual)

    ahead = ages * len(groups) + np.arange(ages * len(future)).reshape(-1, ages)
    breaks, lasting, odds = _breaks(table.periods, period)
    root = np.linalg.cholesky(fixed + np.tensordot(sds**2, parts, 1))
    data, breaks, links = (
        solve_triangular(root, columns, lower=True, check_finite=False)
        for columns in (working, breaks, wander.covariance(seen[:, None], ahead.ravel(), sds, sway))
    )
    links = links.T.reshape(len(future), ages, -1)
    covariance = wander.covariance(ahead[:, :, None], ahead[:, None, :], sds, sway) - links @ links.transpose(0, 2, 1)

    # Each possible break is one more regressor. Average over them, and over there being none.
    precision = BREAK_SD**-2 + (breaks**2).sum(axis=0)
    size = data @ breaks / precision
    chance = softmax([0, *(np.log(odds) + (size**2 * precision - np.log(BREAK_SD**2 * precision)) / 2)])[1:]
    effects = lasting - links @ breaks
    shift = effects @ (chance * size)
    covariance += (effects * chance * (size**2 + 1 / precision)) @ effects.transpose(0, 2, 1)
    return Surface(np.log(overall) + (links @ data + shift).T, covariance - shift[:, :, None] * shift[:, None, :])


def _recent(periods: Periods) -> list[np.ndarray]:
    """The periods that are fitted, in the groups in which they are added up."""
    ago = periods.starts[-1] - periods.starts
    kept = np.flatnonzero((ago < HISTORY) | (np.arange(len(ago)) >= len(ago) - 3))
    if periods.step > 1:
        return list(kept[:, None])
    group = np.where(ago < DETAIL, ago, ago // 5 * 5)[kept]
    return np.split(kept, np.flatnonzero(np.diff(group)) + 1)


def _linearised(prior: np.ndarray, cases: np.ndarray, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Laplace's approximation: normal observations of the log ratios that mimic the counts, and their precisions."""
    ratio = np.log((cases + 0.5) / expected)
    for _ in range(50):
        fitted = expected * np.exp(ratio)
        working = ratio + cases / fitted - 1
        step = prior @ cho_solve(cho_factor(prior + np.diag(1 / fitted), check_finite=False), working) - ratio
        if np.abs(step).max() < 1e-3:
            break
        ratio += step.clip(-3, 3)
    return working, fitted


def _sway(cases: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """By age; 1 at the rate of the average case."""
    log_rates = np.log((cases + 0.5) / np.where(exposure > 0, exposure, exposure.max()))
    return np.exp(SWAY * (log_rates - np.average(log_rates, weights=cases)).clip(-4, 2))


def _own_sds(fixed: np.ndarray, parts: np.ndarray, working: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """The posterior mode of the parts' sds, with lognormal priors about the usual ones."""

    def objective(departures: np.ndarray) -> tuple[float, np.ndarray]:
        variances = (usual * np.exp(FREEDOM * departures)) ** 2
        root = np.linalg.cholesky(fixed + np.tensordot(variances, parts, 1))
        weighted, half = cho_solve((root, True), working, check_finite=False), lapack.dpotri(root, lower=True)[0]
        # The parts are symmetric, so the inverse's lower triangle can count twice.
        traces = np.tensordot(parts, 2 * half - np.diag(half.diagonal()) - np.outer(weighted, weighted), 2)
        value = (weighted @ working + departures @ departures) / 2 + np.log(root.diagonal()).sum()
        return value, FREEDOM * variances * traces + departures

    bounds, options = [(-5, 4)] * len(usual), {"ftol": 0, "gtol": 0.05, "maxfun": 40}
    best = minimize(objective, np.zeros(len(usual)), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return usual * np.exp(FREEDOM * best.x)


def _breaks(periods: Periods, period: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells that each break would shift, whether it lasts, and its odds. A single year may be odd by itself."""
    steps, blips = np.arange(1, len(periods)), np.flatnonzero(periods.widths == 1)
    cells = np.hstack([period[:, None] >= steps, period[:, None] == blips]).astype(float)
    years = np.concatenate([np.diff(periods.middles), np.ones(len(blips))])
    return cells, np.arange(len(years)) < len(steps), BREAK_ODDS * years
