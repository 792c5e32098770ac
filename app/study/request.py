"""What a build was asked to do. The fields are the study file's keys, and the command line's options."""

from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

from riskatlas.study.recipes import Recipe, Value, following
from riskatlas.tables.counts import column_names
from riskatlas.tables.options import Options


@dataclass(frozen=True)
class Request:
    """One outcome's files and settings."""

    counts: Path | None = None
    population: Path | None = None
    reference: Path | None = None
    sources: Path | None = None
    yearly: Path | None = None
    reports: Path | None = None
    future_population: Path | None = None
    patients: Path | None = None
    # The Human Mortality Database has a file for each sex.
    life_table: Path | list[Path] | None = None
    encoding: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    sheets: list[str] = field(default_factory=list)
    decimal: str | None = None
    dash: str | None = None
    date_order: str | None = None
    values: str | None = None
    # As "1-9" or [1, 9].
    withheld: str | list[int] | None = None
    # "zero", "missing", "withheld", or a range as for `withheld`.
    absent: str | list[int] | None = None
    # Whether to leave out the rows of areas that are not on the map.
    set_aside: bool = False
    case_list: bool = False
    icd: str | None = None
    where: dict[str, Value | list[Value]] = field(default_factory=dict)
    split_by: list[str] = field(default_factory=list)
    strata: list[str] = field(default_factory=list)
    covariates: list[str] = field(default_factory=list)
    smoothing: str = "laplace"
    # A name or a file. Without one, each estimator has its own default.
    standard: str | Path | None = None
    max_age: int | None = None
    replicates: int = 999
    seed: int = 0
    skip: list[str] = field(default_factory=list)
    title: str | None = None
    # Further arguments, by estimator: the study file's tables such as [forecast].
    arguments: dict[str, dict[str, Any]] = field(default_factory=dict)
    # By input, for those that have one.
    recipes: dict[str, Recipe] = field(default_factory=dict)
    # The standard that suits the map, where none is named and that is not the default.
    local_standard: str | None = None
    # The columns of the map that the study's `groups` stand for.
    groupings: list[str] = field(default_factory=list)

    @property
    def every_covariate(self) -> list[str]:
        """Those of BYM2, and those that any estimator's own table names."""
        named = (
            column_names(own.get("by" if kind == "gradient" else "covariates"))
            for kind, own in self.arguments.items()
            if kind != "survival"
        )
        return list(dict.fromkeys(chain(self.covariates, *named)))

    def reading(self, role: str = "") -> Options:
        """The options that every table shares, under those of an input's recipe.

        A shared header or sheet applies to whichever file has it.
        """
        sheets = tuple(self.sheets)
        shared = Options(
            self.columns,
            sheets,
            self.encoding,
            self.decimal,
            self.dash,
            self.date_order,
            withheld=self.withheld,
            strict=False,
        )
        return following(shared, self.recipes.get(role, {}))

    def absent_in(self, role: str) -> str | list[int] | None:
        return self.recipes.get(role, {}).get("absent", self.absent)

    def files(self) -> list[tuple[str, Path]]:
        """Each with its key."""
        listed = {key: value if isinstance(value, list) else [value] for key, value in vars(self).items()}
        return [(key, value) for key, values in listed.items() for value in values if isinstance(value, Path)]

    @property
    def main_file(self) -> Path | None:
        return self.counts or self.yearly or self.reports or self.patients


@dataclass(frozen=True)
class Study:
    """What holds for the whole atlas, and its outcomes."""

    regions: Path
    # What the outcomes start from. Where none is named, it is the only one.
    common: Request
    outcomes: dict[str, Request] = field(default_factory=dict)
    key: str | None = None
    name: str | None = None
    parent: str | None = None
    # Further larger areas: columns of the boundaries, or files of keys and groups.
    groups: list[str] = field(default_factory=list)
    # The one parent to map, against the rates of all.
    within: str | None = None
    layer: str | None = None
    crs: str | None = None
    # Polygons within this many metres are neighbours.
    tolerance: float = 1.0
    centres: Path | None = None
    crosswalk: Path | None = None
    title: str | None = None
    credit: str = ""
    language: str = "en"
    tiles: str | None = None
    tiles_credit: str = ""
    suppress_below: int | None = None
    # Atlases that the reader is taken to have as well.
    published_before: Path | list[Path] | None = None
    simulated: bool = False
    out: Path | None = None
    # The study file, if there is one.
    file: Path | None = None

    @property
    def group_files(self) -> list[str]:
        return list(filter(names_a_table, self.groups))


def names_a_table(text: str) -> bool:
    return Path(text).suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx", ".xls")
