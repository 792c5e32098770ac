"""An outcome's tables as disclosure control takes them: their cases by region, and the rows that define them."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from riskatlas.estimators.inputs.ranges import is_withheld
from riskatlas.estimators.registry import ESTIMATORS
from riskatlas.estimators.result import Result
from riskatlas.layers.disclosure.margin import DIMENSIONS, Definition, Margin, years_in
from riskatlas.layers.disclosure.verdicts import published_sums
from riskatlas.study.files import Tables
from riskatlas.study.job import Job
from riskatlas.study.request import Request
from riskatlas.study.selection import column_of
from riskatlas.tables.counts import present
from riskatlas.tables.labels import ages
from riskatlas.tables.labels.sexes_and_years import BOTH
from riskatlas.tables.labels.withheld import CASES_MAX, CASES_MIN
from riskatlas.tables.parsing.text import as_text


def margins_of(job: Job, inputs: Tables, raw: Result | None, results: Mapping[str, Result]) -> dict[str, Margin]:
    """By table. `raw` is the true counts' smr. A table that has the mapped one's counts is not given twice."""
    found = {}
    if raw is not None:
        # A region with a blank is in no layer, and so cannot help to hide another.
        counts = inputs["counts"]
        counts = counts[counts["region"].isin(raw.table["region"][raw.table["expected"].notna()])]
        sums = {name: keys for result in results.values() for name, keys in published_sums(result).items()}
        found["counts"] = margin_of(_with_known_parts(counts, job), definition_of(job, "counts", counts), sums)
    if "cases" in inputs.get("yearly", ()):
        yearly = _with_known_parts(inputs["yearly"], job)
        found["yearly"] = margin_of(yearly, definition_of(job, "yearly", yearly), {})
    if "rates" in results:
        table, mapped = results["rates"].table.dropna(subset="cases"), found["counts"]
        labels = dict(mapped.definition.labels)
        if (oldest := results["rates"].summary["max_age"]) is not None:
            labels["age"] = frozenset(age for age in labels.get("age", ()) if age != ages.UNKNOWN and age <= oldest)
        own = margin_of(table[["region", "cases", "population"]], Definition(labels=labels), {})
        if not own.cases.equals(mapped.cases.drop(mapped.ranged)):
            found["rates"] = own
    if "survival" in results:
        patients = results["survival"].summary["patients"]
        found["patients"] = Margin(pd.Series(dtype=float), patients, definition=definition_of(job, "patients"))
    if {"counts", "yearly"} <= found.keys() and found["yearly"].cases.equals(found["counts"].cases):
        del found["yearly"]
    return found


def _with_known_parts(rows: pd.DataFrame, job: Job) -> pd.DataFrame:
    """A cell may add known counts to withheld ones. Its width tells how many those are, and its ends then the rest."""
    if job.single_range is None or CASES_MAX not in rows:
        return rows
    low, high = job.single_range
    withheld = ((rows[CASES_MAX] - rows[CASES_MIN]) / (high - low)).round()
    return rows.assign(known=(rows[CASES_MIN] - withheld * low).clip(lower=0))


def margin_of(rows: pd.DataFrame, definition: Definition, sums: Mapping) -> Margin:
    known = rows["cases"].astype(float).fillna(rows.get("known", 0))
    if "region" not in rows:
        return Margin(pd.Series(dtype=float), known.sum(), definition=definition)
    by_region = rows.groupby("region")
    cases = known.groupby(rows["region"]).sum()
    sizes = present(rows, ("expected", "population"))
    size = by_region[sizes[0]].sum() if sizes else pd.Series(1.0, cases.index)
    ranged = frozenset(rows["region"][is_withheld(rows)])
    # A test's sum over a publisher's ranges is of values drawn within them.
    exact = {name: keys for name, keys in sums.items() if ranged.isdisjoint(keys)}
    return Margin(cases, cases.sum(), size, exact, definition, ranged)


def table_of(kind: str, margins: Mapping[str, Margin]) -> str | None:
    """The table that a kind of result is of, if any of its counts are published."""
    name = next(iter(ESTIMATORS[kind].inputs.values()))
    if kind in margins:
        return kind
    return name if name in margins else "counts" if name == "yearly" and "counts" in margins else None


def sourced(definition: Definition, request: Request, table: str) -> Definition:
    """With a source that is the same for the tables that are rows of one file, read in one way."""
    files = {"patients": request.patients, "yearly": request.yearly or request.counts}
    file = files.get(table, request.counts or request.yearly)
    analysis = request.arguments.get("survival", {}) if table == "patients" else None
    source = (file and file.resolve(), request.reading(), request.values, request.icd, analysis)
    return replace(definition, source=repr(source))


def labels_of(rows: pd.DataFrame) -> dict[str, frozenset]:
    """Single ages and years, so that differing groups can be compared."""
    labels = {}
    if "sex" in rows and BOTH not in (sexes := frozenset(rows["sex"].unique())):
        labels["sex"] = sexes
    if "age" in rows and ages.ALL not in (groups := set(rows["age"].unique())):
        spans = (range(start, int(min(stop, ages.OLDEST + 1))) for start, stop in ages.spans(groups).values())
        labels["age"] = frozenset(groups & {ages.UNKNOWN}).union(*spans)
    if "year" in rows:
        labels["year"] = years_in(rows["year"].unique())
    return labels


def definition_of(job: Job, table: str, rows: pd.DataFrame | None = None) -> Definition:
    """Without its file, which is no part of the work that is cached."""
    labels = {} if rows is None else labels_of(rows)
    as_read = job.tables.get(table, next(iter(job.tables.values())))
    for name, wanted in job.request.where.items():
        if rows is None or (column_of(as_read, name) or name) not in (*DIMENSIONS, "region"):
            labels[f"where {name}"] = frozenset(map(as_text, wanted if isinstance(wanted, list) else [wanted]))
    return Definition(labels=labels)
