"""From the growth still to come to a final count, with prediction limits."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import betainc, gammaincinv, gammaln

from riskatlas.estimators.delay.pattern import MOST_GROWTH, Growth
from riskatlas.estimators.numerics.limits import TAIL

_NODES, _WEIGHTS = hermegauss(9)
_WEIGHTS /= _WEIGHTS.sum()
# The sds of the log count's move from one period to the next. The least keeps earlier periods from weighing much.
_STEP_SDS = np.array([0.07, 0.1, 0.15, 0.22, 0.33, 0.5, 0.75, 1.1])[:, None]
# Past this sd of the log growth, the lognormal's far tail would rule the variance.
_MOST_LOG_SD = 1.2
# A shape and a rate.
GammaPrior = tuple[np.ndarray | float, np.ndarray | float]
# With these, a period's count is judged by its own reports alone.
NO_PRIOR = 0.0, 0.0


@dataclass(frozen=True, eq=False)
class Final:
    adjusted: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    completeness: np.ndarray
    # The sd of its logarithm.
    completeness_se: np.ndarray


def course_prior(cases: np.ndarray, exposure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shape and rate of a gamma prior on each cell's mean, from the periods before it in its row.

    This is the Poisson-gamma filter of Harvey and Fernandes (1989).
    It matters only where few cases are in yet, as in the last days of an outbreak.
    """
    shape, rate = np.zeros((2, len(_STEP_SDS), len(cases)))
    shapes, rates = np.zeros((2, len(_STEP_SDS), *cases.shape))
    log_evidence = np.zeros(len(_STEP_SDS))
    for period in range(cases.shape[1]):
        discount = 1 / (1 + shape * _STEP_SDS**2)
        shape, rate = shape * discount, rate * discount
        shapes[..., period], rates[..., period] = shape, rate
        seen, size = cases[:, period], exposure[:, period]
        judged = (shape[0] > 0) & (size > 0)
        log_evidence += _negative_binomial(seen[judged], shape[:, judged], rate[:, judged] / size[judged]).sum(axis=1)
        shape, rate = np.where(size > 0, np.maximum(shape + seen, 0.5), shape), rate + size
    return shapes[log_evidence.argmax()], rates[log_evidence.argmax()]


def _negative_binomial(count: np.ndarray, shape: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """The log probability of a Poisson count with a gamma mean, up to a term in the count alone."""
    return gammaln(shape + count) - gammaln(shape) - shape * np.log1p(1 / rate) - count * np.log1p(rate)


def final_counts(
    reported: np.ndarray,
    added: Growth,
    removed: Growth,
    dispersion: np.ndarray | float,
    prior: GammaPrior = NO_PRIOR,
) -> Final:
    shape, rate = prior[0] + reported, prior[1]

    def late(growth: np.ndarray, shape: np.ndarray) -> np.ndarray:
        growth = np.minimum(growth, MOST_GROWTH)
        return shape * -np.expm1(-growth) / (rate + np.exp(-growth))

    # Where nothing is in and nothing is known, the limits allow for a case.
    least = np.maximum(shape, 0.5)
    # Gauss-Hermite quadrature over the growth, with the outer nodes drawn in.
    log_sd = np.minimum(added.log_sd, _MOST_LOG_SD)
    means = late(added.size * np.exp(np.clip(_NODES, -3, 3)[:, None] * log_sd), least)
    mean = _WEIGHTS @ means
    variance = dispersion * (mean + _WEIGHTS @ means**2 / least) + _WEIGHTS @ (means - mean) ** 2
    coming = late(added.size, shape)
    going = (reported + coming) * -np.expm1(-removed.size)
    low, high = _limits(mean, variance)
    fewest, most = _limits(
        going, dispersion * going + going**2 * np.expm1(np.minimum(removed.log_sd, _MOST_LOG_SD) ** 2)
    )
    adjusted = reported + coming - going
    lower = adjusted - np.hypot(np.maximum(coming - low, 0), np.maximum(most - going, 0))
    upper = adjusted + np.hypot(np.maximum(high - coming, 0), np.maximum(going - fewest, 0))
    # Poisson noise in the late cases is the counts' own; only its excess makes the completeness uncertain.
    excess = (dispersion - 1) * (coming + going) / np.maximum(adjusted, 1) / np.maximum(reported, 1)
    error = np.sqrt(added.sd**2 + removed.sd**2 + excess)
    return Final(adjusted, np.maximum(lower, 0).round(9), upper.round(9), np.exp(removed.size - added.size), error)


def _limits(mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Of a negative binomial count. They are mid-p limits, so that small counts are covered 95% of the time."""
    limits, some = np.zeros((2, len(mean))), mean > 1e-6
    mean, variance = mean[some], np.maximum(variance[some], mean[some] * (1 + 1e-6))
    size, share = mean**2 / (variance - mean), mean / variance

    def mid(count: np.ndarray, at: np.ndarray) -> np.ndarray:
        below = np.where(count > 0, betainc(size[at], np.maximum(count, 1), share[at]), 0)
        return (below + betainc(size[at], count + 1, share[at])) / 2

    for side, probability in enumerate((TAIL, 1 - TAIL)):
        # The first count past the probability, from a gamma distribution's guess. That is good as it is if large.
        count = np.round(gammaincinv(mean * share, probability) / share)
        for step in (1, -1):
            at = np.flatnonzero(count < 1000)
            while len(at):
                if step > 0:
                    at = at[mid(count[at], at) < probability]
                else:
                    at = at[(count[at] > 0) & (mid(np.maximum(count[at] - 1, 0), at) >= probability)]
                count[at] += step
        limits[side, some] = np.maximum(count - side, 0)
    return limits
