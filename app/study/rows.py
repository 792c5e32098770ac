"""One outcome's own rows, out of tables that may hold many."""

import pandas as pd

from riskatlas.core.errors import InputError, blaming
from riskatlas.core.notes import note
from riskatlas.estimators.inputs.absence import COUNTED_REGIONS
from riskatlas.estimators.inputs.population.coverage import CHOSEN_YEARS
from riskatlas.geo.case_lists import count_cases, within_icd
from riskatlas.geo.regions import Regions
from riskatlas.study.job import CASES, PEOPLE, Job, present_in
from riskatlas.study.request import Request
from riskatlas.study.selection import column_of, pooled, selected
from riskatlas.study.strangers import without_strangers
from riskatlas.tables.counts import source_of


def choose_rows(job: Job, regions: Regions, by_old_keys: bool) -> None:
    where, mapped = job.request.where, present_in(job.tables, CASES)[0]
    chief = job.tables[mapped]
    # A period chooses what is mapped. The series, reports and populations keep all their years.
    period = {name: where[name] for name in where if name == "year" or column_of(chief, name) == "year"}
    groups = {name: wanted for name, wanted in where.items() if name not in period}
    for role in present_in(job.tables, (*CASES, *PEOPLE, "reference")):
        whole = job.tables[role]
        table = selected(whole, groups)
        own = job.request.recipes.get(role, {}).get("where", {})
        unmet = [name for name in (where if role == mapped else groups) if column_of(whole, name) is None]
        if whole.attrs.get("records") and role in ("counts", "yearly"):
            table = _counted(table, regions, job.request, by_old_keys)
        elif role == "patients":
            table = _patients(table, job.request, has_period=bool(period and chief.attrs.get("records")))
        elif job.request.icd is not None and "icd" in table:
            with blaming(source_of(table)):
                table = within_icd(table, job.request.icd, source_of(table), "row")
            table = pooled(table, {**groups, "icd": []}, job.request.strata)
        elif groups or own:
            table = pooled(table, own | groups, job.request.strata)
            by_area = any(column_of(whole, name) in ("region", "name") for name in groups)
            if role in ("counts", "yearly") and "region" in table and not by_area:
                table.attrs[COUNTED_REGIONS] = sorted({*whole["region"].unique()} - {*table["region"].unique()})
        if role == mapped:
            every_year, table = table, selected(table, period)
            if period:
                table.attrs[CHOSEN_YEARS] = True
            if role == "counts" and "yearly" not in job.tables and len(table) < len(every_year):
                note(
                    "{source}: its other years are unused. For their trend, also name it as yearly.",
                    source=source_of(whole),
                )
        if any(name == "year" or column_of(whole, name) == "year" for name in own):
            table.attrs[CHOSEN_YEARS] = True
        if role in ("counts", "yearly") and not by_old_keys:
            table = without_strangers(table, regions, job.request.set_aside)
        unmet = [name for name in unmet if column_of(table, name) is None]
        if unmet and role in CASES:
            raise InputError(
                "{source}: there is no column '{unmet}' to choose this outcome's rows by. Add it, or give the outcome "
                "files of its own in place of where.",
                source=source_of(whole),
                unmet=unmet[0],
            )
        if "sex" in (column_of(chief, name) for name in unmet):
            raise InputError(
                "{source}: the outcome is for one sex, and this has no sex column. Add one.", source=source_of(whole)
            )
        job.tables[role] = table


def _patients(patients: pd.DataFrame, request: Request, has_period: bool) -> pd.DataFrame:
    source = source_of(patients)
    if has_period and "cohort" not in request.arguments.get("survival", {}):
        note(
            "{source}: survival is of every year of diagnosis. To choose some, give cohort under [survival].",
            source=source,
        )
    if request.icd is not None and "icd" not in patients:
        note("{source} has no icd column, so all its patients were taken to be of this outcome.", source=source)
        return patients
    with blaming(source):
        return within_icd(patients, request.icd, source)


def _counted(patients: pd.DataFrame, regions: Regions, request: Request, by_old_keys: bool) -> pd.DataFrame:
    """Keys of another year are counted first and moved after; a point is always placed on this map."""
    moved_later = by_old_keys and "region" in patients
    counts = count_cases(patients, None if moved_later else regions, request.icd)
    counts.attrs = patients.attrs
    return counts
