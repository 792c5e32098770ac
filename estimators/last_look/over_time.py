"""The last look at a result over time. What it doubts goes into the summary, and each doubt is a note."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskatlas.core.errors import listing
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.inputs.axes import Periods
from riskatlas.estimators.inputs.expected import PER
from riskatlas.estimators.inputs.panel import Panel
from riskatlas.estimators.last_look.leaps import leaps, silences

# In percent: no chronic disease's rate doubles or halves year after year.
_STEEPEST_RISE = 100
_STEEPEST_FALL = -50
# A forecast rests on its recent years, and its model allows for an older break.
RECENT_YEARS = 15
SILENCES = "zeros taken as not observed"


def without_silences(panel: Panel) -> Panel:
    """A region with years of 0 cases, where it would have had many, was not observed then."""
    if len(panel.keys) < 2:
        return panel
    cases, _, expected = _against_the_whole(panel)
    silent = silences(cases, expected, panel.periods)
    if not silent.any():
        return panel
    note_silences(silent, panel.keys, panel.periods, panel.source)
    return replace(panel, population=panel.population * ~silent[:, None, None]).after(SILENCES)


def note_silences(silent: np.ndarray, keys: pd.Index, periods: Periods, source: str) -> None:
    labels = np.array(periods.labels)
    where = [
        message("{key} {labels}", key=key, labels=listing(labels[row], 3)).strip()
        for key, row in zip(keys, silent, strict=True)
        if row.any()
    ]
    note(
        "{source}: there are no cases where many were expected, so these zeros were taken as not observed, and left "
        "out: {where}. Leave blank what was not counted.",
        source=source,
        where=listing(where, 5),
    )


def _against_the_whole(panel: Panel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each region's cases by period; what a steady rate of its own would give; and that rate on the whole's course."""
    by_age = panel.cases.sum(axis=(0, 3)) / np.maximum(panel.exposure.sum(axis=(0, 3)), 1e-300)
    cases = panel.cases.sum(axis=(1, 2))
    steady = np.einsum("rsat,sa->rt", panel.exposure, by_age)
    steady *= cases.sum(axis=1, keepdims=True) / np.maximum(steady.sum(axis=1, keepdims=True), 1e-300)
    return cases, steady, steady * cases.sum(axis=0) / np.maximum(steady.sum(axis=0), 1e-300)


def doubts_of_counts(panel: Panel, years: float = np.inf) -> dict[str, Any]:
    """Of the last `years` of the counts."""
    cases, steady, expected = _against_the_whole(panel)
    is_recent = panel.periods.middles > panel.periods.middles[-1] - years
    doubts = leaps_of_whole(cases.sum(axis=0), steady.sum(axis=0) * is_recent, panel.periods, panel.source)
    doubts |= leaps_of_regions(cases, expected * is_recent, panel.keys, panel.periods, panel.source)
    if panel.denominator == "population":
        doubts |= impossible_rate(PER * cases.sum() / panel.exposure.sum(), panel.source)
    return doubts


def leaps_of_whole(cases: np.ndarray, expected: np.ndarray, periods: Periods, source: str) -> dict[str, Any]:
    [signs] = leaps(cases[None], expected[None], periods)
    places = np.flatnonzero(signs)
    if not len(places):
        return {}
    labels = periods.labels
    pair = slice(places[0], places[0] + 2)
    # How far the cases a year, and the people, move in that first leap.
    moved = np.abs(np.diff(np.log(np.array([cases[pair] + 0.5, expected[pair]]) / periods.widths[pair])))
    if not cases[pair].all():
        cause = message(
            "There are no cases in {labels}: if none were counted", labels=labels[places[0] + int(cases[pair].argmin())]
        )
    elif moved[1] > moved[0]:
        cause = message(
            "The population leaps with it: check that it is person-years in each, and not in thousands. If not"
        )
    else:
        cause = message("Cases were probably counted for part of a period, twice, or in another way. If so")
    steps = (
        message(
            "{text} from {labels} to {later}",
            text="rises" if signs[at] > 0 else "falls",
            labels=labels[at],
            later=labels[at + 1],
        )
        for at in places
    )
    note(
        "{source}: the rate {steps} by more than a population's risk can, so no finding is reported. {cause}, correct "
        "that period or leave it out.",
        source=source,
        steps=listing(steps, 4),
        cause=cause,
    )
    return {"leaps": [labels[place + 1] for place in places]}


def leaps_of_regions(
    cases: np.ndarray, expected: np.ndarray, keys: pd.Index, periods: Periods, source: str
) -> dict[str, Any]:
    signs = leaps(cases, expected, periods) if len(keys) > 1 else np.zeros((1, 1))
    rows = np.flatnonzero(signs.any(axis=1))
    if not len(rows):
        return {}
    where = (
        message("{keys} in {labels}", keys=keys[row], labels=periods.labels[np.abs(signs[row]).argmax() + 1])
        for row in rows
    )
    note(
        "{source}: against the other regions, the rate leaps by more than a population's risk can in {where}, so the "
        "findings leave those regions out. Check for a count of part of a period, a wrong population, or a change of "
        "boundary.",
        source=source,
        where=listing(where, 6),
    )
    return {"leaping_regions": keys[rows].tolist()}


def impossible_change(percents: ArrayLike, source: str) -> dict[str, Any]:
    """`percents` are the changes a year that would be reported."""
    changes = np.asarray(percents, float)
    if not ((changes > _STEEPEST_RISE) | (changes < _STEEPEST_FALL)).any():
        return {}
    note(
        "{source}: the fitted rate more than doubles or halves in a year, so no finding is reported. Probably some "
        "periods have no cases or only part of them, or the series is too short. Leave out what was not fully counted.",
        source=source,
    )
    return {"impossible": "change"}


def impossible_rate(rates: ArrayLike, source: str) -> dict[str, Any]:
    """`rates` are per 100,000 person-years."""
    if not (np.asarray(rates, float) > PER).any():
        return {}
    note(
        "{source}: the rate is more than one case a person a year, so no finding is reported. Check that the "
        "population is not in thousands, and that cases were counted in the same way throughout.",
        source=source,
    )
    return {"impossible": "rate"}
