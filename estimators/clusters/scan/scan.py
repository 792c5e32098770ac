"""`scan`: the Poisson scan statistic, in space or in space and time."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from riskatlas.core import progress
from riskatlas.core.errors import InputError, blaming, require_choice, require_whole
from riskatlas.estimators.clusters.overdispersion import Overdispersion
from riskatlas.estimators.clusters.scan.periods import cylinder_spans, study_periods
from riskatlas.estimators.clusters.scan.windows import Search, Shape, Window, apart
from riskatlas.estimators.inputs.areas import Areas, by_area
from riskatlas.estimators.inputs.axes import Periods
from riskatlas.estimators.inputs.cells import Strata
from riskatlas.estimators.numerics.limits import ALPHA
from riskatlas.estimators.numerics.null import Null, gumbel_p, monte_carlo_p, require_simulation
from riskatlas.estimators.result import Result
from riskatlas.geo.regions import Regions, require_regions
from riskatlas.tables.counts import column_names
from riskatlas.tables.labels.sexes_and_years import years_of

_SIGNS = {"high": 1, "low": -1, "both": 0}
# Beyond this many, only significant clusters are listed.
_ALWAYS_LISTED = 10
_FLEXIBLE_REGIONS = 15
_MOST_FLEXIBLE_REGIONS = {False: 30, True: 60}
_CLUSTER_TYPES = {
    "cluster": int,
    "regions": object,
    "centre": "str",
    **dict.fromkeys(("radius_km", "cases", "expected", "ratio", "llr", "p_value", "p_gumbel"), float),
    "expected_unscaled": float,
} | {"cases": int}
_TIME_TYPES = {"first_year": int, "last_year": int, "first_period": "str", "last_period": "str"}


@dataclass(frozen=True, eq=False, repr=False)
class Scan(Result):
    """The result of `scan`, which describes its columns."""

    clusters: pd.DataFrame

    kind = "scan"


def scan(
    counts: pd.DataFrame,
    regions: Regions,
    shape: str = "circular",
    max_share: float = 0.5,
    max_regions: int | None = None,
    replicates: int = 999,
    *,
    direction: str = "high",
    max_radius_km: float | None = None,
    restricted: bool = False,
    mid_p: float = 0.2,
    secondary: str = "satscan",
    time: bool = False,
    max_years: int | None = None,
    prospective: bool = False,
    adjust_trend: bool = False,
    seed: int = 0,
    strata: Strata = None,
    max_periods: int | None = None,
    overdispersion: bool = False,
) -> Scan:
    """Find the windows whose cases depart most from those expected, and test them by simulation.

    `.clusters` lists the best ten that do not overlap, and any further significant ones; the table's `cluster`
    numbers their regions. Each `p_value` compares the cluster with the best window of every simulated map, and
    `p_gumbel` extends that comparison below 1 / (replicates + 1). Regions with no data or no people are left out.

    Parameters
    ----------
    counts : DataFrame
        `region`, `cases`, and `expected` or `population`; perhaps `age`, `sex` and `year`.
    regions : Regions
        The map, from `read_regions`.
    shape
        "circular" (Kulldorff), or "flexible" (Tango and Takahashi): connected sets among the nearest
        `max_regions`, 15 by default.
    max_share, max_regions, max_radius_km
        Limits on a window: its share of the expected cases, its number of regions, its reach from the centre.
    replicates : int
        The number of simulated maps.
    direction
        "high", "low" or "both".
    restricted, mid_p
        For flexible windows, admit only regions whose own one-sided mid-p is below `mid_p`.
    secondary
        "satscan" keeps each centre's best window unless it overlaps a better cluster. "smerc" takes the best
        of all the windows that do not overlap.
    time, max_years, max_periods, prospective, adjust_trend
        Scan cylinders over the `year` column, which may hold months, weeks or dates; at most `max_years` or
        `max_periods` long (by default half the study); only those that last to the final period; with each
        period's total taken as given. A cluster runs from its `first_period` to its `last_period`.
    seed : int
        The seed of the simulation.
    strata : str or list of str, optional
        Further columns to adjust for, beside age and sex.
    overdispersion : bool
        Whether the simulated maps have the areas' own variation beyond Poisson's, where that is clear.

    Returns
    -------
    Scan
        `.clusters` has `cluster`, `regions`, `centre`, `radius_km`, `cases`, `expected` (scaled to the map's total),
        `ratio`, `llr`, `p_value`, `p_gumbel` and `expected_unscaled`. `.table` has each region's `cluster`, with its
        `ratio` and `p_value`. `.summary` has `llr`, `p_value`, `dispersion` (1 for Poisson counts) and `areas_differ`.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    Kulldorff M (1997). Communications in Statistics: Theory and Methods 26, 1481-1496.
    Tango T, Takahashi K (2005). International Journal of Health Geographics 4, 11.

    Examples
    --------
    >>> tokyo = ra.example("tokyo")
    >>> ra.scan(tokyo["counts"], tokyo["regions"], replicates=99).summary["p_value"]
    0.01
    """
    # Here, so that opening a stored scan does not load numba.
    from riskatlas.estimators.clusters.scan.circular import Circular
    from riskatlas.estimators.clusters.scan.flexible import Flexible

    require_regions(regions)
    require_simulation(replicates, seed)
    _require_window(shape, max_share, max_regions, max_radius_km, restricted, mid_p)
    require_choice("direction", direction, _SIGNS)
    require_choice("secondary", secondary, ("satscan", "smerc"))
    _require_time(shape, time, max_years, max_periods, prospective, adjust_trend)
    by_year = ["year"] if adjust_trend and "year" in counts else []
    areas = by_area(counts, regions, [*column_names(strata), *by_year], over_time=time).require(2)
    with blaming(areas.source):
        periods = study_periods(areas) if time else Periods(())
        spans = cylinder_spans(periods, max_years, max_periods, prospective) if time else np.array([[0, 1]], np.int64)
    cell, width = _cell_of_rows(areas, periods.labels), len(periods.labels) or 1
    null = Null.over_cells(areas, cell, width)
    cases, given = (
        np.bincount(cell, areas.rows[column], len(areas.keys) * width).reshape(-1, width)
        for column in ("cases", "expected")
    )

    rows = regions.index.get_indexer(areas.keys)
    most = max_regions or (_FLEXIBLE_REGIONS if shape == "flexible" else len(rows))
    expected = null.expected.reshape(cases.shape)
    variation = Overdispersion.of(areas, regions, expected.sum(axis=1))
    null = variation.added_to(null, overdispersion)
    search = Search(regions, rows, cases, expected, _SIGNS[direction], max_share, most, max_radius_km or np.inf)
    if expected.sum(axis=1).min() > search.cap:
        raise InputError(
            "{source}: every region alone is more than max_share={max_share}. Give a larger share.",
            source=areas.source,
            max_share=max_share,
        )
    windows: Shape = Circular(search, spans) if shape == "circular" else Flexible(search, mid_p if restricted else None)
    with progress.task("Scan", replicates) as advance:
        maxima = np.concatenate([windows.maxima(maps, advance) for maps in null.batches(replicates, seed)])

    clusters: list[dict[str, Any]] = []
    number = np.zeros(len(rows), int)
    for window in apart(windows, search_again=secondary == "smerc"):
        p_value = float(monte_carlo_p(window.llr, maxima))
        if len(clusters) >= _ALWAYS_LISTED and p_value > ALPHA:
            break
        number[window.members] = len(clusters) + 1
        found = {"cluster": len(clusters) + 1, **_describe(window, search, areas.keys, periods.labels)}
        found["expected_unscaled"] = given[window.members, slice(*window.span)].sum()
        clusters.append(found | {"p_value": p_value, "p_gumbel": gumbel_p(window.llr, maxima)})

    types = _CLUSTER_TYPES | (_TIME_TYPES if time else {})
    listed = pd.DataFrame(clusters, columns=list(types)).astype(types)
    own = listed.set_index("cluster").reindex(number)
    table = areas.table(
        cluster=np.where(number > 0, number, np.nan), ratio=own["ratio"].to_numpy(), p_value=own["p_value"].to_numpy()
    )
    summary = {
        "llr": clusters[0]["llr"] if clusters else 0.0,
        "p_value": clusters[0]["p_value"] if clusters else 1.0,
        "significant_clusters": (listed["p_value"] <= ALPHA).sum(),
        "shape": shape,
        "direction": direction,
        "max_share": max_share,
        "max_regions": most if shape == "flexible" else max_regions,
        "max_radius_km": max_radius_km,
        "mid_p": mid_p if restricted else None,
        "secondary": secondary,
        "replicates": replicates,
        "seed": seed,
        **variation.summary(overdispersion),
    }
    over_time = {"max_years": max_years, "prospective": prospective, "adjust_trend": adjust_trend} if time else {}
    over_time |= {} if max_periods is None else {"max_periods": max_periods}
    return Scan(table, summary | {"time": time} | over_time, listed, account=areas.account)


def _require_window(
    shape: str, max_share: float, max_regions: int | None, max_radius_km: float | None, restricted: bool, mid_p: float
) -> None:
    require_choice("shape", shape, ("circular", "flexible"))
    radius = 1 if max_radius_km is None else max_radius_km
    for name, value, most in (("max_share", max_share, 1), ("mid_p", mid_p, 0.5), ("max_radius_km", radius, np.inf)):
        if not (isinstance(value, Real) and 0 < float(value) <= most):
            raise InputError(
                "{name}={value!r} cannot be used. Give a number above 0 and at most {most}.",
                name=name,
                value=value,
                most=most,
            )
    if max_regions is not None:
        most = _MOST_FLEXIBLE_REGIONS[bool(restricted)] if shape == "flexible" else 10**9
        require_whole("max_regions", max_regions, 1, int(most))
    if restricted and shape != "flexible":
        raise InputError("restricted=True is for flexible windows. Add shape='flexible', or leave it out.")


def _require_time(
    shape: str, time: bool, max_years: int | None, max_periods: int | None, prospective: bool, adjust_trend: bool
) -> None:
    if time and shape != "circular":
        raise InputError("time=True scans cylinders, whose base is a circle. Use shape='circular'.")
    if not time and (max_years is not None or max_periods is not None or prospective or adjust_trend):
        raise InputError(
            "max_years, max_periods, prospective and adjust_trend are for a space-time scan. Add time=True."
        )
    if max_years is not None:
        require_whole("max_years", max_years, 1, 1000)
    if max_periods is not None:
        require_whole("max_periods", max_periods, 1, 100_000)


def _cell_of_rows(areas: Areas, periods: tuple[str, ...]) -> np.ndarray:
    cell = areas.keys.get_indexer(areas.rows["region"]) * (len(periods) or 1)
    return cell + pd.Index(periods).get_indexer(areas.rows["year"]) if periods else cell


def _describe(window: Window, search: Search, keys: pd.Index, periods: tuple[str, ...]) -> dict[str, Any]:
    members, (first, stop) = np.sort(window.members), window.span
    cases, expected = (values[members, first:stop].sum() for values in (search.cases, search.expected))
    return {
        "regions": keys[members].tolist(),
        "centre": keys[window.members[0]],
        "radius_km": search.centres[window.members[:1]].distances(search.centres[members]).max(),
        "cases": cases,
        "expected": expected,
        "ratio": cases / expected,
        "llr": window.llr,
        **(_when(periods[first], periods[stop - 1]) if periods else {}),
    }


def _when(first: str, last: str) -> dict[str, Any]:
    return {
        "first_year": years_of(first)[0],
        "last_year": years_of(last)[-1],
        "first_period": first,
        "last_period": last,
    }
