"""The view of empirical Bayes ratios."""

from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from riskatlas.layers.views import wording
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.language import Words, say
from riskatlas.layers.views.of_areas import OfAreas
from riskatlas.layers.views.view import MapLayer, Names

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class EmpiricalBayesView(OfAreas):
    title = Words("Empirical Bayes ratios", "経験ベイズ推定による比")
    caption = Words(
        "The same areas before and after smoothing. The fewer cases are expected, the more a ratio moves.",
        "同じ地域の平滑化の前と後です。期待数が少ないほど、比は大きく動きます。",
    )
    method = Words(
        "The true ratios are taken to follow one gamma distribution, fitted by maximum likelihood (Clayton and "
        "Kaldor 1987). An area is called clearly high or low when its 95% limits exclude 1. The limits allow "
        "for the uncertainty of the fitted distribution.",
        "真の比が1つのガンマ分布に従うとし、その分布を最尤法で推定します（Clayton and Kaldor 1987）。"
        "95%区間が1を含まない地域を、明らかに高い、または低いとします。区間には、推定した分布の不確かさも含めています。",
    )
    references = (
        "Clayton D, Kaldor J. Empirical Bayes estimates of age-standardized relative risks for use in disease "
        "mapping. Biometrics 1987; 43: 671-681.",
    )
    # With the prior and the expected count, each of a region's values gives its count back exactly.
    glossary: ClassVar = {
        "rr": Term("derived", "The empirical Bayes ratio of observed to expected cases"),
        "lower": Term("derived", "The ratio's lower 95% limit"),
        "upper": Term("derived", "The ratio's upper 95% limit"),
        "exceedance": Term("derived", "The probability that the ratio is above 1"),
        "shape": Term("model", "The gamma prior's shape"),
        "rate": Term("model", "The gamma prior's rate"),
        "mean": Term("model", "The gamma prior's mean"),
    }

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.smoothing.plots import shrinkage

        return shrinkage(self.table, self._label)

    @property
    def _label(self) -> str:
        return say("Empirical Bayes ratio", "経験ベイズ推定による比")

    def layers(self) -> list[MapLayer]:
        explanation = say(
            "Each ratio, drawn towards the overall one as far as the area's own cases are few.",
            "観測数の少ない地域ほど、比を全体の値に近づけたものです。",
        )
        details, unit = (("exceedance", wording.exceedance_label()), *wording.counts_in_tooltip()), wording.ratio_unit()
        return [MapLayer("rr", self._label, explanation, "ratio", True, details, prominence=2, unit=unit)]

    def sound_findings(self, names: Names) -> list[str]:
        # With no shape and no mean either, the fit was withheld.
        if self.summary["shape"] is None and self.summary["mean"] is not None:
            return [
                say(
                    "The areas differ no more than chance would make them differ.",
                    "地域間の差は、偶然の変動の範囲内です。",
                )
            ]
        return [
            wording.smoothed_finding(self.table, names, say("empirical Bayes smoothing", "経験ベイズ法による平滑化"))
        ]

    def tables(self, names: Names) -> dict[str, pd.DataFrame]:
        return wording.highest_table(self.table, names) if self.summary["shape"] else {}
