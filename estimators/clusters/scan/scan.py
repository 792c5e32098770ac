"""`scan`: the scan statistic, in space or in space and time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import xlogy

from riskatlas.core import progress
from riskatlas.core.errors import InputError, require_choice
from riskatlas.estimators.clusters import adjustment
from riskatlas.estimators.clusters.scan.arguments import require_model, require_time, require_window
from riskatlas.estimators.clusters.scan.choice import apart, distinct
from riskatlas.estimators.clusters.scan.orderings import CIRCLE, ELLIPSES
from riskatlas.estimators.clusters.scan.periods import Runs
from riskatlas.estimators.clusters.scan.windows import Search, Shape, Window
from riskatlas.estimators.inputs.cells import Strata
from riskatlas.estimators.numerics.limits import ALPHA
from riskatlas.estimators.numerics.null import gumbel_p, monte_carlo_p, require_simulation
from riskatlas.estimators.result import Result
from riskatlas.geo.regions import Regions, require_regions
from riskatlas.tables.counts import column_names
from riskatlas.tables.labels.sexes_and_years import years_of

if TYPE_CHECKING:
    from riskatlas.estimators.clusters.scan.models import Scanned

_SIGNS = {"high": 1, "low": -1, "both": 0}
# Beyond this many, only significant clusters are listed.
_ALWAYS_LISTED = 10
_FLEXIBLE_REGIONS = 15
_QUICK_BATCH = 256
_BEATEN = 40
_FAR_OUT = 1e-4
_CLUSTER_TYPES = {
    "cluster": int,
    "regions": object,
    "centre": "str",
    **dict.fromkeys(("radius_km", "cases", "expected", "ratio", "llr", "p_value", "p_gumbel"), float),
    "expected_unscaled": float,
} | {"cases": int}
_TIME_TYPES = {"first_year": int, "last_year": int, "first_period": "str", "last_period": "str"}
_FURTHER_TYPES = {
    "elliptic": dict.fromkeys(("shape", "angle", "statistic"), float),
    "trend": dict.fromkeys(("trend_inside", "trend_outside"), float),
}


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
    model: str = "poisson",
    covariates: str | Sequence[str] | None = None,
    quick: bool = False,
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
        "circular" or "elliptic" (Kulldorff), or "flexible" (Tango and Takahashi): connected sets among the
        nearest `max_regions`, 15 by default.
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
        of all the windows that do not overlap. "distinct" lists significant clusters that do not touch and
        explain the map best, so that several small ones are not reported as a large one.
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
    model
        "poisson"; "bernoulli", for `cases` and `controls`; "permutation", in space and time, for `cases` by `year`
        or `date` alone; "trend", for windows whose trend is higher or lower than the rest's; or "exponential", for
        patients with `region`, `time` and `died`, or as `survival` takes them, where "high" means short survival.
    covariates : str or list of str, optional
        Numeric columns of `counts` or of the boundaries, such as deprivation. The expected cases allow for them.
    quick : bool
        For large maps: try the large windows about some centres only, and stop simulating once the verdict is sure.

    Returns
    -------
    Scan
        `.clusters` has `cluster`, `regions`, `centre`, `radius_km`, `cases`, `expected` (scaled to the map's total),
        `ratio`, `llr`, `p_value`, `p_gumbel` and `expected_unscaled`. `.table` has each region's `cluster`, with its
        `ratio` and `p_value`. `.summary` has `llr`, `p_value`, `dispersion` (1 for Poisson counts) and `areas_differ`.
        Ellipses add their `shape`, `angle` and penalised `statistic`; trends add `trend_inside` and `trend_outside`, in
        percent a year.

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
    from riskatlas.estimators.clusters.scan import exponential, models
    from riskatlas.estimators.clusters.scan.circular import Circular
    from riskatlas.estimators.clusters.scan.flexible import Flexible

    require_regions(regions)
    require_simulation(replicates, seed)
    require_window(shape, max_share, max_regions, max_radius_km, restricted, mid_p)
    require_choice("direction", direction, _SIGNS)
    require_choice("secondary", secondary, ("satscan", "smerc", "distinct"))
    time, names = time or model == "permutation", column_names(covariates)
    require_time(shape, time, max_years, max_periods, prospective, adjust_trend)
    given = {"time": time, "covariates": bool(names), "overdispersion": overdispersion}
    require_model(model, given | {"shape='flexible'": shape == "flexible", "direction='low'": direction == "low"})
    direction = "both" if model == "trend" else direction
    runs = Runs(max_years, max_periods, prospective, adjust_trend) if time else None
    question = models.Question(counts, regions, _SIGNS[direction], column_names(strata), names, overdispersion, runs)
    scanned: Scanned = getattr(exponential if model == "exponential" else models, model)(question)

    rows = regions.index.get_indexer(scanned.keys)
    most = max_regions or (_FLEXIBLE_REGIONS if shape == "flexible" else len(rows))
    limits = (max_share, most, max_radius_km or np.inf)
    search = Search(regions, rows, scanned.cases, scanned.expected, question.sign, *limits, scanned.sizes)
    if scanned.sizes.min() > search.cap:
        raise InputError(
            "{source}: every region alone is more than max_share={max_share}. Give a larger share.",
            source=scanned.areas.source,
            max_share=max_share,
        )
    windows: Shape
    if shape == "flexible":
        windows = Flexible(search, mid_p if restricted else None)
    else:
        windows = Circular(search, scanned.statistic, ELLIPSES if shape == "elliptic" else [CIRCLE], quick)
    verdicts = _Verdicts(windows, scanned, replicates, seed, quick)

    clusters = [
        _describe(window, search, scanned)
        | {"cluster": number, "p_value": verdicts.p_value(window.statistic)}
        | {"p_gumbel": gumbel_p(window.statistic, verdicts.maxima)}
        for number, window in enumerate(_chosen(windows, search, scanned, verdicts, secondary, model), 1)
    ]
    types = (
        _CLUSTER_TYPES | (_TIME_TYPES if time else {}) | _FURTHER_TYPES.get(shape, {}) | _FURTHER_TYPES.get(model, {})
    )
    listed = pd.DataFrame(clusters, columns=list(types)).astype(types)
    summary = {
        "llr": clusters[0]["llr"] if clusters else 0.0,
        "p_value": clusters[0]["p_value"] if clusters else 1.0,
        "significant_clusters": (listed["p_value"] <= ALPHA).sum(),
        "model": model,
        "shape": shape,
        "direction": direction,
        "max_share": max_share,
        "max_regions": most if shape == "flexible" else max_regions,
        "max_radius_km": max_radius_km,
        "mid_p": mid_p if restricted else None,
        "secondary": secondary,
        "replicates": len(verdicts.maxima),
        "seed": seed,
        **scanned.summary,
        "overdispersion": overdispersion,
        **adjustment.stated(names),
        "quick": quick,
        "time": time,
    }
    over_time = {"max_years": max_years, "prospective": prospective, "adjust_trend": adjust_trend} if time else {}
    over_time |= {} if max_periods is None else {"max_periods": max_periods}
    return Scan(_table(scanned, listed), summary | over_time, listed, account=scanned.areas.account)


class _Verdicts:
    """The best statistics of the simulated maps, and what they say of a window.

    A `quick` simulation stops once the verdict on the best window is sure: when many maps beat it (Besag and Clifford
    1991), or when it lies far out in their Gumbel tail.
    """

    def __init__(self, windows: Shape, scanned: "Scanned", replicates: int, seed: int, quick: bool) -> None:
        self.maxima, self._asked = np.empty(0), replicates
        best = windows.best_ratios().max() if quick else np.nan
        with progress.task("Scan", replicates) as advance:
            for maps in scanned.maps(replicates, seed, _QUICK_BATCH if quick else None):
                self.maxima = np.append(self.maxima, windows.maxima(maps, advance))
                can_stop = quick and len(self.maxima) >= _QUICK_BATCH
                if can_stop and ((self.maxima >= best).sum() >= _BEATEN or gumbel_p(best, self.maxima) < _FAR_OUT):
                    break

    def p_value(self, statistic: float) -> float:
        p_value = float(monte_carlo_p(statistic, self.maxima))
        if len(self.maxima) < self._asked and statistic > self.maxima.max():
            return float(np.fmin(p_value, max(gumbel_p(statistic, self.maxima), 1 / (self._asked + 1))))
        return p_value

    @property
    def critical(self) -> float:
        """Above it, a window is significant."""
        allowed = int(ALPHA * (len(self.maxima) + 1) + 1e-9)
        return np.sort(self.maxima)[-allowed] * (1 + 1e-8) + 1e-8 if allowed else np.inf


def _chosen(
    windows: Any, search: Search, scanned: "Scanned", verdicts: _Verdicts, secondary: str, model: str
) -> Iterator[Window]:
    if secondary == "distinct" and hasattr(windows, "within"):
        borders = search.regions.adjacency[search.rows][:, search.rows]
        sums = cache(lambda window: [window.sum(scanned.cases), window.sum(scanned.expected)])
        joint = _sum_of_ratios if model == "trend" else partial(_joint_ratio, sums, search.total)
        if found := distinct(windows, borders, verdicts.critical, joint):
            yield from found
            return
    periods = len(scanned.periods) if model == "permutation" and secondary != "smerc" else 1
    for rank, window in enumerate(apart(windows, secondary == "smerc", periods=periods)):
        if rank >= _ALWAYS_LISTED and verdicts.p_value(window.statistic) > ALPHA:
            return
        yield window


def _sum_of_ratios(windows: list[Window]) -> float:
    return sum(window.statistic for window in windows)


def _joint_ratio(sums: Callable[[Window], list[float]], total: float, windows: list[Window]) -> float:
    """Of a map on which each window has a risk of its own, less what the ellipses are penalised."""
    inside = np.array(list(map(sums, windows)))
    cases, expected = np.vstack([inside, np.maximum(total - inside.sum(axis=0), 0)]).T
    ratio = xlogy(cases, cases / np.maximum(expected, 1e-300)).sum()
    return ratio - sum(window.llr - window.statistic for window in windows)


def _describe(window: Window, search: Search, scanned: "Scanned") -> dict[str, Any]:
    members, (first, stop) = np.sort(window.members), window.span
    cases, expected = window.sum(scanned.cases), window.sum(scanned.expected)
    found = {
        "regions": scanned.keys[members].tolist(),
        "centre": scanned.keys[window.members[0]],
        "radius_km": search.centres[window.members[:1]].distances(search.centres[members]).max(),
        "cases": cases,
        "expected": expected,
        "expected_unscaled": window.sum(scanned.unscaled),
        "ratio": cases / expected,
        "llr": window.llr,
        "statistic": window.statistic,
        **window.ellipse._asdict(),
    }
    if annual_change := getattr(scanned.statistic, "annual_change", None):
        outside = np.delete(np.arange(len(scanned.keys)), members)
        found |= {"trend_inside": annual_change(members), "trend_outside": annual_change(outside)}
    if scanned.periods:
        start, end = scanned.periods[first], scanned.periods[stop - 1]
        found |= {"first_year": years_of(start)[0], "last_year": years_of(end)[-1]}
        found |= {"first_period": start, "last_period": end}
    return found


def _table(scanned: "Scanned", clusters: pd.DataFrame) -> pd.DataFrame:
    """A region that is in several clusters, at different times, has the best."""
    own = clusters.explode("regions").drop_duplicates("regions").set_index("regions").reindex(scanned.areas.keys)
    return scanned.areas.table(**{name: own[name].to_numpy(float) for name in ("cluster", "ratio", "p_value")})
