"""A scan's result, and how it is shown."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskatlas.estimators import wording
from riskatlas.estimators.result import MapLayer, Names, Outline, Result
from riskatlas.tables.errors import plural

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HIGH, _LOW, _CHANCE, _OUTSIDE = "high cluster", "low cluster", "candidate, could be chance", "in no cluster"


@dataclass(frozen=True, eq=False, repr=False)
class Scan(Result):
    clusters: pd.DataFrame

    _kind = "scan"
    _title = "Where the clusters are (scan)"
    _caption = "The most likely clusters, named after their centres. Grey ones could be chance."
    _method = (
        "The scan statistic (Kulldorff 1997) tries many windows, and compares the most unusual with the most unusual "
        "in each of many simulated maps, so its p-values allow for the search. A significant cluster shows that the "
        "risk differs somewhere near there. It does not show the exact boundary, nor that every area inside is "
        "affected, nor a cause; and its ratio is overstated, since the window was chosen for being extreme."
    )

    @property
    def _significant(self) -> pd.DataFrame:
        return self.clusters[self.clusters["p_value"] <= wording.ALPHA]

    def _draw(self, names: Names) -> "Figure":
        from riskatlas.estimators.clusters.plots import cluster_ratios

        return cluster_ratios(self.clusters.head(10), names)

    def _mapped(self) -> pd.DataFrame:
        table = self.table
        kinds = [table["cluster"].isna(), table["p_value"] > wording.ALPHA, table["ratio"] > 1]
        status = pd.Series(np.select(kinds, [_OUTSIDE, _CHANCE, _HIGH], _LOW), table.index)
        return table.assign(status=status.where(table["expected"] > 0))

    def _layers(self) -> list[MapLayer]:
        colours = {_HIGH: "#d6604d", _LOW: "#4393c3", _CHANCE: "#e7d9b4", _OUTSIDE: "#f7f7f7"}
        unsought = {"high": _LOW, "low": _HIGH}.get(self.summary["direction"])
        return [
            MapLayer(
                "status",
                "Clusters (scan)",
                "Groups of areas whose cases, taken together, differ from those expected. The edges are uncertain.",
                "category",
                details=(("cluster", "Cluster"), ("ratio", "Its ratio"), ("p_value", "Its p-value")),
                categories=tuple(item for item in colours.items() if item[0] != unsought),
            )
        ]

    def _outlines(self) -> list[Outline]:
        return [Outline("Significant clusters", tuple(keys)) for keys in self._significant["regions"]]

    def _findings(self, names: Names) -> list[str]:
        if self._significant.empty:
            return [f"The scan finds no cluster beyond chance ({wording.p_text(self.summary['p_value'])})."]
        top = next(self.clusters.itertuples())
        return [
            f"The scan finds {plural(len(self._significant), 'significant cluster')}. The most likely is "
            f"{_where(top, names)}, with {plural(top.cases, 'case')} against {top.expected:,.1f} expected "
            f"({top.ratio:.2f} times; {wording.p_text(top.p_value)})."
        ]

    def _tables(self, names: Names) -> dict[str, pd.DataFrame]:
        top = self.clusters.head(10)
        columns = {
            "Cluster": [f"{row.cluster}: {_where(row, names)}" for row in top.itertuples()],
            "Cases": top["cases"].map("{:,}".format),
            "Expected": top["expected"].map("{:,.1f}".format),
            "Ratio": top["ratio"].map("{:.2f}".format),
            "p-value": top["p_value"].map("{:.3g}".format),
        }
        return (
            {"The most likely clusters; expected cases are scaled to the map's total": pd.DataFrame(columns)}
            if len(top)
            else {}
        )


def _where(cluster: Any, names: Names) -> str:
    centre = wording.place(cluster.centre, names)
    where = f"{len(cluster.regions):,} areas within {cluster.radius_km:,.0f} km of {centre}"
    when = f" in {cluster.first_year}-{cluster.last_year}" if hasattr(cluster, "first_year") else ""
    return (where if len(cluster.regions) > 1 else centre) + when
