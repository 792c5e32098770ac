"""What a user can say to settle an ambiguous table: the recipe of one file."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from riskatlas.core.errors import InputError, require_choice, require_whole
from riskatlas.tables.labels.absent import absent_rule
from riskatlas.tables.labels.vocabulary import HEADERS, MEASURE_ROLES
from riskatlas.tables.labels.withheld import given_range
from riskatlas.tables.parsing.limits import MOST_ROWS

_WIDEST = 10_000


@dataclass(frozen=True)
class Options:
    columns: Mapping[str, str] = field(default_factory=dict)
    sheets: tuple[str, ...] = ()
    encoding: str | None = None
    decimal: str | None = None
    dash: str | None = None
    date_order: str | None = None
    values: str | None = None
    # Whether each row is a person. By default, dates of birth or diagnosis say so.
    records: bool = False
    # The range of the counts that are marked or blank.
    withheld: Sequence[int] | str | None = None
    absent: Sequence[int] | str | None = None
    # The numbers of the header's rows, from 1. (0,) is no header.
    header_rows: tuple[int, ...] = ()
    # For text with no separators: each column's width, by its header.
    widths: Mapping[str, int] = field(default_factory=dict)
    # What the bare numbers across the top are: "age" or "year".
    across: str | None = None
    # A text with what it stands for, or a header with such pairs for its own column.
    rename: Mapping[Any, Any] = field(default_factory=dict)
    where: Mapping[str, Any] = field(default_factory=dict)
    without: Mapping[str, Any] = field(default_factory=dict)

    # The rest is for a build, which gives one set of options to several files and knows the map.
    # Whether a header or sheet that the user named must be in this very file.
    strict: bool = True
    # What a wide table holds if nothing else says.
    usual_values: str | None = None
    # Every value of the map's attributes, as `text.loose_key` leaves it.
    map_keys: Collection[str] = field(default=(), repr=False)
    # An outcome's own filter, which holds wherever the file has its columns.
    outcome: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        given_range(self.withheld)
        absent_rule(self.absent)
        for name in ("columns", "widths", "rename", "where", "without"):
            if not isinstance(getattr(self, name), Mapping):
                raise InputError(
                    "{name}={value!r} cannot be used. Give pairs, as a dict or a table of the study file.",
                    name=name,
                    value=getattr(self, name),
                )
        for role in self.columns:
            require_choice("column", role, HEADERS)
        for row in self.header_rows:
            require_whole("header_rows", row, 0, MOST_ROWS)
        for width in self.widths.values():
            require_whole("widths", width, 1, _WIDEST)
        choices = {
            "decimal": (".", ","),
            "dash": ("zero", "missing"),
            "date_order": ("dmy", "mdy"),
            "values": MEASURE_ROLES,
            "across": ("age", "year"),
        }
        for name, allowed in choices.items():
            if getattr(self, name) is not None:
                require_choice(name, getattr(self, name), allowed)


def several(value: Any) -> tuple:
    """An option that takes one value or a list."""
    if value is None:
        return ()
    return tuple(value) if isinstance(value, Collection) and not isinstance(value, str) else (value,)
