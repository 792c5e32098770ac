"""One outcome's tables, checked and matched to the map and to each other."""

import pandas as pd

from riskatlas.core import translation
from riskatlas.core.errors import InputError, blaming, listing, plural, require_choice
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.inputs.absence import COUNTED_REGIONS
from riskatlas.estimators.inputs.account import account_lines
from riskatlas.estimators.inputs.areas import by_area
from riskatlas.estimators.inputs.cells import ROWS
from riskatlas.estimators.inputs.controls import controls_in, with_controls
from riskatlas.estimators.inputs.expected import FINER_PEOPLE, with_expected
from riskatlas.estimators.inputs.population.join import joined, on_the_map
from riskatlas.estimators.inputs.ranges import is_blank
from riskatlas.estimators.smoothing.bym import METHODS
from riskatlas.estimators.smoothing.covariates import covariate_values, design_matrix
from riskatlas.estimators.smoothing.yearly import FEWEST_PERIODS
from riskatlas.geo.regions import Regions
from riskatlas.geo.sources import locate_sources
from riskatlas.study.files import Tables
from riskatlas.study.job import Job, present_in
from riskatlas.study.request import Request
from riskatlas.tables.checks import distinct_rows
from riskatlas.tables.counts import present, require_columns, source_of, suggestion
from riskatlas.tables.labels.absent import ABSENT, ABSENT_BY, absent_rule


def prepare(job: Job, regions: Regions) -> tuple[Tables, list[str]]:
    """The inputs that the estimators take, and what was read, for the user to check."""
    request, tables = job.request, job.tables
    inputs = {role: tables[role] for role in present_in(tables, ("reports", "patients", "life_table", "standard"))}
    lines = []
    if "yearly" in tables:
        inputs["yearly"] = _series(tables, regions, request)
    if "counts" in tables or "region" in inputs.get("yearly", ()):
        counts = _counts("counts" if "counts" in tables else "yearly", tables, regions, request)
        inputs["counts"], lines = counts, _checked(counts, regions, request)
        if "year" in counts and counts["year"].nunique() >= (2 if "population" in counts else FEWEST_PERIODS):
            inputs.setdefault("yearly", counts)
    if "future_population" in tables:
        inputs["future_population"] = on_the_map(tables["future_population"], regions)
    if "sources" in tables:
        locate_sources(tables["sources"], regions)
        inputs["sources"] = tables["sources"]
    for role in present_in(tables, ("yearly", "reports", "future_population", "patients", "life_table")):
        table = tables[role]
        lines.append(
            message(
                "{source}: {rows} of {role}, with {columns}.",
                source=source_of(table, role),
                rows=plural(len(table), "row"),
                role=role,
                columns=listing(table.columns),
            )
        )
    return inputs, lines


def describe_map(regions: Regions) -> str:
    frame = regions.frame
    return message(
        "{source}: {regions}, with keys from '{key}' and names from '{name}', in {crs_name}.",
        source=frame.attrs["source"],
        regions=plural(len(frame), "region"),
        key=frame.attrs["key"],
        name=frame.attrs["name"],
        crs_name=frame.crs.name,
    )


def _counts(role: str, tables: Tables, regions: Regions, request: Request) -> pd.DataFrame:
    table = _with_rule(tables[role], request.absent_in(role))
    _require_cases(table)
    if request.arguments.get("scan", {}).get("model") == "bernoulli" and controls_in(table):
        if "population" in tables:
            raise InputError(
                "{source} has controls, which the Bernoulli scan uses in place of a population. Leave the population "
                "file out, or remove the controls.",
                source=source_of(table),
            )
        table = table if {"population", "expected"} & set(table) else with_controls(table)
    if "population" in tables:
        if replaced := present(table, ("expected", "population")):
            note(
                "{source}: --population was used in place of its own {replaced}.",
                source=source_of(table),
                replaced=translation.joined(" and ", replaced),
            )
        counts = joined(table, tables["population"], request.strata, None, regions)
    else:
        counts = _on_map(table, regions, request)
    if "reference" in tables:
        counts = _with_reference(counts, tables["reference"], request)
    if any(name in table and name not in counts for name in request.every_covariate):
        counts = _with_covariates(counts, _on_map(table, regions, request), regions, request)
    counts.attrs = table.attrs | counts.attrs
    # They have served, and pandas would copy them at every step.
    for name in (FINER_PEOPLE, COUNTED_REGIONS):
        counts.attrs.pop(name, None)
    return counts


def _series(tables: Tables, regions: Regions, request: Request) -> pd.DataFrame:
    """Yearly counts keep a population of their own. They may be for the whole map, with no regions."""
    yearly = tables["yearly"]
    if "region" not in yearly:
        return yearly
    yearly = _with_rule(yearly, request.absent_in("yearly"))
    _require_cases(yearly)
    if "population" in yearly or "population" not in tables:
        return _on_map(yearly, regions, request)
    return joined(yearly, tables["population"], request.strata, None, regions)


def _with_rule(table: pd.DataFrame, absent: object) -> pd.DataFrame:
    """The study's rule for absent rows takes the place of the publisher's."""
    if absent_rule(absent) is None:
        return table
    table = table.copy(deep=False)
    table.attrs = {name: value for name, value in table.attrs.items() if name != ABSENT_BY} | {ABSENT: absent}
    return table


def _require_cases(table: pd.DataFrame) -> None:
    with blaming(source_of(table)):
        if not present(table, ("cases", "expected", "population")):
            raise InputError(
                "there is no column for cases among {columns}. Name it with --column cases=HEADER, or if each row is a "
                "patient, give --case-list.{hint}",
                hint=suggestion(table, "cases"),
                columns=listing(table.columns),
            )
        require_columns(table, "region", "cases")


def _on_map(table: pd.DataFrame, regions: Regions, request: Request) -> pd.DataFrame:
    """It keeps its other columns, which may be covariates, or the deaths for a lifetime risk."""
    with blaming(source_of(table)):
        return distinct_rows(table, source_of(table), request.strata, regions.match)


def _with_reference(table: pd.DataFrame, reference: pd.DataFrame, request: Request) -> pd.DataFrame:
    with blaming(source_of(table)):
        require_columns(table, "population")
    adjusted = with_expected(table, reference, request.strata, table.attrs.get(FINER_PEOPLE))
    adjusted.attrs = table.attrs | {ROWS: len(adjusted)}
    return adjusted


def _with_covariates(counts: pd.DataFrame, as_read: pd.DataFrame, regions: Regions, request: Request) -> pd.DataFrame:
    """Adding up rows drops the covariates, so they are put back by region."""
    keys = pd.Index(as_read["region"][~is_blank(as_read)].unique())
    with blaming(source_of(as_read)):
        for name in present(as_read, request.every_covariate):
            if name not in counts:
                counts[name] = counts["region"].map(pd.Series(covariate_values(as_read, regions, keys, name), keys))
    return counts


def _checked(counts: pd.DataFrame, regions: Regions, request: Request) -> list[str]:
    areas = by_area(counts, regions, request.strata, ranges=True).require(1)
    require_choice("--smoothing", request.smoothing, METHODS)
    with blaming(areas.source):
        design_matrix(counts, regions, areas.keys, request.covariates)
    absent = regions.index.difference(counts["region"].unique(), sort=False)
    if len(absent):
        note(
            "{source} has no row for {regions}, shown as no data: {absent}.",
            source=areas.source,
            regions=plural(len(absent), "region"),
            absent=listing(absent, 10),
        )
    if request.max_age is not None and not {"age", "population"} <= set(counts.columns):
        raise InputError(
            "{source}: --max-age needs ages and populations. Add them, or leave it out.", source=areas.source
        )
    if request.max_age is not None:
        note("--max-age applies to the rates alone. The ratios and cluster tests are for every age in the counts.")
    cases = plural(areas.cases.sum(), "case")
    lines = [
        message(
            "{source}: {rows}, with {cases} and {expected:,.1f} expected in {regions}.",
            source=areas.source,
            rows=plural(len(counts), "row"),
            cases=message("about {cases}", cases=cases) if areas.has_ranges else cases,
            expected=areas.expected.sum(),
            regions=plural(len(areas.keys), "region"),
        )
    ]
    if read_as := counts.attrs.get("headers", {}):
        roles = (
            message("{role} from {found}", role=role, found=listing(map(repr, found), 3))
            for role, found in read_as.items()
        )
        lines.append(message("columns: {roles}", roles=translation.joined("; ", roles)))
    lines += [
        message("{column}: {counts}", column=column, counts=listing(counts[column].unique(), 25))
        for column in present(counts, ("age", "sex", "year"))
    ]
    return lines + account_lines(areas.account)
