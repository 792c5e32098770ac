"""A study's groupings of regions, and a study that is cut to one parent."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, blaming, listing
from riskatlas.core.notes import collecting_notes
from riskatlas.estimators.inputs.areas import by_area
from riskatlas.estimators.inputs.expected import PER, from_reference
from riskatlas.geo.keys import respell
from riskatlas.geo.parents import texts_of
from riskatlas.geo.regions import Regions
from riskatlas.layers.disclosure.margin import Withheld
from riskatlas.layers.disclosure.stand_in import stand_in
from riskatlas.study.inputs import prepare
from riskatlas.study.job import Job, present_in
from riskatlas.study.request import Study
from riskatlas.tables.changes import read_changes
from riskatlas.tables.counts import source_of
from riskatlas.tables.parsing.text import parse_cells


def with_groups(study: Study, jobs: dict[str, Job], regions: Regions) -> Regions:
    """Each of the study's `groups` is a column of the map, or a file of keys and groups, which becomes one."""
    frame, columns = regions.frame, []
    for given in study.groups:
        if given in study.group_files:
            pairs = read_changes(Path(given), study.common.reading())
            with blaming(source_of(pairs)):
                pairs = pairs.assign(old=regions.match(pairs["old"], source_of(pairs))).drop_duplicates(["old", "new"])
                if len(twice := pairs["old"][pairs["old"].duplicated()]):
                    raise InputError(
                        "a region can join only one larger area, and these join several: {twice}. Keep one row each.",
                        twice=listing(twice.unique()),
                    )
            names = pairs["new_name"].replace("", None).fillna(pairs["new"]).set_axis(pairs["old"])
            frame[Path(given).stem] = frame["region"].map(names).fillna("")
        columns.append(Path(given).stem if given in study.group_files else given)
        with blaming("groups"):
            texts_of(frame, columns[-1])
    for job in jobs.values():
        job.request = replace(job.request, groupings=columns)
    return replace(regions, _frame=frame) if study.group_files else regions


def inside(regions: Regions, parent: str) -> np.ndarray:
    """The regions of a parent, which is known by its name or by the start of its regions' codes."""
    if regions.parents is None:
        raise InputError("--within needs the regions' larger areas. Name their column with --parent.")
    found = (regions.parents == parent).to_numpy()
    if not found.any() and parent.isdigit():
        by_code = regions.parents[regions.index.str.startswith(parent)]
        found = regions.parents.isin(by_code).to_numpy() & (by_code.nunique() == 1)
    if not found.any():
        raise InputError(
            "--within {parent} is not known. Choose one of: {parents}.",
            parent=parent,
            parents=listing(regions.parents.unique(), 60),
        )
    return found


def cut(job: Job, regions: Regions, kept: np.ndarray, below: int | None) -> None:
    """Only these regions' rows remain, and they expect the rates of the whole map. `below` is `suppress_below`."""
    inputs, keys, strata = prepare(job, regions)[0], regions.index[kept], job.request.strata
    if "counts" in inputs and "expected" not in inputs["counts"]:
        job.tables["reference"] = _whole_rates(inputs["counts"], regions, strata, below)
    job.tables.pop("population", None)
    for role in present_in(job.tables, ("counts", "yearly", "reports", "patients", "future_population")):
        whole = inputs[role]
        if "region" not in whole:
            raise InputError(
                "{source} has no column of regions, so --within cannot keep one parent's rows. Add one, or leave the "
                "file out.",
                source=source_of(whole, role),
            )
        table = whole[respell(parse_cells(whole["region"], str), regions.index).isin(keys)]
        if role == "yearly" and "counts" in job.tables and "expected" not in table:
            table = from_reference(table, _whole_rates(whole, regions, strata, below), strata)
            table.attrs = whole.attrs
        elif "reference" in job.tables:
            table = table.drop(columns="expected", errors="ignore")
        job.tables[role] = table


def _whole_rates(counts: pd.DataFrame, regions: Regions, strata: list[str], below: int | None) -> pd.DataFrame:
    """Pooled over the years. Expected cases give them back, so under disclosure control they are a stand-in's."""
    with collecting_notes():
        areas = by_area(
            stand_in(counts, Withheld(), strata, below, False) if below else counts, regions, strata, ranges=True
        )
    columns = [column for column in areas.strata if column != "year"]
    groups = areas.rows.groupby(columns or np.zeros(len(areas.rows)))
    sums = groups[["expected", "population"]].sum().query("population > 0")
    rates = (PER * sums["expected"] / sums["population"]).rename("rate").to_frame().reset_index(drop=not columns)
    rates.attrs["source"] = areas.source
    return rates
