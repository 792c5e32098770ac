"""The risk of developing, and of dying of, a cancer, by the life-table method with competing deaths."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskatlas.core.arguments import number
from riskatlas.core.errors import InputError, blaming, listing, require_choice
from riskatlas.core.notes import note
from riskatlas.estimators.inputs.cells import Strata
from riskatlas.estimators.numerics.limits import Z, gamma_limits
from riskatlas.estimators.numerics.weighting import weighted
from riskatlas.estimators.prevention.decrements import Cohort
from riskatlas.estimators.prevention.risk_inputs import ALL_DEATHS, DEATHS, DIAGNOSES, Events, read_events
from riskatlas.estimators.result import Result
from riskatlas.tables.counts import column_names
from riskatlas.tables.hazards import LifeTable
from riskatlas.tables.labels import ages
from riskatlas.tables.labels.sexes_and_years import BOTH
from riskatlas.tables.life_tables import checked_life_table
from riskatlas.tables.parsing.text import loose_key

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions

_STEP = 1e-5
# An open age group biases the risk little if it starts this late, or gives less than this share of it.
_OLD_ENOUGH = 95
_MUCH_OF_THE_RISK = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class LifetimeRisk(Result):
    """The result of `lifetime_risk`, which describes its columns."""

    # The whole population's risks by sex, and how they build up with age.
    overall: pd.DataFrame
    curve: pd.DataFrame

    kind = "lifetime_risk"


def lifetime_risk(
    counts: pd.DataFrame,
    life_table: pd.DataFrame | None = None,
    regions: "Regions | None" = None,
    *,
    from_age: float | None = None,
    to_age: float | None = None,
    cases_are: str | None = None,
    denominator: str = "everyone",
    strata: Strata = None,
) -> LifetimeRisk:
    """The probability of a diagnosis, and of death from it, before death from anything else, at today's rates.

    From birth it is the sum over ages of the rate times the years that the life table's cohort lives at that age.
    The table has `risk`, `lower`, `upper` and `one_in`, by sex or by region; `summary["risk_of"]` says whether that
    is of "developing" or of "dying". Given both diagnoses and deaths, the risk of dying is in the `dying_` columns.
    A region's rates are the common ones times its own smoothed ratio.

    Parameters
    ----------
    counts
        `age`, `population` (person-years), and `cases`, `deaths` (from this cancer) or both; perhaps `sex`, `year`
        and `region`. Rates per 100,000 may stand in, as `rate` and `death_rate`.
    life_table
        Deaths from all causes. Without it, `counts` needs `all_cause_deaths` or `all_cause_rate`.
    regions : Regions, optional
        The map. With it, regions lean on their neighbours, and otherwise on the whole.
    from_age, to_age
        Exact ages: the risk before the birthday `to_age`, for someone alive (and, for a diagnosis, free of the
        cancer) on the birthday `from_age`. By default, all the ages that the counts cover.
    cases_are
        "diagnoses" or "deaths". By default diagnoses, unless the file's header said deaths.
    denominator
        "everyone" if `population` includes those who have had the cancer, as a registry's does; "cancer_free" if
        it does not, as in a cohort study.
    strata : str or list of str, optional
        Further columns to adjust for, beside age and sex.

    Returns
    -------
    LifetimeRisk
        `.table` has `sex` or `region`, `risk`, `lower`, `upper` and `one_in`.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    Fay MP and others (2003). Statistics in Medicine 22, 1837-1848.

    Examples
    --------
    >>> counts = pd.DataFrame({"age": ["0+"], "deaths": [20], "all_cause_deaths": [80], "population": [6400]})
    >>> round(ra.lifetime_risk(counts).summary["one_in"], 6)
    4.0
    """
    require_choice("denominator", denominator, ("everyone", "cancer_free"))
    if regions is not None:
        from riskatlas.geo.regions import require_regions

        require_regions(regions)
    events = read_events(counts, regions, cases_are, column_names(strata))
    table = None if life_table is None else checked_life_table(life_table)
    with blaming(events.source):
        start, end = _ages(events, table, from_age, to_age)
    cohort = Cohort.of(events, start, end, denominator == "cancer_free")
    common, own = _all_causes(cohort, events, table)
    rates = cohort.rates(events.rates, common)
    wanted = [event for event in events.given if event != ALL_DEATHS]
    prefixes = dict(zip(wanted, ("", "dying_"), strict=False))
    with blaming(events.source):
        cohort.require_possible(rates, events)
        found = {event: _overall(cohort, events, common, event) for event in wanted}
    if wanted == [DIAGNOSES] and cohort.first and not cohort.cancer_free:
        note(
            "{source} has no deaths from this cancer, so all who had it before age {start:g} were taken to live as "
            "long as others. That overstates the risk from that age on; add a column deaths.",
            source=events.source,
            start=start,
        )

    if table is not None:
        _note_open_group(cohort, events, cohort.accrued(rates, wanted[0])[-1])
    sexes = [*events.sexes, BOTH] if len(events.sexes) > 1 else list(events.sexes)
    overall = pd.DataFrame({"sex": sexes})
    curve = pd.DataFrame({"sex": np.repeat(sexes, len(cohort.edges) - cohort.first)})
    curve["age"] = np.tile(cohort.edges[cohort.first :], len(sexes))
    for event, prefix in prefixes.items():
        overall = overall.join(_columns(prefix, *found[event][:3]))
        curve[f"{prefix}risk"] = np.pad(cohort.accrued(rates, event), ((0, 0), (1, 0)))[: len(sexes)].ravel()
    summary = {"risk_of": "developing" if wanted[0] == DIAGNOSES else "dying", "from_age": start, "to_age": end}
    summary |= overall.iloc[-1].to_dict()
    curve = curve[curve["age"] <= max(100, start + 10)].reset_index(drop=True)
    if events.keys is None:
        return LifetimeRisk(overall, summary, overall, curve, account=events.account.frame())
    if regions is None:
        note(
            "{source}: without regions=, each region's rates lean on the whole, not on its neighbours.",
            source=events.source,
        )
    shared = {event: found[event][3][-1] for event in wanted}
    regional = _by_region(cohort, events, common, own, regions, prefixes, shared)
    return LifetimeRisk(regional, summary, overall, curve, account=events.account.frame())


def _ages(events: Events, table: LifeTable | None, from_age: float | None, to_age: float | None) -> tuple[float, float]:
    if table is None and ALL_DEATHS not in events.given:
        raise InputError(
            "the competing deaths are not known. Give a life_table, or a column all_cause_deaths or all_cause_rate."
        )
    youngest = max(events.ages.starts[0], table.first_age if table else 0)
    if youngest >= events.end:
        raise InputError(
            "the life table starts at age {youngest:g}, after the counts end. Give one for their ages.",
            youngest=youngest,
        )
    start = (
        youngest if from_age is None else number("from_age", from_age, youngest, min(events.end, ages.OLDEST) - 0.01)
    )
    end = events.end
    if to_age is not None and to_age != end:
        end = number("to_age", to_age, start, min(end, ages.OLDEST + 1), above=True)
    if (from_age is None and start > 0) or (to_age is None and np.isfinite(end)):
        span = ages.span_label((int(start), end))
        note(
            "{source}: the risk is for the ages {span} only, as the counts or the life table are.",
            source=events.source,
            span=span,
        )
    return start, end


def _all_causes(cohort: Cohort, events: Events, table: LifeTable | None) -> tuple[np.ndarray | None, dict]:
    """The life table's hazards for the whole population, and for each region that has its own, by its place."""
    if table is None:
        return None, {}
    if ALL_DEATHS in events.given:
        note("{source}: its deaths from all causes were not used, as there is a life table.", source=events.source)
    if table.first_year is not None:
        first, last = table.first_year, table.first_year + table.hazards.shape[2] - 1
        year = last if events.year is None else min(max(events.year, first), last)
        if year != events.year and (first < last or events.year):
            note("{source}: the lifetime risk uses the life table of {year}.", source=table.source, year=year)
    oldest = table.first_age + table.hazards.shape[3] - 1
    if oldest < 95 and cohort.edges[-1] > oldest + 1:
        note(
            "{source} ends at age {oldest}, so that age's death rate was used for all who are older.",
            source=table.source,
            oldest=oldest,
        )
    spelt = {loose_key(region): region for region in table.regions if region}
    keys = [] if events.keys is None else events.keys
    own = {
        place: cohort.hazards(table, events.year, spelt[loose_key(key)])
        for place, key in enumerate(keys)
        if loose_key(key) in spelt
    }
    lacking = [key for place, key in enumerate(keys) if place not in own]
    if own and not lacking and "" not in table.regions:
        people = events.people[..., cohort.group] + 1e-9
        return np.average(list(own.values()), axis=0, weights=people), own
    if spelt and lacking:
        if "" not in table.regions:
            raise InputError(
                "{source} has no rows for {lacking}. Add them, or rows with no region.",
                source=table.source,
                lacking=listing(lacking, 10),
            )
        note(
            "{source}: the table for everywhere serves for {lacking}.",
            source=table.source,
            lacking=listing(lacking, 10),
        )
    return cohort.hazards(table, events.year), own


def _overall(cohort: Cohort, events: Events, common: np.ndarray | None, event: int) -> tuple[np.ndarray, ...]:
    """By sex and for all: the risk, Fay's gamma limits, and the variance of its logarithm."""
    risk = cohort.risk(cohort.rates(events.rates, common), event)
    if not (risk <= 1 + 1e-9).all():
        raise InputError(
            "these rates add up to a risk above 1. Check that population is in person-years (people times years), "
            "and count only each person's first cancer."
        )
    if not events.counted:
        return risk, *np.full((3, len(risk)), np.nan)
    counts, people = events.counts.sum(axis=0), events.people.sum(axis=0)
    perturbations = np.eye(counts.size).reshape(-1, *counts.shape)
    if common is None:
        # A death from the cancer is also a death from all causes; the rest of those vary on their own.
        perturbations[:, ALL_DEATHS] += perturbations[:, DEATHS]
        counts[ALL_DEATHS] = np.maximum(counts[ALL_DEATHS] - counts[DEATHS], 0)
    perturbed = cohort.risk(cohort.rates(events.rates + _STEP * perturbations / people, common), event)
    weights = ((perturbed - risk) / _STEP).reshape(*counts.shape, -1)
    variance = (weights**2 * counts[..., None]).sum(axis=(0, 1, 2))
    lower, upper = gamma_limits(risk, np.maximum(variance, 1e-12 * risk**2), weights[event].max(axis=(0, 1)))
    return risk, lower, np.minimum(upper, 1), variance / np.where(risk > 0, risk, 1) ** 2


def _columns(prefix: str, risk: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> pd.DataFrame:
    one_in = 1 / np.where(risk > 0, risk, np.nan)
    return pd.DataFrame({"risk": risk, "lower": lower, "upper": upper, "one_in": one_in}).add_prefix(prefix)


def _importance(cohort: Cohort, events: Events, common: np.ndarray | None, event: int, risk_of: int) -> np.ndarray:
    """By sex and age: how much the risk moves when that rate of `event` moves by a given share."""
    cells = events.rates[event].shape
    nudged = np.tile(events.rates, (np.prod(cells), 1, 1, 1))
    nudged[:, event] *= 1 + _STEP * np.eye(len(nudged)).reshape(-1, *cells)
    before, after = (cohort.risk(cohort.rates(rates, common), risk_of)[..., -1] for rates in (events.rates, nudged))
    return np.abs(after - before).reshape(cells)


def _note_open_group(cohort: Cohort, events: Events, accrued: np.ndarray) -> None:
    """`accrued` is the risk by the end of each interval."""
    start = events.ages.starts[-1]
    if np.isinf(cohort.edges[-1]) and cohort.edges[cohort.first] < start < _OLD_ENOUGH and accrued[-1] > 0:
        share = 1 - np.interp(start, cohort.edges[cohort.first + 1 : -1], accrued[:-1]) / accrued[-1]
        if share > _MUCH_OF_THE_RISK:
            note(
                "{source}: the open age group {label} gives {share:.0%} of the lifetime risk. Its people are not as "
                "old as the life table's, so the risk is biased by more than its limits show. Give groups up to 95+, "
                "or to_age={start:g}.",
                source=events.source,
                label=events.ages.labels[-1],
                share=share,
                start=start,
            )


def _by_region(
    cohort: Cohort,
    events: Events,
    common: np.ndarray | None,
    own: dict[int, np.ndarray],
    regions: "Regions | None",
    prefixes: dict[int, str],
    shared_variance: dict[int, float],
) -> pd.DataFrame:
    from riskatlas.estimators.numerics.field.poisson import Poisson
    from riskatlas.estimators.numerics.field.smoother import graph_of, smooth

    assert events.keys is not None and events.order is not None
    # Only the ages of the risk bear on it.
    within = np.isin(np.arange(len(events.ages.labels)), cohort.group[cohort.first :])
    observed_by_age, expected_by_age = events.counts * within, events.people[:, None] * events.rates * within
    observed, expected = observed_by_age.sum(axis=(2, 3)), expected_by_age.sum(axis=(2, 3))
    mean, sd = np.zeros((2, *observed.shape))
    rates, tabled = cohort.rates(events.rates, common), common is not None
    for event in prefixes if tabled else events.given:
        known = expected[:, event] > 0
        if known.any():
            importance = _importance(cohort, events, common, event, event if event in prefixes else min(prefixes))
            cases, due = (part[known, event].reshape(known.sum(), -1) for part in (observed_by_age, expected_by_age))
            ratio = weighted(cases, due, importance.ravel())
            smoothed = smooth(graph_of(events.keys[known], regions), Poisson(ratio.cases, ratio.expected), 1.0)
            mean[known, event], sd[known, event] = smoothed.mean, np.sqrt(smoothed.sd**2 + ratio.variance)

    def log_risk(log_ratios: np.ndarray, event: int) -> np.ndarray:
        local = rates * np.exp(log_ratios)[..., None, None]
        if tabled:
            # Other causes are as in the life table, and the cancer's deaths are the region's own.
            local[:, ALL_DEATHS] += local[:, DEATHS] - rates[DEATHS]
        for place, hazards in own.items():
            local[place, ALL_DEATHS] = hazards
        risk = cohort.risk(local, event)[:, -1]
        return np.log(np.where(risk > 0, risk, np.nan))

    main = min(prefixes)
    table = pd.DataFrame({"cases": observed[:, main], "expected": expected[:, main], "rr": np.exp(mean[:, main])})
    for event, prefix in prefixes.items():
        centre = log_risk(mean, event)
        variance = sum((log_risk(mean + sd * (np.arange(3) == other), event) - centre) ** 2 for other in events.given)
        # The ratio's posterior already has the error of the total, but not that of the age curve.
        variance += max(shared_variance[event] - 1 / max(observed[:, event].sum(), 1), 0)
        margin = Z * np.sqrt(variance)
        if (centre > 0).any():
            note(
                "{source}: the rates of {keys} add up to over 1; shown as 1.",
                source=events.source,
                keys=listing(events.keys[centre > 0], 10),
            )
        table = table.join(_columns(prefix, *np.exp(np.minimum([centre, centre - margin, centre + margin], 0))))
    table = table.set_axis(events.keys)
    table.loc[table["expected"] == 0, table.columns[2:]] = np.nan
    return table.reindex(events.order).rename_axis("region").reset_index()
