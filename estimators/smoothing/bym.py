"""BYM2 smoothing of counts (Tango, section 5.2, in the scaled form of Riebler et al. 2016)."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, blaming, plural, require_choice, require_seed, require_whole
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.inputs import completeness
from riskatlas.estimators.inputs.areas import Areas, by_area
from riskatlas.estimators.inputs.cells import Strata
from riskatlas.estimators.numerics.field import sampler
from riskatlas.estimators.numerics.field.approximation import approximate
from riskatlas.estimators.numerics.field.model import Model, Priors
from riskatlas.estimators.numerics.field.posterior import Posterior
from riskatlas.estimators.numerics.field.smoother import Tempered, graph_of
from riskatlas.estimators.result import Result
from riskatlas.estimators.smoothing.censored import likelihood_of
from riskatlas.estimators.smoothing.covariates import INTERCEPT, design_matrix, weighted_regression
from riskatlas.estimators.smoothing.groups import COLUMNS, Grouping, Groups
from riskatlas.geo.regions import Regions, require_regions
from riskatlas.tables.counts import column_names

METHODS = ("laplace", "mcmc")
MOST_STORED_DRAWS = 400_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Bym(Result):
    """The result of `bym`, which describes its columns."""

    coefficients: pd.DataFrame
    groups: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS))

    kind = "bym"

    def parts(self) -> dict[str, pd.DataFrame]:
        return {part: frame for part, frame in super().parts().items() if part != "groups" or len(frame)}


def bym(
    counts: pd.DataFrame,
    regions: Regions,
    covariates: str | Sequence[str] | None = None,
    method: str = "laplace",
    *,
    sigma_prior: tuple[float, float] = (1.0, 0.01),
    phi_prior: tuple[float, float] = (1.0, 1.0),
    coefficient_variance: float = 1000.0,
    draws: int = 2000,
    chains: int = 4,
    seed: int = 0,
    strata: Strata = None,
    groups: Groups = None,
) -> Bym:
    """Each region's relative risk, smoothed towards its neighbours and the overall level.

    cases ~ Poisson(expected * rr), with log rr = X beta + sigma (sqrt(1 - phi) v + sqrt(phi) u). v is standard
    normal; u is an intrinsic CAR field, centred and scaled in each connected piece of the regions' graph.
    A region with no data or no people stays in the graph, and has no ratio. A withheld count enters by the chance
    of its range.

    Parameters
    ----------
    counts : DataFrame
        `region`, `cases`, and `expected` or `population`; perhaps `age`, `sex` and `year`.
    regions : Regions
        The map, from `read_regions`.
    covariates
        Numeric columns of `counts`, or of the boundaries, with one value a region. With them, the table also has
        `residual_rr`, the risk that they leave, and `.coefficients` has their rate ratios per unit.
    method
        "laplace", a deterministic approximation, or "mcmc", an exact sampler to check it with. The sampler
        runs `chains` of `draws` from `seed`, and reports R-hat and effective sample sizes.
    sigma_prior, phi_prior, coefficient_variance
        (u, p) for an exponential prior with P(sigma > u) = p; the two shapes of a beta prior; the variance
        of each coefficient's normal prior.
    draws, chains : int
        The sampler's draws in each chain, and its chains.
    seed : int
        The seed of the simulation.
    strata : str or list of str, optional
        Further columns to adjust for, beside age and sex.
    groups : str, list of str or dict, optional
        Larger areas to roll up to: "parent", other columns of `counts` or the boundaries, or each key's group. The
        result's `.groups` then has their cases and ratios, smoothed ones with limits from the joint posterior.

    Returns
    -------
    Bym
        `.table` has `region`, `cases`, `expected`, `rr`, `sd`, `lower`, `upper` and `exceedance`, which is P(rr > 1).
        `.summary` has `sigma`, `phi` and `waic`.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    Besag J, York J, Mollié A (1991). Annals of the Institute of Statistical Mathematics 43, 1-20.
    Riebler A, Sørbye SH, Simpson D, Rue H (2016). Statistical Methods in Medical Research 25, 1145-1165.

    Examples
    --------
    >>> tokyo = ra.example("tokyo")
    >>> table = ra.bym(tokyo["counts"], tokyo["regions"]).table
    >>> bool(table["rr"].between(table["lower"], table["upper"]).all())
    True
    """
    require_choice("method", method, METHODS)
    require_regions(regions)
    priors = Priors.stated(sigma_prior, phi_prior, coefficient_variance)
    areas, names = by_area(counts, regions, strata, ranges=True).require(2), column_names(covariates)
    with blaming(areas.source):
        design = design_matrix(counts, regions, areas.keys, names)
    exact = likelihood_of(counts, areas)
    likelihood = exact if areas.errors is None else Tempered(exact, areas.dispersion)
    model = Model(*graph_of(areas.keys, regions), design, likelihood, priors)
    grouping = Grouping.of(groups, counts, regions, areas)
    shares = grouping.shares if grouping else None

    if method == "mcmc":
        _require_chains(draws, chains, seed, len(areas.keys))
        posterior = sampler.sample(model, draws, chains, seed, shares)
        details = _judge_chains(posterior) | {"draws": draws, "chains": chains, "seed": seed}
    else:
        posterior, details = approximate(model, shares), {}
        _advise_on_approximation(areas, posterior)
    pooled = areas.expected * areas.cases.sum() / areas.expected.sum()
    if not names and not areas.has_ranges and ((areas.cases - pooled) ** 2 / pooled).sum() < (len(pooled) - 1) / 2:
        note(
            "{source}: the counts vary less than chance would make them, so every BYM2 ratio is close to the overall "
            "one.",
            source=areas.source,
        )
    summary = _summary(posterior) | {"method": method, "covariates": names, **details}
    summary["priors"] = {"sigma": sigma_prior, "phi": phi_prior, "coefficient_variance": coefficient_variance}
    rolled_up = [grouping.table(posterior.groups)] if grouping and posterior.groups else []
    coefficients = _coefficients(areas, posterior, design, names)
    return Bym(_table(areas, posterior), summary, coefficients, *rolled_up, account=areas.account)


def _require_chains(draws: int, chains: int, seed: int, regions: int) -> None:
    require_whole("draws", draws, 20, 1_000_000)
    require_whole("chains", chains, 1, 64)
    require_seed(seed)
    if draws * chains * regions > MOST_STORED_DRAWS:
        raise InputError(
            "{chains} chains of {draws:,} draws of {regions:,} regions are more than {most_stored_draws:,} values to "
            "hold. Ask for fewer draws, or check a part of the map.",
            chains=chains,
            draws=draws,
            regions=regions,
            most_stored_draws=MOST_STORED_DRAWS,
        )


def _judge_chains(posterior: Posterior) -> dict[str, Any]:
    found = posterior.diagnostics
    r_hat = max(found["r_hat"].max(), found["parameter_r_hat"].max())
    size = min(found["ess"].min(), found["parameter_ess"].min())
    if not posterior.converged:
        note(
            "The MCMC chains have not mixed well enough to publish: the worst R-hat is {r_hat:.3f} (it should be at "
            "most {largest_r_hat}) and the smallest effective sample size is {size:,.0f} (it should be at least "
            "{least_effective_size}). Run it again with more draws.",
            r_hat=r_hat,
            largest_r_hat=sampler.LARGEST_R_HAT,
            size=size,
            least_effective_size=sampler.LEAST_EFFECTIVE_SIZE,
        )
    return {"r_hat": r_hat, "ess": size}


def _advise_on_approximation(areas: Areas, posterior: Posterior) -> None:
    total, regions = areas.cases.sum(), len(areas.keys)
    if not posterior.converged:
        reason = message("the approximation did not settle")
    elif total < 30 or (areas.cases == 0).mean() > 0.5:
        reason = message(
            "the counts are very sparse ({cases} in {regions:,} regions)", cases=plural(total, "case"), regions=regions
        )
    elif posterior.variation.mean[0] > 1.5:
        reason = message("the risks differ very widely")
    else:
        return
    note(
        "{source}: {reason}, so check the BYM2 results with method='mcmc' (--smoothing mcmc).",
        source=areas.source,
        reason=reason,
    )


def _table(areas: Areas, posterior: Posterior) -> pd.DataFrame:
    def named(estimates: object, prefix: str) -> dict[str, np.ndarray]:
        return {prefix + ("rr" if name == "mean" else name): values for name, values in vars(estimates).items()}

    residual = named(posterior.residual, "residual_") if posterior.residual else {}
    diagnostics = {name: values for name, values in posterior.diagnostics.items() if name in ("r_hat", "ess")}
    return areas.table(
        **completeness.widened_ratios(named(posterior.ratio, ""), areas.error("shared")), **residual, **diagnostics
    )


def _summary(posterior: Posterior) -> dict[str, Any]:
    summary = {}
    for place, name in enumerate(("sigma", "phi")):
        summary[name] = posterior.variation.mean[place]
        summary |= {f"{name}_{part}": getattr(posterior.variation, part)[place] for part in ("sd", "lower", "upper")}
    penalty = posterior.penalty.sum()
    return summary | {"waic": -2 * (posterior.log_predictive.sum() - penalty), "effective_parameters": penalty}


def _coefficients(areas: Areas, posterior: Posterior, design: np.ndarray, names: list[str]) -> pd.DataFrame:
    found = posterior.coefficients
    with np.errstate(over="ignore"):
        ratios = {"rr": np.exp(found.mean), "lower": np.exp(found.lower), "upper": np.exp(found.upper)}
    columns = {"term": [INTERCEPT, *names], **ratios, "estimate": found.mean, "sd": found.sd}
    return pd.DataFrame(columns | weighted_regression(areas, design))
