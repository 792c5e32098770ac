"""What a publisher's files mean, beyond what their cells say."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from riskatlas.tables.labels.withheld import Range


@dataclass(frozen=True)
class Conventions:
    """The user's options take the place of any of these."""

    publisher: str = ""
    # By heading: a role, None for a column that only looks as if it had one, or "value" for figures of unsaid kind.
    roles: Mapping[str, str | None] = field(default_factory=dict)
    # What such figures are, and the cells of a wide table; or the heading of a column that says so for each row.
    values: str | None = None
    contents: str | None = None
    # The words, with the unit in brackets, for those of its cells that are codes or lack their unit.
    content_words: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    dash: str | None = None
    # Cells in lower case that stand for no figure, each with the range of the count if it is withheld.
    marks: Mapping[str, Range | None] = field(default_factory=dict)
    # What an absent row means, and where to cut a key to get its larger area. See `absent.ABSENT_BY`.
    absent: str | tuple[int, int] | None = None
    larger_area: int | None = None
    # The heading of a column that gives each area's level. The levels sort from the largest areas to the smallest.
    levels: str | None = None
    # Whether a level's own rows may still hold totals.
    totals_within_levels: bool = False
    # Patterns for the keys of areas that hold others, each with one for the keys of those others.
    higher_keys: Mapping[str, str] = field(default_factory=dict)
    # Whether an area has blanks for its people in the years before and after it existed.
    lists_former_areas: bool = False
    # The age, sex or year of the whole table.
    labels: Mapping[str, str] = field(default_factory=dict)
    # The years whose cases are not all there yet.
    partial_years: tuple[str, ...] = ()
    deaths: bool = False
