"""The rules for reports and patients. Their fits see the true records, so no count by region or time is shown.

A share is rounded to a step that is worth N people. The figures that go with it move as it does before they are
rounded, since several roundings of one count would together be finer than any one.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskatlas.estimators.result import Result
from riskatlas.layers.disclosure.blanking import (
    EVERYTHING,
    blanked,
    changed,
    entries,
    is_small,
    named,
    role_of,
    with_part,
    without,
)
from riskatlas.layers.disclosure.digits import COARSEST, significant, step_of, to_step
from riskatlas.layers.disclosure.margin import Release

_FINAL = ("adjusted", "lower", "upper")
_ERRORS = ("completeness_se", "completeness_shared_se", "sigma", "dispersion")
DELAY_SHOWN = " ".join(["completeness", *_ERRORS, *(f"{p}.{name}" for p in ("totals", "summary") for name in _FINAL)])
DELAY_HIDDEN = "factor ratio estimate se coefficients.lower coefficients.upper p_value"

_CURVES = ("overall", "curves", "by_age", "without_screening", "without_follow_back")
_SHARES = ("dco", "follow_back", "screen_detected", "lost")
_MODELLED = "excess_hazard_ratio ratio_lower ratio_upper exceedance sigma sigma_lower sigma_upper phi map_average"
SURVIVAL_SHOWN = (
    f"{_MODELLED} summary.patients overall.patients excess_share relative lower upper se observed observed_lower "
    f"observed_upper expected share {' '.join(f'{name}_share' for name in _SHARES)}"
)
_FINEST = 0.001


def delay(result: Result, release: Release) -> Result:
    totals = result.parts()["totals"]
    reported = totals["reported"]
    # The default pools every period. The others divide one period's counts, or one delay's.
    behind = reported.sum() if result.summary["method"] == "pooled" else reported[reported > 0].min()
    step = max(float(step_of(release.below / behind)), _FINEST)
    shares = [entry for entry in entries(result) if entry[1] == "completeness"]
    result = changed(result, shares, lambda values: np.maximum(to_step(values, step), step))
    result = changed(result, [entry for entry in entries(result) if entry[1] in _ERRORS], lambda v: significant(v, 1))

    unit = float(step_of(release.below))
    final = to_step(reported, unit) * to_step(totals["adjusted"] / reported.where(reported > 0), step)
    final = np.where(final * COARSEST >= unit, to_step(final, unit), np.nan)
    below, above = (significant((totals[end] - totals["adjusted"]).abs(), 1) for end in ("lower", "upper"))
    ends = final, to_step(final - below, unit, np.floor), to_step(final + above, unit, np.ceil)
    totals = result.parts()["totals"].assign(**dict(zip(_FINAL, ends, strict=True)))
    summary = result.summary | totals[list(_FINAL)].iloc[-1].to_dict()
    result = replace(with_part(result, "totals", totals), summary=summary)
    return (
        result if step <= COARSEST else without(result, [e for e in entries(result) if role_of(result, *e) != "open"])
    )


def survival(result: Result, release: Release) -> Result:
    summary = result.summary
    is_mapped = "excess_hazard_ratio" in result.table
    for part in (*_CURVES, *["table"] * (not is_mapped)):
        if "observed" in getattr(result, part):
            result = _curve(result, part, release.below)
    if is_mapped:
        table = result.table
        few = ~(table["patients"] >= release.below)
        result = blanked(result, "table", few, named(result, "table", EVERYTHING))
        result = blanked(result, "table", True, named(result, "table", ["count", "derived"]))
    modelled = [entry for entry in entries(result) if role_of(result, *entry) == "model"]
    result = changed(result, modelled, lambda values: significant(values, 3))
    result = changed(result, [entry for entry in modelled if entry[0] == "summary"], lambda v: significant(v, 2))
    if summary["by"] or release.withheld.total:
        result = without(result, [("overall", "patients")])
    else:
        others = result.parts()["overall"]["patients"] != release.total
        result = blanked(result, "overall", others, ["patients"])
    if release.withheld.total:
        result = without(result, [("summary", "patients")])
    return _with_rough_shares(result, release.below)


def _curve(result: Result, part: str, below: int) -> Result:
    """One death moves observed survival by its value over those at risk, and by at least one patient's share."""
    frame = getattr(result, part)
    groups = [frame[column] for column in (*result.summary["by"], "age") if column in frame]
    at_risk = frame["at_risk"].astype(float)
    by_group = groups or [pd.Series(0, frame.index)]
    patients = frame["patients"] if "patients" in frame else at_risk.groupby(by_group, dropna=False).transform("max")
    worth = below * np.maximum(1 / patients.where(patients > 0), frame["observed"] / at_risk.where(at_risk > 0))
    shown = (worth <= COARSEST) & (at_risk >= below)
    step = np.maximum(step_of(worth.where(shown).groupby(by_group, dropna=False).transform("max").to_numpy()), _FINEST)
    observed = to_step(frame["observed"], step)
    # Its digits would tell whose follow-up had ended.
    columns = {"observed": observed, "expected": to_step(frame["expected"], step)}
    columns["relative"] = to_step(observed * to_step(frame["relative"] / frame["observed"], step), step)
    for centre, prefix in (("observed", "observed_"), ("relative", "")):
        for end, way in (("lower", np.floor), ("upper", np.ceil)):
            if prefix + end in frame:
                limit = to_step(columns[centre] + frame[prefix + end] - frame[centre], step, way)
                columns[prefix + end] = np.clip(limit, 0, 1 if prefix else None)
    if "se" in frame:
        columns["se"] = significant(frame["se"], 1)
    result = blanked(result, part, ~shown, list(columns))
    rough = {name: np.where(shown, values, np.nan) for name, values in columns.items()}
    return with_part(result, part, getattr(result, part).assign(**rough))


def _with_rough_shares(result: Result, below: int) -> Result:
    summary = result.summary
    step = max(float(step_of(below / summary["patients"])), _FINEST)

    def rough(share: np.ndarray, count: np.ndarray) -> np.ndarray:
        return np.where(is_small(count, below) | (step > COARSEST), np.nan, to_step(share, step))

    exclusions = result.parts()["exclusions"]
    shares = {
        f"{name}_share": float(rough(*np.array([summary[f"{name}_share"], summary[name]], float))) for name in _SHARES
    }
    exclusions = exclusions.assign(share=rough(exclusions["share"], exclusions["patients"]))
    return replace(with_part(result, "exclusions", exclusions), summary=summary | shares)
