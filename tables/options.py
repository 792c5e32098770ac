"""What a user can say to settle an ambiguous table."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from riskatlas.core.errors import require_choice
from riskatlas.tables.labels.vocabulary import HEADERS, MEASURE_ROLES
from riskatlas.tables.labels.withheld import given_range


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

    # The rest is for a build, which gives one set of options to several files and knows the map.
    # Whether a header or sheet that the user named must be in this very file.
    strict: bool = True
    # What a wide table holds if nothing else says.
    usual_values: str | None = None
    # Every value of the map's attributes, as `text.loose_key` leaves it.
    map_keys: Collection[str] = ()

    def __post_init__(self) -> None:
        given_range(self.withheld)
        for role in self.columns:
            require_choice("column", role, HEADERS)
        choices = {
            "decimal": (".", ","),
            "dash": ("zero", "missing"),
            "date_order": ("dmy", "mdy"),
            "values": MEASURE_ROLES,
        }
        for name, allowed in choices.items():
            if getattr(self, name) is not None:
                require_choice(name, getattr(self, name), allowed)
