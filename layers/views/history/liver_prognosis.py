"""The view of the prognosis of liver cancer."""

from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from riskatlas.estimators.numerics.limits import TAIL
from riskatlas.layers.views import doubts
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.language import Words, say
from riskatlas.layers.views.view import MapLayer, Names, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CAVEATS = {
    "reversed": Words(
        "Patients with the most advanced disease clearly die least, which is not plausible. The codes for alive "
        "and dead are probably swapped.",
        "最も進行した患者の死亡が明らかに少なく、現実的ではありません。生存と死亡のコードが逆である可能性があります。",
    ),
    "too_old": Words(
        "Some patients are followed past any human age, which is not plausible. The times are probably in months.",
        "人の寿命を超える年齢まで追跡された患者がおり、現実的ではありません。時間の単位が月である可能性があります。",
    ),
}


class LiverPrognosisView(View):
    question = "survival"
    title = Words("Prognosis of liver cancer", "肝がんの予後")
    caption = Words("Each factor's ratio, with its 95% limits.", "各要因の比と95%信頼区間。")
    method = Words(
        "Death is modelled by Cox or logistic regression, each factor adjusted for the others. The ratios describe "
        "prognosis, not the effect of changing a factor.",
        "死亡をCox回帰またはロジスティック回帰で分析し、各要因を互いに調整しています。"
        "比は予後との関連を表すもので、要因を変えたときの効果ではありません。",
    )
    references = ("Cox DR. Regression models and life-tables. J R Stat Soc B 1972;34:187-220.",)
    glossary: ClassVar = {
        "term": Term("open", "The covariate"),
        "level": Term("open", "Its level, or unit"),
        "reference": Term("open", "Whether the other levels are set against this one"),
        "patients": Term("count", "Patients"),
        "deaths": Term("count", "Deaths"),
        "ratio": Term("model", "The hazard ratio (Cox) or odds ratio (logistic)"),
        "lower": Term("model", "Its lower 95% limit"),
        "upper": Term("model", "Its upper 95% limit"),
        "estimate": Term("model", "The ratio's logarithm"),
        "se": Term("model", "That logarithm's standard error"),
        "p_value": Term("model", "Wald's test of a ratio of 1"),
        "summary.p_value": Term("model", "The likelihood ratio test of all the covariates together"),
        "account.cases": Term("count", "Patients"),
        "account.population": Term("derived", "Their years of follow-up"),
        "doubts": doubts.DOUBTS,
        "horizon": Term("open", "The years within which deaths were counted"),
        "time": Term("open", "Years since diagnosis"),
        "risk": Term("derived", "The probability of death by then, at age 65 and the reference levels"),
    }

    @property
    def _measure(self) -> str:
        return say("hazard ratio", "ハザード比") if self.summary["method"] == "cox" else say("odds ratio", "オッズ比")

    def _labels(self) -> pd.Series:
        terms = {
            "sex": say("Sex", "性別"),
            "age": say("Age", "年齢"),
            "stage": say("Stage", "ステージ"),
            "child_pugh": "Child-Pugh",
            "cause": say("Cause", "成因"),
        }
        levels = {"male": "男性", "female": "女性", "per 10 years": "10歳あたり"}
        return self.table["term"].map(terms) + ": " + self.table["level"].map(lambda x: say(x, levels.get(x, str(x))))

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.history.liver_plots import forest

        return forest(self.table, self._labels(), self._measure.capitalize())

    def layers(self) -> list[MapLayer]:
        return []

    def caveats(self) -> list[str]:
        return doubts.caveats(_CAVEATS, self.summary)

    def findings(self, names: Names) -> list[str]:
        if doubts.doubts_of(self.summary):
            return [str(doubts.NO_FINDING)]
        if not self.summary["p_value"] < 2 * TAIL:
            return [say("No factor is related to death beyond chance.", "死亡との関連が偶然を超える要因はありません。")]
        place = self.table["p_value"].idxmin()
        label, row = self._labels()[place], self.table.loc[place]
        return [
            say(
                f"The clearest relation to death is that of {label}, with the {self._measure} {row['ratio']:.2f} "
                f"(95% limits {row['lower']:.2f} to {row['upper']:.2f}).",
                f"死亡との関連が最も明らかなのは「{label}」で、{self._measure}は{row['ratio']:.2f}"
                f"（95%信頼区間 {row['lower']:.2f}～{row['upper']:.2f}）です。",
            )
        ]
