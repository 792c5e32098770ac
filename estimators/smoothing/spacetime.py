"""Smoothing in space and time (Knorr-Held 2000), with BYM2 in space and a random walk in time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import logsumexp

from riskatlas.core.errors import InputError, require_choice
from riskatlas.core.notes import note
from riskatlas.estimators.inputs import completeness
from riskatlas.estimators.inputs.areas import by_area
from riskatlas.estimators.inputs.axes import Periods
from riskatlas.estimators.inputs.cells import Strata
from riskatlas.estimators.last_look.over_time import leaps_of_regions, leaps_of_whole
from riskatlas.estimators.numerics.blas import one_thread
from riskatlas.estimators.numerics.field.mixture import Mixture
from riskatlas.estimators.numerics.field.model import Priors
from riskatlas.estimators.numerics.field.smoother import graph_of
from riskatlas.estimators.numerics.limits import TAIL
from riskatlas.estimators.numerics.spacetime.integration import Contrasts, Integrated, integrate
from riskatlas.estimators.numerics.spacetime.model import INTERACTIONS, Model
from riskatlas.estimators.result import Result
from riskatlas.estimators.smoothing.covariates import INTERCEPT
from riskatlas.estimators.smoothing.yearly import Yearly
from riskatlas.geo.regions import Regions, require_regions
from riskatlas.tables.counts import add_up, column_names, present
from riskatlas.tables.labels.withheld import RANGE

# By the area's level and then its change, each against the whole map's: lower, not clear, higher.
CLASSES = (
    ("low and falling", "low", "low, but closing the gap"),
    ("falling", "like the whole map", "rising"),
    ("high, but closing the gap", "high", "high and rising"),
)
# Multiplications in one factor. Spain's municipalities over 25 years take a tenth of this.
MOST_WORK = 1e12


@dataclass(frozen=True, eq=False, repr=False)
class Spacetime(Result):
    """The result of `spacetime`, which describes its tables."""

    regional: pd.DataFrame
    course: pd.DataFrame
    coefficients: pd.DataFrame

    kind = "spacetime"


def spacetime(
    counts: pd.DataFrame,
    regions: Regions,
    interaction: str | None = "IV",
    *,
    covariates: str | Sequence[str] | None = None,
    sigma_prior: tuple[float, float] = (1.0, 0.01),
    phi_prior: tuple[float, float] = (1.0, 1.0),
    coefficient_variance: float = 1000.0,
    strata: Strata = None,
) -> Spacetime:
    """Each region's relative risk in each period, smoothed towards its neighbours and its other periods.

    cases ~ Poisson(expected * rr), with log rr = X beta + sigma (sqrt(1 - phi) v + sqrt(phi) u) + sigma_t g +
    sigma_st d. v and u are those of `bym`, g is a first-order random walk, and d is the interaction. Expected cases
    that come from populations are at the rates of all the periods together, so rr includes the common course.

    Parameters
    ----------
    counts : DataFrame
        `region`, `year`, `cases`, and `expected` or `population`; perhaps `age` and `sex`. There must be three
        periods or more, which may be uneven. A cell that was not observed is estimated from the others.
    regions : Regions
        The map, from `read_regions`.
    interaction : {"IV", "III", "II", "I", "none"}
        How regions depart from the common course: in lasting ways that neighbours share (IV), afresh in each period
        and with their neighbours (III), in lasting ways of their own (II), or afresh and on their own (I).
    covariates
        Numeric columns of `counts`, with one value a region and period, or of the boundaries.
    sigma_prior, phi_prior, coefficient_variance
        As in `bym`. `sigma_prior` holds for sigma, sigma_t and sigma_st.
    strata : str or list of str, optional
        Further columns to adjust for, beside age and sex.

    Returns
    -------
    Spacetime
        `.table` has `region`, `year`, `cases`, `expected`, `rr`, `sd`, `lower`, `upper` and `exceedance`, which is
        P(rr > 1). `.course` has the same for the whole map. `.regional` sets each region against the whole map: its
        `level` as a ratio, its `change` in percent a year, their limits, the probabilities `higher` and `worse`, and
        its `class`. `.summary` has the scales, each part's share of the variance, and `waic`.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    Knorr-Held L (2000). Statistics in Medicine 19, 2555-2567.
    Goicoa T, Adin A, Ugarte MD, Hodges JS (2018). Stochastic Environmental Research and Risk Assessment 32, 749-770.

    Examples
    --------
    >>> tokyo = ra.example("tokyo")
    >>> years = pd.concat(tokyo["counts"].assign(year=year) for year in (1990, 1991, 1992))
    >>> ra.spacetime(years, tokyo["regions"]).course["year"].tolist()
    [1990, 1991, 1992]
    """
    interaction = "none" if interaction is None else interaction
    require_choice("interaction", interaction, INTERACTIONS)
    require_regions(regions)
    priors = Priors.stated(sigma_prior, phi_prior, coefficient_variance)
    names = column_names(covariates)
    yearly = Yearly.of(by_area(counts, regions, strata, ranges=True, over_time=True, by_period=True).require(2))
    # In the order of the keys, as the graph is.
    icar, places = graph_of(yearly.areas.keys, regions)

    def on_graph(values: np.ndarray) -> np.ndarray:
        whole = np.zeros((icar.size, *values.shape[1:]), values.dtype)
        whole[places] = values
        return whole

    times = yearly.periods.to_numpy()
    design = on_graph(yearly.design(counts, regions, names))
    with one_thread():
        model = Model(icar, times, interaction, on_graph(yearly.observed), design, yearly.likelihood(), priors)
        _require_size(model, yearly)
        centred = times - times.mean()
        over_time = np.array([np.full(len(times), 1 / len(times)), centred / (centred @ centred)])
        found = integrate(model, Contrasts(on_graph(_shares(yearly, yearly.cases)), over_time))
    if not found.converged:
        note(
            "{source}: the space-time fit did not settle, so its limits may be wrong. Try a simpler interaction, or "
            "longer periods.",
            source=yearly.areas.source,
        )
    cells = (
        found.moments["cells"].reshape(3, -1, icar.size, len(times))[:, :, places].reshape(3, len(found.weights), -1)
    )
    ratios = _ratios(found.weights, cells)
    _note_extra_variation(yearly, ratios, interaction)
    summary = _variation(model, found) | _fit(model, found.weights, cells[:, :, yearly.observed.ravel()])
    summary |= {"interaction": interaction, "covariates": names, "periods": yearly.periods.index.tolist()}
    summary |= _doubts(yearly)
    summary["priors"] = {"sigma": sigma_prior, "phi": phi_prior, "coefficient_variance": coefficient_variance}
    contrasts = found.moments["areas"].reshape(3, -1, icar.size, 2)[:, :, places]
    return Spacetime(
        _table(yearly, ratios),
        summary,
        _regional(yearly, found.weights, contrasts, interaction),
        _course(yearly, found, ratios["rr"]),
        _coefficients(found, names),
        account=yearly.areas.account,
    )


def _require_size(model: Model, yearly: Yearly) -> None:
    if model.fronts.cost > MOST_WORK:
        raise InputError(
            "{source}: {regions:,} regions by {periods} periods are too many for this interaction. Join the periods "
            "into longer ones, or give interaction='II'.",
            source=yearly.areas.source,
            regions=model.icar.size,
            periods=len(yearly.periods),
        )


def _note_extra_variation(yearly: Yearly, ratios: dict[str, np.ndarray], interaction: str) -> None:
    """By Pearson's statistic. Shocks to single cells, which only type I expects, leave the others' limits narrow."""
    cases, mean = yearly.stated["cases"].to_numpy(float), yearly.expected.ravel() * ratios["rr"]
    used = (mean >= 1) & ~np.isnan(cases)
    degrees = (1 - mean * (ratios["sd"] / ratios["rr"]) ** 2)[used].sum()
    if interaction == "I" or degrees < 20:
        return
    dispersion = ((cases - mean)[used] ** 2 / mean[used]).sum() / degrees
    if dispersion > max(1.1, 1 + 3 * np.sqrt(2 / degrees)):
        note(
            "{source}: the counts vary {dispersion:.1f} times as much as the space-time model expects, so its limits "
            "for single periods are too narrow. Try interaction='I', and compare waic.",
            source=yearly.areas.source,
            dispersion=dispersion,
        )


def _doubts(yearly: Yearly) -> dict[str, Any]:
    """The last look: counts that leap from one period to the next are a fault of the data, and no change of risk."""
    cases, periods, source = yearly.cases, Periods(tuple(yearly.periods.index)), yearly.areas.source
    steady = yearly.expected * (cases.sum(axis=1) / yearly.expected.sum(axis=1))[:, None]
    on_course = steady * cases.sum(axis=0) / np.maximum(steady.sum(axis=0), 1e-300)
    doubts = leaps_of_whole(cases.sum(axis=0), steady.sum(axis=0), periods, source)
    return doubts | leaps_of_regions(cases, on_course, yearly.areas.keys, periods, source)


def _shares(yearly: Yearly, amounts: np.ndarray) -> np.ndarray:
    """Each region's share in a usual period. It is fixed, so that a change of the regions is no change of risk."""
    by_period = amounts / np.maximum(amounts.sum(axis=0), 1e-300)
    shares = by_period.sum(axis=1) / yearly.observed.sum(axis=1)
    return shares / shares.sum()


def _limits(mixture: Mixture) -> np.ndarray:
    return np.array([mixture.quantile(TAIL), mixture.quantile(1 - TAIL)])


def _ratios(weights: np.ndarray, moments: np.ndarray) -> dict[str, np.ndarray]:
    """From the cumulants of the logarithm."""
    mean, variance, third = moments
    # The expansion is of first order, and cannot be trusted with more skewness than this.
    third = np.clip(third, -(variance**1.5), variance**1.5)
    own = np.exp(mean + variance / 2 + third / 6)
    rr = weights @ own
    spread = own**2 * np.expm1(variance * np.exp(third / variance))
    logarithm = Mixture(weights, mean, variance, third)
    lower, upper = np.exp(_limits(logarithm))
    sd = np.sqrt(weights @ (spread + (own - rr) ** 2))
    return {"rr": rr, "sd": sd, "lower": lower, "upper": upper, "exceedance": logarithm.above(0)}


def _with_years(table: pd.DataFrame) -> pd.DataFrame:
    """Calendar years as numbers, and whole counts as such."""
    whole = {"year": table["year"].str.isdigit().all(), "cases": table["cases"].notna().all()}
    return table.astype({column: int for column, is_whole in whole.items() if is_whole})


def _table(yearly: Yearly, ratios: dict[str, np.ndarray]) -> pd.DataFrame:
    table = yearly.stated.assign(**completeness.widened_ratios(ratios, yearly.error("shared").ravel()))
    if yearly.errors is not None:
        table["completeness"] = yearly.errors["completeness"]
    every = pd.MultiIndex.from_product([yearly.areas.totals.index, yearly.periods.index], names=["region", "year"])
    return _with_years(table.reindex(every).reset_index())


def _regional(yearly: Yearly, weights: np.ndarray, contrasts: np.ndarray, interaction: str) -> pd.DataFrame:
    level, change = (Mixture(weights, *contrasts[..., column]) for column in range(2))
    columns = {
        "level": np.exp(level.mean),
        **dict(zip(("level_lower", "level_upper"), np.exp(_limits(level)), strict=True)),
    }
    columns["higher"] = level.above(0)
    columns["change"] = 100 * np.expm1(change.mean)
    columns["change_lower"], columns["change_upper"] = 100 * np.expm1(_limits(change))
    columns["worse"] = change.above(0)
    if interaction == "none":
        # Only a covariate could then set a region's change apart.
        columns["worse"] = np.where(change.sd < 1e-8, 0.5, columns["worse"])
    sides = [np.digitize(columns[name], [TAIL, 1 - TAIL]) for name in ("higher", "worse")]
    columns["class"] = np.array(CLASSES)[sides[0], sides[1]]
    return yearly.areas.table(**columns).drop(columns="completeness", errors="ignore")


def _course(yearly: Yearly, found: Integrated, rr: np.ndarray) -> pd.DataFrame:
    """The mean of the regions' ratios, weighted by their expected cases. The spread is that of its logarithm."""
    mean, variance, third = found.moments["whole"]
    whole = _shares(yearly, yearly.expected) @ rr.reshape(yearly.observed.shape)
    offset = np.log(whole / (found.weights @ np.exp(mean + variance / 2)))
    ratios = _ratios(found.weights, np.array([mean + offset, variance, third]))
    shared = (yearly.error("shared") * yearly.expected).sum(axis=0) / yearly.expected.sum(axis=0)
    stated = yearly.stated.dropna(subset="expected").reset_index()
    sums = add_up(stated, ["year"]).set_index("year").reindex(yearly.periods.index).rename_axis("year")
    sums = sums[["cases", "expected", *present(sums, RANGE)]]
    return _with_years(sums.assign(**completeness.widened_ratios(ratios, shared)).reset_index())


def _coefficients(found: Integrated, names: list[str]) -> pd.DataFrame:
    terms = Mixture(found.weights, *found.moments["coefficients"])
    with np.errstate(over="ignore"):
        rr, lower, upper = np.exp([terms.mean, *_limits(terms)])
    return pd.DataFrame(
        {"term": [INTERCEPT, *names], "rr": rr, "lower": lower, "upper": upper, "estimate": terms.mean, "sd": terms.sd}
    )


def _variation(model: Model, found: Integrated) -> dict[str, Any]:
    """Each part is scaled to a typical variance of 1, so its share is that of its squared scale."""
    weights = found.position_weights
    centre = weights @ found.positions
    scores = Mixture(
        np.ones(1),
        *(own[None] for own in (centre, *(weights @ (found.positions - centre) ** power for power in (2, 3)))),
    )
    values = model.parameters(found.positions)
    mean = weights @ values
    lower, upper = model.parameters(_limits(scores))
    parts = {"": mean, "_sd": np.sqrt(weights @ (values - mean) ** 2), "_lower": lower, "_upper": upper}
    names = ("sigma", "phi", "sigma_t", "sigma_st")[: model.dimensions]
    summary = {name + part: own[place] for place, name in enumerate(names) for part, own in parts.items()}
    variances = np.delete(values, 1, axis=1) ** 2
    shares = [*weights @ (variances / variances.sum(axis=1, keepdims=True)), 0.0]
    return summary | dict(zip(("share_space", "share_time", "share_interaction"), shares, strict=False))


def _fit(model: Model, weights: np.ndarray, moments: np.ndarray) -> dict[str, float]:
    """WAIC (Watanabe 2010), by quadrature over each observed cell's posterior."""
    nodes, heights = hermegauss(9)
    heights /= heights.sum()
    mean = weights @ moments[0]
    variance = weights @ (moments[1] + (moments[0] - mean) ** 2)
    logs = model.likelihood.log(mean + np.sqrt(variance) * nodes[:, None])
    penalty = (heights @ (logs - heights @ logs) ** 2).sum()
    return {"waic": -2 * (logsumexp(logs, axis=0, b=heights[:, None]).sum() - penalty), "effective_parameters": penalty}
