"""The microsimulation's parameters: the report's values, our assumptions, and their checks."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskatlas.core.arguments import number, numbers, settings
from riskatlas.core.errors import InputError, listing, require_whole
from riskatlas.core.translation import message

# What the report prints. A dict holds a value for each sex.
_REPORTED: dict[str, dict[str, Any]] = {
    "colorectal": {
        "progression": 0.2,
        "dwell": {"male": 1.59, "female": 1.47},
        "never_at_risk": {"male": 0.88, "female": 0.92},
    },
    "liver": {"progression": 1.0, "dwell": 0.0, "lifetime_risk": {"male": 0.0342, "female": 0.0165}},
}
# What it does not. These are plausible round figures, fitted to nothing.
_COMMON = {"end_age": 90, "frailty_sd": 0.75, "doubling_sd": 0.5, "onset_mm": 5, "surface_sd": 0.4}
_ASSUMED: dict[str, dict[str, Any]] = {
    "colorectal": {
        "lifetime_risk": None,
        "doubling_days": [130],
        "growth_shares": [1],
        "surface_mm": 40,
        "stage_mm": [36, 56],
        "cure": [0.9, 0.65, 0.1],
        "survival_years": 2.5,
    },
    "liver": {
        "never_at_risk": {"male": 0.92, "female": 0.96},
        "doubling_days": [80, 250],
        "growth_shares": [0.5, 0.5],
        "surface_mm": 35,
        "stage_mm": [40, 60],
        "cure": [0.4, 0.1, 0.02],
        "survival_years": 3,
    },
}
_SCREENING = {
    "colorectal": {"start_age": 40, "stop_age": 74, "interval": 1, "sensitivity": 0.7, "precursor_sensitivity": 0.1},
    "liver": {"start_age": 50, "stop_age": 79, "interval": 0.5, "sensitivity": 0.6, "precursor_sensitivity": 0},
}
PRESETS = tuple(_REPORTED)
# The least and the most; and whether the least is ruled out.
_RANGES = {
    "lifetime_risk": (0, 1, True),
    "never_at_risk": (0, 1, False),
    "frailty_sd": (0, 2, False),
    "progression": (0.0001, 1, False),
    "dwell": (0, 50, False),
    "doubling_days": (1, 10_000, False),
    "growth_shares": (0, 1, False),
    "doubling_sd": (0.01, 2, False),
    "onset_mm": (0.01, 100, False),
    "surface_mm": (0.01, 300, False),
    "surface_sd": (0, 2, False),
    "stage_mm": (0.01, 1000, False),
    "cure": (0, 1, False),
    "survival_years": (0, 50, True),
    "end_age": (10, 120, False),
}
_LISTS = ("doubling_days", "growth_shares", "stage_mm", "cure")


@dataclass(frozen=True, eq=False)
class Disease:
    lifetime_risk: float | None
    never_at_risk: float
    frailty_sd: float
    progression: float
    dwell: float
    doubling_days: np.ndarray
    growth_shares: np.ndarray
    doubling_sd: float
    onset_mm: float
    surface_mm: float
    surface_sd: float
    stage_mm: np.ndarray
    cure: np.ndarray
    survival_years: float
    end_age: float

    @property
    def growth(self) -> np.ndarray:
        """Each class's median growth of log diameter in a year. The volume doubles three times as the diameter does."""
        return np.log(2) / 3 * 365.25 / self.doubling_days

    @property
    def span(self) -> tuple[float, float]:
        """The median growth of log diameter from onset to symptoms, and the sd of that growth's logarithm."""
        median = np.log(self.surface_mm / self.onset_mm)
        return median, self.surface_sd / median


@dataclass(frozen=True, eq=False)
class Screening:
    ages: np.ndarray
    sensitivity: float
    precursor_sensitivity: float
    uptake: float


def read_disease(
    preset: str, sex: str, given: Mapping[str, Any], own_rates: bool
) -> tuple[Disease, list[tuple[str, Any, str]]]:
    """The parameters, and each one's value and source."""
    given = settings("simulate", given, _RANGES)
    sources = [("given", given), ("report", _REPORTED[preset]), ("assumed", _ASSUMED[preset]), ("assumed", _COMMON)]
    if "lifetime_risk" not in given and (own_rates or given.get("end_age", 90) != 90):
        # The report's risks are Japan's, at ages 0-89.
        sources.insert(0, ("given" if own_rates else "assumed", {"lifetime_risk": None}))
    values: dict[str, Any] = {}
    listed = []
    for name, (least, most, above) in _RANGES.items():
        source, value = next((source, table[name]) for source, table in sources if name in table)
        value = value[sex] if source != "given" and isinstance(value, dict) else value
        if name == "growth_shares" and source != "given" and len(values["doubling_days"]) != len(value):
            value = [1 / len(values["doubling_days"])] * len(values["doubling_days"])
        check = numbers if name in _LISTS else number
        values[name] = (
            None if value is None and name == "lifetime_risk" else check(name, value, least, most, above=above)
        )
        listed.append((name, values[name], source))
    disease = Disease(**values)
    faults = {
        message("never_at_risk=1 leaves nobody at risk. Give a smaller share"): disease.never_at_risk == 1,
        message("growth_shares must add up to 1, with one for each of doubling_days"): (
            len(disease.growth_shares) != len(disease.doubling_days) or abs(disease.growth_shares.sum() - 1) > 1e-6
        ),
        message("surface_mm must be at least 1.5 times onset_mm"): disease.surface_mm < 1.5 * disease.onset_mm,
        message("stage_mm must be two rising diameters: those at which a cancer becomes regional, and distant"): (
            len(disease.stage_mm) != 2 or disease.stage_mm[0] >= disease.stage_mm[-1]
        ),
        message("cure must be three probabilities: for localised, regional and distant cancers"): len(disease.cure)
        != 3,
    }
    for cause, bad in faults.items():
        if bad:
            raise InputError("{cause}.", cause=cause)
    return disease, listed


def read_screening(
    preset: str, given: Mapping[str, Any] | bool, end_age: float
) -> tuple[Screening, list[tuple[str, Any, str]]]:
    usual = _SCREENING[preset] | {"uptake": 1}
    usual["stop_age"] = min(usual["stop_age"], end_age)
    given = settings("screening", {} if given is True else given, [*usual, "ages"])
    values, schedule = usual | given, ("start_age", "stop_age", "interval")
    if "ages" in given:
        if any(key in given for key in schedule):
            raise InputError(
                "screening has ages as well as one of {schedule}. Give one kind of schedule.",
                schedule=listing(schedule),
            )
        values = {key: value for key, value in values.items() if key not in schedule}
        ages = np.unique(numbers("ages", given["ages"], 0, end_age))
        require_whole(message("the number of screens"), len(ages), 1, 1500)
    else:
        start = number("start_age", values["start_age"], 0, end_age)
        stop = number("stop_age", values["stop_age"], start, end_age)
        step = number("interval", values["interval"], 0.08, 100)
        ages = np.arange(start, stop + 1e-9, step)
    shares = (number(key, values[key], 0, 1) for key in ("sensitivity", "precursor_sensitivity", "uptake"))
    listed = [(key, value, "given" if key in given else "assumed") for key, value in values.items()]
    return Screening(ages, *shares), listed


def parameter_table(listed: list[tuple[str, Any, str]]) -> pd.DataFrame:
    rows = [(name, ", ".join(f"{one:.4g}" for one in np.atleast_1d(value)), source) for name, value, source in listed]
    return pd.DataFrame(rows, columns=["parameter", "value", "source"])
