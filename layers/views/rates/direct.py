"""The view of crude and age-adjusted rates."""

from typing import TYPE_CHECKING, ClassVar

from riskatlas.estimators.inputs.plausibility import impossible_rates
from riskatlas.layers.views import wording
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.language import Words, say
from riskatlas.layers.views.standards import standard_name
from riskatlas.layers.views.view import MapLayer, Names, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class RatesView(View):
    title = Words("Rates", "粗率と年齢調整率")
    caption = Words(
        "Every area's rate, from lowest to highest, with its 95% limits.",
        "各地域の率と95%区間を、低い順に並べています。",
    )
    method = Words(
        "Rates are per 100,000 of the population given, so they are yearly only if that is in person-years. "
        "Adjusted rates weight the age-specific rates by a standard "
        "population, with the gamma limits of Fay and Feuer (1997). Like raw ratios, they are unstable in "
        "small areas.",
        "率は入力された人口10万対の値で、人口が人年であれば1年あたりの率になります。年齢調整率は、年齢階級別の率を"
        "基準人口で重み付けしたもので、区間はFay and Feuer（1997）のガンマ法によります。"
        "平滑化しない比と同じく、小さな地域では不安定です。",
    )
    references = (
        "Fay MP, Feuer EJ. Confidence intervals for directly standardized rates: a method based on the gamma "
        "distribution. Statistics in Medicine 1997; 16: 791-801.",
    )
    glossary: ClassVar = {
        "crude": Term("derived", "The crude rate per 100,000"),
        "adjusted": Term("derived", "The age-adjusted rate per 100,000"),
        "lower": Term("derived", "The lower 95% limit of the adjusted rate; without ages, of the crude one"),
        "upper": Term("derived", "The upper 95% limit of the adjusted rate; without ages, of the crude one"),
        "standard": Term("open", "The standard population"),
        "max_age": Term("open", "The oldest age included, if there is a limit"),
    }

    def term(self, part: str, name: str) -> Term | None:
        # Any other column is one that the user asked for the rates by.
        return super().term(part, name) or Term("open", "A group that the rates are given by")

    @property
    def _column(self) -> str:
        return "adjusted" if self.summary["standard"] else "crude"

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.rates.plots import ranked

        kind = "年齢調整率" if self.summary["standard"] else "粗率"
        label = say(f"{self._column.capitalize()} rate per 100,000", f"{kind}（人口10万対）")
        return ranked(self.table, self._column, label)

    def layers(self) -> list[MapLayer]:
        details = (("cases", say("Cases", "観測数")), ("population", say("Population", "人口")))
        label = say("Crude rate", "粗率")
        explanation = say("Per 100,000, not adjusted for age.", "人口10万対の率で、年齢調整はしていません。")
        if self.summary["standard"]:
            label, standard = say("Age-adjusted rate", "年齢調整率"), standard_name(self.summary["standard"])
            explanation = say(
                f"Per 100,000{self._ages()}, on {standard}.",
                f"{standard}で調整した、{self._ages()}人口10万対の率です。",
            )
        unit, average = say("per 100,000", "人口10万対"), self.summary.get(self._column)
        return [MapLayer(self._column, label, explanation, "quantity", True, details, unit=unit, average=average)]

    def findings(self, names: Names) -> list[str]:
        summary = self.summary
        if doubts := self.doubts():
            return [say(f"{self.title}: no finding is reported. ", f"{self.title}：所見は示しません。") + doubts[0]]
        if "crude" not in summary:
            return [say("There is no overall rate.", "全体の率はありません。")]
        if summary["crude"] is None and summary.get("cases_max") and summary["upper"] is not None:
            limits = wording.between(summary["lower"], summary["upper"], ",.1f")
            return [
                say(
                    f"With the withheld counts anywhere in their ranges, the 95% limits of the overall rate"
                    f"{self._ages()} are {limits} per 100,000.",
                    f"秘匿された件数の範囲を考慮すると、全体の{self._ages()}率の95%区間は人口10万対{limits}です。",
                )
            ]
        if summary["crude"] is None:
            return [say("The overall rate cannot be shown.", "全体の率は表示できません。")]
        crude, adjusted = (wording.number(summary[key], ",.1f") for key in ("crude", "adjusted"))
        sentence = say(
            f"The overall rate{self._ages()} is {crude} per 100,000", f"全体の{self._ages()}粗率は人口10万対{crude}"
        )
        if summary["adjusted"] is not None:
            standard = standard_name(summary["standard"])
            sentence += say(f", or {adjusted} adjusted to {standard}", f"、{standard}による年齢調整率は{adjusted}")
        return [sentence + say(".", "です。")]

    def caveats(self) -> list[str]:
        return [*super().caveats(), *self.doubts()]

    def doubts(self) -> list[str]:
        doubt = say(
            "There are more cases than person-years, probably because a population is in thousands or two columns "
            "were swapped. Correct the input before relying on the rates.",
            "件数が人年を上回っています。人口が千人単位であるか、列が入れ替わっていると考えられます。"
            "入力を修正するまで、率は信頼できません。",
        )
        return [doubt] if impossible_rates(self.table).any() else []

    def _ages(self) -> str:
        if self.summary["max_age"] is None:
            return ""
        return say(f" under {self.summary['max_age'] + 1}", f"{self.summary['max_age'] + 1}歳未満の")
