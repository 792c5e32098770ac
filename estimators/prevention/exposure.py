"""What a change in exposure does to the death rate, by age and year."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskatlas.core.arguments import number, numbers, settings
from riskatlas.core.errors import InputError, listing, require_whole
from riskatlas.core.notes import note
from riskatlas.core.translation import message

_RISKS = ("relative_risk", "attributable_fraction", "sites")
_CHANGES = ("target_prevalence", "reduction", "index_change")
_KEYS = (*_RISKS, *_CHANGES, "prevalence", "index_fraction", "lung", "start_year", "end_year", "lag")
_LUNG = {"age": None, "years_smoked": None, "years_quit": None, "start_age": 20, "former": 0, "former_years_quit": 10}
# The lung model is for the men of these ages.
_LUNG_AGES = np.arange(40, 80) + 0.5


def rate_change(
    exposure: Mapping[str, Any], ages: np.ndarray, years: np.ndarray, last_year: int
) -> tuple[np.ndarray, pd.DataFrame]:
    """The proportional change at `ages` by `years`; and each site's change in the last of those years."""
    given = settings("exposure", exposure, _KEYS)
    start, end = given.get("start_year", last_year), given.get("end_year", int(years[-1]))
    require_whole("start_year", start, last_year, int(years[-1]))
    require_whole("end_year", end, start, last_year + 100)
    since = years - start - number("lag", given.get("lag", 0), 0, 100)
    if since[-1] <= 0:
        note("With this start_year and lag, the change in exposure has no effect by {years}.", years=years[-1])
    change, risk = _one_of(given, _CHANGES), _one_of(given, _RISKS, optional="lung" in given)
    sites = _sites(given, risk)
    index = None
    if change == "index_change" or ("lung" in given and risk):
        index = number("index_fraction", _needed(given, "index_fraction"), 0, 1, above=True)
    elif "index_fraction" in given:
        raise InputError("exposure has index_fraction, but no index_change or lung model to spread. Remove it.")

    if "lung" in given:
        if change == "index_change":
            raise InputError("exposure has both lung and index_change, which is that model's answer. Keep one.")
        lung = _Lung(given, since, end - start)
        if index is None:
            return lung.change(ages), sites
        removed = -lung.overall_change() / index
    else:
        progress = np.clip(since / (end - start), 0, 1) if end > start else (since > 0).astype(float)
        if index is None:
            removed = _removed(given) * progress
        else:
            removed = -number("index_change", given["index_change"], -1, 1) / index * progress
    if np.max(removed) > 1 + 1e-9:
        raise InputError(
            "index_fraction={index!r} is less than the fall at that site. An exposure cannot take away more deaths "
            "than it causes.",
            index=index,
        )
    fraction = np.average(sites["attributable_fraction"], weights=sites["deaths"])
    sites["change"] = -100 * removed[-1] * sites["attributable_fraction"]
    return np.tile(-fraction * removed, (len(ages), 1)), sites


def no_sites() -> pd.DataFrame:
    return pd.DataFrame({"site": pd.Series(dtype="str"), "deaths": [], "attributable_fraction": [], "change": []})


def _one_of(given: Mapping[str, Any], keys: tuple[str, ...], optional: bool = False) -> str | None:
    found = [key for key in keys if key in given]
    if len(found) > 1 or not (found or optional):
        raise InputError(
            "exposure needs exactly one of {keys}; it has {found}.", keys=listing(keys), found=listing(found) or "none"
        )
    return found[0] if found else None


def _needed(given: Mapping[str, Any], key: str) -> Any:
    if given.get(key) is None:
        raise InputError("exposure needs {key} with these settings. Add it.", key=key)
    return given[key]


def _shares(given: Mapping[str, Any], key: str) -> np.ndarray:
    shares = numbers(key, _needed(given, key), 0, 1)
    if shares.sum() > 1 + 1e-9:
        raise InputError(
            "{key}={given!r} adds up to more than 1. Give each level's share of all the people.",
            key=key,
            given=given[key],
        )
    return shares


def _excess(given: Mapping[str, Any], key: str, relative_risk: float | list[float]) -> float:
    """The population's risk above that of the unexposed, as a multiple of it."""
    shares, risks = _shares(given, key), numbers("relative_risk", relative_risk, 0, 1000, above=True)
    if len(shares) != len(risks):
        raise InputError(
            "{key} has {count} levels, and relative_risk {risks}. Give one for each level.",
            key=key,
            count=len(shares),
            risks=len(risks),
        )
    return float(shares @ (risks - 1))


def _sites(given: Mapping[str, Any], risk: str | None) -> pd.DataFrame:
    if risk is None:
        return no_sites()
    listed = given["sites"] if risk == "sites" else [{"site": "all", "deaths": 1, risk: given[risk]}]
    if isinstance(listed, pd.DataFrame):
        listed = [row.dropna().to_dict() for _, row in listed.iterrows()]
    if not isinstance(listed, list | tuple) or not listed:
        raise InputError("sites cannot be used. Give a list of dicts with site, deaths and attributable_fraction.")
    rows = []
    for place, site in enumerate(listed, 1):
        site = settings(message("a row of sites"), site, ("site", "deaths", *_RISKS[:2]))
        if _one_of(site, _RISKS[:2]) == "relative_risk":
            if risk == "sites" and np.size(site["relative_risk"]) > 1:
                raise InputError("a site has several relative risks. Give its attributable_fraction instead.")
            excess = _excess(given, "prevalence", site["relative_risk"])
            fraction = excess / (1 + excess)
        else:
            fraction = number("attributable_fraction", site["attributable_fraction"], 0, 1)
        rows.append((str(site.get("site", place)), number("deaths", site.get("deaths"), 0, 1e12), fraction))
    sites = pd.DataFrame(rows, columns=["site", "deaths", "attributable_fraction"])
    if not sites["deaths"].any():
        raise InputError("the deaths of all the sites are 0. Give each site's deaths, or its share of them.")
    if risk == "sites" and sites["attributable_fraction"].all():
        note("The sites were taken to make up all the deaths. If there are others, add them with a fraction of 0.")
    return sites.assign(deaths=sites["deaths"] / sites["deaths"].sum())


def _removed(given: Mapping[str, Any]) -> float:
    """The share of the attributable deaths that the whole change takes away."""
    if "reduction" in given:
        return number("reduction", given["reduction"], -1, 1)
    if "relative_risk" in given:
        now, then = (_excess(given, key, given["relative_risk"]) for key in ("prevalence", "target_prevalence"))
        if not now and then:
            raise InputError("prevalence leaves no exposure to change. Give the share that is exposed today.")
        return 1 - then / now if now else 0
    now = number("prevalence", _needed(given, "prevalence"), 0, 1, above=True)
    return 1 - number("target_prevalence", given["target_prevalence"], 0, 1) / now


class _Lung:
    """A log rate that is linear in age, years smoked and years since quitting, as smokers of every age quit."""

    def __init__(self, given: Mapping[str, Any], since: np.ndarray, duration: int) -> None:
        model = _LUNG | settings("lung", given["lung"], _LUNG)
        self.per_age, self.per_smoked, self.per_quit = (
            number(message("lung {key}", key=key), _needed(model, key), -1, 1)
            for key in ("age", "years_smoked", "years_quit")
        )
        self.start_age = number(message("lung start_age"), model["start_age"], 5, 40)
        self.former_quit = number(message("lung former_years_quit"), model["former_years_quit"], 0, 60)
        self.current = number("prevalence", _needed(given, "prevalence"), 0, 1, above=True)
        self.former = number(message("lung former"), model["former"], 0, 1 - self.current)
        if "reduction" in given:
            self.quitters = self.current * number("reduction", given["reduction"], 0, 1)
        else:
            self.quitters = self.current - number("target_prevalence", given["target_prevalence"], 0, self.current)
        # An equal share quits in the middle of each year: years by shares.
        self.quit_for = np.maximum(since[:, None] - (np.arange(duration) + 0.5 if duration else 0), 0)

    def _ratio(self, ages: np.ndarray, quit_for: np.ndarray | float) -> np.ndarray:
        """To a never-smoker. Whoever would have quit before starting never smoked."""
        smoked = ages - self.start_age - quit_for
        return np.where(smoked > 0, np.maximum(np.exp(self.per_smoked * smoked + self.per_quit * quit_for), 1), 1)

    def _usual(self, ages: np.ndarray) -> np.ndarray:
        return 1 + self.current * (self._ratio(ages, 0) - 1) + self.former * (self._ratio(ages, self.former_quit) - 1)

    def change(self, ages: np.ndarray) -> np.ndarray:
        gain = self._ratio(ages[:, None, None], self.quit_for).mean(axis=2) - self._ratio(ages[:, None], 0)
        return self.quitters * gain / self._usual(ages[:, None])

    def overall_change(self) -> np.ndarray:
        """In the rate at 40-79, adjusted to the 1985 model population, as the report has it."""
        from riskatlas.data.standards import STANDARDS

        people = np.array([STANDARDS["japan1985"][int(age // 5 * 5)] for age in _LUNG_AGES])
        deaths = people * np.exp(self.per_age * _LUNG_AGES) * self._usual(_LUNG_AGES)
        return np.average(self.change(_LUNG_AGES), axis=0, weights=deaths)
