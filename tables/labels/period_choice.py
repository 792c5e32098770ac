"""Which of a table's periods a user means by a year, a span or a date."""

from collections.abc import Iterable
from datetime import timedelta

from riskatlas.tables.labels.calendars import FINANCIAL, Period
from riskatlas.tables.labels.period_spellings import Pair, spelled
from riskatlas.tables.labels.periods import NO_PERIOD, are_rolling, periods_of

# A year's weeks begin and end up to this far from its first and last days.
_OVERHANG = timedelta(days=3)


def chosen_periods(text: str, labels: Iterable[str]) -> list[str]:
    """The labels that together make up the period `text`, or none if they leave part of it out.

    Among financial years, 2016 is 2016/17. A week belongs where most of it lies. A date may be a period's first day.
    """
    periods = periods_of(labels)
    is_rolling = are_rolling(period.label for period in periods)
    for asked in _meanings(text, {period.kind for period in periods}):
        if any(period.label == asked.label for period in periods) and is_rolling:
            return [asked.label]
        inside = [period for period in periods if _is_within(period, asked)]
        if _fill(inside, asked) and not is_rolling:
            return [period.label for period in inside]
        if asked.kind in ("day", "week"):
            return [
                period.label
                for period in periods
                if period.label == asked.label or (asked.kind == "day" and period.start == asked.start)
            ]
    return []


def _meanings(text: str, kinds: set[str]) -> list[Period]:
    """The likeliest first, for a table with these kinds of period."""
    found = spelled(text) or spelled(f"{text}/{text}")
    if found is None:
        raise ValueError(NO_PERIOD)
    meanings = [found] if isinstance(found, Period) else _of_pair(found, kinds)
    if FINANCIAL in kinds:
        years = [period for period in meanings if period.kind == "year"]
        meanings += [Period.financial_years(period.start.year, period.stop.year - 1) for period in years]
    return meanings


def _of_pair(pair: Pair, kinds: set[str]) -> list[Period]:
    if pair.is_month and kinds <= {"month", "week", "day"}:
        return [pair.month]
    if pair.last == pair.year + 1 and (FINANCIAL in kinds or pair.mark != "-"):
        return [Period.financial_years(pair.year, pair.year)]
    return [Period.years(pair.year, pair.last)] if pair.is_span else []


def _slack(period: Period, asked: Period) -> timedelta:
    return _OVERHANG if period.kind == "week" and asked.is_monthly else timedelta(0)


def _is_within(period: Period, asked: Period) -> bool:
    slack = _slack(period, asked)
    return asked.start - slack <= period.start and period.stop <= asked.stop + slack


def _fill(periods: list[Period], asked: Period) -> bool:
    if not periods or periods[0].start > asked.start + _slack(periods[0], asked):
        return False
    reached = periods[0].stop
    for later in periods[1:]:
        if later.start > reached:
            return False
        reached = max(reached, later.stop)
    return reached >= asked.stop - _slack(periods[-1], asked)
