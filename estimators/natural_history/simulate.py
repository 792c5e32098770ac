"""A microsimulation of a cancer's natural history, with screening and without."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from riskatlas.core import progress
from riskatlas.core.errors import InputError, blaming, require_choice, require_seed, require_whole
from riskatlas.core.notes import collecting_notes, note
from riskatlas.core.translation import message
from riskatlas.data.japan_rates import japan_2016
from riskatlas.estimators.last_look.doubts import raised
from riskatlas.estimators.natural_history.calibration import STEP, Calibrated, calibrate
from riskatlas.estimators.natural_history.estimation import Estimate, estimate_dwell, estimate_frailty
from riskatlas.estimators.natural_history.lives import MOST_LESIONS, OUTCOMES, Tally, live
from riskatlas.estimators.natural_history.presets import PRESETS, Disease, parameter_table, read_disease, read_screening
from riskatlas.estimators.numerics.limits import TAIL, Z
from riskatlas.estimators.prevention.decrements import Cohort
from riskatlas.estimators.prevention.risk_inputs import ALL_DEATHS, DEATHS, DIAGNOSES, read_events
from riskatlas.estimators.result import Result

MOST_LIVES = 1_000_000_000
_LESIONS_A_BATCH = 200_000
# In Japan, the risk of all cancers together is two in three.
_HIGHEST_RISK = 0.8
_DOUBTS = {
    "life_expectancy": message(
        "The deaths from all causes imply a life expectancy that no population has, so the simulated lives are not "
        "plausible. Give all_cause_rate per 100,000, or population in person-years."
    ),
    "too_common": message(
        "Nearly everyone gets the cancer, which is not plausible. The cases and the population probably cover "
        "different years, or the rates are in another unit. Give rate per 100,000, or population in person-years."
    ),
}


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """The result of `simulate`, which describes its columns."""

    parameters: pd.DataFrame
    curve: pd.DataFrame
    lesions: pd.DataFrame
    estimates: pd.DataFrame = field(default_factory=pd.DataFrame)

    kind = "simulate"


def simulate(
    preset: str = "colorectal",
    *,
    sex: str = "male",
    lives: int = 100_000,
    screening: Mapping[str, Any] | bool | None = None,
    rates: pd.DataFrame | None = None,
    seed: int = 0,
    screens: pd.DataFrame | None = None,
    lesion_counts: pd.DataFrame | None = None,
    **parameters: Any,
) -> Simulation:
    """Simulate `lives` from birth to `end_age`, by the preset "colorectal" or "liver".

    Lesions arise as a zero-inflated, non-homogeneous Poisson process with lognormal frailty, at the rate that makes
    the risk of a diagnosis before death equal `lifetime_risk`. Some become cancers, which grow exponentially until
    they surface. The table has a row for no screening, and one for `screening`, on the same random numbers.
    `.parameters` says of each value whether it is the report's, assumed by us, given or estimated.

    Parameters
    ----------
    preset : {"colorectal", "liver"}
        The cancer.
    sex : {"male", "female"}
        Whose rates to follow.
    lives : int
        The number of people.
    screening
        True for the preset's schedule, or a dict with any of `start_age`, `stop_age` and `interval` (or `ages`),
        `sensitivity`, `precursor_sensitivity` and `uptake`.
    rates
        Diagnoses and all-cause deaths by age, as `lifetime_risk` takes them, in place of Japan's of 2016.
    seed : int
        The seed of the simulation.
    screens : DataFrame, optional
        To estimate `dwell` from: `age`, and the people `screened` and found to have `cancers` and `adenomas`; perhaps
        `sex`, and those `referred` and `examined`. The estimate holds only for the `progression` that is set.
    lesion_counts : DataFrame, optional
        To estimate `frailty_sd` from: the `patients` with each number of `lesions` at diagnosis, from 1 to a last
        such as "6+"; perhaps `sex`.
    parameters
        Onset: `lifetime_risk` (None for that of the rates), `end_age`, `never_at_risk` (p0), `frailty_sd`,
        `progression` (gamma) and `dwell` (Delta, in years). Growth: `doubling_days` of the volume in each class,
        `growth_shares`, `doubling_sd`, `onset_mm`, `surface_mm` and `surface_sd`. Outcome: `stage_mm`, `cure` by
        stage, and the mean `survival_years` of those not cured.

    Returns
    -------
    Simulation
        `.table` has the diagnoses, stages and deaths of each arm, `.curve` the risk of a diagnosis and of a lesion by
        age, and `.lesions` the people by their number of lesions: up to diagnosis, and in a `lifetime`. `.estimates`
        has what was estimated, with limits. `.plot(figure=)` also draws "lesion_risk" and "lesions".

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    坂本亘, 伊森晋平, 加茂憲一. 数理モデルによるがん自然史のシミュレーション (research report).

    Examples
    --------
    >>> len(ra.simulate(lives=2000, screening=True).table)
    2
    """
    require_choice("preset", preset, PRESETS)
    require_choice("sex", sex, ("male", "female"))
    lives = int(lives) if isinstance(lives, float) and lives % 1 == 0 else lives
    require_whole("lives", lives, 1, MOST_LIVES)
    require_seed(seed)
    disease, listed = read_disease(preset, sex, parameters, rates is not None)
    estimates = _estimates(screens, lesion_counts, sex, disease, parameters, seed)
    if found := {own.parameter: own.estimate for own in estimates}:
        disease, listed = read_disease(preset, sex, parameters | found, rates is not None)
        listed = [(name, value, "estimated" if name in found else source) for name, value, source in listed]
    schedule = None
    if screening is not None and screening is not False:
        schedule, more = read_screening(preset, screening, disease.end_age)
        listed += more
    model, doubtful = _calibrated(disease, japan_2016(preset, sex) if rates is None else rates, sex, rates is not None)
    target = model.target[-1]
    table = parameter_table([(name, target if value is None else value, source) for name, value, source in listed])

    first, batches = np.random.SeedSequence(seed).spawn(2)
    at_risk = int(np.random.default_rng(first).binomial(lives, 1 - disease.never_at_risk))
    size = int(_LESIONS_A_BATCH / max(model.lesions[-1], 1))
    # The others get no lesion, and so are the same in both arms.
    tally = live(0, disease, model, schedule, first)
    with progress.task(message("Simulating lives"), at_risk) as advance:
        for start in range(0, at_risk, size):
            people = min(size, at_risk - start)
            tally += live(people, disease, model, schedule, batches.spawn(1)[0])
            advance(people)

    middles = (model.ages[1:] + model.ages[:-1]) / 2
    target_age, age = (np.diff(risk) @ middles / risk[-1] for risk in (model.target, model.risk))
    if abs(age - target_age) > 2:
        note(
            "To reach a risk of {target:.3g} with never_at_risk={never_at_risk:g} and deaths from other causes, the "
            "mean age at diagnosis is {age:.0f}, where the rates have {target_age:.0f}. Lower never_at_risk to match "
            "the ages too, as a comparison of screening ages needs.",
            target=target,
            never_at_risk=disease.never_at_risk,
            age=age,
            target_age=target_age,
        )
    summary = {"preset": preset, "sex": sex, "lives": lives, "seed": seed, "end_age": disease.end_age}
    summary |= {"target_risk": target, "mean_age": age, "target_mean_age": target_age}
    too_common = rates is not None and disease.lifetime_risk is None and target > _HIGHEST_RISK
    summary["doubts"] = raised(_DOUBTS, {"life_expectancy": doubtful, "too_common": too_common}, "rates")
    result = _result(tally, model, summary, table, lives - at_risk)
    return replace(result, estimates=pd.DataFrame(map(vars, estimates)))


def _estimates(
    screens: pd.DataFrame | None,
    lesion_counts: pd.DataFrame | None,
    sex: str,
    disease: Disease,
    given: Mapping[str, Any],
    seed: int,
) -> list[Estimate]:
    for name, table, parameter in (("screens", screens, "dwell"), ("lesion_counts", lesion_counts, "frailty_sd")):
        if table is not None and parameter in given:
            raise InputError(
                "{name}= is for estimating {parameter}, which was also given. Leave out one.",
                name=name,
                parameter=parameter,
            )
    estimates = [] if screens is None else [estimate_dwell(screens, sex, disease.progression, seed)]
    return estimates if lesion_counts is None else [*estimates, estimate_frailty(lesion_counts, sex)]


def _calibrated(disease: Disease, rates: pd.DataFrame, sex: str, own: bool) -> tuple[Calibrated, bool]:
    """The model, and whether its deaths from all causes are in doubt."""
    with collecting_notes() as notes:
        events = read_events(rates, None, "diagnoses")
    for text in notes if own else ():
        if "no limits" not in text:
            note(text)
    with blaming(events.source):
        if not {DIAGNOSES, ALL_DEATHS} <= set(events.given):
            raise InputError("it needs cases or rate, and all_cause_deaths or all_cause_rate. Add what is missing.")
        if events.sexes != ("both",) and sex not in events.sexes:
            raise InputError("it has no rows for sex '{sex}'. Add them, or give the other sex=.", sex=sex)
        if events.ages.starts[0] > 0 or events.end < disease.end_age:
            raise InputError(
                "the ages run from {labels} to {last}, and end_age={end_age:g} needs them all from birth. Give "
                "rates= that do, or a lower end_age.",
                labels=events.ages.labels[0],
                last=events.ages.labels[-1],
                end_age=disease.end_age,
            )
        ages = np.linspace(0, disease.end_age, round(disease.end_age / STEP) + 1)
        groups = np.searchsorted(events.ages.starts, (ages[1:] + ages[:-1]) / 2) - 1
        cohort = replace(Cohort.of(events, 0, disease.end_age), edges=ages, group=groups)
        hazards, place = cohort.rates(events.rates, None), events.sexes.index(sex) if sex in events.sexes else 0
        doubtful = cohort.require_possible(hazards, events)
        target = np.append(0, cohort.accrued(hazards, DIAGNOSES)[place])
        if not target[-1]:
            raise InputError(
                "there are no cases before end_age={end_age:g}, so no age curve to follow.", end_age=disease.end_age
            )
    other = np.maximum(hazards[ALL_DEATHS, place] - hazards[DEATHS, place], 1e-12)
    target *= (disease.lifetime_risk or target[-1]) / target[-1]
    return calibrate(disease, ages, target, np.append(0, np.cumsum(other * np.diff(ages)))), doubtful


def _result(tally: Tally, model: Calibrated, summary: dict, parameters: pd.DataFrame, never: int) -> Simulation:
    lives, screened = summary["lives"], len(tally.outcomes) > 1
    table = pd.DataFrame(tally.outcomes, columns=OUTCOMES)
    table.insert(0, "arm", ["no screening", "screening"][: len(table)])
    table.insert(1, "lives", lives)
    cases = table["cases"]
    table["risk"] = cases / lives
    table["lower"] = np.nan_to_num(betaincinv(cases, lives - cases + 1, TAIL))
    table["upper"] = np.nan_to_num(betaincinv(cases + 1, lives - cases, 1 - TAIL), nan=1)
    summary = summary | table.loc[0, ["risk", "lower", "upper"]].to_dict()
    if screened:
        total, squares = tally.gains
        margins = Z * np.sqrt(np.maximum(squares - total**2 / lives, 0))
        summary |= table.loc[1, ["overdiagnosed", "prevented"]].to_dict()
        for name, value, margin in zip(("deaths_avoided", "years_gained"), total, margins, strict=True):
            summary |= {name: value, f"{name}_lower": value - margin, f"{name}_upper": value + margin}
    ages = np.minimum(np.arange(tally.by_age.shape[1] + 1), summary["end_age"])
    curve = pd.DataFrame({"age": ages, "target": np.interp(ages, model.ages, model.target)})
    for column, counts in zip(("risk", "screened_risk"), tally.by_age, strict=False):
        curve[column] = np.append(0, counts.cumsum()) / lives
    curve["lesion_risk"] = np.interp(ages, model.ages, model.lesion_risk)
    lesions = pd.DataFrame(
        {"lesions": np.arange(MOST_LESIONS + 1), "people": tally.lesions, "lifetime": tally.lifetime}
    )
    lesions.loc[0, ["people", "lifetime"]] += never
    mean, square = tally.moments / (tally.lifetime[1:].sum() or np.nan)
    summary |= {
        "lesion_risk": model.lesion_risk[-1],
        "lesions_mean": mean,
        "lesions_sd": np.sqrt(np.maximum(square - mean**2, 0)),
    }
    return Simulation(table, summary, parameters, curve, lesions)
