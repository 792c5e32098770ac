"""The options of a survival analysis, checked."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, require_choice, require_whole
from riskatlas.tables.parsing.dates import read_days, today

METHODS = ("ederer2", "ederer1", "hakulinen", "pohar_perme")
STANDARD_EXCLUSIONS = ("dco", "in_situ", "mucosal", "later_cancer")
_LONGEST_YEARS = 100
_MOST_TIMES = 2000


@dataclass(frozen=True)
class Settings:
    method: str
    # Years since diagnosis, rising.
    times: tuple[float, ...]
    observed: str
    interval_months: int
    conditional_on: float
    # First and last calendar years.
    cohort: tuple[int, int] | None
    period: tuple[int, int] | None
    # A day number.
    closing: float | None
    exclude: tuple[str, ...]
    zero_days: str
    bad_records: str

    def __post_init__(self) -> None:
        require_choice("method", self.method, METHODS)
        require_choice("observed", self.observed, ("kaplan_meier", "actuarial"))
        require_choice("zero_days", self.zero_days, ("exclude", "one_day"))
        require_choice("bad_records", self.bad_records, ("error", "exclude"))
        require_whole("interval_months", self.interval_months, 1, 60)
        for name in self.exclude:
            require_choice("exclude", name, STANDARD_EXCLUSIONS)
        if not _is_number(self.conditional_on) or not 0 <= self.conditional_on < self.times[-1]:
            raise InputError(
                "conditional_on={conditional_on!r} cannot be used. Give the years already survived, and later times=, "
                "which count from diagnosis too.",
                conditional_on=self.conditional_on,
            )
        if self.times[0] < self.conditional_on:
            raise InputError(
                "times count from diagnosis, so {times:g} is before conditional_on={conditional_on:g}. For five "
                "further years, give times=[{later:g}].",
                times=self.times[0],
                conditional_on=self.conditional_on,
                later=self.conditional_on + 5,
            )
        if self.period and (self.observed == "actuarial" or self.method in ("ederer1", "hakulinen")):
            raise InputError(
                "Ederer I, Hakulinen and the actuarial method follow a cohort from diagnosis, so they cannot take "
                "period=. Use method='ederer2' or 'pohar_perme', with observed='kaplan_meier'."
            )
        if not all(map(self.on_grid, (*self.times, self.conditional_on))):
            raise InputError(
                "the actuarial method gives survival only every {interval_months} months. Change times= and "
                "conditional_on=, or interval_months=.",
                interval_months=self.interval_months,
            )

    def on_grid(self, time: float) -> bool:
        steps = time * 12 / self.interval_months
        return self.observed != "actuarial" or abs(steps - round(steps)) < 1e-9

    @property
    def grid(self) -> np.ndarray:
        """The years at which the curves are kept."""
        step = self.interval_months if self.observed == "actuarial" else 1
        regular, asked = np.arange(0, self.times[-1] * 12, step) / 12, np.array([self.conditional_on, *self.times])
        return np.union1d(regular[np.abs(regular[:, None] - asked).min(axis=1) > 1e-9], asked)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def checked_times(times: Any) -> tuple[float, ...]:
    values = list(times) if isinstance(times, Sequence | np.ndarray | pd.Series | pd.Index) else [times]
    if (
        not 0 < len(values) <= _MOST_TIMES
        or not all(_is_number(t) and 0 <= t <= _LONGEST_YEARS for t in values)
        or max(values) < 0.001
    ):
        raise InputError(
            "times={times!r:.80} cannot be used. Give up to {most_times:,} times in years since diagnosis, none over "
            "{longest_years}, such as (1, 3, 5).",
            times=times,
            most_times=_MOST_TIMES,
            longest_years=_LONGEST_YEARS,
        )
    return tuple(sorted({float(time) for time in values}))


def checked_years(name: str, years: Any) -> tuple[int, int] | None:
    if years is None:
        return None
    if isinstance(years, str):
        years = [int(part) if part.strip().isdecimal() else part for part in years.split("-")]
    pair = list(years) if isinstance(years, Sequence) else [years]
    for year in pair:
        require_whole(name, year, 1800, 2200)
    if len(pair) not in (1, 2) or pair[0] > pair[-1]:
        raise InputError(
            "{name}={years!r} cannot be used. Give the first and last year, such as (2010, 2014).",
            name=name,
            years=years,
        )
    return int(pair[0]), int(pair[-1])


def checked_closing(date: Any) -> float | None:
    if date is None:
        return None
    [days] = read_days([pd.Series([str(date)], name="closing")], None, "closing_date")
    if np.isnan(days.numbers[0]) or days.month_only[0]:
        raise InputError("closing_date={date!r} is not a date. Write it as 2020-12-31.", date=date)
    if days.numbers[0] > today():
        raise InputError(
            "closing_date={date!r} is in the future. Give the day up to which deaths are known.", date=date
        )
    return float(days.numbers[0])
