"""The view of a scan's clusters."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from riskatlas.core.errors import plural
from riskatlas.core.translation import Words, _, ngettext
from riskatlas.estimators.clusters.scan.scan import Scan
from riskatlas.estimators.numerics.limits import ALPHA
from riskatlas.layers.views import wording
from riskatlas.layers.views.clusters import variation
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.of_areas import OfAreas
from riskatlas.layers.views.time.period_names import period_name
from riskatlas.layers.views.view import MapLayer, Names, Outline
from riskatlas.tables.labels.calendars import Period

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HIGH = Words("high cluster")
_LOW = Words("low cluster")
# Of a scan for both kinds, whose ratio is withheld.
_EITHER = Words("cluster, high or low")
_TREND = Words("cluster with another trend")
_CHANCE = Words("candidate, could be chance")
_OUTSIDE = Words("in no cluster")
_COLOURS = {
    _HIGH: "#d6604d",
    _LOW: "#4393c3",
    _EITHER: "#9970ab",
    _TREND: "#9970ab",
    _CHANCE: "#e7d9b4",
    _OUTSIDE: "#f7f7f7",
}
_MOST_LOCAL_AREAS = 30
_MOST_LOCAL_KM = 100


class ScanView(OfAreas):
    result: Scan

    question = "clusters"
    importance = 2
    title = Words("Where the clusters are (scan)")
    caption = Words("The most likely clusters, named after the areas that add most to them. Grey ones could be chance.")
    method = Words(
        "The scan statistic (Kulldorff 1997) tries many windows, and compares the most unusual with the most unusual "
        "in each of many simulated maps, so its p-values allow for the search. A significant cluster shows that the "
        "risk differs somewhere near there. It does not show the exact boundary, nor that every area inside is "
        "affected, nor a cause; and its ratio is overstated, since the window was chosen for being extreme."
    )
    references = (
        "Kulldorff M. A spatial scan statistic. Communications in Statistics: Theory and Methods 1997; 26: 1481-1496.",
        "Tango T, Takahashi K. A flexibly shaped spatial scan statistic for detecting clusters. "
        "International Journal of Health Geographics 2005; 4: 11.",
    )
    glossary: ClassVar = {
        **variation.GLOSSARY,
        "cluster": Term("model", "The cluster's rank: 1 is the most likely. Blank outside the listed clusters"),
        "ratio": Term("derived", "Observed over expected cases in the whole cluster"),
        "p_value": Term("model", "The cluster's Monte Carlo p-value, which allows for the search"),
        "regions": Term("model", "The keys of the cluster's regions"),
        "centre": Term("model", "The key of the cluster's central region"),
        "radius_km": Term("model", "Km from the cluster's centre to its furthest region's centre"),
        "first_year": Term("model", "The cluster's first year"),
        "last_year": Term("model", "The cluster's last year"),
        "first_period": Term("model", "The cluster's first period, as the counts label it"),
        "last_period": Term("model", "The cluster's last period"),
        "clusters.cases": Term("count", "Observed cases in the cluster"),
        "clusters.expected": Term("open", "Cases expected in the cluster, scaled to the map's total"),
        "expected_unscaled": Term("open", "The sum of its regions' expected cases, before that scaling"),
        "llr": Term("derived", "The cluster's log likelihood ratio"),
        # Unlike a simulated p-value, it is a smooth function of the likelihood ratio.
        "p_gumbel": Term("derived", "The p-value from a Gumbel distribution fitted to the simulated maxima"),
        "summary.llr": Term("derived", "The log likelihood ratio of the most likely cluster"),
        "summary.p_value": Term("model", "The Monte Carlo p-value of the most likely cluster"),
        "significant_clusters": Term("model", "The number of clusters with a p-value of 0.05 or less"),
        "clusters.shape": Term("model", "The ellipse's long axis over its short one"),
        "angle": Term("model", "The degrees of its long axis, anticlockwise from east"),
        "statistic": Term("derived", "The log likelihood ratio after the penalty for a long ellipse"),
        "trend_inside": Term("derived", "The change inside the cluster, in percent a year"),
        "trend_outside": Term("derived", "The change outside it"),
        "model": Term("open", "The scan's model of the data"),
        "shape": Term("open", "The windows' shape: circular, elliptic or flexible"),
        "direction": Term("open", "Whether high rates, low rates or both were sought"),
        "max_share": Term("open", "A window's largest share of the expected cases"),
        "max_regions": Term("open", "A window's largest number of regions"),
        "max_radius_km": Term("open", "A window's largest radius, in km"),
        "mid_p": Term("open", "The mid-p below which a region may join a restricted window"),
        "secondary": Term("open", "The rule for choosing secondary clusters"),
        "time": Term("open", "Whether the scan was in space and time"),
        "max_years": Term("open", "A cluster's greatest length, in years"),
        "max_periods": Term("open", "A cluster's greatest length, in periods"),
        "prospective": Term("open", "Whether only clusters that last to the final period were sought"),
        "adjust_trend": Term("open", "Whether each period's total was taken as given"),
    }

    @property
    def _significant(self) -> pd.DataFrame:
        return self.result.clusters[self.result.clusters["p_value"] <= ALPHA]

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.clusters.plots import cluster_ratios

        top = self.result.clusters.head(10)
        return cluster_ratios(top.assign(centre=[self._leading(cluster)[0] for cluster in top.itertuples()]), names)

    def _status(self, cluster: Any) -> Words:
        if cluster.p_value > ALPHA:
            return _CHANCE
        if self.summary.get("model") == "trend":
            return _TREND
        if pd.isna(cluster.ratio):
            return {"high": _HIGH, "low": _LOW}.get(self.summary["direction"], _EITHER)
        return _HIGH if cluster.ratio > 1 else _LOW

    def mapped(self) -> pd.DataFrame:
        # From the clusters' own rows, since a region's may be blank.
        statuses = {key: str(self._status(row)) for row in self.result.clusters.itertuples() for key in row.regions}
        status = pd.Series([statuses.get(key, str(_OUTSIDE)) for key in self.table["region"]], self.table.index)
        return self.table.assign(status=status.where(self.table["expected"].to_numpy(float, na_value=np.nan) > 0))

    def layers(self) -> list[MapLayer]:
        unused = {{"high": _LOW, "low": _HIGH}.get(self.summary["direction"]), _EITHER, _TREND}
        unused |= {_HIGH, _LOW} if self.summary.get("model") == "trend" else set()
        unused -= set(map(self._status, self.result.clusters.itertuples()))
        return [
            MapLayer(
                "status",
                _("Clusters (scan)"),
                _("Groups of areas whose cases, taken together, differ from those expected. The edges are uncertain."),
                "category",
                details=(
                    ("cluster", _("Cluster", "number")),
                    ("ratio", _("Its ratio")),
                    ("p_value", _("Its p-value")),
                ),
                categories=tuple((str(status), colour) for status, colour in _COLOURS.items() if status not in unused),
            )
        ]

    def outlines(self) -> list[Outline]:
        group = _("Significant clusters")
        return [Outline(group, tuple(keys)) for keys in self._significant["regions"]]

    def sound_findings(self, names: Names) -> list[str]:
        count, p_value = len(self._significant), wording.p_text(self.summary["p_value"])
        if not count:
            return [
                _("The scan finds no cluster beyond chance ({p_value}).", p_value=p_value)
                + variation.qualified(self.summary)
            ]
        clusters = list(self._significant.itertuples())
        finding = _("The scan finds {clusters}.", clusters=plural(count, "significant cluster"))
        local = [cluster for cluster in clusters if not self._is_broad(cluster)]
        if local:
            where, figures = self._where(local[0], names), _figures(local[0])
            finding += (
                _(" The most likely is {where}{figures}.", where=where, figures=figures)
                if len(local) == count
                else _(" The most likely local one is {where}{figures}.", where=where, figures=figures)
            )
            finding += wording.next_ones(pd.Series([self._leading(cluster)[0] for cluster in local]), names)
        if broad := [self._extent(cluster, names) for cluster in clusters if self._is_broad(cluster)]:
            finding += _(
                " There is a broad regional difference, too wide for a local inquiry, in {where}.",
                where=_("; ").join(broad[:3]),
            )
        return [finding + variation.qualified(self.summary)]

    def _extent(self, cluster: Any, names: Names) -> str:
        """By its parents where the map has some, from those with most of its areas."""
        parents = pd.Series(cluster.regions).map(getattr(names, "parents", {})).value_counts().index
        where = wording.places(parents, {}) if len(parents) else wording.places(self._leading(cluster), names)
        facts = [plural(len(cluster.regions), "area"), wording.p_text(cluster.p_value)]
        if pd.notna(cluster.ratio) and self.summary.get("model") != "trend":
            facts.insert(1, _("{ratio:.2f} times expected", ratio=cluster.ratio))
        return _when(cluster, where) + _(" ({limits})", limits=_(", ").join(map(str, facts)))

    def _is_broad(self, cluster: Any) -> bool:
        size = len(cluster.regions)
        return size > _MOST_LOCAL_AREAS and (size > len(self.table) / 10 or cluster.radius_km > _MOST_LOCAL_KM)

    @cached_property
    def _excess(self) -> dict[str, float]:
        """Where it is withheld, 0."""
        excess = self.table["cases"].astype(float) - self.table["expected"].astype(float)
        return dict(zip(self.table["region"], excess.fillna(0), strict=True))

    def _leading(self, cluster: Any) -> list[str]:
        """Its areas, from those that add most to it. Among equals the centre leads."""
        sign = 1 if self._status(cluster) == _LOW else -1
        return sorted(cluster.regions, key=lambda key: (sign * self._excess[key], key != cluster.centre))

    def _where(self, cluster: Any, names: Names) -> str:
        where = wording.places(self._leading(cluster), names)
        if len(cluster.regions) > 3:
            where = _("{where}, within {radius:,.0f} km", where=where, radius=max(cluster.radius_km, 1))
        return _when(cluster, where)

    def findings(self, names: Names) -> list[str]:
        quick = _(
            "The map is large, so the scan tried its wide windows about some centres only, and simulated "
            "{replicates:,} maps. For the exact scan, give quick = false under [scan].",
            replicates=self.summary["replicates"],
        )
        return super().findings(names) + [quick] * bool(self.summary.get("quick"))

    def tables(self, names: Names) -> dict[str, pd.DataFrame]:
        top = self.result.clusters.head(10)
        columns = {
            _("Cluster"): [f"{row.cluster:.0f}: {self._where(row, names)}" for row in top.itertuples()],
            _("Cases"): [wording.number(value, ",.0f") for value in top["cases"]],
            _("Expected"): [wording.number(value, ",.1f") for value in top["expected"]],
            _("Ratio"): [wording.number(value, ".2f") for value in top["ratio"]],
            _("p-value"): [wording.number(value, ".3g") for value in top["p_value"]],
        }
        title = _("The most likely clusters; expected cases are scaled to the map's total")
        return {title: pd.DataFrame(columns)} if len(top) else {}


def _figures(cluster: Any) -> str:
    p_value = wording.p_text(cluster.p_value)
    if pd.notna(getattr(cluster, "trend_inside", None)):
        return _(
            ", where the rate changes by {inside:+.1f}% a year, against {outside:+.1f}% elsewhere ({p_value})",
            inside=cluster.trend_inside,
            outside=cluster.trend_outside,
            p_value=p_value,
        )
    if pd.isna([cluster.cases, cluster.expected, cluster.ratio]).any():
        return _(" ({p_value})", p_value=p_value)
    return ngettext(
        ", with {cases:,.0f} case against {expected:,.1f} expected ({ratio:.2f} times; {p_value})",
        ", with {cases:,.0f} cases against {expected:,.1f} expected ({ratio:.2f} times; {p_value})",
        cluster.cases,
        cases=cluster.cases,
        expected=cluster.expected,
        ratio=cluster.ratio,
        p_value=p_value,
    )


def _when(cluster: Any, where: str) -> str:
    if not hasattr(cluster, "first_year"):
        return where
    # Atlases of earlier releases have the years alone.
    if isinstance(label := getattr(cluster, "first_period", None), str) and Period.of(label).kind != "year":
        first, last = period_name(label), period_name(cluster.last_period)
        if first == last:
            return _("{where} in {first}", where=where, first=first)
        return _("{where} from {first} to {last}", where=where, first=first, last=last)
    first, last = cluster.first_year, cluster.last_year
    return _("{where} in {first:.0f}-{last:.0f}", where=where, first=first, last=last)
