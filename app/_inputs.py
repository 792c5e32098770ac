"""A build's files, read and matched to each other."""

from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd
import pandas as pd

from riskatlas._request import Request
from riskatlas.data import demo
from riskatlas.data.standards import STANDARDS
from riskatlas.estimators.areas import Areas, by_area
from riskatlas.estimators.expected import from_reference
from riskatlas.estimators.smoothing.bym import METHODS
from riskatlas.estimators.smoothing.covariates import covariate_values, design_matrix
from riskatlas.geo import keys
from riskatlas.geo.case_lists import count_cases, with_zeros
from riskatlas.geo.crosswalk import onto_map
from riskatlas.geo.files import read_shapes
from riskatlas.geo.points import read_points
from riskatlas.geo.read import read_regions
from riskatlas.geo.regions import Regions
from riskatlas.geo.satscan import read_coordinates
from riskatlas.geo.sources import locate_sources
from riskatlas.tables import satscan
from riskatlas.tables.changes import read_changes
from riskatlas.tables.checks import distinct_rows
from riskatlas.tables.counts import (
    present,
    require_columns,
)
from riskatlas.tables.errors import InputError, blaming, listing, plural, require_choice
from riskatlas.tables.notes import note
from riskatlas.tables.options import Options
from riskatlas.tables.population import join_population
from riskatlas.tables.read import read_file
from riskatlas.tables.text import fold


@dataclass(frozen=True, eq=False)
class Inputs:
    regions: Regions
    counts: pd.DataFrame
    areas: Areas
    standard: str | pd.DataFrame
    sources: pd.DataFrame | None


def load(request: Request) -> Inputs:
    shapes = _shapes(request)
    known = set().union(*map(keys.plain_codes, keys.attribute_texts(shapes).values()))
    options = replace(request.reading(), map_keys=known)
    changes = read_changes(request.crosswalk, options) if request.crosswalk else None
    counts, population = _tables(request, options)
    regions = read_regions(shapes, request.key, request.name, counts=_clues(counts, changes))
    if counts.attrs.get("records"):
        counts = _counted(counts, regions, request, by_old_keys=changes is not None)
    if changes is not None:
        tables, regions = onto_map(
            [counts] if population is None else [counts, population], regions, changes, request.strata
        )
        counts, population = tables[0], tables[1] if population is not None else None
        if counts.attrs.get("records"):
            counts = with_zeros(counts, regions)
    counts = as_read = _on_map(counts, regions, request, "cases")
    if population is not None:
        counts = _with_population(
            counts, _on_map(_within(population, regions), regions, request, "population"), request
        )
    elif request.reference:
        counts = _with_reference(counts, request)
    if counts is not as_read:
        counts = _with_covariates(counts, as_read, regions, request)
        counts.attrs = as_read.attrs
    if request.centres:
        regions = regions.with_centres(read_points(request.centres, regions._frame.crs, request.reading()))
    return _checked(regions, counts, request)


def _tables(request: Request, options: Options) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    if request.counts.suffix.lower() == ".cas":
        if not request.population:
            raise InputError(
                f"{request.counts.name}: a SaTScan case file has no people. Give its .pop file as --population."
            )
        return satscan.read_counts(request.counts, request.population, None), None
    records = request.case_list or request.icd is not None
    own = replace(options, strict=not request.population, values=request.values, usual_values="cases", records=records)
    counts = read_file(request.counts, own)
    population = (
        read_file(request.population, replace(options, usual_values="population")) if request.population else None
    )
    tables = [counts] if population is None else [counts, population]
    for role, header in request.columns.items():
        if not any(fold(header) in fold(" ".join(table.attrs["headers"].get(role, ()))) for table in tables):
            raise InputError(f"no table has a column '{header}' to read as {role}. Check --column.")
    return counts, population


def _clues(counts: pd.DataFrame, changes: pd.DataFrame | None) -> pd.DataFrame | None:
    """The keys that the map's key column should hold. Patients with coordinates have none."""
    if counts.attrs.get("records") and "region" not in counts:
        return None
    with blaming(counts.attrs["source"]):
        require_columns(counts, "region")
    clues = counts[present(counts, ("region", "name"))].drop_duplicates()
    return clues if changes is None else pd.concat([clues, pd.DataFrame({"region": changes["new"]})])


def _counted(patients: pd.DataFrame, regions: Regions, request: Request, by_old_keys: bool) -> pd.DataFrame:
    """Keys of another year are counted first and moved after; a point is always placed on this map."""
    moved_later = by_old_keys and "region" in patients
    counts = count_cases(patients, None if moved_later else regions, request.icd)
    counts.attrs = patients.attrs
    return counts


def _within(population: pd.DataFrame, regions: Regions) -> pd.DataFrame:
    """A national file of populations may serve a map of one prefecture."""
    inside = keys.on_map(population["region"], regions._frame) if "region" in population else None
    if inside is None or inside.all() or not inside.any():
        return population
    outside = population.loc[~inside, "region"].unique()
    note(
        f"{population.attrs['source']}: left out {plural(len(outside), 'area')} not on the map: {listing(outside, 5)}."
    )
    return population[inside]


def _shapes(request: Request) -> gpd.GeoDataFrame:
    if request.regions.suffix.lower() == ".geo":
        return read_coordinates(request.regions, request.crs)
    with blaming(request.regions.name):
        shapes = read_shapes(request.regions, request.layer, request.crs, request.encoding)
    shapes.attrs["source"] = request.regions.name
    return shapes


def load_demo() -> tuple[Request, Inputs]:
    request = Request(*demo.files(), title=demo.TITLE, credit=demo.CREDIT)
    regions = read_regions(request.regions, "GEOCODE", "AREANAME")
    counts = demo.counts(regions.frame)
    counts.attrs["source"] = request.counts.name
    return request, _checked(regions, counts, request)


def _on_map(table: pd.DataFrame, regions: Regions, request: Request, measure: str) -> pd.DataFrame:
    source = table.attrs["source"]
    with blaming(source):
        if measure == "cases" and not present(table, ("cases", "expected", "population")):
            raise InputError(
                f"there is no column for cases among {listing(table.columns)}. Name it with --column cases=HEADER, "
                "or if each row is a patient, give --case-list."
            )
        require_columns(table, "region", measure)
        return distinct_rows(table, source, request.strata, regions._match)


def _with_population(counts: pd.DataFrame, population: pd.DataFrame, request: Request) -> pd.DataFrame:
    replaced = present(counts, ("expected", "population"))
    if replaced:
        note(f"{request.counts.name}: --population was used in place of its own {' and '.join(replaced)}.")
    population = population.drop(columns=present(population, ("cases", "expected")))
    # Before the join, so that cases with no ages still get expected counts that allow for age.
    if request.reference and "age" not in counts:
        return join_population(counts, _with_reference(population, request), request.strata)
    counts = join_population(counts, population, request.strata)
    return _with_reference(counts, request) if request.reference else counts


def _with_reference(table: pd.DataFrame, request: Request) -> pd.DataFrame:
    assert request.reference
    with blaming(table.attrs["source"]):
        require_columns(table, "population")
    adjusted = from_reference(table, read_file(request.reference, request.reading()), request.strata)
    adjusted.attrs = table.attrs
    return adjusted


def _with_covariates(counts: pd.DataFrame, as_read: pd.DataFrame, regions: Regions, request: Request) -> pd.DataFrame:
    """Adding up rows drops the covariates, so they are put back by region."""
    keys = pd.Index(as_read.dropna(subset="cases")["region"].unique())
    with blaming(request.counts.name):
        for name in present(as_read, request.covariates):
            if name not in counts:
                counts[name] = counts["region"].map(pd.Series(covariate_values(as_read, regions, keys, name), keys))
    return counts


def _checked(regions: Regions, counts: pd.DataFrame, request: Request) -> Inputs:
    areas = by_area(counts, regions, request.strata).require(1)
    require_choice("--smoothing", request.smoothing, METHODS)
    with blaming(areas.source):
        design_matrix(counts, regions, areas.keys, request.covariates)
    absent = regions._index.difference(counts["region"], sort=False)
    if len(absent):
        note(f"{areas.source} has no row for {plural(len(absent), 'region')}, shown as no data: {listing(absent, 10)}.")
    if request.max_age is not None and not {"age", "population"} <= set(counts.columns):
        raise InputError(f"{areas.source}: --max-age needs ages and populations. Add them, or leave it out.")
    if request.max_age is not None:
        note("--max-age applies to the rates alone. The ratios and cluster tests are for every age in the counts.")
    sources = read_points(request.sources, regions._frame.crs, request.reading()) if request.sources else None
    if sources is not None:
        locate_sources(sources, regions)
    return Inputs(regions, counts, areas, _standard(request), sources)


def _standard(request: Request) -> str | pd.DataFrame:
    if request.standard in STANDARDS:
        return request.standard
    if not Path(request.standard).is_file():
        raise InputError(f"--standard {request.standard} is not known. Give a file, or one of: {listing(STANDARDS)}.")
    return read_file(Path(request.standard), request.reading())


def describe(inputs: Inputs) -> list[str]:
    """What was read and matched, for the user to check."""
    frame, counts, areas = inputs.regions._frame, inputs.counts, inputs.areas
    lines = [
        f"{frame.attrs['source']}: {plural(len(frame), 'region')}, with keys from '{frame.attrs['key']}' and names "
        f"from '{frame.attrs['name']}', in {frame.crs.name}.",
        f"{areas.source}: {plural(len(counts), 'row')}, with {plural(areas.cases.sum(), 'case')} and "
        f"{areas.expected.sum():,.1f} expected in {plural(len(areas.keys), 'region')}.",
    ]
    read_as = counts.attrs.get("headers", {})
    if read_as:
        lines.append(
            "columns: " + "; ".join(f"{role} from {listing(map(repr, found), 3)}" for role, found in read_as.items())
        )
    lines += [f"{column}: {listing(counts[column].unique(), 25)}" for column in present(counts, ("age", "sex", "year"))]
    return lines
