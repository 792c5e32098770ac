"""Numbers that stand for a missing value, such as -999, told from real extremes."""

import re

import numpy as np

# Runs of nines and their neighbours, the US Census Bureau's repeated digits, and the ends of integer types.
_CODE = re.compile(r"-1|-?9+(\.9+)?|-?9+[78]|-?([78])\2+|-([2356])\3{3,}|-?3276[78]|65535|-?214748364[78]")
# Rasters mark no data with the largest float.
_HUGE = 1e19
# A code's distance from all the other values, in units of their range.
_FAR = 3
_APART = 1


def missing_codes(values: np.ndarray) -> tuple[list[float], list[float]]:
    """The values that are surely codes, and those that may be."""
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    digits = [f"{value:.12g}" for value in distinct]
    is_code = np.array([bool(_CODE.fullmatch(text)) for text in digits], bool) | (np.abs(distinct) > _HUGE)
    rest = distinct[~is_code]
    if len(rest) < 2:
        return [], []
    is_whole = not (rest % 1).any()
    is_continuous = counts[~is_code].mean() < 1.5
    low = rest[0]
    high = rest[-1]
    sure = []
    doubtful = []
    # Outwards, so that a real 9 among scores counts in the range that 99 is judged by.
    for place in sorted(np.flatnonzero(is_code), key=lambda place: abs(distinct[place] - np.median(rest))):
        value = float(distinct[place])
        gap = max(low - value, value - high) / (high - low)
        is_long = len(digits[place].lstrip("-")) > 2
        is_repeated = counts[place] > 1 and is_continuous
        is_far = gap > _FAR or (gap > _APART and (is_repeated or is_long))
        lone_negative = value < 0 <= low
        # -1, 0, 1, 2 is a scale like any other, unless its first step is seldom used.
        on_scale = value == -1 and is_whole and low == 0 and high <= 10
        if on_scale:
            is_rare = counts[place] < counts[~is_code].min() / 3
            doubtful += [value] * int(is_rare)
        elif is_far or (lone_negative and (value < -1 or is_repeated or low >= 1 or gap > _APART)):
            sure.append(value)
        elif lone_negative or gap >= _APART or (is_long and is_repeated and counts[place] > 2):
            doubtful.append(value)
        else:
            low = min(low, value)
            high = max(high, value)
    return sure, doubtful
