"""The ways in which periods are written. Some, such as 2011-12, are settled only by the rest of their column."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from riskatlas.core.errors import InputError
from riskatlas.core.translation import message
from riskatlas.tables.labels import vocabulary
from riskatlas.tables.labels.calendars import DAY, FINANCIAL, YEAR, Period, month_number, month_start, weeks_in
from riskatlas.tables.labels.sexes_and_years import western_years, year_label
from riskatlas.tables.parsing.text import fold, without_footnote

_DASH = "[-‐–—−]"
_TO = rf"(?:{_DASH}|[~〜]|to)"
_FINANCIAL_YEAR = rf"(?:fy)?({YEAR})(?:/|{_DASH})(?:\d\d)?(\d\d)"
_FINANCIAL_SPAN = re.compile(rf"{_FINANCIAL_YEAR}{_TO}{_FINANCIAL_YEAR}")
_PAIR = re.compile(rf"(fy)?({YEAR})(/|{_DASH}|)(\d\d|(?<=\D)\d|(?<=\D){YEAR})(fy)?")
_QUARTER = re.compile(rf"({YEAR})年?[-/.]?(?:q([1-4])|第([1-4])四半期|([1-4])q)|q([1-4])[-/.]?({YEAR})")
_MONTHS = (
    re.compile(rf"(?P<year>{YEAR})(?:年|-?m)(?P<month>\d\d?)月?"),
    re.compile(rf"(?P<year>{YEAR})[-/.]?(?P<month>[a-zç]{{3,9}})\.?"),
    re.compile(rf"(?P<month>[a-zç]{{3,9}}|\d\d?(?=[-/.]))[-/.,]?(?P<year>{YEAR})"),
)
_WEEKS = (
    re.compile(rf"(?P<year>{YEAR})[-/.,]?(?:w|wk|week|ew|kw)-?(?P<week>\d\d?)"),
    re.compile(rf"(?P<year>{YEAR})年第?(?P<week>\d\d?)週"),
    re.compile(rf"(?:w|wk|week|ew|kw)(?P<week>\d\d?)(?:[-/.,]|of)?(?P<year>{YEAR})"),
)
_DAYS = re.compile(rf"(\d{{4}}-\d\d-\d\d)(?:/|{_TO})(\d{{4}}-\d\d-\d\d)")
# Beyond this many years, 1998-02 is not taken to run into the next century.
_LONGEST_SHORT_SPAN = 25


@dataclass(frozen=True)
class Pair:
    """A year and a number, as in 2011-12: a month, a financial year, a span of years or a week."""

    year: int
    number: int
    # "-", "/", or "" for 201112.
    mark: str

    @property
    def last(self) -> int:
        """The year that the number would be."""
        return self.year + (self.number - self.year) % 100

    @property
    def is_span(self) -> bool:
        same_century = self.last // 100 == self.year // 100
        return bool(self.mark) and (same_century or self.last - self.year < _LONGEST_SHORT_SPAN)

    @property
    def is_month(self) -> bool:
        return 1 <= self.number <= 12

    @property
    def month(self) -> Period:
        return Period.of(f"{self.year}-{self.number:02}")


def spelled(text: str) -> Period | Pair | None:
    """What one cell says on its own. None for a date, and for what is no period."""
    text = re.sub(r"^mcij", "", fold(re.sub(r"(?<=\d)_(?=\d)", "-", without_footnote(text))))
    word = western_years(re.sub(r"\([^)]*\)", "", text))
    if match := _QUARTER.fullmatch(word):
        return Period.of(f"{match[1] or match[6]}Q{match[2] or match[3] or match[4] or match[5]}")
    for pattern in _WEEKS:
        if match := pattern.fullmatch(word):
            return Period.week(int(match["year"]), int(match["week"]))
    for pattern in _MONTHS:
        if (match := pattern.fullmatch(word)) and (month := _month(match["month"])):
            return Period.of(f"{match['year']}-{month:02}")
    if match := _FINANCIAL_SPAN.fullmatch(word):
        first, first_end, last, last_end = map(int, match.groups())
        if first <= last and (first + 1) % 100 == first_end and (last + 1) % 100 == last_end:
            return Period.financial_years(first, last)
    if match := _DAYS.fullmatch(word):
        return _days(match[1], match[2])
    if (match := _PAIR.fullmatch(word)) and (found := _paired(match)):
        return found
    try:
        return Period.of(year_label(text))
    except ValueError:
        return None


def period_heading(text: str) -> str:
    """A period across the top of a wide table. One such as 2011-12 stays as it is, for its neighbours to settle."""
    found = spelled(text)
    if isinstance(found, Period):
        return found.label.replace("-", "M") if found.kind == "month" else found.label
    # 2019_85 is a year and an age.
    if found and found.mark and "_" not in text and (found.is_span or found.is_month):
        return f"{found.year}{found.mark}{found.number:02}"
    raise ValueError(message("is not a period."))


def _month(word: str) -> int | None:
    named = (number for name, number in vocabulary.MONTHS.items() if name.startswith(word))
    return int(word) if word.isdigit() and int(word) <= 12 else next(named, None)


def _days(first: str, last: str) -> Period | None:
    try:
        return Period.between(date.fromisoformat(first), date.fromisoformat(last) + DAY) if first <= last else None
    except (ValueError, OverflowError):
        return None


def _paired(match: re.Match[str]) -> Period | Pair | None:
    is_financial = bool(match[1] or match[5])
    year = int(match[2])
    mark = re.sub(_DASH, "-", match[3])
    number = int(match[4])
    if len(match[4]) == 4:
        if number == year + 1 and (is_financial or mark == "/"):
            return Period.financial_years(year, year)
        return Period.years(year, number) if number >= year else None
    pair = Pair(year, number, mark)
    if is_financial:
        return Period.financial_years(year, year) if pair.last == year + 1 else None
    return pair


def settled(pairs: Collection[Pair], others: Collection[Period]) -> tuple[dict[Pair, Period], str]:
    """What the pairs of a column are, beside its other periods, and a remark if that is a guess.

    A pair that can be nothing is left out.
    """
    kinds = {period.kind for period in others}
    most_in_a_year = max(Counter(pair.year for pair in pairs).values(), default=0)
    if all(pair.is_month for pair in pairs) and _are_months(pairs, kinds, most_in_a_year):
        return {pair: pair.month for pair in pairs}, ""
    if most_in_a_year > 3:
        return _within_years(pairs), ""
    doubles = sorted((pair for pair in pairs if pair.last == pair.year + 1), key=lambda pair: pair.year)
    steps = {later.year - earlier.year for earlier, later in pairwise(doubles)}
    is_run = 1 in steps or FINANCIAL in kinds or any(pair.mark != "-" for pair in doubles)
    found = {pair: Period.years(pair.year, pair.last) for pair in pairs if pair.is_span}
    if is_run:
        found |= {pair: Period.financial_years(pair.year, pair.year) for pair in doubles}
    if others or not pairs or len(found) < len(pairs):
        return found, ""
    first = min(pairs, key=lambda pair: pair.year)
    written = f"{first.year}{first.mark}{first.number:02}"
    remarks = []
    if len(doubles) == len(pairs) and not is_run and steps != {2}:
        remarks.append(
            message("one financial year, write {label}", label=Period.financial_years(first.year, first.year).label)
        )
    if len(pairs) == 1 and first.is_month:
        remarks.append(message("a month, write {year}M{number:02}", year=first.year, number=first.number))
    if not remarks:
        return found, ""
    taken = (
        message("a financial year")
        if is_run
        else message("{last} calendar years, {label}", last=first.last - first.year + 1, label=found[first].label)
    )
    return found, message(
        "{written} was taken as {taken}. If it is {remarks}.",
        written=written,
        taken=taken,
        remarks="; if ".join(remarks),
    )


def _are_months(pairs: Collection[Pair], kinds: set[str], most_in_a_year: int) -> bool:
    """Of pairs that all could be. 2001-05 and 2006-10 are spans, and 2001-05 and 2001-06 are months."""
    if "month" in kinds or most_in_a_year > 1:
        return True
    lengths = {pair.last - pair.year for pair in pairs}
    if lengths == {1}:
        return False
    if not all(pair.is_span and pair.mark == "-" for pair in pairs):
        return True
    spans = sorted((pair.year, pair.last) for pair in pairs)
    overlap = any(later[0] <= earlier[1] for earlier, later in pairwise(spans))
    return overlap and len(lengths) > 1


def _within_years(pairs: Collection[Pair]) -> dict[Pair, Period]:
    """Many pairs of one year are its months, with perhaps a stray, or else its weeks."""
    if len({pair.number for pair in pairs if not pair.is_month}) < 2:
        return {pair: pair.month for pair in pairs if pair.is_month}
    return {pair: Period.week(pair.year, pair.number) for pair in pairs}


def weeks_remark(periods: Iterable[Period]) -> str:
    """Refuse numbered weeks that no one calendar has, and remark on those that are not ISO's."""
    weeks = sorted({(int(period.label[:4]), int(period.label[6:])) for period in periods if "-W" in period.label})
    remedy = message("Write each week as the date of its first day, such as 2020-11-02.")
    for year, number in weeks:
        if not 1 <= number <= 53:
            raise InputError(
                "{year} has no week {number}, as weeks are numbered from 1 to 52 or 53. {remedy}",
                year=year,
                number=number,
                remedy=remedy,
            )
    long_years = [year for year, number in weeks if number == 53]
    not_iso = [year for year in long_years if weeks_in(year, False) == 52]
    if not not_iso:
        return ""
    if any(weeks_in(year, True) == 52 for year in long_years):
        raise InputError(
            "there is a week 53 in {not_iso}, which has 52 ISO weeks, and the weeks do not fit the calendar that "
            "begins them on Sunday either. {remedy} Join the two parts of a week that the new year splits.",
            not_iso=not_iso[0],
            remedy=remedy,
        )
    return message(
        "{not_iso} has a week 53, which ISO's calendar lacks, so the weeks were taken to begin on Sunday.",
        not_iso=not_iso[0],
    )


def dated(days: Collection[date], beside_labels: bool) -> tuple[dict[date, Period], str]:
    """The period that each date stands for, by their spacing, and a remark if that is a guess."""
    ordered = sorted(days)
    # A spreadsheet turns 2010-11 into 1 November 2010, and leaves 2012-13 alone.
    if len(ordered) + beside_labels > 1 and days and all((day.day, day.month) == (1, day.year - 1999) for day in days):
        found = {day: Period.financial_years(day.year, day.year) for day in ordered}
        return found, message(
            "{ordered} was taken as {label}, which a spreadsheet turns into that date.",
            ordered=ordered[0],
            label=found[ordered[0]].label,
        )
    if len(ordered) < 2:
        return {day: Period.between(day, day + DAY) for day in ordered}, ""
    first = ordered[0]
    are_ends = all((day + DAY).day == 1 for day in ordered)
    if are_ends or len({day.day for day in ordered}) == 1:
        months = math.gcd(*(month_number(day) - month_number(first) for day in ordered))
        found = {day: _months_at(day, months, are_ends) for day in ordered}
        is_plain = months == 1 or (found[first].kind in ("year", "quarter") and _is_edge(first, found[first]))
    else:
        step = math.gcd(*((day - first).days for day in ordered))
        step = step if step == 7 or (step in (14, 28) and len(ordered) > 2) else 1
        found = {day: Period.between(day, day + step * DAY) for day in ordered}
        is_plain = step == 1 or found[first].label[5] == "W"
    remark = message(
        "by their spacing the dates were taken as periods, {first} as {label}. If that is not so, write each period as "
        "its first and last day, such as 2020-11-01/2020-11-07.",
        first=first,
        label=found[first].label,
    )
    return found, "" if is_plain else remark


def _months_at(day: date, months: int, is_end: bool) -> Period:
    if months % 12 == 0:
        return Period.years(day.year, day.year)
    first = month_number(day) - (months - 1 if is_end else 0)
    if months == 3 and day.day != 1 and not is_end:
        first -= first % 3
    return Period.between(month_start(first), month_start(first + months))


def _is_edge(day: date, period: Period) -> bool:
    return day in (period.start, period.stop - DAY)
