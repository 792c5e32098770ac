"""A column of periods: its labels, and how they lie in time."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from itertools import pairwise
from statistics import mode

import pandas as pd

from riskatlas.core.errors import InputError
from riskatlas.core.notes import collecting_notes, note
from riskatlas.core.translation import message
from riskatlas.tables.labels.calendars import (
    DAY,
    FINANCIAL,
    WEEK,
    Period,
    month_number,
    month_start,
    weeks_begin_on_sunday,
)
from riskatlas.tables.labels.period_spellings import Pair, dated, settled, spelled, weeks_remark
from riskatlas.tables.parsing.dates import parse_dates, read_days
from riskatlas.tables.parsing.text import as_text, narrow, parse_cells

NO_PERIOD = message(
    "is not a year or other period. Write it as 1995 or 平成7年, a span as 1995-1999, a financial year as 2016/17, "
    "or a shorter period as 2020Q2, 2020-06, 2020-W23 or 2020-06-30."
)


def period_column(cells: pd.Series, source: str, partial: bool = False, date_order: str | None = None) -> pd.Series:
    """The `year` of a table of counts, as the labels of `Period`. With `partial`, a cell may be blank."""
    if cells.dtype.kind == "O" and not isinstance(cells.dtype, pd.StringDtype):
        cells = _without_pandas_periods(cells)
    texts = cells.drop_duplicates().map(as_text).astype("str")
    found, remarks = _read(texts)
    days = _dates(texts[[bool(text) and text not in found for text in texts]], date_order, source)
    periods, remark = dated(set(days.values()), bool(found))
    found |= {text: periods[day] for text, day in days.items()}
    for said in filter(None, (*remarks, remark, _two_years_remark(found))):
        note("{source}: {said}", source=source, said=said)
    labels = dict(zip(found, unmistakable([period.label for period in found.values()]), strict=True))

    def label(text: str) -> str:
        if text in labels or (partial and not text):
            return labels.get(text, "")
        raise ValueError(NO_PERIOD)

    return parse_cells(cells, label)


def unmistakable(labels: list[str]) -> list[str]:
    """Labels that read the same again: months that alone would pass for years, as 2005-07 does, become 2005M07."""
    months = {label: spelled(label) for label in set(labels) if re.fullmatch(r"\d{4}-\d\d", label)}
    pairs = {pair for pair in months.values() if isinstance(pair, Pair)}
    others = [Period.of(label) for label in set(labels) - set(months)]
    if all(period.kind == "month" for period in settled(pairs, others)[0].values()):
        return labels
    return [label.replace("-", "M") if label in months else label for label in labels]


def _without_pandas_periods(cells: pd.Series) -> pd.Series:
    """Their text does not show when a year or quarter begins, so they are given by their days."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    if not any(isinstance(cell, pd.Period) for cell in distinct):
        return cells
    texts = [
        f"{cell.start_time:%Y-%m-%d}/{cell.end_time:%Y-%m-%d}" if isinstance(cell, pd.Period) else as_text(cell)
        for cell in distinct
    ]
    return pd.Series(pd.array(texts, dtype="str").take(codes), cells.index, name=cells.name)


def _read(texts: Iterable[str]) -> tuple[dict[str, Period], list[str]]:
    """The texts that name a period, which a date does not, and remarks on what was guessed."""
    readings = {text: spelled(text) for text in texts}
    plain = {text: period for text, period in readings.items() if isinstance(period, Period)}
    pairs, remark = settled({pair for pair in readings.values() if isinstance(pair, Pair)}, plain.values())
    found = plain | {text: pairs[pair] for text, pair in readings.items() if isinstance(pair, Pair) and pair in pairs}
    return found, [remark, weeks_remark(found.values())]


def _dates(texts: pd.Series, date_order: str | None, source: str) -> dict[str, date]:
    """Those of the texts that are whole dates."""
    if texts.empty:
        return {}
    with collecting_notes():
        [days] = read_days([texts], date_order, source)
    return {
        text: date(1970, 1, 1) + int(number) * DAY
        for text, number, is_vague in zip(texts, days.numbers, days.month_only, strict=True)
        if not (math.isnan(number) or is_vague)
    }


def _two_years_remark(found: Mapping[str, Period]) -> str:
    periods = periods_of(period.label for period in found.values())
    if not _are_rolling(periods) or periods[0].kind != "year" or _length(periods[0], True) != 24:
        return ""
    first = periods[0].start.year
    return message(
        "{label} and the like were taken as rolling spans of two calendar years. If they are financial years, write "
        "{financial_years_label}.",
        label=periods[0].label,
        financial_years_label=Period.financial_years(first, first).label,
    )


def periods_of(labels: Iterable[str]) -> list[Period]:
    """The distinct periods of a normalised column, earliest first."""
    distinct = set(map(str, labels.unique() if isinstance(labels, pd.Series) else labels))
    from_sunday = weeks_begin_on_sunday(distinct)
    return sorted((Period.of(label, from_sunday) for label in distinct), key=lambda period: (period.start, period.stop))


def bounds_of(labels: Iterable[str]) -> dict[str, tuple[float, float]]:
    """Each distinct label's start and end in calendar years, earliest first.

    >>> bounds_of(["2016/17", "2010-2012", "2015"])
    {'2010-2012': (2010.0, 2013.0), '2015': (2015.0, 2016.0), '2016/17': (2016.25, 2017.25)}
    """
    return {period.label: period.bounds for period in periods_of(labels)}


def are_rolling(labels: Iterable[str]) -> bool:
    """Whether the periods are equally long and overlap, as 2010-2012 and 2011-2013 do."""
    return _are_rolling(periods_of(labels))


def _are_rolling(periods: list[Period]) -> bool:
    in_months = all(period.is_monthly for period in periods)
    shapes = {(period.kind == FINANCIAL, _length(period, in_months)) for period in periods}
    return len(shapes) == 1 and any(later.start < earlier.stop for earlier, later in pairwise(periods))


def gaps_in(labels: Iterable[str]) -> list[str]:
    """The periods that are missing from an otherwise regular run. Every fifth year is a run with no gaps.

    >>> gaps_in(["2019-11", "2019-12", "2020-03"])
    ['2020-01', '2020-02']
    """
    periods = periods_of(labels)
    if len(periods) < 3:
        return []
    in_months = all(period.is_monthly for period in periods)
    length = mode(_length(period, in_months) for period in periods)
    usual = {_place(period.start, in_months): period for period in periods if _length(period, in_months) == length}
    others = [period for period in periods if _length(period, in_months) != length]
    step = math.gcd(*(place - min(usual) for place in usual))
    if not step or (step < length and not _are_rolling(list(usual.values()))):
        return []
    as_date = month_start if in_months else date.fromordinal
    places = range(min(usual), max(usual), step)
    missing = [Period.between(as_date(place), as_date(place + length)) for place in places if place not in usual]
    missing = [gap for gap in missing if not any(gap.start < other.stop and other.start < gap.stop for other in others)]
    if weeks_begin_on_sunday(period.label for period in periods):
        return [_sunday_week(gap).label for gap in missing]
    return [gap.label for gap in missing]


def _place(day: date, in_months: bool) -> int:
    return month_number(day) if in_months else day.toordinal()


def _length(period: Period, in_months: bool) -> int:
    return _place(period.stop, in_months) - _place(period.start, in_months)


def _sunday_week(week: Period) -> Period:
    year = (week.start + 3 * DAY).year
    number = (week.start - Period.week(year, 1, True).start) // WEEK + 1
    return replace(week, label=Period.week(year, number).label)


def period_labels(columns: list[pd.Series], date_order: str | None, source: str) -> list[pd.Series]:
    """For a table of reports: each cell as `2003`, `2016/17`, `1983Q3`, `2008-03`, `2011-05-07` or a number.

    A week is given by its first day. The columns share one calendar, and one order of dates.
    """
    texts = [cells.drop_duplicates().map(as_text).astype("str") for cells in columns]
    for cells in texts:
        if (cells == "").any():
            raise InputError(
                "row {row}, column '{name}' is blank. Give every row its period.",
                row=(cells == "").idxmax(),
                name=cells.name,
            )
    found = [_report_periods(cells) for cells in texts]
    if remark := weeks_remark(period for periods in found for period in periods.values()):
        note("{source}: {remark}", source=source, remark=remark)
    labels = [
        {text: Period.of(period.label, bool(remark)).start.isoformat() for text, period in periods.items()}
        | {text: period.label for text, period in periods.items() if period.kind != "week"}
        for periods in found
    ]
    undated = [cells[[text not in own for text in cells]] for cells, own in zip(texts, labels, strict=True)]
    try:
        dates = parse_dates(undated, date_order, source)
    except InputError as error:
        raise InputError(
            "{error} Other periods are written as 2020, 2016/17, 2020Q2, 2020-06 or 2020-W23.", error=error
        ) from None
    for cells, days, own in zip(undated, dates, labels, strict=True):
        if days.isna().any():
            row = days.isna().idxmax()
            raise InputError(
                "row {row}, column '{name}': '{cells}' is no period. Give every row its own.",
                row=row,
                name=cells.name,
                cells=cells[row],
            )
        own |= dict(zip(cells, days.dt.strftime("%Y-%m-%d"), strict=True))
    return [parse_cells(cells, own.__getitem__) for cells, own in zip(columns, labels, strict=True)]


def _report_periods(texts: pd.Series) -> dict[str, Period]:
    """Reports are never by spans of years, so 2005-07 is a month unless it is one of a run of financial years."""
    numbers = {text for text in texts if re.fullmatch(r"-?\d{1,4}(\.\d+)?", narrow(text))}
    found = _read(text for text in texts if text not in numbers)[0]
    for text, period in list(found.items()):
        pair = spelled(text)
        if isinstance(pair, Pair) and pair.is_month and (period.kind == "year" or len(found) == 1):
            found[text] = pair.month
        elif period.kind == "period" or _length(period, True) > 12:
            del found[text]
    return found | {text: Period.of(as_text(float(narrow(text)))) for text in numbers}
