"""The view of a scan's clusters."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from riskatlas.core.errors import plural
from riskatlas.estimators.clusters.scan.scan import Scan
from riskatlas.estimators.numerics.limits import ALPHA
from riskatlas.layers.views import wording
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.language import Words, say
from riskatlas.layers.views.of_areas import OfAreas
from riskatlas.layers.views.time.period_names import period_name
from riskatlas.layers.views.view import MapLayer, Names, Outline
from riskatlas.tables.labels.calendars import Period

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HIGH = Words("high cluster", "リスクの高い集積")
_LOW = Words("low cluster", "リスクの低い集積")
# Of a scan for both kinds, whose ratio is withheld.
_EITHER = Words("cluster, high or low", "集積（高低は秘匿）")
_CHANCE = Words("candidate, could be chance", "候補（偶然の範囲内）")
_OUTSIDE = Words("in no cluster", "集積の外")
_COLOURS = {_HIGH: "#d6604d", _LOW: "#4393c3", _EITHER: "#9970ab", _CHANCE: "#e7d9b4", _OUTSIDE: "#f7f7f7"}


class ScanView(OfAreas):
    result: Scan

    question = "clusters"
    title = Words("Where the clusters are (scan)", "集積の場所（スキャン検定）")
    caption = Words(
        "The most likely clusters, named after their centres. Grey ones could be chance.",
        "可能性の高い順に並べた集積。名称は中心の地域です。灰色は偶然の範囲内のものです。",
    )
    method = Words(
        "The scan statistic (Kulldorff 1997) tries many windows, and compares the most unusual with the most unusual "
        "in each of many simulated maps, so its p-values allow for the search. A significant cluster shows that the "
        "risk differs somewhere near there. It does not show the exact boundary, nor that every area inside is "
        "affected, nor a cause; and its ratio is overstated, since the window was chosen for being extreme.",
        "スキャン統計量（Kulldorff 1997）は、多数の範囲を調べて最も際立つものを選び、シミュレーションで作った各地図の"
        "最も際立つ範囲と比べます。そのため、p値には探索の影響が考慮されています。有意な集積は、その付近のどこかで"
        "リスクが異なることを示します。正確な境界や、範囲内のすべての地域が該当すること、原因を示すものではありません。"
        "また、極端な範囲を選んでいるため、比は実際より誇張されます。",
    )
    references = (
        "Kulldorff M. A spatial scan statistic. Communications in Statistics: Theory and Methods 1997; 26: 1481-1496.",
        "Tango T, Takahashi K. A flexibly shaped spatial scan statistic for detecting clusters. "
        "International Journal of Health Geographics 2005; 4: 11.",
    )
    glossary: ClassVar = {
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
        "llr": Term("derived", "The cluster's log likelihood ratio"),
        # Unlike a simulated p-value, it is a smooth function of the likelihood ratio.
        "p_gumbel": Term("derived", "The p-value from a Gumbel distribution fitted to the simulated maxima"),
        "summary.llr": Term("derived", "The log likelihood ratio of the most likely cluster"),
        "summary.p_value": Term("model", "The Monte Carlo p-value of the most likely cluster"),
        "significant_clusters": Term("model", "The number of clusters with a p-value of 0.05 or less"),
        "shape": Term("open", "The windows' shape: circular or flexible"),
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

        return cluster_ratios(self.result.clusters.head(10), names)

    def _status(self, cluster: Any) -> Words:
        if cluster.p_value > ALPHA:
            return _CHANCE
        if pd.isna(cluster.ratio):
            return {"high": _HIGH, "low": _LOW}.get(self.summary["direction"], _EITHER)
        return _HIGH if cluster.ratio > 1 else _LOW

    def mapped(self) -> pd.DataFrame:
        # From the clusters' own rows, since a region's may be blank.
        statuses = {key: str(self._status(row)) for row in self.result.clusters.itertuples() for key in row.regions}
        status = pd.Series([statuses.get(key, str(_OUTSIDE)) for key in self.table["region"]], self.table.index)
        return self.table.assign(status=status.where(self.table["expected"].to_numpy(float, na_value=np.nan) > 0))

    def layers(self) -> list[MapLayer]:
        unused = {{"high": _LOW, "low": _HIGH}.get(self.summary["direction"]), _EITHER}
        unused -= set(map(self._status, self.result.clusters.itertuples()))
        return [
            MapLayer(
                "status",
                say("Clusters (scan)", "集積（スキャン検定）"),
                say(
                    "Groups of areas whose cases, taken together, differ from those expected. The edges are uncertain.",
                    "観測数の合計が期待数と異なる地域のまとまりです。境界は確かなものではありません。",
                ),
                "category",
                details=(
                    ("cluster", say("Cluster", "集積の番号")),
                    ("ratio", say("Its ratio", "集積全体の比")),
                    ("p_value", say("Its p-value", "集積のp値")),
                ),
                categories=tuple((str(status), colour) for status, colour in _COLOURS.items() if status not in unused),
            )
        ]

    def outlines(self) -> list[Outline]:
        group = say("Significant clusters", "有意な集積")
        return [Outline(group, tuple(keys)) for keys in self._significant["regions"]]

    def sound_findings(self, names: Names) -> list[str]:
        count, p_value = len(self._significant), wording.p_text(self.summary["p_value"])
        if not count:
            return [
                say(
                    f"The scan finds no cluster beyond chance ({p_value}).",
                    f"スキャン検定では、偶然の範囲を超える集積は認められません（{p_value}）。",
                )
            ]
        top = next(self.result.clusters.itertuples())
        figures = say(f" ({p_value})", f"です（{p_value}）")
        if pd.notna([top.cases, top.expected, top.ratio]).all():
            figures = say(
                f", with {plural(top.cases, 'case')} against {top.expected:,.1f} expected "
                f"({top.ratio:.2f} times; {p_value})",
                f"で、期待数{top.expected:,.1f}に対し観測数は{top.cases:,.0f}です（{top.ratio:.2f}倍、{p_value}）",
            )
        return [
            say(
                f"The scan finds {plural(count, 'significant cluster')}. The most likely is "
                f"{_where(top, names)}{figures}.",
                f"スキャン検定では、有意な集積が{count:,}か所あります。"
                f"最も可能性が高いのは{_where(top, names)}{figures}。",
            )
        ]

    def tables(self, names: Names) -> dict[str, pd.DataFrame]:
        top = self.result.clusters.head(10)
        columns = {
            say("Cluster", "集積"): [f"{row.cluster:.0f}: {_where(row, names)}" for row in top.itertuples()],
            say("Cases", "観測数"): [wording.number(value, ",.0f") for value in top["cases"]],
            say("Expected", "期待数"): [wording.number(value, ",.1f") for value in top["expected"]],
            say("Ratio", "比"): [wording.number(value, ".2f") for value in top["ratio"]],
            say("p-value", "p値"): [wording.number(value, ".3g") for value in top["p_value"]],
        }
        title = say(
            "The most likely clusters; expected cases are scaled to the map's total",
            "可能性の高い集積（期待数は全体の合計が観測数と一致するよう調整）",
        )
        return {title: pd.DataFrame(columns)} if len(top) else {}


def _where(cluster: Any, names: Names) -> str:
    where, size, radius = wording.place(cluster.centre, names), len(cluster.regions), f"{cluster.radius_km:,.0f} km"
    if size > 1:
        where = say(f"{size:,} areas within {radius} of {where}", f"{where}から{radius}以内の{size:,}地域")
    if not hasattr(cluster, "first_year"):
        return where
    # Atlases of earlier releases have the years alone.
    if isinstance(label := getattr(cluster, "first_period", None), str) and Period.of(label).kind != "year":
        first, last = period_name(label), period_name(cluster.last_period)
        if first == last:
            return say(f"{where} in {first}", f"{where}（{first}）")
        return say(f"{where} from {first} to {last}", f"{where}（{first}～{last}）")
    first, last = cluster.first_year, cluster.last_year
    return say(f"{where} in {first:.0f}-{last:.0f}", f"{where}（{first:.0f}～{last:.0f}年）")
