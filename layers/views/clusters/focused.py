"""The view of a test around sources."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from riskatlas.core.translation import Words, _
from riskatlas.estimators.clusters.focused import Focused
from riskatlas.estimators.numerics.limits import ALPHA
from riskatlas.layers.views import wording
from riskatlas.layers.views.clusters import variation
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.of_areas import OfAreas
from riskatlas.layers.views.view import MapLayer, Marker, Names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHOD_NAMES = {
    "tango": Words("Tango's focused test"),
    "stone": Words("Stone's test"),
    "score": Words("the score test"),
}
_MOST_NAMED = 5


class FocusedView(OfAreas):
    result: Focused

    question = "sources"
    title = Words("Risk around the sources")
    caption = Words("Observed over expected cases by distance from the nearest source, with 95% limits.")
    method = Words(
        "A focused test asks whether the risk rises towards the sources, against simulated maps where it does not. It "
        "holds only if the sources were chosen before the map was seen. An excess does not show that a source caused "
        "it, since nearby areas may differ in other ways; and finding none does not show that a source is safe, since "
        "a small excess may not be detectable. Distances are to the areas' centres, not to homes."
    )
    references = (
        "Tango T. A class of tests for detecting 'general' and 'focused' clustering of rare diseases. "
        "Statistics in Medicine 1995; 14: 2323-2334.",
        "Stone RA. Investigations of excess environmental risks around putative sources: statistical problems and "
        "a proposed test. Statistics in Medicine 1988; 7: 649-660.",
        "Lawson AB. On the analysis of mortality events associated with a prespecified fixed point. "
        "Journal of the Royal Statistical Society A 1993; 156: 363-377.",
    )
    glossary: ClassVar = {
        **variation.GLOSSARY,
        "distance_km": Term("open", "Km from the region's centre to the nearest source"),
        "contribution": Term("derived", "The region's percentage of the weighted excess; negative for a deficit"),
        "source": Term("open", "The source's name"),
        "lon": Term("open", "The source's longitude, in WGS 84"),
        "lat": Term("open", "The source's latitude, in WGS 84"),
        "statistic": Term("derived", "The test's statistic: a z score, or for Stone's test a ratio"),
        "p_value": Term("model", "The source's Monte Carlo p-value, adjusted for the number of sources"),
        "p_unadjusted": Term("model", "The source's Monte Carlo p-value, were it the only one"),
        "from_km": Term("open", "The band's inner distance from the nearest source, in km"),
        "to_km": Term("open", "The band's outer distance, in km; blank for the last"),
        "regions": Term("open", "The number of regions whose centres are in the band"),
        "bands.cases": Term("count", "Observed cases in the band"),
        "bands.expected": Term("open", "Cases expected in the band, scaled to the map's total"),
        "ratio": Term("derived", "Observed over expected cases in the band"),
        "lower": Term("derived", "The ratio's lower 95% limit"),
        "upper": Term("derived", "The ratio's upper 95% limit"),
        "scale_km": Term("model", "The scale, or for Stone's test the distance, with the largest statistic, in km"),
        "reach_km": Term("open", "The largest scale; for the other tests, the furthest region's distance, in km"),
        "summary.p_value": Term("model", "The Monte Carlo p-value of all the sources together"),
    }

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.clusters.plots import risk_by_distance

        return risk_by_distance(self.result.bands, self._band_labels())

    def _band_labels(self) -> list[str]:
        edges = self.result.bands[["from_km", "to_km"]].to_numpy(float, na_value=np.nan)
        return [
            _("over {near:g}", near=near) if np.isnan(far) else _("{near:g} to {far:g}", near=near, far=far)
            for near, far in edges
        ]

    def layers(self) -> list[MapLayer]:
        joint = wording.p_text(self.summary["p_value"])
        return [
            MapLayer(
                "distance_km",
                _("Distance from a source"),
                _("Km from each area's centre to the nearest source (joint test: {joint}).", joint=joint),
                "quantity",
                details=(("contribution", _("Contribution (%)")), *wording.counts_in_tooltip()),
                breaks=self._rings[:4],
                unit="km",
            )
        ]

    @property
    def _rings(self) -> tuple[float, ...]:
        return tuple(self.result.bands["to_km"].dropna())

    def markers(self) -> list[Marker]:
        group = _("Sources and distance rings")
        return [
            Marker(group, f"{site.source} ({wording.p_text(site.p_value)})", site.lon, site.lat, self._rings)
            for site in self.result.sources.itertuples()
        ]

    def sound_findings(self, names: Names) -> list[str]:
        count, method, joint = (
            len(self.result.sources),
            _METHOD_NAMES[self.summary["method"]],
            wording.p_text(self.summary["p_value"]),
        )
        around = self.result.sources["source"].iloc[0]
        if count > 1:
            around = _("the {count} sources together", count=count)
        if self.summary["p_value"] <= ALPHA:
            sentence = _(
                "There are more cases near {around} than chance would explain ({method}, {joint}); that does not show "
                "a cause.",
                around=around,
                method=method,
                joint=joint,
            )
        else:
            sentence = _(
                "There is no clear excess of cases near {around} ({method}, {joint}).",
                around=around,
                method=method,
                joint=joint,
            )
        if (reach := self.summary.get("reach_km")) is not None:
            sentence += _(" The test reaches {reach} km.", reach=f"{reach:,.{int(reach < 10)}f}")
        return [sentence + (self._one_by_one() if count > 1 else "") + variation.qualified(self.summary)]

    def _one_by_one(self) -> str:
        clear = self.result.sources.loc[self.result.sources["p_value"] <= ALPHA, "source"].tolist()
        sources, more = _(", ").join(clear[:_MOST_NAMED]), len(clear) - _MOST_NAMED
        if more > 0:
            sources = _("{sources} and {more:,} more", sources=sources, more=more)
        verdict = _("there is an excess near {sources}", sources=sources) if clear else _("none stands out")
        return _(" One by one, allowing for their number, {verdict}.", verdict=verdict)

    def tables(self, names: Names) -> dict[str, pd.DataFrame]:
        bands, sites = self.result.bands, self.result.sources
        by_distance = {
            _("Distance (km)"): self._band_labels(),
            _("Areas"): bands["regions"],
            _("Cases"): [wording.number(value, ",.0f") for value in bands["cases"]],
            _("Expected"): [wording.number(value, ",.1f") for value in bands["expected"]],
            _("Ratio (95% limits)"): [
                _("withheld")
                if band.regions and pd.isna(band.ratio)
                else wording.with_limits(band.ratio, band.lower, band.upper)
                for band in bands.itertuples()
            ],
        }
        title = _("Cases by distance; expected cases are scaled to the map's total")
        tables = {title: pd.DataFrame(by_distance)}
        if len(sites) > 1:
            each = {
                _("Source"): sites["source"],
                _("Statistic"): [wording.number(value, ".2f") for value in sites["statistic"]],
                _("Adjusted p-value"): [wording.number(value, ".3g") for value in sites["p_value"]],
            }
            tables[_("Each source")] = pd.DataFrame(each)
        return tables
