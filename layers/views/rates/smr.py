"""The view of raw ratios."""

from typing import TYPE_CHECKING, ClassVar

from riskatlas.core.errors import plural
from riskatlas.layers.views import wording
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.language import Words, say
from riskatlas.layers.views.of_areas import OfAreas
from riskatlas.layers.views.view import MapLayer, Names
from riskatlas.tables.labels.withheld import CASES_MAX, CASES_MIN

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SmrView(OfAreas):
    title = Words("Raw ratios", "標準化比（平滑化なし）")
    caption = Words(
        "Each dot is an area. Chance alone keeps at least 95% of areas between the curves, "
        "which is why small areas take the highest and lowest ratios.",
        "点は各地域です。偶然の変動だけなら95%以上の地域が2本の曲線の間に入ります。"
        "小さな地域ほど比が極端になりやすいのはこのためです。",
    )
    method = Words(
        "The standardised ratio (SMR) is observed over expected cases, with exact Poisson limits. "
        "It takes each area alone, so it is unstable where few cases are expected.",
        "標準化比（SMR）は観測数を期待数で割った値で、区間はポアソン分布による正確な信頼区間です。"
        "各地域を単独で扱うため、期待数の少ない地域では不安定です。",
    )
    references = ("Garwood F. Fiducial limits for the Poisson distribution. Biometrika 1936; 28: 437-442.",)
    glossary: ClassVar = {
        "smr": Term("derived", "Observed over expected cases"),
        "lower": Term("derived", "The ratio's lower 95% limit"),
        "upper": Term("derived", "The ratio's upper 95% limit"),
        "regions": Term("open", "The number of regions with data"),
        "crude": Term("open", "Whether the expected counts take no account of age"),
    }

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.rates.plots import funnel

        return funnel(self.table, self.summary["smr"])

    def layers(self) -> list[MapLayer]:
        label = say("Raw ratio (SMR)", "標準化比（SMR）")
        explanation = say(
            "Observed over expected cases. Small areas swing widely by chance.",
            "観測数を期待数で割った値です。小さな地域では偶然により大きく変動します。",
        )
        details, unit = wording.counts_in_tooltip(), wording.ratio_unit()
        return [MapLayer("smr", label, explanation, "ratio", True, details, prominence=1, unit=unit)]

    def sound_findings(self, names: Names) -> list[str]:
        summary, ratios = self.summary, self.table["smr"].dropna()
        areas, expected = summary["regions"], wording.number(summary["expected"])
        if summary.get(CASES_MAX) is not None:
            least, most = summary[CASES_MIN], summary[CASES_MAX]
            sentence = say(
                f"The data hold from {least:,.0f} to {most:,.0f} cases in {plural(areas, 'area')}, against "
                f"{expected} expected.",
                f"{areas:,}地域の観測数は{least:,.0f}件から{most:,.0f}件の間で、期待数は{expected}件です。",
            )
        elif summary["cases"] is None:
            sentence = say(
                f"The data cover {plural(areas, 'area')}; their total of cases is withheld.",
                f"データは{areas:,}地域を対象とし、観測数の合計は秘匿されています。",
            )
        else:
            sentence = say(
                f"The data hold {plural(summary['cases'], 'case')} in {plural(areas, 'area')}, against "
                f"{expected} expected.",
                f"{areas:,}地域の観測数は{summary['cases']:,.0f}件で、期待数は{expected}件です。",
            )
        if len(ratios):
            span = wording.between(ratios.min(), ratios.max())
            sentence += say(
                f" The raw ratios run from {span}; chance alone spreads them where areas are small.",
                f"平滑化前の比は{span}の範囲にありますが、小さな地域では偶然だけでもばらつきます。",
            )
        return [sentence]

    def caveats(self) -> list[str]:
        crude = say(
            "Not adjusted for age: an area with more old people looks worse than it is.",
            "年齢調整をしていません。高齢者の多い地域は実際より悪く見えます。",
        )
        late = say(
            "Adjusted for late reports: the expected cases are those that should have been reported by now.",
            "遅れ報告を補正しています。期待数は、現時点までに報告されているはずの件数です。",
        )
        return super().caveats() + [crude] * bool(self.summary["crude"]) + [late] * ("completeness" in self.table)
