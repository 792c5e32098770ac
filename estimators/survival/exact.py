"""Limits for a survival of 100% or 0%, where Greenwood's variance is 0.

They are the beta product limits of Fay, Brittain and Proschan (2013), and Clopper and Pearson's if nobody is censored.
"""

import numpy as np
from scipy.special import betaincinv

from riskatlas.estimators.numerics.limits import TAIL
from riskatlas.estimators.survival.cohort import Cohort

# More days than anyone is followed, so that one number can sort by group and then by day.
_SPAN = 1 << 17


def exact_margins(
    cohort: Cohort, group: np.ndarray, observed: np.ndarray, days: np.ndarray, grace: np.ndarray | float, start: float
) -> tuple[np.ndarray, np.ndarray]:
    """Groups by `days`: the distance from a survival of 1 down to its limit, and from one of 0 up. Elsewhere 0."""
    down = np.zeros(observed.shape)
    up = np.zeros(observed.shape)
    spared = (observed == 1) & (days > start + 1e-6)
    if spared.any():
        members = np.flatnonzero(spared.any(axis=1)[group])
        stays = (cohort.entry[members], cohort.exit[members])
        at_risk = _fewest_at_risk(stays, group[members], len(observed), days, grace, start)
        down[spared] = 1 - TAIL ** (1 / np.maximum(at_risk[spared], 1))
    gone = observed == 0
    if gone.any():
        members = np.flatnonzero(gone.any(axis=1)[group] & (cohort.exit > start + 1e-6))
        up = gone * _upper_limits(cohort.take(members), group[members], len(observed))[:, None]
    return down, up


def _fewest_at_risk(
    stays: tuple[np.ndarray, np.ndarray],
    group: np.ndarray,
    size: int,
    days: np.ndarray,
    grace: np.ndarray | float,
    start: float,
) -> np.ndarray:
    """Up to each of `days`. With late entry the smallest number need not be the last."""
    width = len(days) + 1

    def passed(limits: np.ndarray, day: np.ndarray) -> np.ndarray:
        # There are far fewer days than patients.
        places = np.searchsorted(limits, np.arange(day.max() + 1), "right")[day]
        return np.bincount(group * width + places, minlength=size * width).reshape(size, width).cumsum(axis=1)[:, :-1]

    entered = passed(days, stays[0])
    left = passed(days - grace, stays[1])
    return np.minimum.accumulate(np.where(days > start + 1e-6, entered - left, np.inf), axis=1)


def _upper_limits(cohort: Cohort, group: np.ndarray, size: int) -> np.ndarray:
    """Each death with n at risk multiplies by Beta(n, 1). The product is taken as the beta of the same moments."""
    offset = group.astype(np.int64) * _SPAN
    order = np.lexsort((~cohort.dead, offset + cohort.exit))
    entered = np.searchsorted(np.sort(offset + cohort.entry), (offset + cohort.exit)[order])
    died = cohort.dead[order]
    at_risk = (entered - np.arange(len(order)))[died]
    group = group[order][died]
    # Those who enter after the last one at risk has died change nothing.
    ends = np.cumsum(at_risk == 1) - (at_risk == 1)
    counted = ends == ends[np.searchsorted(group, group)]
    mean, square = (np.exp(np.bincount(group, counted * np.log(at_risk / (at_risk + power)), size)) for power in (1, 2))
    with np.errstate(invalid="ignore", divide="ignore"):
        total = (mean - square) / (square - mean**2)
        return np.nan_to_num(betaincinv(mean * total, (1 - mean) * total, 1 - TAIL))
