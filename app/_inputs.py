"""A build's files, read and matched to each other."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path

import geopandas as gpd
import pandas as pd

from riskatlas.data import demo
from riskatlas.data.standards import STANDARDS
from riskatlas.estimators.areas import Areas, by_area
from riskatlas.estimators.expected import from_reference
from riskatlas.estimators.smoothing.bym import METHODS
from riskatlas.estimators.smoothing.covariates import covariate_values, design_matrix
from riskatlas.geo import keys
from riskatlas.geo.files import read_shapes
from riskatlas.geo.points import read_points
from riskatlas.geo.read import read_regions
from riskatlas.geo.regions import Regions
from riskatlas.geo.satscan import read_coordinates
from riskatlas.geo.sources import locate_sources
from riskatlas.tables import satscan
from riskatlas.tables.counts import (
    normalise,
    present,
    require_columns,
    require_distinct,
    without_totals,
)
from riskatlas.tables.errors import InputError, blaming, listing, plural, require_choice
from riskatlas.tables.notes import note
from riskatlas.tables.population import join_population
from riskatlas.tables.read import read_keyed, read_table
from riskatlas.tables.text import loose_key

_SHAPEFILE_PARTS = (".dbf", ".prj", ".cpg")


@dataclass(frozen=True)
class Request:
    """What the user asked for. The fields are named as the command line's options."""

    regions: Path
    counts: Path
    population: Path | None = None
    reference: Path | None = None
    centres: Path | None = None
    sources: Path | None = None
    key: str | None = None
    name: str | None = None
    layer: str | None = None
    crs: str | None = None
    encoding: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    strata: list[str] = field(default_factory=list)
    covariates: list[str] = field(default_factory=list)
    smoothing: str = "laplace"
    standard: str = "japan2015"
    max_age: int | None = None
    replicates: int = 999
    seed: int = 0
    title: str | None = None
    credit: str = ""


@dataclass(frozen=True, eq=False)
class Inputs:
    regions: Regions
    counts: pd.DataFrame
    areas: Areas
    standard: str | pd.DataFrame
    sources: pd.DataFrame | None


def load(request: Request) -> Inputs:
    shapes = _shapes(request)
    known = {loose_key(cell) for cells in keys.attribute_texts(shapes).values() for cell in cells.unique()}
    from_satscan = request.counts.suffix.lower() == ".cas"
    if not from_satscan:
        counts = read_keyed(request.counts, request.columns, encoding=request.encoding, keys=known)
    elif request.population:
        counts = satscan.read_counts(request.counts, request.population, None)
    else:
        raise InputError(
            f"{request.counts.name}: a SaTScan case file has no people. Give its .pop file as --population."
        )
    regions = read_regions(shapes, request.key, request.name, counts=counts)
    counts = _on_map(counts, regions, request, "cases")
    as_read = counts
    if request.population and not from_satscan:
        population = read_keyed(request.population, {}, encoding=request.encoding, keys=known)
        counts = _with_population(counts, _on_map(population, regions, request, "population"), request)
    elif request.reference:
        counts = _with_reference(counts, request)
    if counts is not as_read:
        counts = _with_covariates(counts, as_read, regions, request)
    if request.centres:
        regions = regions.with_centres(read_points(request.centres, regions._frame.crs))
    return _checked(regions, counts, request)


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
        require_columns(table, "region", measure)
        table = without_totals(normalise(table), source)
        table["region"] = regions._match(table["region"], source)
        require_distinct(table, request.strata)
    table.attrs["source"] = source
    return table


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
    adjusted = from_reference(table, read_table(request.reference, encoding=request.encoding), request.strata)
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
    sources = read_points(request.sources, regions._frame.crs) if request.sources else None
    if sources is not None:
        locate_sources(sources, regions)
    return Inputs(regions, counts, areas, _standard(request), sources)


def _standard(request: Request) -> str | pd.DataFrame:
    if request.standard in STANDARDS:
        return request.standard
    if not Path(request.standard).is_file():
        raise InputError(f"--standard {request.standard} is not known. Give a file, or one of: {listing(STANDARDS)}.")
    return read_table(request.standard, encoding=request.encoding)


def describe(inputs: Inputs) -> list[str]:
    """What was read and matched, for the user to check."""
    frame, counts, areas = inputs.regions._frame, inputs.counts, inputs.areas
    lines = [
        f"{frame.attrs['source']}: {plural(len(frame), 'region')}, with keys from '{frame.attrs['key']}' and names "
        f"from '{frame.attrs['name']}', in {frame.crs.name}.",
        f"{areas.source}: {plural(len(counts), 'row')}, with {plural(areas.cases.sum(), 'case')} and "
        f"{areas.expected.sum():,.1f} expected in {plural(len(areas.keys), 'region')}.",
    ]
    lines += [f"{column}: {listing(counts[column].unique(), 25)}" for column in present(counts, ("age", "sex", "year"))]
    return lines


def checksums(request: Request) -> list[dict[str, str]]:
    """Each input file's name, without its folder, and its SHA-256."""
    files = [(role, path) for role, path in vars(request).items() if isinstance(path, Path)]
    if request.standard not in STANDARDS:
        files.append(("standard", Path(request.standard)))
    if request.regions.suffix.lower() == ".shp":
        files += [("regions", part) for part in map(request.regions.with_suffix, _SHAPEFILE_PARTS) if part.is_file()]
    records = []
    for role, path in files:
        with path.open("rb") as file:
            records.append({"role": role, "file": path.name, "sha256": hashlib.file_digest(file, "sha256").hexdigest()})
    return records
