"""Moran's I, global and local, of the empirical Bayes index."""

import numpy as np
import pandas as pd
from scipy import sparse

from riskatlas.core import progress
from riskatlas.core.errors import InputError, listing
from riskatlas.core.notes import note
from riskatlas.estimators.clusters.permutations import benjamini_hochberg, global_p, local_p
from riskatlas.estimators.inputs.areas import by_area
from riskatlas.estimators.inputs.cells import Strata
from riskatlas.estimators.numerics.null import require_simulation
from riskatlas.estimators.result import Result
from riskatlas.geo.regions import Regions, require_regions

NO_PATTERN = "not significant"
# The quadrants of the scatter plot, anticlockwise: the region first, then its neighbours.
_QUADRANTS = ("high-high", "low-high", "low-low", "high-low")


class Moran(Result):
    kind = "moran"


def moran(
    counts: pd.DataFrame,
    regions: Regions,
    *,
    replicates: int = 9999,
    false_discovery_rate: float = 0.05,
    seed: int = 0,
    strata: Strata = None,
) -> "Moran":
    """Test whether neighbours have like risks, over the whole map and around each region.

    The `index` is Assunção and Reis's: each ratio's departure from the overall one, over its standard
    deviation. Weights are row-standardised. The global `p_value` is one-sided, by permutation. The local ones
    are two-sided, by conditional permutation; `q_value` is their Benjamini-Hochberg adjustment, and `pattern`
    names those within `false_discovery_rate`. A region with no neighbour that has data has no local statistic.
    """
    require_regions(regions)
    require_simulation(replicates, seed)
    if not 0 < false_discovery_rate < 1:
        raise InputError(f"false_discovery_rate={false_discovery_rate!r} cannot be used. Give one between 0 and 1.")
    areas = by_area(counts, regions, strata).require(4)
    rows = regions.index.get_indexer(areas.keys)
    adjacency = regions.adjacency[rows][:, rows]
    degree = adjacency.sum(axis=1)
    if not degree.any():
        raise InputError(f"{areas.source}: no two regions with data are neighbours. Give some with with_neighbours().")
    if not degree.all():
        note(f"No local Moran statistic where no neighbour has data: {listing(areas.keys[degree == 0], 10)}.")
    weights = sparse.csr_array(sparse.diags_array(1 / np.maximum(degree, 1)) @ adjacency)
    weights.sort_indices()
    index = _index(areas.cases, areas.expected * areas.cases.sum() / areas.expected.sum())
    centred = index - index.mean()

    if np.ptp(index) < 1e-9:
        note(f"{areas.source}: every region has the same ratio, so there is no pattern for Moran's I to measure.")
        statistic, p_value, centred = 0.0, 1.0, np.zeros(len(index))
        local, local_p_values = centred, np.ones(len(index))
    else:
        # Not esda, which takes seconds to import, and permutes with the global generator.
        products = centred * (weights @ centred) / (centred * centred).sum()
        statistic, local = products.sum() * len(index) / np.count_nonzero(degree), products * (len(index) - 1)
        with progress.task("Moran's I", 2) as advance:
            p_value = global_p(centred, weights, replicates, seed, regions.memo)
            advance(1)
            local_p_values = local_p(centred, weights, replicates, seed, regions.memo)

    linked = degree > 0
    q_value = np.full(len(index), np.nan)
    q_value[linked] = benjamini_hochberg(local_p_values[linked])
    quadrant = np.where(weights @ centred > 0, np.where(centred > 0, 0, 1), np.where(centred > 0, 3, 2))
    pattern = np.where(q_value <= false_discovery_rate, np.array(_QUADRANTS)[quadrant], NO_PATTERN)
    columns = {"lag": weights @ centred + index.mean(), "statistic": local, "p_value": local_p_values}
    table = areas.table(
        index=index,
        **{name: np.where(linked, values, np.nan) for name, values in columns.items()},
        q_value=q_value,
        pattern=pd.array(np.where(linked, pattern.astype(object), np.nan), dtype="str"),
    )
    settings = {"false_discovery_rate": false_discovery_rate, "replicates": replicates, "seed": seed}
    return Moran(table, {"statistic": statistic, "p_value": p_value, **settings}, account=areas.account)


def _index(cases: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """`expected` sums to the cases, so the overall ratio is 1."""
    if np.allclose(cases, expected, rtol=1e-12):
        return np.zeros(len(cases))
    departure = cases / expected - 1
    between = np.average(departure**2, weights=expected) - 1 / expected.mean()
    variance = between + 1 / expected
    # Where that estimate leaves no variance, the Poisson one stands alone.
    return departure / np.sqrt(np.where(variance * expected > 1e-12, variance, 1 / expected))
