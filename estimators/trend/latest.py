"""Limits for the latest slope that allow for a last join that is misplaced, spurious or missed.

This is Bayesian model averaging (Hoeting and others 1999). The earlier joins are kept. After them the line has up to
two further joins at any allowed places, each with a normal prior on its change of slope. A turn in the last few
periods can hardly be ruled out, so those models keep their weight even where the tests found no join.
"""

from itertools import combinations

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax, stdtr

from riskatlas.estimators.numerics.limits import TAIL

# The prior probabilities of 0, 1 and 2 further joins.
FURTHER_JOINS = (0.1, 0.45, 0.45)
# The prior sds of a change in the log rate's slope a year, with their probabilities: a usual turn, and an upheaval.
TURNS = {0.04: 0.9, 0.4: 0.1}
# Of the places for a join, the latest are all tried, and so many of the rest.
_LATEST_PLACES = 20
_EARLIER_PLACES = 20


def latest_slope_limits(
    times: np.ndarray, logs: np.ndarray, weights: np.ndarray, places: tuple[int, ...], between: int, df: float
) -> tuple[np.ndarray, float]:
    """95% limits and the p-value of no change. `weights` are inverse variances, on `df` degrees of freedom."""
    kept = places[:-1]
    free = np.arange(kept[-1] + between + 1 if kept else between, len(times) - between)
    earlier = free[:-_LATEST_PLACES]
    free = np.r_[earlier[:: len(earlier) // _EARLIER_PLACES + 1], free[-_LATEST_PLACES:]]
    free = np.union1d(free, places[-1:]).astype(int)
    root = np.sqrt(weights)
    hinges = root[:, None] * np.maximum(times[:, None] - times[[0, *kept, *free]], 0)
    fixed = np.column_stack([root, hinges[:, : len(kept) + 1]])
    optional = hinges[:, len(kept) + 1 :]
    # The slope with no further join is `contrast @ response`; each further join moves it by `leverage` times its turn.
    inverse = np.linalg.pinv(fixed)
    contrast = inverse[1:].sum(axis=0)
    response = root * (logs - logs.mean())
    leverage = 1 - contrast @ optional
    optional = optional - fixed @ (inverse @ optional)
    gram = optional.T @ optional
    score = optional.T @ response

    parts = []
    for count, prior in enumerate(FURTHER_JOINS):
        models = np.array(list(combinations(range(len(free)), count)), int)
        models = models[(np.diff(free[models]) > between).all(axis=1)] if len(models) else models
        for sd, probability in TURNS.items() if len(models) else ():
            precision = gram[models[:, :, None], models[:, None]] + np.eye(count) / sd**2
            covariance = np.linalg.inv(precision)
            turns = np.einsum("mij,mj->mi", covariance, score[models])
            log_evidence = ((turns * score[models]).sum(axis=1) - np.linalg.slogdet(precision * sd**2)[1]) / 2
            mean = contrast @ response + (leverage[models] * turns).sum(axis=1)
            variance = contrast @ contrast + np.einsum("mi,mij,mj->m", leverage[models], covariance, leverage[models])
            parts.append([log_evidence + np.log(prior * probability / len(models)), mean, np.sqrt(variance)])
    log_posterior, means, sds = np.hstack(parts)
    posterior = softmax(log_posterior)

    def below(slope: float, probability: float = 0) -> float:
        return posterior @ stdtr(df, (slope - means) / sds) - probability

    bounds = (means - 20 * sds).min(), (means + 20 * sds).max()
    limits = np.array([brentq(below, *bounds, args=(tail,)) for tail in (TAIL, 1 - TAIL)])
    return limits, 2 * min(below(0), 1 - below(0))
