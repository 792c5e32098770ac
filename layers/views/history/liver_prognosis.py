"""The view of the prognosis of liver cancer."""

from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from riskatlas.core.translation import Words, _
from riskatlas.estimators.numerics.limits import TAIL
from riskatlas.layers.views import doubts
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.view import MapLayer, Names, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CAVEATS = {
    "reversed": Words(
        "Patients with the most advanced disease clearly die least, which is not plausible. The codes for alive and "
        "dead are probably swapped."
    ),
    "too_old": Words(
        "Some patients are followed past any human age, which is not plausible. The times are probably in months."
    ),
}


class LiverPrognosisView(View):
    question = "survival"
    title = Words("Prognosis of liver cancer")
    caption = Words("Each factor's ratio, with its 95% limits.")
    method = Words(
        "Death is modelled by Cox or logistic regression, each factor adjusted for the others. The ratios describe "
        "prognosis, not the effect of changing a factor."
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
        return _("hazard ratio") if self.summary["method"] == "cox" else _("odds ratio")

    def _labels(self) -> pd.Series:
        terms = {
            "sex": _("Sex"),
            "age": _("Age"),
            "stage": _("Stage"),
            "child_pugh": "Child-Pugh",
            "cause": _("Cause"),
        }
        levels = {"male": _("male"), "female": _("female"), "per 10 years": _("per 10 years")}
        return self.table["term"].map(terms) + ": " + self.table["level"].map(lambda x: levels.get(x, str(x)))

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
            return [_("No factor is related to death beyond chance.")]
        place = self.table["p_value"].idxmin()
        label, row = self._labels()[place], self.table.loc[place]
        return [
            _(
                "The clearest relation to death is that of {label}, with the {measure} {ratio:.2f} (95% limits "
                "{lower:.2f} to {upper:.2f}).",
                label=label,
                measure=self._measure,
                ratio=row["ratio"],
                lower=row["lower"],
                upper=row["upper"],
            )
        ]
