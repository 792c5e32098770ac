"""One outcome's analyses: every estimator of the registry whose inputs the outcome has."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from riskatlas.core.errors import InputError, listing
from riskatlas.core.notes import collecting_notes, note
from riskatlas.core.translation import joined, message
from riskatlas.estimators.registry import ESTIMATORS
from riskatlas.estimators.result import Result
from riskatlas.estimators.smoothing.yearly import FEWEST_PERIODS
from riskatlas.geo.regions import Regions
from riskatlas.study.files import Tables
from riskatlas.study.inputs import prepare
from riskatlas.study.job import Job
from riskatlas.study.request import Request

Announce = Callable[[str], None]
_OF_THE_MAP = ("smr", "bym", "spacetime", "empirical_bayes", "scan", "tango", "moran")
_MANY_AREAS = 30
_MOST_FOR_EXACT_TESTS = 3500
# The work grows as areas^1.5 periods^3. This is about a minute's: 8,000 areas by 25 periods.
_MOST_FOR_TYPE_IV = 1.2e10


@dataclass(eq=False)
class Analysed:
    results: dict[str, Result]
    notes: list[str]
    # What was read, for the user to check.
    read: list[str] = field(default_factory=list)


def plan(request: Request, inputs: Tables) -> list[str]:
    """Late reports come first, since the other layers allow for them."""
    kinds = []
    for kind, estimator in ESTIMATORS.items():
        lacking = [name for name in estimator.inputs.values() if name not in inputs]
        if not estimator.inputs or kind in request.skip:
            continue
        if lacking and kind in request.arguments:
            raise InputError(
                "[{kind}] needs {lacking}. Add that to the study file, or remove the table.",
                kind=kind,
                lacking=listing(lacking),
            )
        if not lacking and (kind in request.arguments or not estimator.on_request):
            kinds.append(kind)
    if "apc" in kinds and "apc" not in request.arguments and "population" not in inputs["yearly"]:
        kinds.remove("apc")
    if "rates" in kinds and "population" not in inputs["counts"] and "rates" not in request.arguments:
        kinds.remove("rates")
    if "spacetime" in kinds and "spacetime" not in request.arguments and not _is_by_period(inputs["yearly"]):
        kinds.remove("spacetime")
    return sorted(kinds, key=lambda kind: kind != "delay")


def _is_by_period(yearly: pd.DataFrame) -> bool:
    return {"region", "year", "cases"} <= set(yearly) and yearly["year"].nunique() >= FEWEST_PERIODS


def runnable(request: Request, inputs: Tables, regions: Regions) -> list[str]:
    """The plan, tried out. Of the costly analyses of a map, only those with few areas or own arguments can fail."""
    has_many_areas = "counts" in inputs and inputs["counts"]["region"].nunique() >= _MANY_AREAS
    kinds = []
    for kind in plan(request, inputs):
        with collecting_notes() as notes:
            is_sure = has_many_areas and kind in _OF_THE_MAP and kind not in request.arguments
            results = {} if is_sure else attempted(kind, replace(request, replicates=19), inputs, regions, None)
            inputs = completed(inputs, results[kind]) if kind == "delay" and results else inputs
        if is_sure or results:
            kinds.append(kind)
        else:
            note(notes[-1])
    return kinds


def analyse(job: Job, regions: Regions, announce: Announce | None = None) -> Analysed:
    results: dict[str, Result] = {}
    with collecting_notes() as notes:
        inputs, read = prepare(job, regions)
        for kind in plan(job.request, inputs):
            results |= attempted(kind, job.request, inputs, regions, announce)
            if kind == "delay" and kind in results:
                inputs = completed(inputs, results[kind])
    if not results:
        raise InputError("no analysis could be run. {notes}", notes=joined(" ", notes[-3:]))
    return Analysed({kind: results[kind] for kind in ESTIMATORS if kind in results}, notes, read)


def attempted(
    kind: str, request: Request, inputs: Tables, regions: Regions, announce: Announce | None
) -> dict[str, Result]:
    """The result by its kind; or nothing and a note, where the inputs do not allow one that was not asked for."""
    if announce:
        announce(message("Working on {kind}", kind=kind))
    try:
        return {kind: run(kind, request, inputs, regions)}
    except InputError as error:
        if _asked_for(kind, request):
            raise
        note("There is no {kind} layer. {error}", kind=kind, error=error)
        return {}


def run(kind: str, request: Request, inputs: Tables, regions: Regions) -> Result:
    estimator = getattr(ESTIMATORS[kind].load(), kind)
    tables = {argument: inputs[name] for argument, name in ESTIMATORS[kind].inputs.items()}
    tables |= {argument: inputs[name] for argument, name in ESTIMATORS[kind].optional.items() if name in inputs}
    general = {
        "regions": regions if "region" in next(iter(tables.values())) else None,
        "strata": request.strata or None,
        "seed": request.seed,
        "standard": inputs["standard"]
        if isinstance(request.standard, Path)
        else request.standard or request.local_standard,
        "max_age": request.max_age,
    }
    accepted = inspect.signature(estimator).parameters
    arguments = {name: value for name, value in general.items() if name in accepted and value is not None}
    return estimator(
        **tables | arguments | _from_options(kind, request, inputs, regions) | request.arguments.get(kind, {})
    )


def completed(inputs: Tables, delay: Any) -> Tables:
    """The counts with each year's completeness beside them."""
    dated = [name for name in ("counts", "yearly") if "year" in inputs.get(name, ())]
    if "counts" in inputs and "counts" not in dated:
        note("The counts name no years, so their layers do not allow for late reports. Add a year column.")
    return inputs | {name: delay.adjust(inputs[name]) for name in dated}


def _from_options(kind: str, request: Request, inputs: Tables, regions: Regions) -> dict[str, Any]:
    if kind == "spacetime" and "interaction" not in request.arguments.get(kind, {}):
        return _interaction(inputs["yearly"])
    if kind == "bym":
        groups = ["parent"] if regions.parents is not None and regions.parents.nunique() > 1 else []
        return {"covariates": request.covariates, "method": request.smoothing, "groups": groups + request.groupings}
    if kind not in ("scan", "focused", "tango"):
        return {}
    is_poisson = request.arguments.get(kind, {}).get("model", "poisson") == "poisson"
    options: dict[str, Any] = {"replicates": request.replicates, "overdispersion": is_poisson}
    if kind != "focused":
        options["quick"] = "region" in inputs["counts"] and inputs["counts"]["region"].nunique() > _MOST_FOR_EXACT_TESTS
    return options | ({"secondary": "distinct"} if kind == "scan" else {})


def _interaction(yearly: pd.DataFrame) -> dict[str, Any]:
    areas, periods = (yearly[column].nunique() if column in yearly else 0 for column in ("region", "year"))
    if areas**1.5 * periods**3 <= _MOST_FOR_TYPE_IV:
        return {}
    note(
        "With so many areas and periods, each area's changes were smoothed over time but not with its neighbours' "
        '(type II). For both, give interaction = "IV" under [spacetime].'
    )
    return {"interaction": "II"}


def _asked_for(kind: str, request: Request) -> bool:
    """What the user named, or gave a file for, must not be skipped."""
    by_option = {
        "smr": True,
        "bym": bool(request.covariates) or request.smoothing != Request.smoothing,
        "rates": request.max_age is not None or request.standard not in (None, "japan2015"),
    }
    own_files = {"sources", "reports", "future_population", "patients"} & {*ESTIMATORS[kind].inputs.values()}
    return kind in request.arguments or bool(own_files) or by_option.get(kind, False)
