"""The day on which follow-up closed, where the user gave none, and whether one that was given fits the exits."""

import numpy as np

from riskatlas.core.errors import plural
from riskatlas.core.notes import note
from riskatlas.tables.follow_up import SLACK_DAYS, rows_named
from riskatlas.tables.patients import YEAR, Records

# The exits before a closing date outnumber the strays after it by this much.
_OUTNUMBER = 5
_MOST_STRAYS = 0.02
_FEWEST_DEATHS = 10


def closing_day(records: Records, kept: np.ndarray, stated: float | None) -> tuple[float, bool]:
    """The day, and whether most deaths fall on the list's last day, as they do when a column was misread."""
    if not kept.any():
        return -np.inf if stated is None else stated, False
    days = records.exit[kept].astype(np.int64)
    first = days.min()
    days -= first
    exits = np.bincount(days)
    deaths = np.bincount(days, records.dead[kept]).astype(int)
    living = exits - deaths
    last = len(exits) - 1
    heaped = bool(deaths[last] >= _FEWEST_DEATHS and deaths[last] > deaths.sum() / 2)
    shared = None if heaped else _shared_end(living)
    if stated is not None:
        if shared is not None and first + shared < stated - SLACK_DAYS and not living[shared + 1 :].any():
            note(
                "{source}: the follow-up of every living patient ends over a month before closing_date, so they count "
                "as lost, while later deaths still count. Give the day on which it ends, or leave it out.",
                source=records.source,
            )
        return stated, heaped
    end = _before_strays(exits, living) if shared is None else shared
    if end >= last - SLACK_DAYS:
        return float(first + last), heaped
    later = kept & (records.exit > first + end)
    gap = (last - end) / YEAR
    note(
        "{source}: the closing date was taken to be the day on which the living's follow-up ends, and {patients} with "
        "an exit up to {gap:.1f} years after it ({rows}) counted as alive then. Correct any date that is "
        "mistyped, or give closing_date=.",
        source=records.source,
        patients=plural(later.sum(), "patient"),
        gap=gap,
        rows=rows_named(records.frame, later),
    )
    return float(first + end), heaped


def _are_strays(after: np.ndarray, before: np.ndarray, total: int) -> np.ndarray:
    return (after <= max(2, _MOST_STRAYS * total)) & (before >= _OUTNUMBER * np.maximum(after, 1))


def _shared_end(living: np.ndarray) -> int | None:
    """The day on which most of the living leave together, if hardly any leave later. Later deaths would count
    with no survivors beside them."""
    peak = int(living.argmax())
    end = peak + int(np.flatnonzero(living[peak : peak + SLACK_DAYS + 1]).max(initial=0))
    together = living[max(peak - SLACK_DAYS, 0) : end + 1].sum()
    is_shared = together > living.sum() / 2 and _are_strays(living[end + 1 :].sum(), together, living.sum())
    return end if is_shared else None


def _before_strays(exits: np.ndarray, living: np.ndarray) -> int:
    """The last exit, but for a few that come over a year after a busy year's last."""
    days = np.flatnonzero(exits)
    edges = days[:-1][np.diff(days) > YEAR]
    so_far = np.append(0, living.cumsum())
    in_year = so_far[edges + 1] - so_far[np.maximum(edges - int(YEAR), 0)]
    edges = edges[_are_strays(exits.sum() - exits.cumsum()[edges], in_year, exits.sum())]
    return int(edges[0] if len(edges) else days[-1])
