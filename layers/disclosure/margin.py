"""The only exact counts that an atlas holds, a table's cases by region, and what is withheld of them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from riskatlas.tables.labels.sexes_and_years import years_of

# A published sum of regions: its result's kind, the part, and the row there.
Sum = tuple[str, str, int]
# The least and the most that a reader can tell a count to be.
Range = tuple[int, float]
# The columns whose labels mean the same in every file.
DIMENSIONS = ("sex", "age", "year")


def years_in(periods: Iterable) -> frozenset:
    """Single years, so that differing spans can be compared. A shorter period stands for itself."""
    labels = map(str, periods)
    return frozenset().union(*(years_of(one) if re.fullmatch(r"\d{4}(-\d{4})?", one) else [one] for one in labels))


@dataclass(frozen=True)
class Definition:
    """The rows of a file that a table adds up. It takes every label of a column that is not named."""

    source: str = ""
    labels: Mapping[str, frozenset] = field(default_factory=dict)

    def is_apart_from(self, other: "Definition") -> bool:
        """Whether no person can be in both, whatever their files."""
        return any(self._differs(other, column) for column in DIMENSIONS)

    def shares_rows_with(self, other: "Definition") -> bool:
        same_file = bool(self.source) and self.source == other.source
        return same_file and not any(self._differs(other, column) for column in self.labels)

    def includes(self, other: "Definition") -> bool:
        covered = (other.labels.get(column, {None}) <= labels for column, labels in self.labels.items())
        return self.shares_rows_with(other) and all(covered)

    def _differs(self, other: "Definition", column: str) -> bool:
        return column in self.labels and column in other.labels and self.labels[column].isdisjoint(other.labels[column])


@dataclass(frozen=True)
class Earlier:
    """What an earlier atlas did with a table."""

    below: int
    hidden: frozenset[str]
    total_is_hidden: bool = False


@dataclass(frozen=True, eq=False)
class Margin:
    # By region; empty where only the total is published. Only an earlier atlas's may have blanks.
    cases: pd.Series
    total: float
    # Of two regions that would serve, the smaller is withheld. This must not be the count itself.
    size: pd.Series | None = None
    sums: Mapping[Sum, list[str]] = field(default_factory=dict)
    definition: Definition = field(default_factory=Definition)
    # The regions in which the publisher withheld some cells. `cases` has what is known beside those.
    ranged: frozenset[str] = frozenset()
    earlier: Earlier | None = None


@dataclass(frozen=True)
class Withheld:
    ranges: dict[str, Range] = field(default_factory=dict)
    sums: tuple[Sum, ...] = ()
    # None where the total is shown.
    total: Range | None = None
    # With too few cases in all, nothing of the table is published.
    everything: bool = False


@dataclass(frozen=True, eq=False)
class Release:
    """What a rule knows of the table that its result is of."""

    below: int
    withheld: Withheld = field(default_factory=Withheld)
    # Blank where the table has none that is published.
    total: float = float("nan")
    # Whether every case has an age and a sex, so that a stand-in's account is the true one.
    is_classified: bool = True
    # Whether no case of the table is outside the published total, in a region that has no data.
    is_whole: bool = True
    # The rows that add regions up and may be shown, and whether the publisher withheld any cell.
    sums: frozenset[Sum] = frozenset()
    has_ranges: bool = False
    # For the adjusted rates: the table by region and age group, from `cells_by_age`.
    by_age: pd.DataFrame | None = None

    def hides(self, frame: pd.DataFrame) -> pd.Series:
        return frame["region"].isin(self.withheld.ranges)
