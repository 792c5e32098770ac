"""Limits that allow for a few regions standing further out than a normal field would let them."""

from dataclasses import replace

import numpy as np

from riskatlas.estimators.numerics.field.model import Likelihood
from riskatlas.estimators.numerics.field.posterior import Estimates
from riskatlas.estimators.numerics.limits import TAIL

_DEGREES_OF_FREEDOM = 4
# In a region's posterior sds, about its mean.
_GRID = np.linspace(-10, 10, 401)[:, None]
# A region's own data give at most this share of its posterior precision.
_MOST_OWN_SHARE = 0.99


def with_heavy_tails(ratio: Estimates, likelihood: Likelihood) -> Estimates:
    """Smoothing pulls a sharp patch towards its surroundings, and its limits then stop short of the truth.

    What the other regions say of a region (the cavity distribution of expectation propagation) is given Student's
    tails, and multiplied by its own likelihood. A limit moves only away from 1, so the same regions are flagged.
    """
    variance = np.log1p((ratio.sd / ratio.mean) ** 2)
    mean = np.log(ratio.mean) - variance / 2
    prior_variance = variance / (1 - np.minimum(likelihood.curvature(mean) * variance, _MOST_OWN_SHARE))
    prior_mean = mean - prior_variance * likelihood.slope(mean)

    eta = mean + _GRID * np.sqrt(variance)
    squared = (eta - prior_mean) ** 2 / prior_variance
    log_density = likelihood.log(eta) - (_DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(squared / _DEGREES_OF_FREEDOM)
    density = np.exp(log_density - log_density.max(axis=0))
    shares = (density.cumsum(axis=0) - density / 2) / density.sum(axis=0)
    limits = [np.interp([TAIL, 1 - TAIL], share, own) for share, own in zip(shares.T, eta.T, strict=True)]
    lower, upper = np.exp(limits).T
    return replace(
        ratio,
        lower=np.where(ratio.lower < 1, np.minimum(ratio.lower, lower), ratio.lower),
        upper=np.where(ratio.upper > 1, np.maximum(ratio.upper, upper), ratio.upper),
    )
