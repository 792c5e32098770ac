"""One outcome under disclosure control: what must see its true counts, then the rest, on what is published."""

from dataclasses import dataclass, field, replace

import pandas as pd

from riskatlas.build.analyses import Analysed, Announce, attempted, completed, plan, run
from riskatlas.build.margins import margins_of, table_of
from riskatlas.core.errors import InputError, plural
from riskatlas.core.notes import collecting_notes, note
from riskatlas.core.translation import joined, message
from riskatlas.estimators.inputs.cells import ACCOUNT, totals
from riskatlas.estimators.inputs.columns import unclassified
from riskatlas.estimators.registry import ESTIMATORS
from riskatlas.estimators.result import Result
from riskatlas.geo.regions import Regions
from riskatlas.layers.disclosure.direct_rates import cells_by_age
from riskatlas.layers.disclosure.margin import Margin, Release, Withheld
from riskatlas.layers.disclosure.notes import allowed, without_figures
from riskatlas.layers.disclosure.rules import RULES, protected
from riskatlas.layers.disclosure.stand_in import stand_in
from riskatlas.layers.disclosure.verdicts import is_of_regional_totals
from riskatlas.study.files import Tables
from riskatlas.study.inputs import prepare
from riskatlas.study.job import Job


@dataclass(eq=False)
class Surveyed:
    # Those that were given true counts. They are not yet fit to publish.
    results: dict[str, Result]
    # The kinds that wait for stand-ins, and the tables that they need.
    waiting: list[str]
    inputs: Tables
    margins: dict[str, Margin]
    notes: list[str]
    read: list[str]


@dataclass(eq=False)
class Protected(Analysed):
    # The notes for the atlas. The others are for the analyst.
    public: list[str] = field(default_factory=list)


def survey(job: Job, regions: Regions, below: int, alone: bool, announce: Announce | None = None) -> Surveyed:
    """`alone` is whether this is the only outcome that a reader has."""
    request = job.request
    results: dict[str, Result] = {}
    with collecting_notes() as notes:
        inputs, read = prepare(job, regions)
        kinds = plan(request, inputs)
        for kind in [kind for kind in kinds if kind not in RULES]:
            note("There is no {kind} layer under disclosure control. It has no rule yet.", kind=kind)
            kinds.remove(kind)
        raw = run("smr", request, inputs, regions) if "counts" in inputs else None
        early = [kind for kind in kinds if RULES[kind].sees != "stand-in"]
        coarse = None
        for kind in early:
            tables = inputs
            # A search in time needs the true years, so its rule shows less.
            if RULES[kind].sees == "regions" and is_of_regional_totals(request.arguments.get(kind, {})):
                assert raw is not None
                keys = raw.table["region"][raw.table["expected"].notna()]
                coarse = coarse or _stand_in(job, inputs, "counts", keys, Withheld(), below, alone)
                tables = inputs | coarse
            results |= attempted(kind, request, tables, regions, announce)
            if kind == "delay" and kind in results:
                inputs = _completed(inputs, results, below)
    kept = {role: table for role, table in inputs.items() if role not in ("patients", "reports")}
    waiting = [kind for kind in kinds if kind not in early]
    return Surveyed(results, waiting, kept, margins_of(job, inputs, raw, results), notes, read)


def protect(
    job: Job,
    regions: Regions,
    surveyed: Surveyed,
    chosen: dict[str, Withheld],
    below: int,
    alone: bool,
    announce: Announce | None = None,
) -> Protected:
    margins, inputs = surveyed.margins, surveyed.inputs
    if "counts" in chosen and chosen["counts"].everything:
        raise InputError("there are fewer than {below} cases in all, so nothing can be published.", below=below)
    tables = dict(inputs)
    for role in ("counts", "yearly"):
        name = role if role in margins else "counts"
        if "cases" in inputs.get(role, ()) and not chosen[name].everything:
            if role == "yearly" and name == "counts" and inputs[role] is inputs[name]:
                tables[role] = tables[name]
            else:
                tables |= _stand_in(job, inputs, role, margins[name].cases.index, chosen[name], below, alone)
    results = {}
    with collecting_notes() as notes:
        for kind in [kind for kind in ESTIMATORS if kind in (*surveyed.results, *surveyed.waiting)]:
            release = _release(job, kind, surveyed, chosen, below)
            if release.withheld.everything:
                note("There is no {kind} layer under disclosure control. It has too few cases.", kind=kind)
            elif kind in surveyed.results:
                results[kind] = protected(surveyed.results[kind], release)
            elif fitted := attempted(kind, job.request, tables, regions, announce):
                results[kind] = protected(fitted[kind], release)
    if not results:
        raise InputError("no analysis could be run. {text}", text=joined(" ", [*surveyed.notes, *notes][-3:]))
    # These notes are of the stand-in, so their figures could mislead but cannot tell.
    told = without_figures(surveyed.notes)
    further = [own for own in notes if without_figures([own])[0] not in told]
    public = [*_statement(chosen, results, below), *allowed(surveyed.notes)]
    public += [own for one in notes for own in allowed([one]) or without_figures([one])]
    whole = [*surveyed.notes, *further, *_statement(chosen, results, below)]
    return Protected(results, whole, surveyed.read, list(dict.fromkeys(public)))


def _completed(inputs: Tables, results: dict[str, Result], below: int) -> Tables:
    """With the completeness as it is published, since the expected counts would give any other away."""
    delay = protected(results["delay"], Release(below))
    if delay.summary["completeness"] is None:
        note("There is no delay layer under disclosure control. The reports are too few, and were not allowed for.")
        del results["delay"]
        return inputs
    return completed(inputs, delay)


def _stand_in(
    job: Job, inputs: Tables, role: str, keys: pd.Series | pd.Index, withheld: Withheld, below: int, alone: bool
) -> Tables:
    table = inputs[role]
    if "region" in table and not (inside := table["region"].isin(keys)).all():
        # These regions have no published total, so nothing may depend on their cases.
        table = table.assign(cases=table["cases"].where(inside))
    alone &= "counts" not in job.tables or "yearly" not in job.tables
    drawn = stand_in(table, withheld, job.request.strata, below, alone).copy(deep=False)
    if balances := drawn.attrs.get(ACCOUNT):
        # An estimator takes the true steps up only from an account that ends at its table's totals.
        drawn.attrs[ACCOUNT] = (*balances[:-1], (balances[-1][0], *totals(drawn)))
    return {role: drawn}


def _release(job: Job, kind: str, surveyed: Surveyed, chosen: dict[str, Withheld], below: int) -> Release:
    if (name := table_of(kind, surveyed.margins)) is None:
        return Release(below)
    rows = surveyed.inputs.get(next(iter(ESTIMATORS[kind].inputs.values())))
    margin = surveyed.margins[name]
    sums = frozenset(margin.sums.keys() - set(chosen[name].sums))
    release = Release(below, chosen[name], margin.total, sums=sums, has_ranges=bool(margin.ranged))
    if rows is not None and "cases" in rows:
        is_classified = not rows["cases"][unclassified(rows)].any()
        release = replace(release, is_classified=is_classified, is_whole=rows["cases"].sum() == margin.total)
    if kind == "rates" and rows is not None and (summary := surveyed.results[kind].summary)["standard"]:
        standard = surveyed.inputs["standard"] if summary["standard"] == "own" else summary["standard"]
        with collecting_notes():
            return replace(release, by_age=cells_by_age(rows, standard, summary["max_age"]))
    return release


def _statement(chosen: dict[str, Withheld], results: dict[str, Result], below: int) -> list[str]:
    """For the notes. It does not say how many of the withheld counts are the small ones."""
    lines = []
    if number := len(chosen.get("counts", Withheld()).ranges):
        lines.append(
            message(
                "The counts of {regions} are withheld: those under {below}, and any that would give them away. Models "
                "were fitted without knowing them, and the tests' p-values are rounded up.",
                regions=plural(number, "region"),
                below=below,
            )
        )
    if {"delay", "survival"} & results.keys():
        lines.append(
            message(
                "Survival, completeness and shares of patients are rounded to steps worth {below} people or more.",
                below=below,
            )
        )
    return lines
