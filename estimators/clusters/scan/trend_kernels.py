"""The inner loops of the scan for trends that differ.

With the level fitted, the log likelihood of a slope b is b S - c K(b). c is the cases, S is the sum of their times, and
K(b) = log sum(e exp(b t)) over the periods. The times span 1.
"""

import numpy as np
from numpy import ndarray

from riskatlas.estimators.numerics.compiled import kernel

_LEAST_CASES = 2


@kernel
def _cumulants(expected: ndarray, times: ndarray, slope: float) -> tuple[float, float, float]:
    """K and its first two derivatives."""
    peak = slope * (times[-1] if slope > 0 else times[0])
    total, first, second = 1e-300, 0.0, 0.0
    for period in range(len(times)):
        weight = max(expected[period], 0.0) * np.exp(slope * times[period] - peak)
        total, first, second = total + weight, first + weight * times[period], second + weight * times[period] ** 2
    return np.log(total) + peak, first / total, second / total - (first / total) ** 2


@kernel
def fitted_slope(cases: float, moment: float, expected: ndarray, times: ndarray, start: float) -> tuple[float, float]:
    """The best slope, and its gain in log likelihood over `start`. With all cases at one end, both are near a limit."""
    if cases < 0.5:
        return start, 0.0
    slope, gain = start, 0.0
    level, mean, variance = _cumulants(expected, times, slope)
    for _ in range(60):
        step = min(max((moment / cases - mean) / max(variance, 1e-12), -20.0), 20.0)
        if step * (moment - cases * mean) < 1e-10 or abs(slope) > 500:
            break
        for _halving in range(30):
            moved, mean, variance = _cumulants(expected, times, slope + step)
            if step * moment - cases * (moved - level) >= 0:
                break
            step /= 2
        slope, gain, level = slope + step, gain + step * moment - cases * (moved - level), moved
    return slope, gain


@kernel
def _most_gain(cases: float, moment: float, total: float, first: float, second: float) -> float:
    """A bound that needs no exponential. It holds because K's third derivative is at most its second."""
    if cases < 0.5:
        return 0.0
    variance = second / total - (first / total) ** 2
    gap = abs(moment / cases - first / total)
    return cases * gap**2 / (2 * variance) * (1 + gap / variance) if gap < variance else np.inf


@kernel
def best_trend(
    members: ndarray, closes: ndarray, sums: ndarray, expected: ndarray, times: ndarray, slope: float, best: float
) -> tuple[float, int]:
    """One centre's best ratio if it is above `best`, with its number of members.

    `sums` has each region's cases, the sum of their times, and the sums of e exp(slope t) times 1, t and t^2. The last
    row of it and of `expected` is the whole map's.
    """
    size, added, due = 0, 0, np.zeros(len(times))
    cases = moment = total = first = second = 0.0
    for step in range(len(members)):
        own = members[step]
        cases, moment = cases + sums[own, 0], moment + sums[own, 1]
        total, first, second = total + sums[own, 2], first + sums[own, 3], second + sums[own, 4]
        if not closes[step] or cases < _LEAST_CASES or step + 2 == len(sums):
            continue
        others, their_moment = sums[-1, 0] - cases, sums[-1, 1] - moment
        outside = _most_gain(others, their_moment, sums[-1, 2] - total, sums[-1, 3] - first, sums[-1, 4] - second)
        if _most_gain(cases, moment, total, first, second) + outside <= best:
            continue
        for later in range(added, step + 1):
            for period in range(len(times)):
                due[period] += expected[members[later], period]
        added = step + 1
        ratio = fitted_slope(cases, moment, due, times, slope)[1]
        if ratio + outside > best:
            ratio += fitted_slope(others, their_moment, expected[-1] - due, times, slope)[1]
            if ratio > best * (1 + 1e-12):
                best, size = ratio, step + 1
    return best, size


@kernel
def raise_by_trends(
    members: ndarray,
    closes: ndarray,
    lengths: ndarray,
    sums: ndarray,
    expected: ndarray,
    times: ndarray,
    slopes: ndarray,
    best: ndarray,
) -> None:
    """Raise each map's `best`. `sums` and `slopes` are by map."""
    for lane in range(len(slopes)):
        for centre in range(len(lengths)):
            near = members[centre, : lengths[centre]]
            best[lane] = best_trend(near, closes[centre], sums[lane], expected, times, slopes[lane], best[lane])[0]
