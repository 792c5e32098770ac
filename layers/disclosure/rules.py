"""The list of what each kind of result may show. A kind or a column that has no rule here is withheld."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from riskatlas.estimators.result import Result
from riskatlas.layers.disclosure import direct_rates, follow_up, verdicts
from riskatlas.layers.disclosure.blanking import (
    EVERYTHING,
    OBSERVED,
    blanked,
    changed,
    entries,
    named,
    role_of,
    with_part,
    without,
    without_entries,
)
from riskatlas.layers.disclosure.digits import COARSEST, significant, step_of, to_step
from riskatlas.layers.disclosure.margin import Release


@dataclass(frozen=True)
class Rule:
    """Columns whose role is "open" are always shown, and so are a stand-in's "model" ones. Others must be named."""

    # What the estimator is given. A stand-in knows nothing that is withheld; "regions" has the true regional totals.
    sees: Literal["stand-in", "regions", "truth"]
    # Blanks and rounds what is shown. It is given the result while that still has all its columns.
    treat: Callable[[Result, Release], Result]
    # As "name" or "part.name", with spaces between.
    shown: str = ""
    # A "count" or "derived" column is withheld unless it is shown. These "model" ones are withheld too.
    hidden: str = ""

    def shows(self, result: Result, part: str, name: str) -> bool | None:
        """None where nothing has been stated."""
        role = role_of(result, part, name)
        if role is None:
            return None
        if not {name, f"{part}.{name}"}.isdisjoint(self.hidden.split()):
            return False
        if role == "open" or not {name, f"{part}.{name}"}.isdisjoint(self.shown.split()):
            return True
        return False if role in OBSERVED else self.sees == "stand-in" or None


def _ratios(result: Result, release: Release) -> Result:
    """A withheld region's raw figures would be the stand-in's. A smoothed one's come from its range."""
    result = blanked(result, "table", release.hides(result.table), named(result, "table", OBSERVED))
    return without_entries(result, named(result, "summary", OBSERVED)) if release.withheld.total else result


def _fitted(result: Result, release: Release) -> Result:
    """A withheld region's cases were dealt at random, so its own fit would be that of no real place."""
    for part, frame in result.parts().items():
        if "region" in frame and release.withheld.ranges:
            result = blanked(result, part, release.hides(frame), named(result, part, EVERYTHING))
    decimals = [entry for entry in entries(result) if role_of(result, *entry) in ("model", "derived")]
    return changed(result, decimals, lambda values: significant(values, 4))


def _observed(result: Result, part: str, columns: list[str], cases: pd.Series, below: int) -> Result:
    """Figures of the whole map by year or age, of so many cases each, to a last digit that the stand-in gets right."""
    frame = getattr(result, part)
    values = frame[columns[0]].to_numpy(float)
    step = step_of(2 * below * values / cases.where(cases > 0).to_numpy(float), (1, 10))
    result = with_part(result, part, frame.assign(**{name: to_step(frame[name], step) for name in columns}))
    return blanked(result, part, ~(step <= COARSEST * values), [*columns, *named(result, part, ["count"])])


def _trend(result: Result, release: Release) -> Result:
    fitted = result.parts()["fitted"]
    cases = (fitted["observed"] / fitted["se"]) ** 2
    return _fitted(_observed(result, "fitted", ["observed"], cases, release.below), release)


def _cohorts(result: Result, release: Release) -> Result:
    cases = result.parts()["fitted"]["cases"]
    return _fitted(_observed(result, "fitted", ["rate", "lower", "upper"], cases, release.below), release)


def _forecast(result: Result, release: Release) -> Result:
    cases = result.parts()["history"]["cases"]
    for column in ("completed", "adjusted"):
        result = _observed(result, "history", [column], cases, release.below)
    return _fitted(result, release)


_COUNTS = "table.cases table.cases_min table.cases_max"
_CHANGES = "change change_lower change_upper change_size change_ageing change_risk"
# These count cases of unknown age too.
_OF_ALL_CASES = ("smr", "bym", "empirical_bayes", "scan", "focused", "tango", "moran")
_TESTS = f"{_COUNTS} completeness p_value statistic areas_differ dispersion"

RULES = {
    "smr": Rule("stand-in", _ratios, "cases cases_min cases_max smr lower upper"),
    "bym": Rule("stand-in", _ratios, _COUNTS),
    "rates": Rule("truth", direct_rates.treated, "cases crude adjusted lower upper completeness"),
    "empirical_bayes": Rule(
        "stand-in", _ratios, f"{_COUNTS} rr lower upper exceedance crude smoothed smoothed_lower smoothed_upper"
    ),
    "scan": Rule(
        "regions",
        verdicts.scan,
        f"{_TESTS} clusters.cases cluster ratio regions centre radius_km first_year last_year llr p_gumbel "
        "significant_clusters clusters.shape angle",
    ),
    "focused": Rule(
        "regions", verdicts.test, f"{_TESTS} bands.cases contribution p_unadjusted ratio lower upper scale_km"
    ),
    "tango": Rule("regions", verdicts.test, f"{_TESTS} contribution excess log10_p scale_km"),
    "moran": Rule("regions", verdicts.test, f"{_TESTS} index lag q_value pattern"),
    "gradient": Rule("stand-in", _fitted, "ratio lower upper excess_cases excess_share"),
    "delay": Rule("truth", follow_up.delay, follow_up.DELAY_SHOWN, follow_up.DELAY_HIDDEN),
    "trend": Rule("stand-in", _trend, "observed"),
    "spacetime": Rule("stand-in", _fitted),
    "apc": Rule("stand-in", _cohorts, "fitted.rate fitted.lower fitted.upper"),
    "forecast": Rule("stand-in", _forecast, f"{_CHANGES} history.completed history.adjusted"),
    "survival": Rule("truth", follow_up.survival, follow_up.SURVIVAL_SHOWN),
    "lifetime_risk": Rule(
        "stand-in", _fitted, "risk lower upper one_in dying_risk dying_lower dying_upper dying_one_in"
    ),
    "scenario": Rule("stand-in", _fitted),
}


def unruled(result: Result) -> list[str]:
    """The entries for which nothing has been stated. They are withheld, and a test wants there to be none."""
    rule = RULES.get(result.kind)
    return [f"{part}.{name}" for part, name in _figures(result) if not rule or rule.shows(result, part, name) is None]


def protected(result: Result, release: Release) -> Result:
    rule = RULES[result.kind]
    refused = [entry for entry in _figures(result) if not rule.shows(result, *entry)]
    result = _with_account(without(rule.treat(result, release), refused), release)
    # Every table has the column `withheld`, whatever its counts were.
    for part in result.parts():
        result = blanked(result, part, False, [])
    return result


def _figures(result: Result) -> list[tuple[str, str]]:
    return [(part, name) for part, name in entries(result) if part != "account"]


def _with_account(result: Result, release: Release) -> Result:
    """It keeps its steps, and the one count that is published anyway: the table's total."""
    if (account := result.parts().get("account")) is None or account.empty:
        return result
    ends = np.isin(np.arange(len(account)), [0, len(account) - 1])
    # Beside the least that a publisher's ranges allow, the known cases would give the known part of a ranged cell.
    is_told = not release.withheld.total and not release.has_ranges
    shown = ends & (account["cases"] == release.total).to_numpy() & is_told
    if RULES[result.kind].sees != "truth":
        shown[0] &= release.is_whole
        shown[-1] &= release.is_classified or result.kind in _OF_ALL_CASES
    if shown[ends].all():
        shown |= (account["cases"] == 0).to_numpy()
    result = blanked(result, "account", ~shown, ["cases"])
    # Patients' years of follow-up are theirs, not a census's.
    further = account.columns.difference(["step", "cases", *["population"] * (result.kind != "survival")])
    return blanked(result, "account", True, further) if len(further) else result
