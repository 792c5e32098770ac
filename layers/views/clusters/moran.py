"""The view of Moran's I and its local patterns."""

from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from riskatlas.core.errors import plural
from riskatlas.estimators.clusters.moran import NO_PATTERN
from riskatlas.estimators.numerics.limits import ALPHA
from riskatlas.layers.views import wording
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.language import Words, say
from riskatlas.layers.views.of_areas import OfAreas
from riskatlas.layers.views.view import MapLayer, Names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = {"high-high": "#b2182b", "low-high": "#92c5de", "low-low": "#2166ac", "high-low": "#f4a582"}
_JAPANESE = {
    "high-high": "高い（周囲も高い）",
    "low-high": "低い（周囲は高い）",
    "low-low": "低い（周囲も低い）",
    "high-low": "高い（周囲は低い）",
    NO_PATTERN: "有意でない",
}


def _spoken(pattern: str) -> str:
    return say(pattern, _JAPANESE[pattern])


class MoranView(OfAreas):
    question = "clusters"
    title = Words("Moran's I", "MoranのI統計量")
    caption = Words(
        "Each area against the mean of its neighbours. A rising line means that neighbours are alike.",
        "各地域の値と、隣接する地域の平均との関係。直線が右上がりなら、隣り合う地域は似ています。",
    )
    method = Words(
        "Moran's I measures how alike neighbours are, on the index of Assunção and Reis (1999), which allows for "
        "the areas' sizes. The p-values come from permutations. The local patterns are held to a false "
        "discovery rate by the method of Benjamini and Hochberg.",
        "MoranのI統計量は、隣り合う地域がどれほど似ているかを表します。人口規模の違いを考慮したAssunçãoとReis（1999）の"
        "指数を用い、p値は並べ替え検定で求めます。地域ごとのパターンは、BenjaminiとHochbergの方法で偽発見率を制御しています。",
    )
    references = (
        "Assunção RM, Reis EA. A new proposal to adjust Moran's I for population density. "
        "Statistics in Medicine 1999; 18: 2147-2162.",
        "Anselin L. Local indicators of spatial association: LISA. Geographical Analysis 1995; 27: 93-115.",
        "Benjamini Y, Hochberg Y. Controlling the false discovery rate: a practical and powerful approach to "
        "multiple testing. Journal of the Royal Statistical Society B 1995; 57: 289-300.",
    )
    glossary: ClassVar = {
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
        spoken = {pattern: _spoken(pattern) for pattern in _JAPANESE}
        return self.table.assign(pattern=self.table["pattern"].map(spoken).astype("str"))

    def layers(self) -> list[MapLayer]:
        colours = _COLOURS | {NO_PATTERN: "#f7f7f7"}
        return [
            MapLayer(
                "pattern",
                say("Local pattern (Moran)", "局所的なパターン（Moran）"),
                say(
                    "The area first, then its neighbours: high-high is a high area among high ones.",
                    "その地域と周囲の地域のそれぞれについて、リスクが高いか低いかを示します。",
                ),
                "category",
                details=(("q_value", say("Adjusted p-value", "調整済みp値")), *wording.counts_in_tooltip()),
                categories=tuple((_spoken(pattern), colour) for pattern, colour in colours.items()),
            )
        ]

    def sound_findings(self, names: Names) -> list[str]:
        statistic, p_text = self.summary["statistic"], wording.p_text(self.summary["p_value"])
        size = "" if statistic is None else f" = {statistic:.2f}"
        figures = say(f"(Moran's I{size}, {p_text})", f"（MoranのI{size}、{p_text}）")
        if self.summary["p_value"] > ALPHA:
            return [
                say(
                    f"Neighbouring areas are no more alike than chance would make them {figures}.",
                    f"隣り合う地域のリスクが、偶然の範囲を超えて似ているとはいえません{figures}。",
                )
            ]
        high, low = ((self.table["pattern"] == pattern).sum() for pattern in ("high-high", "low-low"))
        local = say(
            f"The local tests find {plural(high, 'high area')} among high neighbours, and "
            f"{plural(low, 'low area')} among low ones.",
            f"地域ごとの検定では、周囲とともに高い地域が{high:,}、周囲とともに低い地域が{low:,}あります。",
        )
        return [
            say(f"Neighbouring areas have similar risks {figures}.", f"隣り合う地域のリスクは似ています{figures}。"),
            *([local] if self.table["pattern"].notna().any() else []),
        ]
