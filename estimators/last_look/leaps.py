"""What no population's rate does: leap from one period to the next, or vanish for a time."""

import numpy as np
from scipy.special import xlogy

from riskatlas.estimators.inputs.axes import Periods

# A leap is more than this factor, beyond the series' usual change and 5% for each further year between the periods.
# Within a series of months or weeks, where seasons and holidays move the rate, it is the second.
_FACTOR = 1.4
_FACTOR_WITHIN_YEARS = 5.0
_DRIFT = 0.05
# And it is this many sds, both of Poisson counts and of the series' other changes.
_SDS = 4.0
# A variance from this many changes is doubled, for being uncertain.
_FEW_CHANGES = 10
# The median absolute value of a standard normal variable.
_MEDIAN_SD = 0.6745
# A run with no cases where so many were expected is not chance, even among all the regions of a country.
_SURELY_SOME = 20
_STEADY_COUNT = 3


def leaps(cases: np.ndarray, expected: np.ndarray, periods: Periods) -> np.ndarray:
    """The sign of each leap into the next period, or 0. The arrays are series by periods."""
    is_pair = (expected[:, :-1] > 0) & (expected[:, 1:] > 0)
    expected = np.where(expected > 0, expected, 1)
    years = np.diff(periods.middles)
    change = np.where(is_pair, np.diff(np.log((cases + 0.5) / expected)), np.nan)
    # The 0 decides between two changes, of which either might be the odd one.
    usual = _median(np.column_stack([change / years, np.zeros(len(cases))]))[:, None] * years
    before = cases[:, :-1]
    after = cases[:, 1:]
    share = 1 / (1 + expected[:, :-1] / expected[:, 1:] * np.exp(-usual.clip(-30, 30)))
    total = np.maximum(before + after, 1e-300)
    deviance = 2 * (xlogy(after, after / (total * share)) + xlogy(before, before / (total * (1 - share))))
    score = np.where(is_pair, np.sqrt(np.maximum(deviance, 0)), np.nan)
    # With many series or periods, chance has more tries.
    sds = np.sqrt(_SDS**2 + 2 * np.log(max(is_pair.sum() / 20, 1)))
    least = np.log(_FACTOR) + _DRIFT * np.maximum(years - 1, 0)
    if not periods.are_years:
        least[1:-1] = np.log(_FACTOR_WITHIN_YEARS)
    is_large = np.minimum(np.abs(change), np.abs(change - usual)) > least
    scatter = _scatter(score)
    is_sure = score > sds * np.maximum(scatter, np.sqrt(np.mean(scatter**2)))[:, None]
    return np.where(is_large & is_sure & ~_is_climb(change), np.sign(change), 0)


def _is_climb(change: np.ndarray) -> np.ndarray:
    """A rise beside another half as steep is an epidemic's; but in the first periods, a registry's getting started."""
    padded = np.pad(change, ((0, 0), (1, 1)), constant_values=np.nan)
    beside = np.fmax(padded[:, :-2], padded[:, 2:])
    return (change > 0) & (beside > change / 2) & (np.arange(change.shape[1]) > 1)


def _scatter(score: np.ndarray) -> np.ndarray:
    """The sd of each series' ordinary changes, in Poisson sds. Any excess counts for more, the fewer show it."""
    others = np.where(np.arange(score.shape[1]) == np.nan_to_num(score).argmax(axis=1)[:, None], np.nan, score)
    is_ordinary = others <= _SDS * np.fmax(_median(others) / _MEDIAN_SD, 1)[:, None]
    count = is_ordinary.sum(axis=1).clip(1)
    variance = np.where(is_ordinary, others**2, 0).sum(axis=1) / count
    return np.sqrt(1 + np.maximum(variance - 1, 0) * (1 + _FEW_CHANGES / count))


def _median(rows: np.ndarray) -> np.ndarray:
    """Of each row's known values. numpy's nanmedian is slow for many short rows, and warns of empty ones."""
    known = np.isfinite(rows).sum(axis=1, keepdims=True)
    middle = np.hstack([(known - 1) // 2, known // 2]).clip(0)
    return np.take_along_axis(np.sort(rows, axis=1), middle, axis=1).mean(axis=1)


def silences(cases: np.ndarray, expected: np.ndarray, periods: Periods) -> np.ndarray:
    """The runs of a year or more in which a series has no cases, though at its own level it would have had many."""
    is_zero = (cases == 0) & (expected > 0)
    level = cases.sum(axis=1) / np.maximum((expected * ~is_zero).sum(axis=1), 1e-300)
    found = np.zeros_like(is_zero)
    for row in np.flatnonzero(level * (expected * is_zero).sum(axis=1) > _SURELY_SOME):
        edges = np.flatnonzero(np.diff(cases[row] == 0, prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2):
            rest = expected[row] > 0
            rest[start:stop] = False
            is_steady = rest.sum() > 1 and np.median(cases[row, rest]) >= _STEADY_COUNT
            if is_steady and periods.widths[start:stop].sum() > 0.99:
                places = np.flatnonzero(rest)
                levels = cases[row, places] / expected[row, places]
                # A rate that sinks towards the run may well reach 0.
                nearest = np.argsort(np.maximum(start - places, places - stop + 1), kind="stable")[:3]
                own_level = min(np.median(levels), np.median(levels[nearest]))
                found[row, start:stop] = own_level * expected[row, start:stop].sum() > _SURELY_SOME
    return found & is_zero
