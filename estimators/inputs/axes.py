"""The periods and the age groups of a table."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from riskatlas.core.errors import InputError, listing
from riskatlas.core.translation import message
from riskatlas.tables.labels import ages
from riskatlas.tables.labels.calendars import FINANCIAL, Period
from riskatlas.tables.labels.periods import are_rolling, gaps_in, periods_of


@dataclass(frozen=True, eq=False)
class Periods:
    """Earliest first. A period runs from `starts` for `widths` years.

    These are whole numbers if the periods `are_years`, and a financial year is then the year in which it begins.
    """

    labels: tuple[str, ...]

    @classmethod
    def of(cls, labels: Iterable[str]) -> "Periods":
        return cls(tuple(period.label for period in periods_of(labels)))

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def each(self) -> list[Period]:
        found = {period.label: period for period in periods_of(self.labels)}
        return [found[label] for label in self.labels]

    @cached_property
    def are_years(self) -> bool:
        """Whether all are years or spans of them, calendar or financial."""
        return all(period.is_years for period in self.each)

    @cached_property
    def are_financial(self) -> bool:
        return all(period.kind == FINANCIAL for period in self.each)

    @cached_property
    def are_rolling(self) -> bool:
        return are_rolling(self.labels)

    @cached_property
    def starts(self) -> np.ndarray:
        if self.are_years:
            return np.array([period.start.year for period in self.each], int)
        return np.array([period.bounds[0] for period in self.each])

    @cached_property
    def widths(self) -> np.ndarray:
        if self.are_years:
            return np.array([period.stop.year - period.start.year for period in self.each], int)
        return np.array([period.bounds[1] for period in self.each]) - self.starts

    @property
    def middles(self) -> np.ndarray:
        """1995 for the year 1995, and 1997 for 1995-1999; but 1995.04 for January 1995."""
        return self.starts + (self.widths - self.are_years) / 2

    @property
    def by_middle(self) -> dict[float, str]:
        return dict(zip(self.middles.tolist(), self.labels, strict=True))

    @property
    def step(self) -> int:
        """The years from one period to the next, where they are even. The first or the last may be cut short."""
        if len(self) < 3:
            return int(max(*self.widths, *np.diff(self.starts)))
        return int(np.diff(self.starts)[1:].min())

    @property
    def column(self) -> np.ndarray:
        """As a result shows them: whole numbers, if all are single calendar years."""
        return self.starts if all(map(str.isdigit, self.labels)) else np.array(self.labels)

    @property
    def span(self) -> str:
        return self.joined(0, len(self) - 1)

    def joined(self, first: int, last: int) -> str:
        """The label of the periods from one place to another, taken together."""
        start = self.each[first]
        end = self.each[last]
        if not self.are_years:
            return Period.between(start.start, end.stop).label
        together = Period.financial_years if self.are_financial else Period.years
        return together(start.start.year, end.stop.year - 1).label

    def gaps(self) -> list[tuple[str, str]]:
        """The neighbours that have time between them."""
        return [(earlier.label, later.label) for earlier, later in pairwise(self.each) if earlier.stop < later.start]


@dataclass(frozen=True, eq=False)
class Ages:
    """Age groups, youngest first. The width of an open group is infinite."""

    labels: tuple[str, ...]
    starts: np.ndarray
    widths: np.ndarray

    @classmethod
    def of(cls, labels: Iterable[str]) -> "Ages":
        spans = ages.spans(labels) or {ages.ALL: (0, np.inf)}
        starts, ends = np.array(list(spans.values()), float).T
        return cls(tuple(spans), starts, ends - starts)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def middles(self) -> np.ndarray:
        """In exact years. An open group is placed as if it were as wide as the one before."""
        before = self.widths[-2] if len(self) > 1 else 0
        return self.starts + np.where(np.isinf(self.widths), before, self.widths) / 2


def unevenness(periods: Periods) -> str | None:
    """What keeps the periods from being evenly spaced, and the remedy."""
    starts, widths, labels = periods.starts.copy(), periods.widths, periods.labels
    if len(periods) < 3:
        return None
    if not periods.are_years:
        missing = gaps_in(labels)
        return (
            message("there is a gap at {missing}. Add the missing periods.", missing=listing(missing, 5))
            if missing
            else None
        )
    if (widths[1:-1] != widths[1]).any() or widths.max() > widths[1]:
        odd = labels[int(np.argmax(widths != np.median(widths)))]
        return message("they differ in length, as {odd} does. Add them up into periods of one length.", odd=odd)
    starts[0] -= widths[1] - widths[0]
    steps = np.diff(starts)
    if (steps == steps.min()).all():
        return None
    gaps = [
        message("between {labels} and {later}", labels=labels[i], later=labels[i + 1])
        for i in np.flatnonzero(steps > steps.min())
    ]
    return message(
        "there is a gap {gaps}. Add the missing years, or keep a run of periods that has no gap.", gaps=listing(gaps, 5)
    )


def require_apart(periods: Periods) -> None:
    """Rolling spans pass: each estimator allows for their overlap, or calls `refuse_rolling`."""
    for earlier, later in () if periods.are_rolling else pairwise(periods.each):
        if later.start < earlier.stop:
            raise InputError(
                "the periods {label} and {later_label} overlap. Use the same periods for every region, sex and age.",
                label=earlier.label,
                later_label=later.label,
            )


def refuse_rolling(periods: Periods, purpose: str) -> None:
    if periods.are_rolling:
        apart = periods.each[-1:]
        for period in reversed(periods.each):
            if period.stop <= apart[0].start:
                apart.insert(0, period)
        raise InputError(
            "the periods {labels} are rolling spans, which count each case several times, and {purpose} needs each "
            "case once. Give single years, or keep only spans that do not overlap: {apart}.",
            labels=listing(periods.labels, 3),
            purpose=purpose,
            apart=listing((period.label for period in apart), 8),
        )
