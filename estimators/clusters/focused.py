"""Tests for an excess around sources that were fixed beforehand (Tango, section 6.2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from riskatlas.core import progress
from riskatlas.core.errors import InputError, listing, require_choice
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.clusters import adjustment
from riskatlas.estimators.clusters.bands import by_band
from riskatlas.estimators.clusters.closeness import choose_scales
from riskatlas.estimators.clusters.focused_statistics import Statistic, Stone, score_statistic, tango_statistic
from riskatlas.estimators.clusters.overdispersion import Overdispersion
from riskatlas.estimators.inputs.areas import by_area
from riskatlas.estimators.inputs.cells import Strata
from riskatlas.estimators.numerics.null import Null, adjusted_p, monte_carlo_p, require_simulation
from riskatlas.estimators.result import Result
from riskatlas.geo.distances import Places
from riskatlas.geo.regions import Regions, require_regions
from riskatlas.geo.sources import locate_sources
from riskatlas.tables.counts import column_names

METHODS = ("tango", "stone", "score")

# At this scale a weight falls to a third within 25 km, and to 2% within 50. Few exposures from a point go further.
PLAUSIBLE_REACH_KM = 50.0
# Nearer than this, a source is at a region's centre.
_AT_CENTRE_KM = 0.001


@dataclass(frozen=True, eq=False, repr=False)
class Focused(Result):
    """The result of `focused`, which describes its columns."""

    sources: pd.DataFrame
    bands: pd.DataFrame

    kind = "focused"


def focused(
    counts: pd.DataFrame,
    regions: Regions,
    sources: str | Sequence[str] | gpd.GeoDataFrame | gpd.GeoSeries,
    method: str = "tango",
    *,
    scales_km: float | Sequence[float] | None = None,
    bands_km: Sequence[float] | None = None,
    replicates: int = 999,
    seed: int = 0,
    strata: Strata = None,
    overdispersion: bool = False,
    covariates: str | Sequence[str] | None = None,
) -> "Focused":
    """Test whether the risk rises towards one or several sources: region keys, or points in any CRS.

    "tango" weights each region's excess by exp(-4 (d / scale)^2), and takes the largest z over `scales_km`.
    "stone" takes the largest ratio of observed to expected cases within any distance. "score" is Lawson and
    Waller's z, with weights 1 / d. The p-values are one-sided, from maps simulated by age, sex and `strata`.

    The summary is the joint answer: the sources' weights are added, or for "stone" the nearest source counts.
    `.sources` has each one's own, with `p_value` adjusted for their number. `.bands` has the cases by distance
    from the nearest source, cut at `bands_km`. `contribution` is each region's percentage of the weighted excess,
    negative for a deficit.

    Parameters
    ----------
    counts : DataFrame
        `region`, `cases`, and `expected` or `population`; perhaps `age`, `sex` and `year`.
    regions : Regions
        The map, from `read_regions`.
    sources : str, list of str or GeoDataFrame
        Chosen before the map was seen.
    method : {"tango", "stone", "score"}
        The test.
    scales_km : float or list of float, optional
        For "tango". By default 20 scales, up to 50 km or a quarter of the map if that is less.
    bands_km : list of float, optional
        The outer distances of the bands.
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

    Returns
    -------
    Focused
        `.summary` has `statistic`, `p_value`, `scale_km`, `reach_km`, `dispersion` (1 for Poisson counts) and
        `areas_differ`. `.table` has `region`, `cases`, `expected`, `distance_km` and `contribution`.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    Tango T (1995). Statistics in Medicine 14, 2323-2334.
    Stone RA (1988). Statistics in Medicine 7, 649-660.

    Examples
    --------
    >>> tokyo = ra.example("tokyo")
    >>> ra.focused(tokyo["counts"], tokyo["regions"], ["13121"], scales_km=[5, 20]).summary["reach_km"]
    20.0
    """
    require_choice("method", method, METHODS)
    require_regions(regions)
    require_simulation(replicates, seed)
    if scales_km is not None and method != "tango":
        raise InputError("scales_km is for method='tango'. Leave it out.")
    names = column_names(covariates)
    areas = adjustment.adjusted_for(by_area(counts, regions, strata).require(2), counts, regions, names)
    sites, places = locate_sources(sources, regions)
    centres, null = regions.centres[regions.index.get_indexer(areas.keys)], Null.of(areas)
    variation = Overdispersion.of(areas, regions, null.expected)
    null = variation.added_to(null, overdispersion)
    distances = places.distances(centres)
    nearest = distances.min(axis=0)
    bands = by_band(nearest, areas.cases, null.expected, bands_km)
    scales = choose_scales(scales_km, centres, _reach(nearest)) if method == "tango" else np.array([])
    if method == "score":
        distances = _off_centre(distances, centres, areas.keys)
    elif method == "tango" and (unreached := distances.min(axis=1) > scales.max()).any():
        note(
            "No region is within the largest scale, {most:,.1f} km, of {source}, so the test can say little there. "
            "Give larger scales_km.",
            most=scales.max(),
            source=listing(sites["source"][unreached]),
        )

    def statistic_for(some: np.ndarray) -> Statistic:
        if method == "tango":
            return tango_statistic(some, null, scales)
        return Stone(some, null) if method == "stone" else score_statistic(some, null)

    # The joint test, then each source's own; with one source they are the same.
    groups = [distances, *distances[:, None]] if len(sites) > 1 else [distances]
    statistics = [statistic_for(group) for group in groups]
    values = [[statistic.candidates(areas.cases[None]).max(axis=1) for statistic in statistics]]
    with progress.task(message("Focused test"), replicates) as advance:
        for batch in null.batches(replicates, seed):
            for maps in np.array_split(batch, -(-len(batch) // 128)):
                values.append([statistic.candidates(maps).max(axis=1) for statistic in statistics])
                advance(len(maps))
    found = np.hstack(values)
    own = found[-len(sites) :]

    best = int(np.argmax(statistics[0].candidates(areas.cases[None])[0].round(9)))
    weights = statistics[0].weights(best)
    terms = weights * (areas.cases - null.expected)
    net = abs(terms.sum())
    share = 100 * terms / net if net > 1e-9 * (weights * null.expected).sum() else np.zeros(len(terms))
    summary = {"statistic": found[0, 0], "p_value": float(monte_carlo_p(found[0, 0], found[0, 1:])), "method": method}
    if method != "score":
        summary["scale_km"] = scales[best] if method == "tango" else nearest[weights > 0].max()
    sites = sites.assign(
        statistic=own[:, 0],
        p_value=adjusted_p(own),
        p_unadjusted=[float(monte_carlo_p(row[0], row[1:])) for row in own],
    )
    table = areas.table(distance_km=nearest, contribution=share)
    summary |= {"reach_km": scales.max() if method == "tango" else nearest.max()}
    summary |= {"replicates": replicates, "seed": seed, **variation.summary(overdispersion), **adjustment.stated(names)}
    return Focused(table, summary, sites, bands, account=areas.account)


def _reach(nearest: np.ndarray) -> float:
    """The largest default scale. On a map of large regions it must still take in the nearest one."""
    return max(PLAUSIBLE_REACH_KM, 2 * nearest.min())


def _off_centre(distances: np.ndarray, centres: Places, keys: pd.Index) -> np.ndarray:
    """1 / distance is infinite in a source's own region, whose people do not all live at the source."""
    at_centre = distances < _AT_CENTRE_KM
    for region in np.flatnonzero(at_centre.any(axis=0)):
        others = centres[region : region + 1].distances(centres)[0]
        typical = others[others >= _AT_CENTRE_KM].min(initial=np.inf) / 2
        distances = np.where(at_centre & (np.arange(len(keys)) == region), typical, distances)
        note(
            "A source is at the centre of {keys}, so its distance was taken as {typical:.2f} km, half way to the next.",
            keys=keys[region],
            typical=typical,
        )
    return distances
