"""A period, and the one label that each has."""

import calendar
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

_MONTHS = {"year": 12, "quarter": 3, "month": 1}
FINANCIAL = "financial year"
YEAR = r"(?:1[89]|2[01])\d\d"
DAY = timedelta(days=1)
WEEK = timedelta(days=7)
# No label says when a financial year begins. April is the month in Japan, Britain, India and Canada.
_APRIL = 4
_WEEK_LABEL = re.compile(r"(\d{4})-W(\d\d)")


@dataclass(frozen=True)
class Period:
    """The days from `start` up to, but not including, `stop`.

    The kinds, with their labels: year (2016, 2016-2018), financial year (2016/17, 2016/17-2018/19), quarter (2016Q3),
    month (2016-03, or 2005M07 where 2005-07 would read as three years), week (2016-W09, 2016-02-28/2016-03-05),
    day (2016-03-01), and any other period (2016-01-01/2016-06-30).
    """

    label: str
    kind: str
    start: date
    stop: date

    @classmethod
    def of(cls, label: str, from_sunday: bool = False) -> "Period":
        """From its label. A plain number, as a table of reports may have, is of the kind "number" and has no days."""
        return _labelled(label, from_sunday)

    @classmethod
    def years(cls, first: int, last: int) -> "Period":
        label = str(first) if first == last else f"{first}-{last}"
        return cls(label, "year", date(first, 1, 1), date(last + 1, 1, 1))

    @classmethod
    def financial_years(cls, first: int, last: int) -> "Period":
        """Each is known by the year in which it begins."""
        label = "-".join(f"{year}/{(year + 1) % 100:02}" for year in sorted({first, last}))
        return cls(label, FINANCIAL, date(first, _APRIL, 1), date(last + 1, _APRIL, 1))

    @classmethod
    def week(cls, year: int, number: int, from_sunday: bool = False) -> "Period":
        start = first_week(year, from_sunday) + (number - 1) * WEEK
        return cls(f"{year}-W{number:02}", "week", start, start + WEEK)

    @classmethod
    def between(cls, start: date, stop: date) -> "Period":
        """Under the plainest label that fits."""
        if start.day == stop.day == 1:
            months = month_number(stop) - month_number(start)
            if months % 12 == 0 and start.month == 1:
                return cls.years(start.year, stop.year - 1)
            if months % 12 == 0:
                return cls.financial_years(start.year, stop.year - 1)
            if months == 3 and start.month % 3 == 1:
                return cls(f"{start.year}Q{start.month // 3 + 1}", "quarter", start, stop)
            if months == 1:
                return cls(f"{start.year}-{start.month:02}", "month", start, stop)
        if stop - start == DAY:
            return cls(start.isoformat(), "day", start, stop)
        if stop - start == WEEK and start.weekday() == calendar.MONDAY:
            return cls.week(*start.isocalendar()[:2])
        return cls(f"{start}/{stop - DAY}", "week" if stop - start == WEEK else "period", start, stop)

    @property
    def bounds(self) -> tuple[float, float]:
        """In calendar years. A day is a 365th or 366th of its year."""
        if self.kind == FINANCIAL:
            offset = (_APRIL - 1) / 12
            return self.start.year + offset, self.stop.year + offset
        return _in_years(self.start), _in_years(self.stop)

    @property
    def is_years(self) -> bool:
        return self.kind in ("year", FINANCIAL)

    @property
    def is_monthly(self) -> bool:
        """Whether it is made of whole months."""
        return self.start.day == self.stop.day == 1

    def time(self, unit: str) -> float:
        """The start, counted in `unit`s. The same day of two years is a whole number of years apart."""
        if self.kind == "number":
            return float(self.label)
        if unit == "day":
            return float(self.start.toordinal())
        days = calendar.monthrange(2001, self.start.month)[1]
        return (month_number(self.start) + (self.start.day - 1) / days) / _MONTHS.get(unit, 12)


def month_number(day: date) -> int:
    return 12 * day.year + day.month - 1


def month_start(number: int) -> date:
    return date(number // 12, number % 12 + 1, 1)


def first_week(year: int, from_sunday: bool) -> date:
    """Week 1 holds 4 January, both in ISO 8601 and in the epidemiological calendar, whose weeks begin on Sunday."""
    fourth = date(year, 1, 4)
    return fourth - (fourth.weekday() + from_sunday) % 7 * DAY


def weeks_in(year: int, from_sunday: bool) -> int:
    return (first_week(year + 1, from_sunday) - first_week(year, from_sunday)) // WEEK


def weeks_begin_on_sunday(labels: Iterable[str]) -> bool:
    """Only a week 53 that ISO lacks shows it."""
    return any(label.endswith("-W53") and weeks_in(int(label[:4]), False) == 52 for label in labels)


def _in_years(day: date) -> float:
    return day.year + (day - date(day.year, 1, 1)).days / (365 + calendar.isleap(day.year))


@lru_cache(maxsize=16384)
def _labelled(label: str, from_sunday: bool) -> Period:
    if match := re.fullmatch(rf"({YEAR})(?:-(\d{{4}}))?", label):
        return Period.years(int(match[1]), int(match[2] or match[1]))
    if match := re.fullmatch(r"(\d{4})/\d\d(?:-(\d{4})/\d\d)?", label):
        return Period.financial_years(int(match[1]), int(match[2] or match[1]))
    if match := re.fullmatch(r"(\d{4})Q(\d)", label):
        first = 12 * int(match[1]) + 3 * (int(match[2]) - 1)
        return Period(label, "quarter", month_start(first), month_start(first + 3))
    if match := re.fullmatch(r"(\d{4})[-M](\d\d)", label):
        start = date(int(match[1]), int(match[2]), 1)
        return Period(label, "month", start, month_start(month_number(start) + 1))
    if match := _WEEK_LABEL.fullmatch(label):
        return Period.week(int(match[1]), int(match[2]), from_sunday)
    if match := re.fullmatch(r"(\d{4}-\d\d-\d\d)(?:/(\d{4}-\d\d-\d\d))?", label):
        return Period.between(date.fromisoformat(match[1]), date.fromisoformat(match[2] or match[1]) + DAY)
    return Period(label, "number", date.min, date.min)
