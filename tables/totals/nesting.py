"""Areas that total those printed under or above them, found by arithmetic alone.

A sum can agree by chance, so each match has the chance of that. Matches that are too likely to be accidents count only
where together they divide the whole table, as the levels of a geography do.
"""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskatlas.tables.counts import MEASURES, present
from riskatlas.tables.labels.vocabulary import LABEL_ROLES
from riskatlas.tables.labels.withheld import bounds

# Each total's place among the areas, with the places of all that it covers.
Totals = dict[int, np.ndarray]
# The ages, sexes and years are added up into this many groups, each of which must agree.
_GROUPS = 6
# The chance of a false match anywhere in a table, and that of one match among others that bear it out.
_ANYWHERE = 1e-4
_AMONG_OTHERS = 0.02
_MOST_OF_THE_TABLE = 0.9
_FEWEST_AREAS = 5
# With more sets of areas than this, it is absent rows that differ between the years, and not the map.
_MOST_MAPS = 15


@dataclass(frozen=True, eq=False)
class Figures:
    """Areas by groups of cells, in units of the last digit that is printed."""

    least: np.ndarray
    # What withheld counts can add.
    hidden: np.ndarray
    # The variance of the rounding in each.
    rounding: np.ndarray

    @classmethod
    def of(cls, frame: pd.DataFrame, area: np.ndarray) -> "Figures":
        labels = present(frame, LABEL_ROLES)
        group = frame.groupby(labels, sort=False).ngroup().to_numpy() % _GROUPS if labels else 0
        cell = area * _GROUPS + group

        def sums(values: np.ndarray) -> np.ndarray:
            return np.bincount(cell, values, (area.max() + 1) * _GROUPS).reshape(-1, _GROUPS)

        parts = []
        for measure in present(frame, MEASURES):
            low, high = bounds(frame) if measure == "cases" else (frame[measure], frame[measure])
            least = low.fillna(0).to_numpy(float)
            unit, is_rounded = _unit(least)
            parts.append((sums(least / unit), sums((high - low).fillna(0) / unit), sums((least > 0) * is_rounded / 12)))
        least, hidden, rounding = (np.hstack(part) for part in zip(*parts, strict=True))
        # The largest first, since it is the one that is searched.
        order = np.argsort(-least.sum(axis=0))[: least.any(axis=0).sum()]
        return cls(least[:, order], hidden[:, order], rounding[:, order])


def _unit(values: np.ndarray) -> tuple[float, bool]:
    """The step that the figures come in, and whether that is from rounding."""
    if (values % 1).any():
        return next((step for step in (0.1, 0.01) if np.allclose(values / step, (values / step).round())), 1e-3), True
    step = int(np.gcd.reduce(values.astype(np.int64))) or 1
    return step, step in (5, 10, 100, 1000) and np.median(values[values > 0]) >= 10 * step


def nested_totals(figures: Figures, places: np.ndarray, has_levels: bool) -> Totals:
    """`places` are the areas still in question, in the file's order. It `has_levels` if other totals were found."""
    totals: Totals = {}
    # One level may print its totals above their parts, and the next below them.
    while len(places) >= _FEWEST_AREAS and figures.least.size:
        found = max((_one_way(figures, order, has_levels) for order in (places, places[::-1])), key=len)
        if not found:
            break
        totals |= found
        places = places[~np.isin(places, list(found))]
    return totals


def totals_in_some_years(frame: pd.DataFrame, area: np.ndarray) -> np.ndarray:
    """Which rows total others in their own years, as a city does once it has been divided into wards."""
    is_total = np.zeros(len(frame), bool)
    year, years = pd.factorize(frame["year"])
    has_figures = np.zeros((len(years), area.max() + 1), bool)
    is_filled = (frame[present(frame, MEASURES)] > 0).any(axis=1).to_numpy()
    has_figures[year[is_filled], area[is_filled]] = True
    maps, map_of_year = np.unique(has_figures, axis=0, return_inverse=True)
    for number, areas in enumerate(maps if 1 < len(maps) <= _MOST_MAPS else ()):
        rows = map_of_year[year] == number
        totals = nested_totals(Figures.of(frame[rows], area[rows]), np.flatnonzero(areas), has_levels=True)
        is_total |= rows & np.isin(area, list(totals))
    return is_total


def _one_way(figures: Figures, order: np.ndarray, has_levels: bool) -> Totals:
    sure = _ANYWHERE / len(order)
    for most_chance in (_AMONG_OTHERS, sure):
        # Among levels, and only there, a province may have a single district.
        totals = _heads(figures, order, most_chance, sure * has_levels)
        if len(totals) > 1 and not has_levels:
            totals = _heads(figures, order, most_chance, sure)
        if not totals or most_chance == sure or _divide(totals, order):
            return totals
    return {}


def _divide(totals: Totals, order: np.ndarray) -> bool:
    """Whether several totals, other than that of everything, cover nearly all the other areas."""
    parts = len(order) - len(totals)
    covers = [covered for covered in totals.values() if len(covered) < parts]
    return len(covers) > 2 and len(np.unique(np.concatenate(covers))) >= _MOST_OF_THE_TABLE * parts


def _heads(figures: Figures, order: np.ndarray, most_chance: float, most_if_alone: float) -> Totals:
    """The rows that equal the sum of the next few, from the last row up, so that inner totals are already out."""
    stacked = np.stack([figures.least, figures.hidden, figures.rounding], axis=1)
    running = np.zeros((len(order) + 1, *stacked.shape[1:]))
    searched = [0.0]
    parts: list[int] = []
    totals: Totals = {}
    for place in order[::-1].tolist():
        own = stacked[place]
        count = len(parts)
        # The parts that bring the sum nearest to this row: one fewer may still be within rounding.
        start = bisect_right(searched, searched[-1] - own[0, 0]) - 1
        for first in (start, start + 1):
            limit = most_chance if count - first > 1 else most_if_alone
            if 0 <= first < count and limit and _chance(own, running[count] - running[first], count - first) <= limit:
                totals[place] = np.array(parts[first:])
                break
        else:
            running[count + 1] = running[count] + own
            searched.append(running[count + 1, 0, 0])
            parts.append(place)
    return totals


def _chance(own: np.ndarray, summed: np.ndarray, parts: int) -> float:
    """That a row agrees so well with a sum by accident: 1 if it does not agree."""
    stated, own_hidden, own_rounding = own
    least, hidden, rounding = summed
    if least[0] - stated[0] > own_hidden[0] + 0.1 * stated[0] or stated[0] - least[0] > hidden[0] + 0.1 * stated[0]:
        return 1.0
    slack = 4 * np.sqrt(rounding + own_rounding) + 1e-6
    if not stated[0] or (least - stated > slack + own_hidden).any() or (stated - least > slack + hidden).any():
        return 1.0
    widths = 2 * slack + hidden + own_hidden + 1
    # Running sums lie one part apart. Given the first figure, another varies at least as a Poisson count does.
    spreads = 2.5 * np.sqrt(np.maximum(stated, 1))
    spreads[0] = stated[0] / parts
    distinct = np.unique(stated, return_index=True)[1]
    return float(np.minimum(widths / spreads, 1)[distinct].prod())
