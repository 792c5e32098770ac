"""The view of Moran's I and its local patterns."""

from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from riskatlas.core.errors import plural
from riskatlas.core.translation import Words, _
from riskatlas.estimators.clusters.moran import NO_PATTERN
from riskatlas.estimators.numerics.limits import ALPHA
from riskatlas.layers.views import wording
from riskatlas.layers.views.clusters import variation
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.of_areas import OfAreas
from riskatlas.layers.views.view import MapLayer, Names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = {"high-high": "#b2182b", "low-high": "#92c5de", "low-low": "#2166ac", "high-low": "#f4a582"}
_PATTERNS = {
    "high-high": Words("high-high"),
    "low-high": Words("low-high"),
    "low-low": Words("low-low"),
    "high-low": Words("high-low"),
    NO_PATTERN: Words("not significant"),
}


def _spoken(pattern: str) -> str:
    return str(_PATTERNS[pattern])


class MoranView(OfAreas):
    question = "clusters"
    repeats = "tango"
    title = Words("Moran's I")
    caption = Words("Each area against the mean of its neighbours. A rising line means that neighbours are alike.")
    method = Words(
        "Moran's I measures how alike neighbours are, on the index of Assunção and Reis (1999), which allows for the "
        "areas' sizes. The p-values come from permutations. The local patterns are held to a false discovery rate by "
        "the method of Benjamini and Hochberg."
    )
    references = (
        "Assunção RM, Reis EA. A new proposal to adjust Moran's I for population density. "
        "Statistics in Medicine 1999; 18: 2147-2162.",
        "Anselin L. Local indicators of spatial association: LISA. Geographical Analysis 1995; 27: 93-115.",
        "Benjamini Y, Hochberg Y. Controlling the false discovery rate: a practical and powerful approach to "
        "multiple testing. Journal of the Royal Statistical Society B 1995; 57: 289-300.",
    )
    glossary: ClassVar = {
        "covariates": variation.GLOSSARY["covariates"],
        "index": Term("derived", "The ratio's departure from the overall ratio, in standard deviations"),
        "lag": Term("derived", "The mean index of the neighbours"),
        "statistic": Term("derived", "Local Moran's I"),
        "p_value": Term("model", "The two-sided p-value of the local statistic, by conditional permutation"),
        "q_value": Term("model", "That p-value, adjusted for the false discovery rate"),
        "pattern": Term("model", "The region, then its neighbours, as high or low; or not significant"),
        "false_discovery_rate": Term("open", "The largest q_value at which a pattern is named"),
        "summary.statistic": Term("derived", "Moran's I of the whole map"),
        "summary.p_value": Term("model", "The one-sided p-value of Moran's I, by permutation"),
    }

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.clusters.plots import moran_scatter

        colours = {_spoken(pattern): colour for pattern, colour in _COLOURS.items()}
        return moran_scatter(self.mapped(), self.summary["statistic"], colours)

    def mapped(self) -> pd.DataFrame:
        spoken = {pattern: _spoken(pattern) for pattern in _PATTERNS}
        return self.table.assign(pattern=self.table["pattern"].map(spoken).astype("str"))

    def layers(self) -> list[MapLayer]:
        colours = _COLOURS | {NO_PATTERN: "#f7f7f7"}
        return [
            MapLayer(
                "pattern",
                _("Local pattern (Moran)"),
                _("The area first, then its neighbours: high-high is a high area among high ones."),
                "category",
                details=(("q_value", _("Adjusted p-value")), *wording.counts_in_tooltip()),
                categories=tuple((_spoken(pattern), colour) for pattern, colour in colours.items()),
            )
        ]

    def sound_findings(self, names: Names) -> list[str]:
        statistic, p_text = self.summary["statistic"], wording.p_text(self.summary["p_value"])
        size = "" if statistic is None else f" = {statistic:.2f}"
        figures = _("(Moran's I{size}, {p_value})", size=size, p_value=p_text)
        allowed = variation.allowing_for_covariates(self.summary)
        if self.summary["p_value"] > ALPHA:
            return [
                _("Neighbouring areas are no more alike than chance would make them {figures}.", figures=figures)
                + allowed
            ]
        high, low = ((self.table["pattern"] == pattern).sum() for pattern in ("high-high", "low-low"))
        local = _(
            "The local tests find {areas} among high neighbours, and {low_areas} among low ones.",
            areas=plural(high, "high area"),
            low_areas=plural(low, "low area"),
        )
        return [
            _("Neighbouring areas have similar risks {figures}.", figures=figures) + allowed,
            *([local] if self.table["pattern"].notna().any() else []),
        ]
