"""Moran's I, global and local, of the empirical Bayes index."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.stats import false_discovery_control

from riskatlas.core import progress
from riskatlas.core.errors import InputError, listing
from riskatlas.core.notes import note
from riskatlas.estimators.clusters import adjustment
from riskatlas.estimators.clusters.permutations import global_p, local_p
from riskatlas.estimators.inputs.areas import by_area
from riskatlas.estimators.inputs.cells import Strata
from riskatlas.estimators.numerics.null import require_simulation
from riskatlas.estimators.result import Result
from riskatlas.geo.regions import Regions, require_regions
from riskatlas.tables.counts import column_names

NO_PATTERN = "not significant"
# The quadrants of the scatter plot, anticlockwise: the region first, then its neighbours.
_QUADRANTS = ("high-high", "low-high", "low-low", "high-low")


class Moran(Result):
    """The result of `moran`, which describes its columns."""

    kind = "moran"


def moran(
    counts: pd.DataFrame,
    regions: Regions,
    *,
    replicates: int = 9999,
    false_discovery_rate: float = 0.05,
    seed: int = 0,
    strata: Strata = None,
    covariates: str | Sequence[str] | None = None,
) -> "Moran":
    """Test whether neighbours have like risks, over the whole map and around each region.

    The `index` is Assunção and Reis's: each ratio's departure from the overall one, over its standard
    deviation. Weights are row-standardised. The global `p_value` is one-sided, by permutation. The local ones
    are two-sided, by conditional permutation; `q_value` is their Benjamini-Hochberg adjustment, and `pattern`
    names those within `false_discovery_rate`. A region with no neighbour that has data has no local statistic.

    Parameters
    ----------
    counts : DataFrame
        `region`, `cases`, and `expected` or `population`; perhaps `age`, `sex` and `year`.
    regions : Regions
        The map, from `read_regions`.
    replicates : int
        The number of permutations.
    false_discovery_rate : float
        The largest `q_value` at which a pattern is named.
    seed : int
        The seed of the simulation.
    strata : str or list of str, optional
        Further columns to adjust for, beside age and sex.
    covariates : str or list of str, optional
        Numeric columns of `counts` or of the boundaries, such as deprivation. The expected cases allow for them.

    Returns
    -------
    Moran
        `.summary` has `statistic` and `p_value`. `.table` has `region`, `cases`, `expected`, `index`, `lag`,
        `statistic`, `p_value`, `q_value` and `pattern`.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    Assunção RM, Reis EA (1999). Statistics in Medicine 18, 2147-2162.
    Anselin L (1995). Geographical Analysis 27, 93-115.

    Examples
    --------
    >>> tokyo = ra.example("tokyo")
    >>> ra.moran(tokyo["counts"], tokyo["regions"], replicates=99).summary["statistic"] > 0
    True
    """
    require_regions(regions)
    require_simulation(replicates, seed)
    if not 0 < false_discovery_rate < 1:
        raise InputError(
            "false_discovery_rate={false_discovery_rate!r} cannot be used. Give one between 0 and 1.",
            false_discovery_rate=false_discovery_rate,
        )
    names = column_names(covariates)
    areas = adjustment.adjusted_for(by_area(counts, regions, strata).require(4), counts, regions, names)
    rows = regions.index.get_indexer(areas.keys)
    adjacency = regions.adjacency[rows][:, rows]
    degree = adjacency.sum(axis=1)
    if not degree.any():
        raise InputError(
            "{source}: no two regions with data are neighbours. Give some with with_neighbours().", source=areas.source
        )
    if not degree.all():
        note("No local Moran statistic where no neighbour has data: {keys}.", keys=listing(areas.keys[degree == 0], 10))
    weights = sparse.csr_array(adjacency / np.maximum(degree, 1)[:, None])
    weights.sort_indices()
    index = _index(areas.cases, areas.expected * areas.cases.sum() / areas.expected.sum())
    centred = index - index.mean()

    if np.ptp(index) < 1e-9:
        note(
            "{source}: every region has the same ratio, so there is no pattern for Moran's I to measure.",
            source=areas.source,
        )
        centred = np.zeros(len(index))
        statistic, p_value = 0.0, 1.0
        local, local_p_values = centred, np.ones(len(index))
    else:
        statistic, local = _statistics(index, adjacency)
        with progress.task("Moran's I", 2) as advance:
            p_value = global_p(centred, weights, replicates, seed, regions.memo)
            advance(1)
            local_p_values = local_p(centred, weights, replicates, seed, regions.memo)

    linked = degree > 0
    q_value = np.full(len(index), np.nan)
    q_value[linked] = false_discovery_control(local_p_values[linked])
    quadrant = np.where(weights @ centred > 0, np.where(centred > 0, 0, 1), np.where(centred > 0, 3, 2))
    pattern = np.where(q_value <= false_discovery_rate, np.array(_QUADRANTS)[quadrant], NO_PATTERN)
    columns = {"lag": weights @ centred + index.mean(), "statistic": local, "p_value": local_p_values}
    table = areas.table(
        index=index,
        **{name: np.where(linked, values, np.nan) for name, values in columns.items()},
        q_value=q_value,
        pattern=pd.array(np.where(linked, pattern.astype(object), np.nan), dtype="str"),
    )
    settings = {
        "false_discovery_rate": false_discovery_rate,
        "replicates": replicates,
        "seed": seed,
        **adjustment.stated(names),
    }
    return Moran(table, {"statistic": statistic, "p_value": p_value, **settings}, account=areas.account)


def _statistics(index: np.ndarray, adjacency: sparse.csr_array) -> tuple[float, np.ndarray]:
    """The global I and the local ones, by esda, which is slow to import."""
    import esda
    from libpysal.graph import Graph

    graph = Graph.from_sparse(adjacency)
    # esda changes the warning filters, and its unused normal approximations divide by 0 on the smallest maps.
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        return esda.Moran(index, graph, permutations=0).I, esda.Moran_Local(index, graph, permutations=0).Is


def _index(cases: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Assunção and Reis (1999), with an overall ratio of 1. esda's divides by 0 where the variance vanishes."""
    if np.allclose(cases, expected, rtol=1e-12):
        return np.zeros(len(cases))
    departure = cases / expected - 1
    between = np.average(departure**2, weights=expected) - 1 / expected.mean()
    variance = between + 1 / expected
    # Where that estimate leaves no variance, the Poisson one stands alone.
    return departure / np.sqrt(np.where(variance * expected > 1e-12, variance, 1 / expected))
