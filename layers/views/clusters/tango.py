"""The view of Tango's test of clustering."""

from typing import TYPE_CHECKING, ClassVar

from riskatlas.estimators.clusters.tango import Tango
from riskatlas.estimators.numerics.limits import ALPHA
from riskatlas.layers.views import wording
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.language import Words, say
from riskatlas.layers.views.of_areas import OfAreas
from riskatlas.layers.views.view import MapLayer, Names

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class TangoView(OfAreas):
    result: Tango

    question = "clusters"
    title = Words("Tango's test of clustering", "Tangoの集積性検定")
    caption = Words(
        "Left: the evidence at each scale, before the correction for trying them all. Right: the areas that "
        "contribute most at the best scale, red for an excess of cases and blue for a deficit.",
        "左：距離の尺度ごとのp値（複数の尺度を試したことの補正前）。"
        "右：最も明瞭な尺度で寄与の大きい地域。赤は期待数より多く、青は少ない地域です。",
    )
    method = Words(
        "Tango's maximised excess events test asks whether nearby areas depart from their expected counts "
        "together, at any of a range of scales; simulation corrects for that search. It shows that the pattern "
        "is not chance, but not why. Populous areas weigh most, and a deficit counts as an excess does.",
        "Tangoの検定（MEET）は、近くの地域どうしがそろって期待数から外れているかを、さまざまな距離の尺度で調べます。"
        "複数の尺度を試すことの影響はシミュレーションで補正します。分布が偶然では説明しにくいことは示せますが、"
        "その理由は示せません。人口の多い地域ほど影響が大きく、期待数より少ない場合も多い場合と同様に寄与します。",
    )
    references = (
        "Tango T. A test for spatial disease clustering adjusted for multiple testing. "
        "Statistics in Medicine 2000; 19: 191-204.",
    )
    glossary: ClassVar = {
        "contribution": Term("derived", "The region's percentage of Tango's index at the best scale"),
        "excess": Term("derived", "Observed minus expected cases, with the expected scaled to the map's total"),
        "scale_km": Term("open", "The scale of closeness, in km"),
        "statistic": Term("derived", "Tango's index"),
        # Unlike a simulated p-value, these are smooth functions of the index.
        "profile.p_value": Term("derived", "The chi-square p-value at this scale, not corrected for the search"),
        "log10_p": Term("derived", "The logarithm to base 10 of that p-value"),
        "summary.scale_km": Term("model", "The scale with the smallest p-value, in km"),
        "summary.p_value": Term("model", "The Monte Carlo p-value, corrected for the search over scales"),
    }

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.clusters.plots import profile_and_contributions

        return profile_and_contributions(self.result.profile, self.table, self.summary["scale_km"], names)

    def layers(self) -> list[MapLayer]:
        p_text = wording.p_text(self.summary["p_value"])
        return [
            MapLayer(
                "contribution",
                say("Contribution to clustering", "集積性への寄与"),
                say(
                    f"Percentage of Tango's index ({p_text}). A deficit of cases contributes as an excess does.",
                    f"Tangoの指数（{p_text}）に占める割合です。期待数より少ない地域も、多い地域と同様に寄与します。",
                ),
                "quantity",
                details=wording.counts_in_tooltip(),
                breaks=(0.3, 1, 3, 10),
                unit="%",
            )
        ]

    def sound_findings(self, names: Names) -> list[str]:
        p_text = wording.p_text(self.summary["p_value"])
        if self.summary["p_value"] > ALPHA:
            return [
                say(
                    f"Tango's test finds no more clustering than chance would give ({p_text}).",
                    f"Tangoの検定では、偶然の範囲を超える地域集積は認められません（{p_text}）。",
                )
            ]
        scale = f"{self.summary['scale_km']:,.1f} km"
        sentence = say(
            f"The cases cluster more than chance would explain (Tango's test, {p_text}), most clearly at a scale "
            f"of {scale}.",
            f"偶然では説明しにくい地域集積があり（Tangoの検定、{p_text}）、{scale}の尺度で最も明瞭です。",
        )
        return [sentence + self._largest_contributions(names)]

    def _largest_contributions(self, names: Names) -> str:
        shown = self.table.dropna(subset=["contribution", "excess"])
        parts = [
            say(
                f"{wording.place(row.region, names)}, {row.contribution:.0f}% with "
                + ("an excess" if row.excess > 0 else "a deficit"),
                f"{wording.place(row.region, names)}（{row.contribution:.0f}%、"
                + ("期待数より多い）" if row.excess > 0 else "期待数より少ない）"),
            )
            for row in shown.astype({"contribution": float}).nlargest(2, "contribution").itertuples()
        ]
        if not parts:
            return ""
        # A withheld area may have contributed more.
        whole = len(shown) == (self.table["expected"] > 0).sum() and not any(self.table.get("withheld", ()))
        return say(
            f" The largest contributions {'' if whole else 'that can be shown '}are from {', and '.join(parts)}.",
            f"{'' if whole else '公表できる地域のうち、'}寄与が大きいのは{'と'.join(parts)}です。",
        )
