"""The compiled passes over the patients.

A patient's expected hazard changes only on birthdays and on 1 January, so it is added up along the patient's own
line through the life table, and follow-up is never split into rows. Times are days since diagnosis.

`lines` are the hazards a day by table, year and age; the days on which those years begin; and each patient's table,
age in years past the table's first, and day of diagnosis. `ticks` are the times of every whole day and every knot;
`knots` and `day_ticks` are places among them. `follow_up` has each patient's first and last tick, the time of the
last, and whether it is a death.
"""

import numpy as np

from riskatlas.estimators.numerics.compiled import kernel
from riskatlas.tables.patients import YEAR

Arrays = tuple[np.ndarray, ...]
# The columns of `sums`, which holds changes from one tick to the next, and the rows of `curve`.
COUNT, LEVEL, SLOPE, DIED, DIED_WEIGHT, DIED_SQUARE = range(6)
AT_RISK, DEATHS, OBSERVED, GREENWOOD, WEIGHTED, WEIGHTED_VARIANCE, EXPECTED, UNWATCHED = range(8)
_NEVER = 1e18
# Patients are walked a block at a time, since a call for each would cost more than the walk.
_BLOCK = 512


@kernel
def _walk(lines: Arrays, until: np.ndarray, begin: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A block's pieces of constant hazard up to `until`: each patient's first piece, and the pieces' ends and rates."""
    hazards, new_years, table, age, day = lines
    last_year, last_age = hazards.shape[1] - 1, hazards.shape[2] - 1
    block = until[begin : begin + _BLOCK]
    room = len(block) * (2 * int(block.max() / 365) + 5)
    starts, ends, rates, piece = np.zeros(len(block) + 1, np.int64), np.empty(room), np.empty(room), 0
    for i in range(begin, begin + len(block)):
        year, attained = min(max(int((day[i] - new_years[0]) / YEAR) + 1, 0), last_year), min(int(age[i]), last_age)
        while year > 0 and new_years[year] > day[i]:
            year -= 1
        end = -1.0
        while end < until[i]:
            birthday = (attained + 1 - age[i]) * YEAR if attained < last_age else _NEVER
            january = new_years[year + 1] - day[i] if year < last_year else _NEVER
            end = min(birthday, january, until[i])
            ends[piece], rates[piece] = end, hazards[table[i], year, attained]
            attained, year, piece = attained + (birthday <= end), year + (january <= end), piece + 1
        starts[i - begin + 1] = piece
    return starts, ends, rates


@kernel
def cumulative_hazards(lines: Arrays, until: np.ndarray, total: np.ndarray, last_rate: np.ndarray) -> None:
    """Each patient's expected hazard, added up to `until`, and its rate just before then."""
    for begin in range(0, len(until), _BLOCK):
        starts, ends, rates = _walk(lines, until, begin)
        for place in range(len(starts) - 1):
            now = gained = 0.0
            for piece in range(starts[place], starts[place + 1]):
                gained, now = gained + rates[piece] * (ends[piece] - now), ends[piece]
            total[begin + place], last_rate[begin + place] = gained, rates[starts[place + 1] - 1]


@kernel
def add_hazards(lines: Arrays, follow_up: Arrays, ticks: np.ndarray, day_ticks: np.ndarray, sums: np.ndarray) -> None:
    """Add, as the slope, the expected hazard of the patients at risk."""
    first, last, until, _ = follow_up
    for begin in range(0, len(until), _BLOCK):
        starts, ends, rates = _walk(lines, until, begin)
        for place in range(len(starts) - 1):
            i, piece, stop = begin + place, starts[place], starts[place + 1]
            if first[i] == last[i]:
                continue
            while ends[piece] <= ticks[first[i]]:
                piece += 1
            sums[first[i], SLOPE] += rates[piece]
            for later in range(piece + 1, stop):
                when, change = ends[later - 1], rates[later] - rates[later - 1]
                tick = day_ticks[int(when)]
                while ticks[tick + 1] <= when:
                    tick += 1
                early = change * (ticks[tick + 1] - when) / (ticks[tick + 1] - ticks[tick])
                sums[tick, SLOPE] += early
                sums[tick + 1, SLOPE] += change - early
            sums[last[i], SLOPE] -= rates[stop - 1]


@kernel
def _expm1(x: float) -> float:
    if abs(x) < 0.02:
        # The series is good to 1e-15 here, and several times quicker.
        return x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720))))))
    return np.expm1(x)


@kernel
def add_weights(
    lines: Arrays, follow_up: Arrays, ticks: np.ndarray, knots: np.ndarray, power: float, sums: np.ndarray
) -> None:
    """Add the weights, exp(`power` times the cumulative hazard), of the patients at risk and of those who die.

    A weight is exact at the knots, at entry and at exit, and straight in between. Level and slope start afresh at
    every knot, so that a huge weight leaves no rounding error behind.
    """
    firsts, lasts, until, died = follow_up
    for begin in range(0, len(until), _BLOCK):
        starts, ends, rates = _walk(lines, until, begin)
        for place in range(len(starts) - 1):
            first, last, piece = firsts[begin + place], lasts[begin + place], starts[place]
            here, knot, now, weight = 0, 1, 0.0, 1.0
            while here < last:
                while knots[knot] <= here:
                    knot += 1
                there = first if here < first else min(knots[knot], last)
                began, stop, gained = now, ticks[there], 0.0
                while ends[piece] < stop:
                    gained += rates[piece] * (ends[piece] - now)
                    now, piece = ends[piece], piece + 1
                now, rise = stop, weight * _expm1(power * (gained + rates[piece] * (stop - now)))
                if here >= first:
                    slope = rise / (stop - began)
                    sums[here, LEVEL] += weight
                    sums[here, SLOPE] += slope
                    if there < knots[knot]:
                        sums[there, LEVEL] -= weight + rise
                        sums[there, SLOPE] -= slope
                here, weight = there, weight + rise
            if died[begin + place]:
                sums[last, DIED_WEIGHT] += weight
                sums[last, DIED_SQUARE] += weight * weight


@kernel
def multiply_out(
    sums: np.ndarray, ticks: np.ndarray, knots: np.ndarray, power: float, start: int, curve: np.ndarray
) -> None:
    """The product-limit estimates from the tick `start` on, kept at each knot. A `power` of 0 is for hazards."""
    knot = 1
    count = level = slope = deaths = greenwood = variance = unwatched = 0.0
    observed = weighted = expected = 1.0
    curve[AT_RISK, 0], curve[OBSERVED, 0], curve[WEIGHTED, 0], curve[EXPECTED, 0] = sums[0, COUNT], 1.0, 1.0, 1.0
    for tick in range(len(ticks) - 1):
        count += sums[tick, COUNT]
        level, slope = level + sums[tick, LEVEL], slope + sums[tick, SLOPE]
        length, died = ticks[tick + 1] - ticks[tick], sums[tick + 1, DIED]
        after = level + slope * length
        if tick >= start and count == 0:
            unwatched += length
        elif tick >= start:
            expected *= np.exp(-slope * length / count) if power == 0 else level / after if power > 0 else after / level
            deaths += died
            observed *= 1 - died / count
            if died == count:
                weighted = 0.0
            elif died:
                greenwood += died / (count * (count - died))
                weighted *= max(1 - sums[tick + 1, DIED_WEIGHT] / after, 0.0)
                variance += sums[tick + 1, DIED_SQUARE] / (after * after)
        level = after
        if tick + 1 == knots[knot]:
            for row, value in enumerate((count, deaths, observed, greenwood, weighted, variance, expected, unwatched)):
                curve[row, knot] = value
            knot += 1
            if power:
                level = slope = 0.0
