"""A study as it has been read: the map, and all that each outcome needs."""

from dataclasses import dataclass, field

from riskatlas.geo.regions import Regions
from riskatlas.study.files import Tables
from riskatlas.study.request import Request
from riskatlas.tables.counts import DEATHS

# The tables that hold an outcome's cases, the chief one first.
CASES = ("counts", "yearly", "reports", "patients")
PEOPLE = ("population", "future_population")


@dataclass(eq=False)
class Job:
    """All that one outcome needs beside the map, so that a worker reads no file."""

    request: Request
    tables: Tables
    notes: list[str] = field(default_factory=list)
    # The ends of one count that the publisher withheld, from the files before any rows were added up.
    single_range: tuple[float, float] | None = None

    @property
    def is_of_deaths(self) -> bool:
        """Patients are cases, whatever the counts beside them are."""
        return all(self.tables[role].attrs.get(DEATHS) for role in present_in(self.tables, CASES))


@dataclass(eq=False)
class Loaded:
    regions: Regions
    jobs: dict[str, Job]
    # The outcomes that could not be read, with the cause.
    failed: dict[str, str] = field(default_factory=dict)
    # Unlike other notes, these say nothing of any case.
    map_notes: list[str] = field(default_factory=list)


def present_in(tables: Tables, roles: tuple[str, ...]) -> list[str]:
    return [role for role in roles if role in tables]
