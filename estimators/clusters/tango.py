"""Tango's maximised excess events test, MEET (section 6.1)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskatlas.core import progress
from riskatlas.core.translation import message
from riskatlas.estimators.clusters import adjustment
from riskatlas.estimators.clusters.closeness import choose_scales
from riskatlas.estimators.clusters.closeness_matrices import Matrices
from riskatlas.estimators.clusters.coarse import Coarse
from riskatlas.estimators.clusters.overdispersion import Overdispersion
from riskatlas.estimators.clusters.tango_index import Moments, contributions
from riskatlas.estimators.inputs.areas import by_area
from riskatlas.estimators.inputs.cells import Strata
from riskatlas.estimators.numerics.null import Null, monte_carlo_p, require_simulation
from riskatlas.estimators.result import Result
from riskatlas.geo.regions import Regions, require_regions
from riskatlas.tables.counts import column_names

# The exact moments cost the cube of the number of regions. Past this many they are simulated, as they
# are for any null but the multinomial.
EXACT_MOMENTS_UP_TO = 3500
_PILOT_REPLICATES = 1000
_ENOUGH_FOR_MOMENTS = 999


@dataclass(frozen=True, eq=False, repr=False)
class Tango(Result):
    """The result of `tango`, which describes its columns."""

    profile: pd.DataFrame

    kind = "tango"


def tango(
    counts: pd.DataFrame,
    regions: Regions,
    scales_km: float | Sequence[float] | None = None,
    replicates: int = 999,
    *,
    seed: int = 0,
    strata: Strata = None,
    overdispersion: bool = False,
    covariates: str | Sequence[str] | None = None,
    quick: bool = False,
) -> "Tango":
    """Test whether cases cluster anywhere, at any scale.

    The index is (r - p)' A (r - p), where r and p are the regions' shares of observed and expected cases and
    a = exp(-4 (d / scale)^2). Its smallest p-value over `scales_km` is compared with those of `replicates`
    maps simulated by age, sex and `strata`, which corrects for the search. By default there are 20 scales,
    up to a quarter of the largest distance.

    `.profile` has the index and its uncorrected p-value at each scale. `contribution` is each region's
    percentage of the index at the best scale; a deficit contributes as an excess does. Regions with no data
    are left out.

    Parameters
    ----------
    counts : DataFrame
        `region`, `cases`, and `expected` or `population`; perhaps `age`, `sex` and `year`.
    regions : Regions
        The map, from `read_regions`.
    scales_km : float or list of float, optional
        The scales of closeness to try.
    replicates : int
        The number of simulated maps.
    seed : int
        The seed of the simulation.
    strata : str or list of str, optional
        Further columns to adjust for, beside age and sex.
    overdispersion : bool
        Whether the simulated maps have the areas' own variation beyond Poisson's, where that is clear.
    covariates : str or list of str, optional
        Numeric columns of `counts` or of the boundaries, such as deprivation. The expected cases allow for them.
    quick : bool
        For large maps: at each scale, regions within a quarter of it count as one place.

    Returns
    -------
    Tango
        `.summary` has `p_value`, `scale_km`, `statistic`, `dispersion` (1 for Poisson counts) and `areas_differ`.
        `.table` has `region`, `cases`, `expected`, `contribution` and `excess`.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    Tango T (2000). Statistics in Medicine 19, 191-204.

    Examples
    --------
    >>> tokyo = ra.example("tokyo")
    >>> ra.tango(tokyo["counts"], tokyo["regions"], replicates=99).summary["p_value"]
    0.01
    """
    require_regions(regions)
    require_simulation(replicates, seed)
    names = column_names(covariates)
    areas = adjustment.adjusted_for(by_area(counts, regions, strata).require(2), counts, regions, names)
    rows = regions.index.get_indexer(areas.keys)
    centres = regions.centres[rows]
    scales = choose_scales(scales_km, centres)
    null = Null.of(areas)
    variation = Overdispersion.of(areas, regions, null.expected)
    null = variation.added_to(null, overdispersion)
    exact = not quick and len(centres) <= EXACT_MOMENTS_UP_TO and not null.extra_variance.any()
    # Many replicates give the moments themselves. Few would fit their own too well, and make the test too ready.
    pilot = 0 if exact or replicates >= _ENOUGH_FOR_MOMENTS else _PILOT_REPLICATES

    with progress.task(message("Tango's test"), replicates + pilot) as advance:
        key = ("closeness", quick, rows.tobytes(), *scales)
        matrices: Any = regions.memo.once(key, lambda: Coarse(centres, scales) if quick else Matrices(centres, scales))

        def index_of(cases: np.ndarray) -> np.ndarray:
            return matrices.indices(((cases - null.expected) / null.total).take(matrices.order, axis=1), advance)

        batches = null.batches(replicates, seed)
        first = index_of(np.vstack([areas.cases, next(batches)]))
        values = np.hstack([first, *map(index_of, batches)])
        if exact:
            moments = Moments.from_traces(null, matrices)
        elif pilot:
            batches = null.batches(pilot, np.random.SeedSequence([seed, 1]))
            moments = Moments.from_sample(np.hstack([index_of(batch) for batch in batches]))
        else:
            moments = Moments.from_sample(values[:, 1:])

    log_p = moments.log_p(values)
    best = int(np.argmin(log_p[:, 0].round(9)))
    surprise = -log_p.min(axis=0)
    excess = (areas.cases - null.expected) / null.total
    terms = matrices.contributions(excess, best) if quick else contributions(excess, centres, scales[best])
    share = 100 * terms / terms.sum() if terms.sum() > 1e-24 else np.zeros(len(terms))
    profile = {"scale_km": scales, "statistic": values[:, 0], "p_value": np.exp(log_p[:, 0])}
    return Tango(
        areas.table(contribution=share, excess=areas.cases - null.expected),
        {
            "p_value": float(monte_carlo_p(surprise[0], surprise[1:])),
            "scale_km": scales[best],
            "statistic": terms.sum(),
            "replicates": replicates,
            "seed": seed,
            **variation.summary(overdispersion),
            **adjustment.stated(names),
            "quick": quick,
        },
        pd.DataFrame(profile).assign(log10_p=log_p[:, 0] / np.log(10)),
        account=areas.account,
    )
