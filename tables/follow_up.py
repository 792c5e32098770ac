"""When and how each patient's follow-up ended, from whichever columns the registry keeps."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing, plural
from riskatlas.core.notes import note
from riskatlas.core.translation import counted, message
from riskatlas.tables.labels.patient_columns import ALIVE, DEAD, LOST
from riskatlas.tables.parsing.dates import EXITS, Days
from riskatlas.tables.parsing.text import as_text

# The cause, the column that shows it, and the rows that have it.
Fault = tuple[str, str, np.ndarray]
# Dates this close are one event, recorded twice.
SLACK_DAYS = 31


@dataclass(frozen=True, eq=False)
class FollowUp:
    # Day numbers, and NaN where not known.
    exit: np.ndarray
    dead: np.ndarray
    lost: np.ndarray
    faults: list[Fault]


def follow_up(
    frame: pd.DataFrame, dates: dict[str, Days], status: np.ndarray | None, closing: float | None, source: str
) -> FollowUp:
    """A death ends follow-up, unless follow-up had ended before it. `closing` is the day that the user gave."""
    faults = []
    if status is None:
        faults += _deaths_without_a_date(dates["death_date"])
    stated = status is not None
    status = np.where(np.isnan(dates["death_date"].numbers), ALIVE, DEAD) if status is None else status
    dead = status == DEAD
    lost = status == LOST
    living = status == ALIVE
    exit_day = _last_known(frame, dates, living, lost, source)
    if "death_date" in dates:
        exit_day, dead, disagreements = _with_deaths(frame, dates, exit_day, status, stated, closing, source)
        faults += disagreements
    if "lost_date" in dates:
        gone = dates["lost_date"].numbers
        left = np.where(dead, exit_day > gone, ~np.isnan(gone) & ~(exit_day < gone))
        exit_day = np.where(left, gone, exit_day)
        lost = lost | left
        dead = dead & ~left
    exit_day = _followed_to_closing(frame, dates, exit_day, living & ~lost, closing, source)
    if "closing_date" in dates:
        late = exit_day > dates["closing_date"].numbers
        exit_day = np.where(late, dates["closing_date"].numbers, exit_day)
        dead = dead & ~late
    return FollowUp(exit_day, dead, lost, faults)


def rows_named(frame: pd.DataFrame, rows: np.ndarray) -> str:
    """For a note, which may be published, and so has no patient's id or date."""
    labels = frame.index[rows]
    more = message(" and {count:,} more", count=len(labels) - 5) if len(labels) > 5 else ""
    # `read_table` numbers the records afresh.
    origin = message(", counting from 0 below the header") if frame.attrs.get("records") else ""
    return counted("row {rows}", "rows {rows}", len(labels), rows=listing(labels[:5]) + more) + origin


def _last_known(
    frame: pd.DataFrame, dates: dict[str, Days], living: np.ndarray, lost: np.ndarray, source: str
) -> np.ndarray:
    """The exit, or else the last contact. The lost leave at the earlier of the two."""
    known = [dates[name].numbers for name in ("exit_date", "last_contact") if name in dates]
    if len(known) < 2:
        return known[0] if known else np.full(len(frame), np.nan)
    end, contact = known
    if (unseen := living & (contact < end - SLACK_DAYS)).any():
        note(
            "{source}: the last contact is before the exit for {patients} ({rows}), who were taken to be alive "
            "until the exit. If a death in between could have been missed, give them the status 'lost'.",
            source=source,
            patients=plural(unseen.sum(), "living patient"),
            rows=rows_named(frame, unseen),
        )
    return np.where(lost | np.isnan(end), np.fmin(end, contact), end)


def _with_deaths(
    frame: pd.DataFrame,
    dates: dict[str, Days],
    exit_day: np.ndarray,
    status: np.ndarray,
    stated: bool,
    closing: float | None,
    source: str,
) -> tuple[np.ndarray, np.ndarray, list[Fault]]:
    """The exits and the deaths once the dates of death are allowed for, and where they contradict the rest."""
    death = dates["death_date"].numbers
    died = ~np.isnan(death)
    dead = status == DEAD
    # A death after the end of follow-up leaves the patient alive at that end.
    later = death > (np.inf if closing is None else closing)
    if "closing_date" in dates:
        later |= death > dates["closing_date"].numbers
    outlived = unexplained = np.zeros(len(death), bool)
    if "exit_date" in dates:
        # A date that is known only to the month agrees with any day of it.
        vague = dates["exit_date"].month_only | dates["death_date"].month_only
        after_exit = death > dates["exit_date"].numbers + SLACK_DAYS * vague
        later |= after_exit
        outlived, unexplained = _deaths_after_exit(frame, dates, dead & after_exit, stated, source)
    if "last_contact" in dates:
        _note_later_contacts(frame, dates["last_contact"].numbers, np.where(dead, death, np.nan), source)
    faults = [
        (
            message("There is a date of death, but the status is not dead"),
            "status",
            died & ((status == ALIVE) | (status == LOST)) & ~later,
        ),
        (
            message(
                "The status is dead, but the date of death is after the exit; if the exit is the day last seen alive, "
                "give columns={'last_contact': HEADER}"
            ),
            "death_date",
            unexplained,
        ),
    ]
    if _is_not_the_death(exit_day, death):
        undated = dead & ~died & ~dates["death_date"].unreadable
        faults.append((message("The status is dead, but there is no date of death"), "death_date", undated))
    dead = dead & ~outlived
    return np.where(died & (dead | np.isnan(exit_day)), death, exit_day), dead, faults


def _deaths_after_exit(
    frame: pd.DataFrame, dates: dict[str, Days], after: np.ndarray, stated: bool, source: str
) -> tuple[np.ndarray, np.ndarray]:
    """Of the dead who died `after` their exit: those to count as alive at it, and those whose record is in doubt."""
    if not after.any():
        return after, after
    end = dates["exit_date"].numbers
    death = dates["death_date"].numbers
    at_close = end == np.fmax.reduce(end)
    at_close &= np.count_nonzero(at_close) > 1
    early = after & ~at_close
    if np.count_nonzero(early) > max(np.count_nonzero(~np.isnan(death)) / 2, 1):
        note(
            "{source}: most deaths are after the exit, so the exit was read as the day last seen alive.", source=source
        )
        early = np.zeros(len(end), bool)
    outlived = (after & at_close) | (early & (not stated))
    if outlived.any():
        note(
            "{source}: the date of death is after the end of follow-up for {patients} ({rows}), who count as "
            "alive at that end. If it is only the day last seen alive, give columns={{'last_contact': HEADER}}.",
            source=source,
            patients=plural(outlived.sum(), "patient"),
            rows=rows_named(frame, outlived),
        )
    return outlived, early & stated


def _is_not_the_death(exit_day: np.ndarray, death: np.ndarray) -> bool:
    """Some registries' exit or last contact is the day of death. Those who have both dates show whether this one is."""
    gaps = np.abs(exit_day - death)
    return bool(np.count_nonzero(gaps > 1) > np.count_nonzero(gaps <= 1))


def _deaths_without_a_date(days: Days) -> list[Fault]:
    """Where the living have a blank, a placeholder means something else."""
    if not days.placeholder.any() or not (np.isnan(days.numbers) & ~days.placeholder & ~days.unreadable).any():
        return []
    cause = message(
        "The date of death is neither a real date nor blank, so the patient may be dead; add a column status"
    )
    return [(cause, "death_date", days.placeholder)]


def _followed_to_closing(
    frame: pd.DataFrame,
    dates: dict[str, Days],
    exit_day: np.ndarray,
    living: np.ndarray,
    closing: float | None,
    source: str,
) -> np.ndarray:
    """Where most of the living have no exit, the registry records only deaths and losses."""
    names = [name for name in EXITS if name in dates]
    undated = living & np.isnan(exit_day)
    if not undated.any():
        return exit_day
    undated &= ~np.logical_or.reduce([dates[name].unreadable for name in names])
    if "closing_date" in dates:
        exit_day = np.where(undated, dates["closing_date"].numbers, exit_day)
        undated &= np.isnan(exit_day)
    if not undated.any() or (names != ["death_date"] and np.count_nonzero(undated) <= np.count_nonzero(living) / 2):
        return exit_day
    if closing is None:
        shown = as_text(frame[names[0]].iloc[np.argmax(undated)])[:40]
        raise InputError(
            "there is no end of follow-up for {patients}: {rows}{text}. Give the day up to which deaths are "
            "known, such as closing_date='2020-12-31' (in a study file, under [survival]), and they are followed to "
            "it. If a column has the day on which each was last seen, give columns={{'last_contact': HEADER}}.",
            patients=plural(undated.sum(), "living patient"),
            rows=rows_named(frame, undated),
            text=message(" ({shown!r} is not a date on which it ended)", shown=shown) if shown else "",
        )
    if names != ["death_date"]:
        note(
            "{source}: {patients} with no exit date: followed to closing_date.",
            source=source,
            patients=plural(undated.sum(), "living patient"),
        )
    return np.where(undated, closing, exit_day)


def _note_later_contacts(frame: pd.DataFrame, contact: np.ndarray, death: np.ndarray, source: str) -> None:
    # A last contact on the list's last day is the day of the last search for deaths.
    rows = (contact > death + SLACK_DAYS) & (contact < np.fmax.reduce(contact))
    if rows.any():
        note(
            "{source}: the last contact is after the date of death for {patients} ({rows}). The date of death "
            "was used; check that it is the right person's.",
            source=source,
            patients=plural(rows.sum(), "patient"),
            rows=rows_named(frame, rows),
        )
