"""Survival by region: the excess-hazard model with a BYM2 effect, and the net survival that it implies."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from riskatlas.core.errors import blaming, plural
from riskatlas.core.notes import note
from riskatlas.estimators.numerics.field.approximation import approximate
from riskatlas.estimators.numerics.field.heavy_tails import with_heavy_tails
from riskatlas.estimators.numerics.field.model import Model, Priors
from riskatlas.estimators.numerics.field.posterior import Estimates
from riskatlas.estimators.numerics.field.smoother import graph_of
from riskatlas.estimators.numerics.limits import Z
from riskatlas.estimators.survival.age_standards import AgeStandard
from riskatlas.estimators.survival.background import Background
from riskatlas.estimators.survival.case_mix import CaseMix, case_mix, exposure_of
from riskatlas.estimators.survival.cohort import Cohort
from riskatlas.estimators.survival.confounders import confounders
from riskatlas.estimators.survival.curves import estimate, grace
from riskatlas.estimators.survival.excess import Exposure, Fit, fit_excess
from riskatlas.estimators.survival.groups import categories
from riskatlas.estimators.survival.likelihood import ExcessLikelihood
from riskatlas.estimators.survival.settings import Settings
from riskatlas.tables.patients import YEAR, Records

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions

_PRIORS = Priors.stated((1.0, 0.01), (1.0, 1.0), 1000.0)
_FEWEST_EXCESS_DEATHS = 10
_RATIO = ("excess_hazard_ratio", "ratio_lower", "ratio_upper", "exceedance", "own_ratio", "precision")
_NET = ("relative", "se", "lower", "upper")


@dataclass(frozen=True, eq=False)
class Regional:
    table: pd.DataFrame
    coefficients: pd.DataFrame | None
    summary: dict[str, Any]


def by_region(
    records: Records,
    cohort: Cohort,
    background: Background,
    regions: "Regions | None",
    settings: Settings,
    covariates: list[str],
    standard: AgeStandard | None,
) -> Regional:
    region, keys = _regions_of(records, cohort, regions)
    placed = np.flatnonzero(region >= 0)
    summary: dict[str, Any] = {"without_region": len(cohort) - len(placed), "covariates": covariates}
    if len(placed) < len(cohort):
        note(
            "{source}: the map leaves out {patients} with no region.",
            source=records.source,
            patients=plural(summary["without_region"], "patient"),
        )
        cohort, background, region = cohort.take(placed), background.take(placed), region[placed]
    times = np.array(settings.times)
    own = estimate(cohort, background, region, len(keys), settings).columns(np.searchsorted(settings.grid, times))
    own |= {"own_relative": own["relative"], "own_se": own["se"]}
    table = pd.DataFrame(own, pd.MultiIndex.from_product([keys, times], names=["region", "time"]))
    table[[*_NET, *_RATIO]] = np.nan

    reached = times[(times > settings.conditional_on) & (times * YEAR - grace(times) <= cohort.exit.max())]
    if cohort.entry.min() > settings.conditional_on * YEAR + 31:
        reached = reached[:0]
    summary["map_time"] = 5.0 if 5 in reached else reached[-1] if len(reached) else times[-1]
    unasked = confounders(records, cohort, covariates, settings)
    summary["confounders"] = list(unasked)
    model = None
    if len(reached):
        mix = case_mix(records, cohort, covariates, unasked, settings.conditional_on, reached[-1])
        model = _fit(mix, cohort, background, region, len(keys))
    coefficients = None
    if model is None:
        note(
            "{source}: there are too few excess deaths to model, so regions have only their own estimates.",
            source=records.source,
        )
    else:
        ratio, figures = _smooth(model, keys, regions, records.source)
        summary |= figures
        columns = (ratio.mean, ratio.lower, ratio.upper, ratio.exceedance, *model.unsmoothed)
        for name, values in zip(_RATIO, columns, strict=True):
            table[name] = pd.Series(values, keys[model.watched]).reindex(keys).to_numpy().repeat(len(times))
        weights = _standard_patients(model.mix, cohort, standard)
        net = np.full((len(keys), len(times), len(_NET)), np.nan)
        if weights is not None:
            for place in np.flatnonzero(np.isin(times, reached)):
                net[model.watched, place], average = _net_survival(model, ratio, weights, times[place])
                summary |= {"map_average": average} if times[place] == summary["map_time"] else {}
        table[list(_NET)] = net.reshape(-1, len(_NET))
        coefficients = _coefficients(model)
    order = keys if regions is None else regions.keys
    table = table.reindex(pd.MultiIndex.from_product([order, times], names=["region", "time"]))
    return Regional(table.reset_index(), coefficients, summary)


def _regions_of(records: Records, cohort: Cohort, regions: "Regions | None") -> tuple[np.ndarray, pd.Index]:
    """Each patient's place among the sorted keys that have patients, or -1."""
    places, levels = categories(records, cohort, "region", None)
    cells = pd.Series(levels.dropna(), dtype="str")
    if regions is None:
        note(
            "{source}: no regions= were given, so each region leans on the whole, not on its neighbours.",
            source=records.source,
        )
    else:
        with blaming(records.source):
            cells = regions.match(cells, records.source)
    codes, keys = pd.factorize(cells, sort=True)
    return np.append(codes, -1)[places], keys


@dataclass(frozen=True, eq=False)
class _Fitted:
    mix: CaseMix
    exposure: Exposure
    fit: Fit
    # Which regions have time at risk. The rest is for those alone.
    watched: np.ndarray
    likelihood: ExcessLikelihood
    # Each one's own ratio, and its precision if the true ratio is 1.
    unsmoothed: tuple[np.ndarray, np.ndarray]
    # Of all the deaths that the model expects.
    excess_share: float


def _fit(mix: CaseMix, cohort: Cohort, background: Background, region: np.ndarray, size: int) -> _Fitted | None:
    start, end = mix.cuts[[0, -1]]
    exposure = exposure_of(mix, cohort, background, region, size)
    first, last = (background.up_to(np.clip(days, start * YEAR, end * YEAR))[0] for days in (cohort.entry, cohort.exit))
    deaths, usual = np.bincount(exposure.region, minlength=size), np.bincount(region, last - first, size)
    excess_deaths, intervals = deaths.sum() - usual.sum(), len(mix.cuts) - 1
    watched = exposure.years.sum(axis=1) > 0
    if excess_deaths < max(_FEWEST_EXCESS_DEATHS, Z * np.sqrt(usual.sum())) or watched.sum() < 2:
        return None
    level = np.arange(mix.design.shape[2]) < intervals
    pooled = fit_excess(exposure, level * np.log(excess_deaths / exposure.years.sum()), 1e-6)
    # With the regions in the model, their differences do not pass for effects of the case mix.
    excess = (exposure.years @ exposure.rates(pooled.terms))[watched]
    gaps, precision = (deaths - usual)[watched] / excess - 1, excess**2 / (excess + usual[watched])
    spread = (precision * (precision * gaps**2 - 1)).sum() / (precision**2).sum()
    fit = fit_excess(exposure, pooled.terms, float(np.sqrt(np.clip(spread, 1e-4, 1))))

    def likelihood(terms: np.ndarray) -> tuple[ExcessLikelihood, np.ndarray]:
        rates = exposure.rates(terms)
        log_odds = np.log(rates[exposure.cell] / np.maximum(exposure.background, 1e-300))
        expected = (exposure.years @ rates)[watched]
        return ExcessLikelihood((np.cumsum(watched) - 1)[exposure.region], log_odds, expected), expected

    # A ratio of 1 is that of all the patients together.
    joint = likelihood(fit.terms)[0]
    shift = minimize_scalar(
        lambda eta: -joint.log(np.full(watched.sum(), eta)).sum(), bounds=(-3, 3), method="bounded"
    ).x
    fit = replace(fit, terms=fit.terms + shift * level)
    final, excess = likelihood(fit.terms)
    unsmoothed = (deaths - usual)[watched] / excess, excess**2 / (excess + usual[watched])
    return _Fitted(mix, exposure, fit, watched, final, unsmoothed, excess.sum() / (excess.sum() + usual.sum()))


def _smooth(model: _Fitted, keys: pd.Index, regions: "Regions | None", source: str) -> tuple[Estimates, dict[str, Any]]:
    icar, places = graph_of(keys[model.watched], regions)
    posterior = approximate(Model(icar, places, np.ones((len(places), 1)), model.likelihood, _PRIORS))
    if not (posterior.converged and model.fit.converged):
        note(
            "{source}: the model of survival by region did not settle, so its limits are rough. Use larger regions.",
            source=source,
        )
    sigma, phi = posterior.variation.mean
    figures = {"sigma": sigma, "sigma_lower": posterior.variation.lower[0], "sigma_upper": posterior.variation.upper[0]}
    ratio = with_heavy_tails(posterior.ratio, model.likelihood)
    return ratio, figures | {"phi": None if regions is None else phi, "excess_share": model.excess_share}


def _standard_patients(mix: CaseMix, cohort: Cohort, standard: AgeStandard | None) -> np.ndarray | None:
    """Each kind's share of the whole map's patients, reweighted to the age standard."""
    weight = np.full(len(cohort), 1 / len(cohort))
    if standard and standard.weights is not None:
        group = standard.group_of[cohort.completed_age]
        sizes = np.bincount(group, minlength=len(standard.labels))
        if standard.weights[sizes == 0].sum() > 0.01:
            return None
        weight = standard.weights[group] / sizes[group]
    return np.bincount(mix.kind, weight) / weight.sum()


def _net_survival(model: _Fitted, ratio: Estimates, weights: np.ndarray, years: float) -> tuple[np.ndarray, float]:
    """Regions by estimate, error and limits; and the survival at a ratio of 1."""
    mix, exposure, fit = model.mix, model.exposure, model.fit
    pieces = mix.cumulative(fit.terms, years)
    hazard = pieces.sum(axis=1)
    # The field has allowed for the error in the overall level. The error in the other terms adds to it.
    pull = (weights * np.exp(-hazard))[:, None] * pieces
    rates = exposure.rates(fit.terms)[exposure.cell]
    informed = np.bincount(exposure.cell, (rates / (rates + exposure.background)) ** 2, len(exposure.design))
    contrast = np.einsum("c,ct->t", pull.ravel() / pull.sum() - informed / informed.sum(), exposure.design)
    further = Z**2 * max(contrast @ fit.covariance @ contrast, 0)
    centre = np.log(ratio.mean) - np.log1p((ratio.sd / ratio.mean) ** 2) / 2
    below, above = (np.sqrt((np.log(limit) - centre) ** 2 + further) for limit in (ratio.lower, ratio.upper))
    etas = np.array([centre, centre + above, centre - below])
    grid = np.linspace(etas.min(), etas.max(), 200)
    value, lower, upper = np.interp(etas, grid, [(weights * np.exp(-hazard * np.exp(eta))).sum() for eta in grid])
    return np.column_stack([value, (upper - lower) / (2 * Z), lower, upper]), float((weights * np.exp(-hazard)).sum())


def _coefficients(model: _Fitted) -> pd.DataFrame:
    first = len(model.mix.cuts) - 1
    value, sd = (
        numbers[first:] / model.mix.units for numbers in (model.fit.terms, np.sqrt(np.diag(model.fit.covariance)))
    )
    with np.errstate(over="ignore"):
        ratios = np.exp([value, value - Z * sd, value + Z * sd])
    return pd.DataFrame({"term": model.mix.names, **dict(zip(_RATIO[:3], ratios, strict=True))})
