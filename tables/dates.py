"""Dates in their usual spellings."""

import datetime
import re

import pandas as pd

from riskatlas.tables import vocabulary
from riskatlas.tables.errors import InputError, option
from riskatlas.tables.labels import western_years
from riskatlas.tables.notes import note
from riskatlas.tables.text import as_text, narrow, parse_cells

_TIME = re.compile(r"[t ]\d{1,2}:\d\d.*$")
_YEAR_LAST = re.compile(r"(\d{1,2})[-/. ](\d{1,2})[-/. ](\d{4})")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.年 ] ?(\d{1,2})(?:[-/.月 ] ?(\d{1,2})日?|月)?|(\d\d)(\d\d))")
_NAMED = re.compile(
    r"(?:(\d{1,2})(?:st|nd|rd|th)?[-/. ]*)?([a-z]{3,})[-/., ]*(?:(\d{1,2})(?:st|nd|rd|th)?[-/., ]+)?(\d{4})"
)


def _date_part(text: str) -> str:
    return _TIME.sub("", narrow(text).casefold())


def parse_dates(columns: list[pd.Series], order: str | None, source: str) -> list[pd.Series]:
    """The columns share one order of day and month, which must be stated or proved by some date."""
    order = order or _proven_order(columns)

    def parse(text: str) -> datetime.date | None:
        word = _date_part(text)
        if not word or word in vocabulary.NOT_AVAILABLE or word in (*vocabulary.UNKNOWN, *vocabulary.DASHES, "nat"):
            return None
        year, month, day = _parts(western_years(word), order)
        if day is None:
            note(f"{source}: dates known only to the month were taken as the 15th.")
        if not 1800 <= year <= 2200:
            raise ValueError("is not a plausible date. Correct it, or leave it blank if it is unknown.")
        try:
            return datetime.date(year, month, 15 if day is None else day)
        except ValueError:
            raise ValueError(f"is not in the calendar. Correct it, or check {option('date_order')}.") from None

    return [cells if cells.dtype.kind == "M" else parse_cells(cells, parse, "datetime64[s]") for cells in columns]


def _parts(word: str, order: str | None) -> tuple[int, int, int | None]:
    if match := _YEAR_FIRST.fullmatch(word):
        day = match[3] or match[5]
        return int(match[1]), int(match[2] or match[4]), int(day) if day else None
    if match := _YEAR_LAST.fullmatch(word):
        first, second, year = map(int, match.groups())
        if order is None and first != second:
            raise ValueError(
                f"could have the day or the month first. Say which with {option('date_order')}: dmy or mdy."
            )
        return (year, first, second) if order == "mdy" else (year, second, first)
    if match := _NAMED.fullmatch(word):
        months = [number for number, name in enumerate(vocabulary.MONTHS, 1) if name.startswith(match[2])]
        day = match[1] or match[3]
        if months:
            return int(match[4]), months[0], int(day) if day else None
    raise ValueError("is not a date with a four-digit year or an era. Write it as 2020-06-30.")


def _proven_order(columns: list[pd.Series]) -> str | None:
    examples = {}
    for cells in columns:
        for text in () if cells.dtype.kind == "M" else map(as_text, cells.unique()):
            match = _YEAR_LAST.fullmatch(_date_part(text))
            if match and (int(match[1]) > 12) != (int(match[2]) > 12):
                examples["dmy" if int(match[1]) > 12 else "mdy"] = text
    if len(examples) > 1:
        raise InputError(
            f"'{examples['dmy']}' has the day first, and '{examples['mdy']}' the month. Write all as 2020-06-30."
        )
    return next(iter(examples), None)
