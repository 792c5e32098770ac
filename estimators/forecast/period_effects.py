"""Midorikawa and Miyaoka's forecasts: a transition model whose period effect is carried forward."""

import numpy as np
from scipy.special import softmax

from riskatlas.core.errors import InputError
from riskatlas.estimators.cohort.lexis import Lexis
from riskatlas.estimators.cohort.predecessors import PER, Transitions
from riskatlas.estimators.numerics.regression import PoissonFit

# The paper's variance of the period effect's step.
STEP_VARIANCE = 0.1
PARTICLES = 50_000


def transition_rates(table: Lexis, steps: int, method: str, seed: int) -> np.ndarray:
    """The rates of a square table in its last period and `steps` more.

    The paper's figures come out with the previous count for "line" and "parabola", and with the previous rate for
    "particle". It goes one period ahead, and leaves out the two youngest groups. Here the youngest keeps its last
    rate; and a cell with no fitted cohort, or no observed predecessor, keeps its age's latest cohort term, since
    feeding forecasts back through the cohorts' slopes makes them explode.
    """
    if not (table.exposure > 0).all():
        raise InputError(
            "{source}: method={method!r} needs counts in every cell. Fill the blanks, or use the default method.",
            source=table.source,
            method=method,
        )
    before = table.rates * PER if method == "particle" else table.cases
    model = Transitions(table)
    fit, (ages, periods) = model.fit(before), model.shape
    by_age, by_period, slopes = np.split(fit.coefficients, [ages, ages + periods])
    if method == "particle":
        future = np.full(steps, _filtered(model, fit, by_period, seed))
    else:
        curve = np.polyfit(np.arange(periods), by_period, 1 if method == "line" else 2)
        future = np.polyval(curve, periods + np.arange(steps))

    cohorts = ages - 1 - np.arange(ages) + periods - 1
    latest = slopes[cohorts] * before[:-1, -2]
    terms = np.append(latest[0], slopes[cohorts[:-1]] * before[1:-1, -1])
    # A cohort that was seen in one cell with no cases, or only after cells with none, has no slope.
    unit = np.eye(len(fit.coefficients))[ages + periods + cohorts[:-1]]
    terms = np.where(np.append(False, np.isfinite(fit.estimate(unit)[0])), terms, latest)
    rates = np.repeat(table.rates[:, -1:], steps + 1, axis=1)
    rates[1:, 1:] = np.exp(((by_age + terms)[:, None] + future).clip(max=0))
    return rates


def _filtered(model: Transitions, fit: PoissonFit, by_period: np.ndarray, seed: int) -> float:
    """The mean of the last period effect as a random walk, by a bootstrap filter, given the other effects."""
    random, period = np.random.default_rng(seed), model.cells[1]
    cases, fitted = np.bincount(period, fit.cases), np.bincount(period, fit.fitted)
    particles = np.full(PARTICLES, by_period[0])
    for count, mean, effect in zip(cases, fitted, by_period, strict=True):
        particles = particles + random.normal(0, np.sqrt(STEP_VARIANCE), PARTICLES)
        shift = (particles - effect).clip(-200, 200)
        particles = random.choice(particles, PARTICLES, p=softmax(count * shift - mean * np.exp(shift)))
    return float(particles.mean())
