"""Who counts: the registries' exclusions, and each remaining patient's time at risk."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing, plural
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.inputs.account import Account
from riskatlas.estimators.survival.age_standards import AgeStandard
from riskatlas.estimators.survival.closing import closing_day
from riskatlas.estimators.survival.settings import STANDARD_EXCLUSIONS, Settings
from riskatlas.tables.follow_up import SLACK_DAYS
from riskatlas.tables.parsing.dates import new_year, today
from riskatlas.tables.patients import YEAR, Records

# The account's step for each reason.
_STEPS = {
    "other_years": "diagnoses of other years left out",
    "dco": "death certificate only left out",
    "in_situ": "in situ left out",
    "mucosal": "mucosal colorectal cancers left out",
    "later_cancer": "second and later cancers left out",
    "bad_record": "unusable records left out",
    "zero_days": "no days of follow-up left out",
    "other_ages": "ages outside the age standard left out",
    "outside_period": "patients not followed in the period left out",
}

_FEWEST_FAULTS = 10
_MOST_SHIFT = 0.05


@dataclass(frozen=True, eq=False)
class Cohort:
    """One entry a patient. `entry`, `exit` and `potential` are days since diagnosis."""

    # The place among the records.
    record: np.ndarray
    sex: np.ndarray
    age: np.ndarray
    completed_age: np.ndarray
    diagnosis: np.ndarray
    entry: np.ndarray
    exit: np.ndarray
    dead: np.ndarray
    # Where follow-up would have ended, had the patient not died.
    potential: np.ndarray

    def __len__(self) -> int:
        return len(self.record)

    def take(self, places: np.ndarray) -> "Cohort":
        return Cohort(*(getattr(self, field.name)[places] for field in fields(self)))


@dataclass(frozen=True, eq=False)
class Selection:
    cohort: Cohort
    exclusions: pd.DataFrame
    account: Account
    # The summary's counts.
    summary: dict[str, Any]
    # The checks of plausibility that need the records, and whether each failed.
    failed: dict[str, bool]


class _Sieve:
    """The records still in, with their days of follow-up, and the account of the others."""

    def __init__(self, days: np.ndarray) -> None:
        self.kept = np.ones(len(days), bool)
        self.counts: dict[str, int | None] = {}
        # A record with no usable dates has no time to count.
        self._days = np.fmax(days, 0)
        self.account = Account.opened(len(days), self._days.sum() / YEAR)

    def leave_out(self, reason: str, rows: np.ndarray | None) -> None:
        """`rows` is None where the reason was not applied. A record is counted under its first reason."""
        if rows is None:
            self.counts[reason] = None
            return
        leaving = np.flatnonzero(rows & self.kept)
        self.counts[reason] = (self.counts.get(reason) or 0) + len(leaving)
        self.kept[leaving] = False
        self.account = self.account.without(_STEPS[reason], len(leaving), self._days[leaving].sum() / YEAR)

    def follow(self, step: str, days: np.ndarray) -> None:
        """Those still in are now followed for `days`."""
        self._days = days
        self.account = self.account.leaving(step, population=days[self.kept].sum() / YEAR)


def select(records: Records, settings: Settings, standard: AgeStandard | None) -> Selection:
    """The patients in the analysis, and what became of the others."""
    sieve = _Sieve(records.exit - records.diagnosis)
    kept = sieve.kept
    if settings.cohort or settings.closing is not None:
        sieve.leave_out("other_years", _of_other_years(records, settings))
    incident = kept.copy()
    for reason in STANDARD_EXCLUSIONS:
        sieve.leave_out(reason, records.marks.get(reason) if reason in settings.exclude else None)
    faulty = records.faulty() & kept
    if settings.bad_records == "error" and faulty.any():
        raise records.fault_error(kept)
    sieve.leave_out("bad_record", faulty)
    uneven = _is_uneven(records.dead, faulty, kept)

    closing, heaped = closing_day(records, kept, settings.closing)
    if (too_late := kept & (records.diagnosis > closing)).any():
        sieve.leave_out("other_years", too_late)
    last_day = np.minimum(records.exit, closing)
    dead = records.dead & (records.exit <= closing)
    days = last_day - records.diagnosis
    sieve.follow("follow-up after the closing date left out", days)
    sieve.leave_out("zero_days", (days == 0) & (settings.zero_days == "exclude"))
    days = np.maximum(days, 1)
    if settings.zero_days == "one_day":
        sieve.follow("no days of follow-up counted as one", days)
    if standard:
        sieve.leave_out("other_ages", standard.group_of[records.completed_age] < 0)
    entry = np.zeros(len(days), np.int32)
    if settings.period:
        # Follow-up on day d spans the time from d - 1 to d, so that every day of the period counts.
        opens, closes = (
            new_year(year) - 1 - records.diagnosis for year in (settings.period[0], settings.period[1] + 1)
        )
        entry = np.maximum(opens, 0)
        dead = dead & (days <= closes)
        days = np.minimum(days, closes)
        sieve.leave_out("outside_period", days <= entry)
        sieve.follow("follow-up outside the period left out", days - entry)
    counts = sieve.counts
    _require_patients(records, kept, counts)

    places = np.flatnonzero(kept)
    # Where nobody is left out, nothing need be copied.
    chosen = slice(None) if len(places) == len(kept) else places
    whole = (records.diagnosis, entry, days, np.where(dead, np.maximum(closing - records.diagnosis, days), days))
    diagnosis, entry, days, potential = (values[chosen].astype(np.int32) for values in whole)
    person = (values[chosen] for values in (records.sex, records.age, records.completed_age))
    sex, age, completed_age = person
    cohort = Cohort(places, sex, age, completed_age, diagnosis, entry, days, dead[chosen], potential)

    due = np.minimum(records.diagnosis + settings.times[-1] * YEAR, closing)
    if settings.period:
        due = np.minimum(due, new_year(settings.period[1] + 1))
    lost = ~dead & (
        records.marks["lost"] & (last_day < due) if "lost" in records.marks else last_day < due - SLACK_DAYS
    )
    summary: dict[str, Any] = {"records": len(kept), "patients": len(cohort), "deaths": int(cohort.dead.sum())}
    summary |= {"excluded": len(kept) - len(cohort)} | {f"excluded_{reason}": count for reason, count in counts.items()}
    for mark, rows, among in (
        *((mark, records.marks.get(mark), incident) for mark in ("dco", "follow_back")),
        ("screen_detected", records.marks.get("screen_detected"), kept),
        ("lost", lost, kept),
    ):
        summary[mark] = None if rows is None else np.count_nonzero(rows & among)
        summary[f"{mark}_share"] = None if rows is None else summary[mark] / np.count_nonzero(among)
    _note_exclusions(records, settings, counts, places)
    patients = np.array(list(counts.values()), float)
    exclusions = {
        "reason": list(counts),
        "applied": ~np.isnan(patients),
        "patients": patients,
        "share": patients / len(kept),
    }
    failed = {"deaths_on_last_day": heaped, "uneven_exclusion": uneven}
    return Selection(cohort, pd.DataFrame(exclusions), sieve.account, summary, failed)


def _of_other_years(records: Records, settings: Settings) -> np.ndarray:
    first, last = new_year(np.array(settings.cohort or (1800, 2200)) + np.arange(2)) - np.arange(2)
    last = min(last, np.inf if settings.closing is None else settings.closing)
    # A case known only from its death certificate may have no other date.
    found = np.where(np.isnan(records.diagnosis) & records.marks.get("dco", False), records.exit, records.diagnosis)
    # A diagnosis in the future is a fault, and may belong to any year.
    return (found < first) | ((found > last) & (found <= today()))


def _is_uneven(dead: np.ndarray, faulty: np.ndarray, kept: np.ndarray) -> bool:
    """Whether leaving out the faulty records moves the share who died by much."""
    if np.count_nonzero(faulty) < _FEWEST_FAULTS or not kept.any():
        return False
    return bool(abs(dead[kept].mean() - dead[kept | faulty].mean()) > _MOST_SHIFT)


def _require_patients(records: Records, kept: np.ndarray, counts: dict[str, int | None]) -> None:
    if not kept.any():
        reasons = listing(f"{reason} {count:,}" for reason, count in counts.items() if count)
        raise InputError(
            "{source}: every record was left out ({reasons}), so there is nothing to estimate. Check those columns, "
            "and cohort=, period= and closing_date=.",
            source=records.source,
            reasons=reasons,
        )


def _note_exclusions(records: Records, settings: Settings, counts: dict[str, int | None], places: np.ndarray) -> None:
    source, frame = records.source, records.frame
    if unmarked := [reason for reason in settings.exclude if reason not in records.marks]:
        note(
            "{source} has no column for {unmarked}, so any such cases are still in the analysis.",
            source=source,
            unmarked=listing(unmarked),
        )
    reasons = {
        "bad_record": message("that could not be used"),
        "zero_days": message("with no days of follow-up (zero_days='one_day' keeps them)"),
        "other_ages": message("outside the ages of the age standard"),
    }
    for reason, words in reasons.items():
        if count := counts.get(reason):
            note("{source}: left out {records} {words}.", source=source, records=plural(count, "record"), words=words)
    if "id" in frame and "later_cancer" in unmarked and not frame["id"].iloc[places].dropna().is_unique:
        note("{source}: some ids are on several rows, and each row was counted as a patient.", source=source)
