"""Dates in their usual spellings."""

import datetime
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow

from riskatlas.core.errors import InputError, listing, option, plural
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.tables.labels import vocabulary
from riskatlas.tables.labels.sexes_and_years import western_years
from riskatlas.tables.parsing.text import as_text, narrow, parse_cells

_EPOCH = datetime.date(1970, 1, 1)
_TIME = re.compile(r"[t ]\d{1,2}:\d\d.*$")
_YEAR_LAST = re.compile(r"(\d{1,2})[-/. ](\d{1,2})[-/. ](\d{4})")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.年 ] ?(\d{1,2})(?:[-/.月 ] ?(\d{1,2})日?|月)?|(\d\d)(\d\d)?)")
_NAMED = re.compile(
    r"(?:(\d{1,2})(?:st|nd|rd|th)?[-/. ]*)?([a-z]{3,})[-/., ]*(?:(\d{1,2})(?:st|nd|rd|th)?[-/., ]+)?(\d{4})"
)
# The columns at which follow-up can end, in the order of preference.
EXITS = ("exit_date", "death_date", "last_contact")
PATIENT_DATES = ("birth_date", "diagnosis_date", *EXITS, "lost_date", "closing_date")
# What databases and spreadsheets hold where there is no date. Those that are in no calendar are read as the last.
_PLACEHOLDERS = np.array(
    "0001-01-01 1753-01-01 1800-01-01 1899-12-30 1899-12-31 1900-01-01 2099-12-31 2262-04-11 2999-12-31 "  # noqa: SIM905
    "9999-01-01 9999-09-09 9999-12-31".split(),
    "M8[D]",
).astype(float)
_PLACEHOLDER_YEARS = ("0001", "1753", "2999", "8888", "9999")
_MAY_BE_OPEN = set(PATIENT_DATES) - {"diagnosis_date"}


@dataclass(frozen=True, eq=False)
class Days:
    """Days since 1 January 1970, and NaN where a cell is blank or unreadable."""

    numbers: np.ndarray
    month_only: np.ndarray
    unreadable: np.ndarray
    # Marked by `patient_days` alone.
    placeholder: np.ndarray

    def in_future(self) -> np.ndarray:
        """The 15th stands for any day of its month."""
        later = self.numbers > today()
        return later & ~(self.month_only & (self.numbers <= today() + 14)) if later.any() else later


class _OrderUnknownError(ValueError):
    """A fault of the whole file, not of one record."""


def _date_part(text: str) -> str:
    return _TIME.sub("", narrow(text).casefold())


def parse_dates(columns: list[pd.Series], order: str | None, source: str) -> list[pd.Series]:
    """The columns share one order of day and month, which must be stated or proved by some date."""
    found = read_days(columns, order, source, strict=True)
    return [
        _local(cells)
        if cells.dtype.kind == "M"
        else pd.Series(as_dates(days.numbers).astype("M8[s]"), cells.index, name=cells.name)
        for cells, days in zip(columns, found, strict=True)
    ]


def read_days(columns: list[pd.Series], order: str | None, source: str, strict: bool = False) -> list[Days]:
    """Unless `strict`, a cell that is no date is marked, and is not an error."""
    typed = [_typed(cells, strict) for cells in columns]
    order = order or _proven_order([cells for cells, days in zip(columns, typed, strict=True) if days is None])
    found = [days or _spelled(cells, order, strict) for cells, days in zip(columns, typed, strict=True)]
    if any(days.month_only.any() for days in found):
        note("{source}: dates known only to the month were taken as the 15th.", source=source)
        named = {cells.name: days for cells, days in zip(columns, found, strict=True)}
        for name in EXITS:
            if name in named and "diagnosis_date" in named and _keep_apart(named["diagnosis_date"], named[name]):
                note(
                    "{source}: follow-up that ended in the month of diagnosis was taken as half its longest.",
                    source=source,
                )
    return found


def patient_days(frame: pd.DataFrame, order: str | None, source: str, strict: bool = False) -> dict[str, Days]:
    """Each of a list's columns of dates. A placeholder such as 9999-12-31 is marked, and read as a blank."""
    names = [name for name in PATIENT_DATES if name in frame]
    dates = dict(zip(names, read_days([frame[name] for name in names], order, source, strict), strict=True))
    for name, days in dates.items():
        odd = np.flatnonzero((days.numbers <= new_year(1900)) | (days.numbers > today()))
        odd = odd[np.isin(days.numbers[odd], _PLACEHOLDERS)]
        if name == "birth_date" and len(odd):
            # Among others born about then, 1 January 1900 is somebody's birthday.
            is_1900 = days.numbers[odd] == new_year(1900)
            peers = np.count_nonzero((days.numbers > new_year(1900)) & (days.numbers <= new_year(1902)))
            odd = odd[~is_1900] if is_1900.sum() <= peers else odd
        if len(odd):
            shown = listing(map(as_text, frame[name].iloc[odd].unique()), 3)
            note(
                "{source}: in {name}, {shown} was read as a placeholder for no date ({rows}).",
                source=source,
                name=name,
                shown=shown,
                rows=plural(len(odd), "row"),
            )
            days.numbers[odd] = np.nan
            days.placeholder[odd] = True
    return dates


def today() -> int:
    """The day number of the latest date anywhere on Earth."""
    return (datetime.datetime.now(datetime.UTC) + datetime.timedelta(hours=14)).toordinal() - _EPOCH.toordinal()


def as_dates(numbers: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(numbers), np.datetime64("NaT", "D"), np.nan_to_num(numbers).astype(np.int64).view("M8[D]"))


def new_year(year: int | np.ndarray) -> np.ndarray:
    """The day number of 1 January."""
    return (np.asarray(year, np.int64) - 1970).astype("M8[Y]").astype("M8[D]").astype(np.int64)


def year_of(days: np.ndarray) -> np.ndarray:
    return np.searchsorted(new_year(np.arange(1801, 2202)), days, "right") + 1800


def _local(cells: pd.Series) -> pd.Series:
    """Real dates as NumPy holds them, by the clock of their own time zone."""
    if not isinstance(cells.dtype, pd.ArrowDtype):
        return cells.dt.tz_localize(None)
    stamps = pyarrow.array(cells)
    if pyarrow.types.is_date(stamps.type):
        stamps = stamps.cast(pyarrow.timestamp("s"))
    return stamps.to_pandas().dt.tz_localize(None).set_axis(cells.index).rename(cells.name)


def _typed(cells: pd.Series, strict: bool) -> Days | None:
    """Real dates, and text that is all like 2020-06-30, which need no parsing in Python."""
    if cells.dtype.kind == "M":
        dates = _local(cells)
        numbers = np.where(dates.isna(), np.nan, dates.to_numpy().astype("M8[D]").view(np.int64))
    else:
        try:
            text = pyarrow.array(cells, from_pandas=True)
            if not (pyarrow.types.is_string(text.type) or pyarrow.types.is_large_string(text.type)):
                return None
            try:
                days = text.cast(pyarrow.date32())
            except pyarrow.ArrowInvalid:
                days = pyarrow.array(cells.where(cells != ""), text.type, from_pandas=True).cast(pyarrow.date32())
        except (pyarrow.ArrowException, OverflowError):
            return None
        numbers = days.cast(pyarrow.int32()).to_numpy(zero_copy_only=False).astype(float)
    implausible = (numbers < new_year(1800)) | (numbers >= new_year(2201))
    if cells.name in _MAY_BE_OPEN and implausible.any():
        implausible &= ~np.isin(numbers, _PLACEHOLDERS)
    if strict and cells.dtype.kind != "M" and implausible.any():
        return None
    numbers[implausible] = np.nan
    return Days(numbers, np.zeros(len(cells), bool), implausible, np.zeros(len(cells), bool))


def _spelled(cells: pd.Series, order: str | None, strict: bool) -> Days:
    def parse(text: str) -> float:
        """Half a day marks a date that is known only to the month, and infinity one that is unreadable."""
        try:
            return _day(text, order)
        except ValueError as error:
            if cells.name in _MAY_BE_OPEN and _is_placeholder(_date_part(text)):
                return _PLACEHOLDERS[-1]
            if strict or isinstance(error, _OrderUnknownError):
                raise
            return np.inf

    marked = parse_cells(cells, parse, float).to_numpy()
    numbers = np.where(np.isinf(marked), np.nan, np.floor(marked))
    return Days(numbers, marked > numbers, np.isinf(marked), np.zeros(len(cells), bool))


def _is_placeholder(word: str) -> bool:
    """For a cell that is no plausible date."""
    runs = re.findall(r"\d+", word)
    digits = "".join(runs)
    if not digits or re.search("[a-z]", word):
        return False
    years = {run[:4] for run in runs}
    return set(digits) == {"0"} or digits in ("19000100", "190010") or not years.isdisjoint(_PLACEHOLDER_YEARS)


def _day(text: str, order: str | None) -> float:
    word = _date_part(text)
    if not word or word in vocabulary.NOT_AVAILABLE or word in (*vocabulary.UNKNOWN, *vocabulary.DASHES, "nat"):
        return np.nan
    year, month, day = _parts(western_years(word), order)
    if not 1800 <= year <= 2200:
        raise ValueError(message("is not a plausible date. Correct it, or leave it blank if it is unknown."))
    # Registries write an unknown day as 00 or 99.
    day = None if day == 99 else day
    try:
        return (datetime.date(year, month, day or 15) - _EPOCH).days + (0 if day else 0.5)
    except ValueError:
        raise ValueError(
            message("is not in the calendar. Correct it, or check {date_order}.", date_order=option("date_order"))
        ) from None


def _keep_apart(start: Days, end: Days) -> bool:
    """Within one month, the 15th would give no follow-up or less than none, and the earliest deaths would be lost."""
    months = as_dates(start.numbers).astype("M8[M]")
    close = (start.month_only | end.month_only) & (months == as_dates(end.numbers).astype("M8[M]"))
    vague_start, vague_end = start.month_only[close], end.month_only[close]
    first, following = (month.astype("M8[D]").astype(float) for month in (months[close], months[close] + 1))
    earliest = np.where(vague_start, first, start.numbers[close])
    latest = np.where(vague_end, following - 1, end.numbers[close])
    length = np.maximum((latest - earliest + 1) // 2, 1)
    began = np.where(vague_start, np.where(vague_end, first + 7, latest - length), earliest)
    start.numbers[close], end.numbers[close] = began, began + length
    return bool(close.any())


def _parts(word: str, order: str | None) -> tuple[int, int, int | None]:
    if match := _YEAR_FIRST.fullmatch(word):
        day = match[3] or match[5]
        return int(match[1]), int(match[2] or match[4]), int(day) if day else None
    if match := _YEAR_LAST.fullmatch(word):
        first, second, year = map(int, match.groups())
        if order is None and first != second:
            raise _OrderUnknownError(
                message(
                    "could have the day or the month first. Say which with {date_order}: dmy or mdy.",
                    date_order=option("date_order"),
                )
            )
        return (year, first, second) if order == "mdy" else (year, second, first)
    if match := _NAMED.fullmatch(word):
        months = [number for number, name in enumerate(vocabulary.MONTHS, 1) if name.startswith(match[2])]
        day = match[1] or match[3]
        if months:
            return int(match[4]), months[0], int(day) if day else None
    raise ValueError(message("is not a date with a four-digit year or an era. Write it as 2020-06-30."))


def _proven_order(columns: list[pd.Series]) -> str | None:
    examples = {}
    for cells in columns:
        for text in map(as_text, cells.unique()):
            match = _YEAR_LAST.fullmatch(_date_part(text))
            if match and (int(match[1]) > 12) != (int(match[2]) > 12):
                examples["dmy" if int(match[1]) > 12 else "mdy"] = text
    if len(examples) > 1:
        raise InputError(
            "'{dmy}' has the day first, and '{mdy}' the month. Write all as 2020-06-30.",
            dmy=examples["dmy"],
            mdy=examples["mdy"],
        )
    return next(iter(examples), None)
