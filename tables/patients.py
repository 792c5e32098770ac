"""A registry's list of patients, read and checked for a survival analysis."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, blaming, listing, plural
from riskatlas.core.notes import collecting_notes, note
from riskatlas.core.translation import counted, joined, message
from riskatlas.tables.counts import present, require_columns, source_of
from riskatlas.tables.follow_up import Fault, follow_up
from riskatlas.tables.labels import patient_columns as coded
from riskatlas.tables.labels.age_columns import check_patients_ages, names_age_groups
from riskatlas.tables.labels.headers import with_roles
from riskatlas.tables.labels.patient_columns import UNREADABLE, decode
from riskatlas.tables.options import Options
from riskatlas.tables.parsing.dates import EXITS, Days, as_dates, patient_days
from riskatlas.tables.parsing.text import as_text, fold, is_japanese

# Days in a year of age or of follow-up, as in R's survival packages.
YEAR = 365.241
OLDEST = 120

# Fewer round ages than this may be those of an example.
_FEWEST_AGE_GROUPS = 6


def read_patients(path: Path, options: Options) -> pd.DataFrame:
    """The records as text, indexed by the file's rows. Faults are left for `checked_records`, which can count them."""
    from riskatlas.tables.labels.keys import tidy_keys
    from riskatlas.tables.read import read_texts

    path = Path(path)
    frame = read_texts(path, options, {*coded.KNOWN_HEADERS, *(fold(str(name)) for name in options.columns.values())})
    with blaming(path.name):
        frame = frame.loc[:, frame.columns != ""]
        require_columns(frame)
        headers = set(map(fold, frame.columns))
        chosen = {
            role: header
            for role, header in options.columns.items()
            if role in coded.ROLES and (options.strict or fold(str(header)) in headers)
        }
        japanese = any(map(is_japanese, frame.columns))
        own = dict(zip(frame.columns, (frame := _with_roles(frame, chosen)).columns, strict=True))
        if "region" in frame:
            frame["region"] = tidy_keys(frame[["region"]], japanese, path.name)["region"]
    frame.attrs = {"source": path.name, "date_order": options.date_order, "file_rows": True, "roles": own}
    return frame


@dataclass(frozen=True, eq=False)
class Records:
    """Every row of `frame` as numbers. Those of a row with a fault mean nothing."""

    frame: pd.DataFrame
    source: str
    # The column of `frame` for each of the user's own headers.
    headers: dict[str, str]
    sex: np.ndarray
    # At diagnosis: exact, and in completed years.
    age: np.ndarray
    completed_age: np.ndarray
    # Day numbers.
    diagnosis: np.ndarray
    exit: np.ndarray
    dead: np.ndarray
    # Only those that the table has a column for.
    marks: dict[str, np.ndarray]
    faults: list[Fault]

    def faulty(self) -> np.ndarray:
        return np.logical_or.reduce([np.zeros(len(self.sex), bool), *(rows for _, _, rows in self.faults)])

    def fault_error(self, among: np.ndarray, can_exclude: bool = True) -> InputError:
        lines = []
        for cause, column, rows in self.faults:
            if len(places := np.flatnonzero(rows & among)):
                more = message(" and {count:,} more", count=len(places) - 20) if len(places) > 20 else ""
                example = as_text(self.frame[column].iloc[places[0]])[:40]
                first = (
                    message(" ({column} {example!r} in the first)", column=column, example=example) if example else ""
                )
                named = listing(map(self._row, places[:20])) + more
                lines.append(cause + first + counted(": row {rows}", ": rows {rows}", len(places), rows=named))
        naming = "" if self.frame.attrs.get("file_rows") else message(" Rows are named by the table's index.")
        return InputError(
            "{source}: {records} cannot be used. {lines}.{naming} {remedy}",
            remedy=message("Correct them, or give bad_records='exclude' to leave them out and count them.")
            if can_exclude
            else message("Correct them, or leave them out."),
            source=self.source,
            records=plural((self.faulty() & among).sum(), "record"),
            lines=joined(". ", lines),
            naming=naming,
        )

    def _row(self, place: int) -> str:
        named = message(" (id {value})", value=as_text(self.frame["id"].iloc[place])[:40]) if "id" in self.frame else ""
        return f"{self.frame.index[place]}{named}"


def checked_records(
    patients: pd.DataFrame,
    columns: Mapping[str, str] | None = None,
    status_codes: Mapping[str, Any] | None = None,
    date_order: str | None = None,
    closing: float | None = None,
) -> Records:
    """Where deaths are the only exits on record, the living are followed to the day `closing`."""
    source = source_of(patients, "patients")
    with blaming(source):
        require_columns(patients)
        if not isinstance(columns, Mapping | None):
            raise InputError(
                "columns={columns!r} cannot be used. Give headers by role, as {{'status': HEADER}}.", columns=columns
            )
        patients = _with_own_exit_header(patients, columns or {})
        earlier = patients.attrs.get("roles", {})
        frame = _with_roles(patients, {role: earlier.get(name, name) for role, name in (columns or {}).items()})
        require_columns(frame, "sex", ("birth_date", "age"), "diagnosis_date", EXITS, ("status", "death_date"))
        dates = patient_days(frame, date_order or patients.attrs.get("date_order"), source)
        header = patients.columns[frame.columns.get_loc("age")] if "age" in frame else ""
        header = next((own for own, role in earlier.items() if role == "age"), header)
        age, completed_age = _ages(frame, dates, str(header), source)
        status = decode(frame["status"], coded.status_parser(status_codes)) if "status" in frame else None
        ended = follow_up(frame, dates, status, closing, source)
    now = dict(zip(patients.columns, frame.columns, strict=True))
    faults = [
        (message("The {name} is not a date like 2020-06-30", name=name), name, days.unreadable)
        for name, days in dates.items()
    ]
    faults += [
        (message("The {name} is in the future", name=name), name, days.in_future()) for name, days in dates.items()
    ]
    if status is not None:
        cause = message(
            "The status is not 0 (alive) or 1 (dead); name every code, as in status_codes={'alive': 1, 'dead': 2}"
        )
        faults.append((cause, "status", status == UNREADABLE))
    sex = decode(frame["sex"], coded.sex_code)
    diagnosis = dates["diagnosis_date"].numbers
    exit_day = ended.exit
    first_exit = present(frame, EXITS)[0]
    dated = ~np.logical_or.reduce([days.unreadable for days in dates.values()])
    age_column = present(frame, ("birth_date", "age"))[0]
    faults += [
        (message("The sex is not male or female"), "sex", sex == UNREADABLE),
        *ended.faults,
        (message("There is no diagnosis date"), "diagnosis_date", np.isnan(diagnosis) & dated),
        (message("There is no exit date"), first_exit, np.isnan(exit_day) & dated),
        (message("The exit is before the diagnosis"), first_exit, exit_day < diagnosis),
        (message("The age in single years is not known"), age_column, np.isnan(age) & ~np.isnan(diagnosis) & dated),
        (
            message("The age at diagnosis is implausible: under 0 or over {oldest}", oldest=OLDEST),
            age_column,
            (age < 0) | (age >= OLDEST + 1),
        ),
        (
            message("The age at exit is implausible"),
            first_exit,
            (age < OLDEST + 1) & (age + (exit_day - diagnosis) / YEAR > OLDEST + 10),
        ),
    ]
    marks = _marks(frame, faults)
    if ended.lost.any():
        marks["lost"] = marks.get("lost", False) | ended.lost
    return Records(
        frame,
        source,
        now | {header: now[name] for header, name in earlier.items() if name in now},
        sex,
        age,
        completed_age,
        diagnosis,
        exit_day,
        ended.dead,
        marks,
        [fault for fault in faults if fault[2].any()],
    )


def _with_roles(frame: pd.DataFrame, chosen: Mapping[str, str]) -> pd.DataFrame:
    return with_roles(frame, coded.ROLES, coded.KNOWN_HEADERS, chosen)


def _with_own_exit_header(patients: pd.DataFrame, chosen: Mapping[str, str]) -> pd.DataFrame:
    """`read_table` reads a date of death as `exit_date`, and keeps the header that it had."""
    header = next(iter(patients.attrs.get("headers", {}).get("exit_date", ())), "")
    if coded.KNOWN_HEADERS.get(fold(header)) not in EXITS[1:] or header in patients or "exit_date" in chosen.values():
        return patients
    if "exit_date" not in patients or patients["exit_date"].dtype.kind != "M":
        return patients
    # Once the user has filled in the days of the living, it is an exit indeed.
    with collecting_notes():
        is_filled = not np.isnan(patient_days(patients[["exit_date"]], None, "")["exit_date"].numbers).any()
    return patients if is_filled else patients.rename(columns={"exit_date": header})


def _ages(frame: pd.DataFrame, dates: dict[str, Days], header: str, source: str) -> tuple[np.ndarray, np.ndarray]:
    """From the date of birth where there is one, and otherwise from `age`."""
    age = np.full(len(frame), np.nan)
    completed = age.copy()
    if "birth_date" in dates:
        birth, diagnosis = dates["birth_date"], dates["diagnosis_date"]
        days = diagnosis.numbers - birth.numbers
        # The 15th can put an infant's birth after the diagnosis.
        days[(days < 0) & (days >= -16) & (birth.month_only | diagnosis.month_only)] = 0
        age = days / YEAR
        completed = np.floor(age)
        # Around a birthday only the calendar can tell.
        close = np.flatnonzero((np.abs(age - completed - 0.5) > 0.494) & (age > 0.5))
        born, seen = (_month_and_day(numbers[close]) for numbers in (birth.numbers, diagnosis.numbers))
        completed[close] = (seen - born) // (12 * 31)
    if "age" in frame and (unknown := np.isnan(age)).any():
        cells = frame["age"]
        is_number = pd.api.types.is_numeric_dtype(cells)
        stated = cells.to_numpy(float, na_value=np.nan) if is_number else decode(cells, coded.age_in_years, float)
        known = stated[np.isfinite(stated)]
        if len(known) and np.median(known) > OLDEST:
            raise InputError("the ages are implausible as years. If they are in days or months, convert them to years.")
        width = _width_of_ages(known, header, source)
        age, completed = np.where(unknown, stated + width / 2, age), np.where(unknown, np.floor(stated), completed)
    return age, np.fmin(np.fmax(completed, 0), OLDEST).astype(np.int16)


def _width_of_ages(known: np.ndarray, header: str, source: str) -> int:
    """The years that each stated age stands for: 0 if it is exact, and 5 or 10 if it is a group's lower bound."""
    if (known % 1).any():
        return 0
    check_patients_ages(known, header, source)
    distinct = np.unique(known).astype(int)
    width = int(np.gcd.reduce(distinct)) if len(distinct) >= _FEWEST_AGE_GROUPS or names_age_groups(header) else 1
    if width in (5, 10):
        note(
            "{source}: the ages are the lower bounds of {width}-year groups, so each patient was put at the middle.",
            source=source,
            width=width,
        )
        return width
    note("{source}: the ages are in completed years, so half a year was added to each.", source=source)
    return 1


def _month_and_day(numbers: np.ndarray) -> np.ndarray:
    """Dates on a scale where every month has 31 days."""
    days = as_dates(numbers)
    months = days.astype("M8[M]")
    return months.astype(int) * 31 + (days - months).astype(int)


def _marks(frame: pd.DataFrame, faults: list[Fault]) -> dict[str, np.ndarray]:
    marks: dict[str, np.ndarray] = {}
    for mark, parsers in coded.MARKS.items():
        for column in present(frame, list(parsers)):
            codes = decode(frame[column], parsers[column])
            wanted = (
                message("a number from 0 to 59") if column == "sequence" else message("1 or 0, yes or no, or blank")
            )
            faults.append(
                (message("The {column} is not {wanted}", column=column, wanted=wanted), column, codes == UNREADABLE)
            )
            # A column that is there for another purpose does not show that nobody has the mark.
            if column not in ("stage", "icd", "basis") or codes.any():
                marks[mark] = marks.get(mark, False) | (codes == 1)
    if "mucosal" in marks and "icd" in frame:
        marks["mucosal"] &= decode(frame["icd"], coded.is_colorectal, bool)
    return marks
