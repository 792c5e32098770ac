"""One population's counts by age and period."""

from dataclasses import dataclass

import numpy as np

from riskatlas.core.errors import InputError, listing, plural
from riskatlas.core.notes import note
from riskatlas.estimators.inputs.axes import Ages, Periods
from riskatlas.estimators.inputs.panel import Panel
from riskatlas.tables.labels import ages


@dataclass(frozen=True, eq=False)
class Lexis:
    """The arrays are age x period."""

    source: str
    ages: Ages
    periods: Periods
    cases: np.ndarray
    exposure: np.ndarray

    @classmethod
    def of(cls, panel: Panel, sex: int | None = None) -> "Lexis":
        """All regions together, for one sex or for both."""
        sexes = slice(None) if sex is None else slice(sex, sex + 1)
        cases, exposure = (part[:, sexes].sum(axis=(0, 1)) for part in (panel.cases, panel.exposure))
        return cls(panel.source, panel.ages, panel.periods, cases, exposure)

    @property
    def rates(self) -> np.ndarray:
        return np.divide(self.cases, self.exposure, out=np.zeros_like(self.cases), where=self.exposure > 0)

    @property
    def last_rates(self) -> np.ndarray:
        """Each age's rate in the last period in which it has people."""
        last = len(self.periods) - 1 - (self.exposure[:, ::-1] > 0).argmax(axis=1)
        return self.rates[np.arange(len(self.ages)), last]

    @property
    def cohort_width(self) -> int:
        """The years of birth that the table can tell apart."""
        closed = self.ages.widths[np.isfinite(self.ages.widths)]
        return max(int(np.sort(closed)[len(closed) // 2]) if len(closed) else 1, self.periods.step)

    def with_periods(self, groups: list[np.ndarray]) -> "Lexis":
        """Added up within each group of neighbouring periods."""
        labels = tuple(self.periods.joined(group[0], group[-1]) for group in groups)
        cases, exposure = (
            np.column_stack([part[:, group].sum(axis=1) for group in groups]) for part in (self.cases, self.exposure)
        )
        return Lexis(self.source, self.ages, Periods(labels), cases, exposure)

    def square(self, least: int, purpose: str) -> tuple["Lexis", np.ndarray]:
        """With ages and periods of one width, so that a cohort is a diagonal; and each age's row in that table."""
        width, step, starts = self.cohort_width, self.periods.step, self.ages.starts
        rows = ((starts - starts[0]) // width).astype(int)
        edges = starts[0] + width * np.arange(rows[-1] + 1)
        if width % step or not np.isin(edges, starts).all():
            raise InputError(
                "{source}: {purpose} follows cohorts from one age group to the next, and the ages ({labels}) and "
                "periods ({later}) cannot be put into groups of one width. Give five-year ages with no gap, and "
                "single years or five-year periods.",
                source=self.source,
                purpose=purpose,
                labels=listing(self.ages.labels, 4),
                later=listing(self.periods.labels, 3),
            )
        size = width // step
        count = len(self.periods) // size
        if count < least:
            raise InputError(
                "{source}: {purpose} needs at least {least} periods as long as the age groups are wide ({years}), and "
                "{span} makes {count}. Add earlier years.",
                source=self.source,
                purpose=purpose,
                least=least,
                years=plural(width, "year"),
                span=self.periods.span,
                count=count,
            )
        table = self.with_periods(list(np.arange(len(self.periods))[-count * size :].reshape(count, size)))
        if size > 1:
            note(
                "{source}: for {purpose}, the years {span} were added up in {width}s.",
                source=self.source,
                purpose=purpose,
                span=table.periods.span,
                width=width,
            )
        if len(edges) == len(starts):
            return table, rows
        note(
            "{source}: for {purpose}, the ages were added up in groups of {width} years.",
            source=self.source,
            purpose=purpose,
            width=width,
        )
        ends = [*edges[1:], starts[-1] + self.ages.widths[-1]]
        groups = Ages.of(ages.span_label((int(start), end)) for start, end in zip(edges, ends, strict=True))
        adding = np.eye(len(edges))[rows].T
        return Lexis(self.source, groups, table.periods, adding @ table.cases, adding @ table.exposure), rows


def require_ages(panel: Panel, least: int, purpose: str) -> None:
    if "age" not in panel.columns or len(panel.ages) < least:
        raise InputError(
            "{source}: {purpose} needs counts by age, in at least {least} groups. Add an age column, with groups such "
            "as 50-54.",
            source=panel.source,
            purpose=purpose,
            least=least,
        )
