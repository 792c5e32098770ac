"""Reading a study's map, and a job for each of its outcomes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import geopandas as gpd
import pandas as pd

from riskatlas.core.errors import InputError, blaming, listing
from riskatlas.core.notes import collecting_notes, note
from riskatlas.core.translation import joined, message, message_of
from riskatlas.estimators.rates.standard import DEFAULT_STANDARD
from riskatlas.geo import keys
from riskatlas.geo.files import read_shapes
from riskatlas.geo.points import read_points
from riskatlas.geo.read import read_regions
from riskatlas.geo.regions import Regions
from riskatlas.geo.satscan import read_coordinates
from riskatlas.study import larger_areas
from riskatlas.study.files import Files, Tables
from riskatlas.study.job import CASES, Job, Loaded
from riskatlas.study.mergers import onto_stable_units
from riskatlas.study.request import Study
from riskatlas.study.rows import choose_rows
from riskatlas.study.selection import require_names, split
from riskatlas.study.standards import fits, local_standard
from riskatlas.tables.changes import read_changes
from riskatlas.tables.counts import present, require_columns, source_of
from riskatlas.tables.labels.withheld import RANGE


def load(study: Study) -> Loaded:
    failed: dict[str, str] = {}
    with collecting_notes() as map_notes:
        shapes = _shapes(study)
    files = Files(set().union(*map(keys.plain_codes, keys.attribute_texts(shapes).values())))
    changes = read_changes(study.crosswalk, study.common.reading()) if study.crosswalk else None
    jobs = _read_outcomes(study, files, failed)
    with collecting_notes() as further:
        regions = read_regions(
            shapes,
            study.key,
            study.name,
            counts=_clues(jobs, changes),
            tolerance_m=study.tolerance,
            parent=study.parent,
        )
    for name, job in list(jobs.items()):
        with _isolated(name, jobs, failed), collecting_notes() as job.notes:
            choose_rows(job, regions, by_old_keys=changes is not None)
    _leave_out_empty(jobs)
    regions = larger_areas.with_groups(study, jobs, regions)
    if changes is not None:
        regions = onto_stable_units(jobs, regions, changes)
    if study.centres:
        regions = regions.with_centres(read_points(study.centres, regions.frame.crs, study.common.reading()))
    if study.within:
        kept = larger_areas.inside(regions, study.within)
        for name, job in list(jobs.items()):
            with _isolated(name, jobs, failed), collecting_notes() as notes:
                larger_areas.cut(job, regions, kept, study.suppress_below)
            job.notes += notes
        further.append(
            message(
                "The map is of {parent} alone. Its ratios are against the whole of {source}; its cluster tests and "
                "trends compare its own areas.",
                parent=study.within,
                source=study.regions.name,
            )
        )
        regions = regions._only(kept)
    for name, job in list(jobs.items()):
        if job.request.sources:
            with _isolated(name, jobs, failed):
                job.tables["sources"] = read_points(
                    job.request.sources, regions.frame.crs, job.request.reading("sources")
                )
    return Loaded(regions, jobs, failed, map_notes + further + _choose_standard(jobs, regions))


def _choose_standard(jobs: dict[str, Job], regions: Regions) -> list[str]:
    """For the outcomes that name none. The result is the note that says so, where it is not the default."""
    standard = local_standard(regions)
    open_jobs = [job for job in jobs.values() if job.request.standard is None and standard != DEFAULT_STANDARD]
    chosen = [job for job in open_jobs if fits(standard, _chief(job.tables))]
    for job in chosen:
        job.request = replace(job.request, local_standard=standard)
    if not chosen:
        return []
    return [
        message(
            "By where the map lies, the rates are adjusted to the standard population {standard}. For another, give "
            "--standard.",
            standard=standard,
        )
    ]


def all_failed(failed: dict[str, str]) -> InputError:
    causes = list(dict.fromkeys(failed.values()))
    if len(causes) == 1:
        return InputError(causes[0])
    return InputError(
        joined(" ", [message("every outcome failed."), *(name + ": " + cause for name, cause in failed.items())])
    )


@contextmanager
def _isolated(name: str, jobs: dict, failed: dict[str, str]) -> Iterator[None]:
    """Bad input loses this outcome alone, unless it was the last."""
    try:
        yield
    except InputError as error:
        failed[name] = message_of(error)
        del jobs[name]
        if not jobs:
            raise all_failed(failed) from None


def _shapes(study: Study) -> gpd.GeoDataFrame:
    if study.regions.suffix.lower() == ".geo":
        return read_coordinates(study.regions, study.crs)
    with blaming(study.regions.name):
        shapes = read_shapes(study.regions, study.layer, study.crs, study.common.encoding)
    shapes.attrs["source"] = study.regions.name
    return shapes


def _read_outcomes(study: Study, files: Files, failed: dict[str, str]) -> dict[str, Job]:
    require_names(study.outcomes)
    requests = dict(study.outcomes or {"": study.common})
    jobs: list[tuple[str, Job]] = []
    for name, request in list(requests.items()):
        with _isolated(name, requests, failed):
            tables = files.tables(request)
            parts = split(name, request, _chief(tables)) if request.split_by else {name: request}
            jobs += [
                (own, Job(part, dict(tables), single_range=_narrowest_range(tables))) for own, part in parts.items()
            ]
    require_names(name for name, _ in jobs if name)
    return dict(jobs)


def _narrowest_range(tables: Tables) -> tuple[float, float] | None:
    ranged = [table[list(RANGE)].dropna() for table in tables.values() if set(RANGE) <= set(table.columns)]
    ranges = {(low, high) for ends in ranged for low, high in ends.drop_duplicates().to_numpy(float) if high > low}
    return min(ranges, key=lambda ends: (ends[1] - ends[0], ends[0]), default=None)


def _chief(tables: Tables) -> pd.DataFrame:
    return next(tables[role] for role in CASES if role in tables)


def _clues(jobs: dict[str, Job], changes: pd.DataFrame | None) -> pd.DataFrame | None:
    """The keys that the map's key column should hold. Patients with coordinates have none."""
    tables = [job.tables[role] for job in jobs.values() for role in CASES if role in job.tables]
    keyed = next((table for table in tables if "region" in table), None)
    if keyed is None:
        if not tables[0].attrs.get("records"):
            with blaming(source_of(tables[0])):
                require_columns(tables[0], "region")
        return None
    clues = keyed[present(keyed, ("region", "name"))].drop_duplicates()
    return clues if changes is None else pd.concat([clues, pd.DataFrame({"region": changes["new"]})])


def _leave_out_empty(jobs: dict[str, Job]) -> None:
    """A full table of sites by sexes has groups, such as the prostate in women, that are no outcome."""
    chiefs = {name: _chief(job.tables) for name, job in jobs.items() if job.request.where}
    empty = [name for name, table in chiefs.items() if "cases" in table and (table["cases"] == 0).all()]
    if empty and len(empty) < len(jobs):
        note("These outcomes have no cases, and were left out: {empty}.", empty=listing(empty))
        for name in empty:
            del jobs[name]
