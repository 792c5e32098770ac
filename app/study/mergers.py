"""Moving every outcome's tables across changes of boundaries."""

import pandas as pd

from riskatlas.geo.case_lists import with_zeros
from riskatlas.geo.crosswalk import onto_map
from riskatlas.geo.regions import Regions
from riskatlas.study.job import CASES, PEOPLE, Job, present_in
from riskatlas.tables.counts import source_of


def onto_stable_units(jobs: dict[str, Job], regions: Regions, changes: pd.DataFrame) -> Regions:
    """All outcomes at once, since they must end on the same stable units."""
    slots = [
        (job, role) for roles in (CASES, PEOPLE) for job in jobs.values() for role in present_in(job.tables, roles)
    ]
    slots = [(job, role) for job, role in slots if "region" in job.tables[role]]
    tables = [_keys_of(job.tables[role]) if role == "patients" else job.tables[role] for job, role in slots]
    strata = [*{name: None for job in jobs.values() for name in job.request.strata}, "report_year", "_key"]
    moved, regions = onto_map(tables, regions, changes, strata, sum(role in CASES for _, role in slots))
    for (job, role), table in zip(slots, moved, strict=True):
        if role == "patients":
            new = table[table["cases"] > 0].set_index("_key")["region"]
            table = job.tables[role].assign(region=job.tables[role]["region"].replace(new.to_dict()))
        elif table.attrs.get("records"):
            table = with_zeros(table, regions)
        job.tables[role] = table
    return regions


def _keys_of(patients: pd.DataFrame) -> pd.DataFrame:
    """Each key as a count of one, to see where it goes."""
    found = patients["region"].dropna().drop_duplicates()
    table = pd.DataFrame({"region": found, "_key": found, "cases": 1})[found != ""]
    table.attrs["source"] = source_of(patients)
    return table
