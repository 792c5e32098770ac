"""What a trend must allow for when its periods are shorter than a year, or overlap."""

import numpy as np

from riskatlas.estimators.inputs.axes import Periods
from riskatlas.estimators.trend.joins import BETWEEN

_HARMONICS = np.arange(1, 4)
# Two years, give or take a week, tell a season from a trend.
_LEAST_YEARS = 1.95


def seasons(periods: Periods) -> np.ndarray:
    """Periods by terms: the yearly cycle's first harmonics, as far as the periods can tell them apart."""
    if periods.are_years or periods.starts[-1] + periods.widths[-1] - periods.starts[0] < _LEAST_YEARS:
        return np.empty((len(periods), 0))
    # A wave's mean over a period is its value at the middle, damped by the period's length.
    waves = np.exp(2j * np.pi * np.outer(periods.middles % 1, _HARMONICS))
    waves *= np.sinc(np.outer(periods.widths, _HARMONICS))
    terms = np.hstack([waves.real, waves.imag])
    directions, sizes, _ = np.linalg.svd(terms - terms.mean(axis=0), full_matrices=False)
    return (directions * sizes)[:, sizes > 0.1 * np.sqrt(len(periods))]


def overlaps(periods: Periods) -> np.ndarray | None:
    """Of rolling spans, the share that each has in common with each other: the correlation of their counts."""
    if not periods.are_rolling:
        return None
    apart = np.abs(periods.starts[:, None] - periods.starts)
    return np.maximum(1 - apart / periods.widths.mean(), 0)


def periods_between_joins(periods: Periods) -> int:
    """A segment lasts a year at least, since its change is given for a year."""
    return max(BETWEEN, round(1 / np.median(np.diff(periods.middles))))
