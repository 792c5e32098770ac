"""An adjusted death rate projected, set against a target, and changed by a change in exposure."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from riskatlas.core.arguments import number
from riskatlas.core.errors import InputError, blaming, listing, require_whole
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.forecast.future import Future, read_future
from riskatlas.estimators.inputs.account import EARLY_YEARS
from riskatlas.estimators.inputs.axes import Ages
from riskatlas.estimators.inputs.cells import Strata, nothing_to_estimate
from riskatlas.estimators.inputs.expected import PER
from riskatlas.estimators.inputs.panel import Panel
from riskatlas.estimators.inputs.years import read_years
from riskatlas.estimators.last_look.over_time import RECENT_YEARS, doubts_of_counts, impossible_change
from riskatlas.estimators.numerics.limits import Z
from riskatlas.estimators.numerics.weighting import weighted
from riskatlas.estimators.prevention.exposure import no_sites, rate_change
from riskatlas.estimators.prevention.surface import fit_surface
from riskatlas.estimators.rates.standard import age_weights, read_standard
from riskatlas.estimators.result import Result
from riskatlas.tables.labels import ages

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions

MOST_YEARS_AHEAD = 30
# The report fits 40 years. A region's own trend is a straight line, so it comes from the recent years alone.
_FITTED_YEARS, _LOCAL_YEARS = 40, 15


@dataclass(frozen=True, eq=False, repr=False)
class Scenario(Result):
    """The result of `scenario`, which describes its columns."""

    # The whole population's rate by year; each region's from the last year on; each site's part in the change.
    projection: pd.DataFrame
    courses: pd.DataFrame
    sites: pd.DataFrame

    kind = "scenario"


def scenario(
    counts: pd.DataFrame,
    regions: "Regions | None" = None,
    *,
    target_year: int | None = None,
    target_rate: float | None = None,
    target_reduction: float | None = None,
    baseline_year: int | None = None,
    exposure: Mapping[str, Any] | None = None,
    population: pd.DataFrame | None = None,
    standard: str | pd.DataFrame = "japan1985",
    max_age: int | None = 74,
    strata: Strata = None,
) -> Scenario:
    """Project the adjusted rate per 100,000 to `target_year`, by default ten years after the counts end.

    `counts` has `year`, `age`, `cases` and `population`, and perhaps `sex` (added up) and `region`. The model is a
    smooth Poisson surface in age and year. A region has that surface times its own smoothed level and trend.
    For one population the table has a row a year; by region it has each region's figures for the target year.
    With counts by financial year, every year here is a financial one, known by the year in which it begins.

    Parameters
    ----------
    counts : DataFrame
        `year`, `age`, `cases` and `population`; perhaps `sex` and `region`.
    regions : Regions, optional
        The map. With it, regions lean on their neighbours, and otherwise on the whole.
    target_year : int, optional
        The year to project to.
    target_rate, target_reduction, baseline_year
        The target: a rate, or a fall (0.2 for 20%) from each region's fitted rate in `baseline_year`, which is by
        default the last year of the counts. `probability` is the chance that the underlying rate meets it.
    exposure
        A dict with one measure of the risk and one of the change; all shares are proportions.
        Risk: `relative_risk` with `prevalence` (numbers, or lists by level); `attributable_fraction`; or `sites`,
        a list of dicts of `site`, `deaths` and either of those.
        Change: `target_prevalence`; `reduction` in the exposure; or `index_change` at one site, whose attributable
        fraction is `index_fraction`.
        Timing: it changes evenly from `start_year` (the last of the counts) to `end_year` (the target year), and
        deaths follow `lag` years later (0).
        `lung` gives the log rate's coefficients of `age`, `years_smoked` and `years_quit`.
    population
        The future population, for the deaths avoided. By default the last one is held.
    standard : str or DataFrame
        The standard population, as in `rates`.
    max_age : int, optional
        The last age that counts, such as 74.
    strata : str or list of str, optional
        Further columns to adjust for, beside age and sex.

    Returns
    -------
    Scenario
        `.table` has `year` or `region`, `rate`, `lower` and `upper`; by region also `change`, and with a target or an
        exposure `probability` and `avoided`.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    Currie ID, Durbán M, Eilers PHC (2004). Statistical Modelling 4, 279-298.

    Examples
    --------
    >>> counts = ra.example("stomach")["counts"]
    >>> ra.scenario(counts, target_reduction=0.2).summary["change"] < 0
    True
    """
    if target_rate is not None and target_reduction is not None:
        raise InputError("target_rate and target_reduction are both given. Keep one.")
    if target_rate is not None:
        number("target_rate", target_rate, 0, PER, above=True)
    if target_reduction is not None:
        number("target_reduction", target_reduction, 0, 1)
    if max_age is not None:
        require_whole("max_age", max_age, 0, ages.OLDEST)
    panel = read_years(counts, regions, strata, message("a projection")).require_periods(
        3, message("a projection"), even=False
    )
    future = None
    if population is not None:
        panel, future = read_future(population, panel, regions, strata)
    periods, by_age = panel.periods, read_standard(standard)
    last = int(periods.starts[-1] + periods.widths[-1] - 1)
    recent = periods.middles > min(last - _FITTED_YEARS, periods.middles[-3] - 1)
    if not recent.all():
        note(
            "{source}: the projection is fitted to the years from {starts} on.",
            source=panel.source,
            starts=periods.starts[recent][0],
        )
    times = periods.middles[recent]
    target_year = last + 10 if target_year is None else target_year
    require_whole("target_year", target_year, last + 1, last + MOST_YEARS_AHEAD)
    years = np.arange(int(np.ceil(times[0])), target_year + 1)
    baseline_year = last if baseline_year is None else baseline_year
    require_whole("baseline_year", baseline_year, int(years[0]), target_year - 1)
    with blaming(panel.source):
        groups, weights, adding = _age_groups(panel, by_age, max_age)
        cases, people = (adding @ part.sum(axis=1)[..., recent] for part in (panel.cases, panel.exposure))
        if empty := [label for label, total in zip(groups.labels, people.sum(axis=(0, 2)), strict=True) if not total]:
            raise InputError(
                "there are no people aged {empty}. Add them, or give a lower max_age.", empty=listing(empty)
            )
    if not cases.any():
        raise nothing_to_estimate(panel.source)
    change, sites = np.zeros((len(groups), len(years))), no_sites()
    if exposure is not None:
        change, sites = rate_change(exposure, groups.middles, years, last)
        if future is None:
            note(
                "The deaths avoided are for the population of {labels}. For another, give population=.",
                labels=periods.labels[-1],
            )

    surface = fit_surface(cases.sum(axis=0), people.sum(axis=0), groups.middles, times, target_year)
    rate, covariance = surface.adjusted(years, PER * weights)
    if not rate[-1] < PER:
        raise InputError(
            "{source}: the rate rises too steeply to be projected to {target_year}. Check that cases were counted in "
            "the same way in every year.",
            source=panel.source,
            target_year=target_year,
        )
    rates, base = surface.rates(years), baseline_year - years[0]
    effect = weights @ (rates * (1 + change)) / (weights @ rates)
    deaths = (adding @ _people_by_year(panel, future, years)) * rates * (years > last)
    outlook = _Outlook(base, effect if exposure is not None else None, target_rate, target_reduction)
    variance = np.diag(covariance)
    change_variance = variance[-1] + variance[base] - 2 * covariance[base, -1]

    # The whole is the surface itself, and each region a multiple of it.
    whole = outlook.of(rate[None], variance[None], change_variance, *_totals(deaths.sum(axis=0)[None], change))
    projection = pd.DataFrame({"year": years, **_limits(rate, variance)})
    observed = PER * weights @ (cases.sum(axis=0) / np.where(people.sum(axis=0) > 0, people.sum(axis=0), np.nan))
    projection.insert(1, "observed", projection["year"].map(dict(zip(np.ceil(times), observed, strict=True))))
    if exposure is not None:
        projection["scenario_rate"] = np.where(years >= last, rate * effect, np.nan)
        projection["avoided"] = np.where(years > last, -(deaths * change).sum(axis=(0, 1)) + 0.0, np.nan)
    summary = {
        "standard": standard if isinstance(standard, str) else "own",
        "max_age": max_age,
        "last_year": last,
        "baseline_year": baseline_year,
        "target_year": target_year,
        **whole.iloc[0].to_dict(),
        **({} if exposure is None else {"exposure_change": 100 * (effect[-1] - 1)}),
    }
    summary |= {"financial_years": True} if periods.are_financial else {}
    summary |= doubts_of_counts(panel, RECENT_YEARS)
    if "leaps" not in summary:
        summary |= impossible_change(100 * (rate[-1] / rate[-2] - 1), panel.source)
    is_of_age = np.reshape(adding.any(axis=0), (-1, 1))
    fitted = panel.after(EARLY_YEARS, recent).after("ages above max_age left out", recent & is_of_age)
    account = fitted.account.frame()
    if not panel.by_region:
        no_courses = projection.iloc[:0, :1].assign(region="")
        return Scenario(projection, summary, projection, no_courses, sites, account=account)

    from riskatlas.estimators.numerics.local import local_trends

    if regions is None:
        note(
            "{source}: without regions=, each region's trend leans on the whole, not on its neighbours.",
            source=panel.source,
        )
    lately = times > min(last - _LOCAL_YEARS, times[-3] - 1)
    common = surface.rates(times[lately])
    # By sex, so that a region is not marked for having more men.
    by_sex, exposure_by_sex = (adding @ part[..., recent][..., lately] for part in (panel.cases, panel.exposure))
    sex_rates = by_sex.sum(axis=0) / exposure_by_sex.sum(axis=0).clip(1e-300)
    expected = (exposure_by_sex * sex_rates).sum(axis=1)
    ratio = weighted(cases[..., lately].transpose(0, 2, 1), expected.transpose(0, 2, 1), weights * common.T)
    local = local_trends(ratio.cases, ratio.expected, times[lately], panel.keys, regions)
    log_ratio, sd = local.at(years)
    # A region may follow any share of the bend, and a uniform share has a mean square of a third.
    strayed = local.straying(times[lately], years) + _bend(np.log(rate), years, times[lately]) ** 2 / 3
    rate, variance = rate * np.exp(log_ratio), variance + sd**2 + strayed
    change_variance = change_variance + (local.slope_sd * (target_year - baseline_year)) ** 2 + strayed[:, -1]
    table = outlook.of(rate, variance, change_variance, *_totals(deaths * np.exp(log_ratio)[:, None], change))
    table = table.set_axis(panel.keys).reindex(panel.order).rename_axis("region").reset_index()
    shown = years >= last
    courses = pd.DataFrame({"region": panel.keys.repeat(shown.sum()), "year": np.tile(years[shown], len(rate))})
    courses = courses.assign(**_limits(rate[:, shown].ravel(), variance[:, shown].ravel())).dropna()
    return Scenario(table, summary, projection, courses.reset_index(drop=True), sites, account=account)


def _bend(log_rate: np.ndarray, years: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """How far the whole's projection leaves the pace of the years `fitted`."""
    first, last = np.interp(fitted[[0, -1]], years, log_rate)
    steady = last + (last - first) / (fitted[-1] - fitted[0]) * (years - fitted[-1])
    return np.where(years > fitted[-1], log_rate - steady, 0)


def _age_groups(panel: Panel, standard: pd.Series, max_age: int | None) -> tuple[Ages, np.ndarray, np.ndarray]:
    """The groups of the adjusted rate, their weights, and the matrix that adds the panel's ages into them."""
    if "age" not in panel.columns:
        raise InputError("there is no column for age, and the projection is of an age-adjusted rate. Add one.")
    places, weights = age_weights(ages.spans(panel.ages.labels), standard, max_age, panel.source)
    groups = Ages.of(weights.index)
    adding = np.array([[places.get(label) == group for label in panel.ages.labels] for group in groups.labels], float)
    return groups, weights[list(groups.labels)].to_numpy(), adding


def _people_by_year(panel: Panel, future: Future | None, years: np.ndarray) -> np.ndarray:
    """Region x age x year: straight lines between the populations that are known, and level beyond them."""
    people = panel.population.sum(axis=1) / panel.periods.widths
    # A cell that is blank in the last period keeps its latest population.
    known = np.take_along_axis(people, (people > 0).cumsum(axis=-1).argmax(axis=-1)[..., None], -1)
    times = panel.periods.middles[-1:]
    if future is not None:
        known = np.concatenate([known, future.population.sum(axis=1) / future.periods.widths], axis=-1)
        times = np.concatenate([times, future.periods.middles])
        if future.periods.starts[-1] + future.periods.widths[-1] <= years[-1]:
            note("The future population ends in {labels}, and was held from then on.", labels=future.periods.labels[-1])
    return known @ np.array([np.interp(years, times, one) for one in np.eye(len(times))])


def _totals(deaths: np.ndarray, change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return deaths.sum(axis=(1, 2)), -(deaths * change).sum(axis=(1, 2)) + 0.0


def _limits(rate: np.ndarray, variance: np.ndarray) -> dict[str, np.ndarray]:
    error_factor = np.exp(np.minimum(Z * np.sqrt(variance), 50))
    return {"rate": rate, "lower": rate / error_factor, "upper": rate * error_factor}


class _Outlook:
    """The figures for the target year."""

    def __init__(self, base: int, effect: np.ndarray | None, rate: float | None, reduction: float | None) -> None:
        self.base, self.effect, self.target_rate, self.reduction = base, effect, rate, reduction

    def of(
        self,
        rate: np.ndarray,
        variance: np.ndarray,
        change_variance: np.ndarray,
        deaths: np.ndarray,
        avoided: np.ndarray,
    ) -> pd.DataFrame:
        """`rate` and the `variance` of its logarithm are regions by years."""
        baseline, final = rate[:, self.base], rate[:, -1]
        table = pd.DataFrame({"baseline": baseline, **_limits(final, variance[:, -1])})
        for name, ratio in _limits(final / baseline, change_variance).items():
            table["change" if name == "rate" else f"change_{name}"] = 100 * (ratio - 1)
        table["deaths"] = deaths
        finals = {"": final}
        if self.effect is not None:
            finals["scenario_"] = final * self.effect[-1]
            table = table.assign(scenario_rate=finals["scenario_"], avoided=avoided)
        if self.target_rate is not None:
            table["target"], sd = self.target_rate + 0 * baseline, np.sqrt(variance[:, -1])
        elif self.reduction is not None:
            table["target"], sd = (1 - self.reduction) * baseline, np.sqrt(change_variance)
        for prefix, value in finals.items() if "target" in table else ():
            with np.errstate(divide="ignore", invalid="ignore"):
                table[f"{prefix}probability"] = ndtr(np.log(table["target"] / value) / sd)
        return table
