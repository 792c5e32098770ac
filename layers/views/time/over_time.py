"""The view of a result over time, which reports no finding that its last look has doubted."""

import pandas as pd

from riskatlas.core.errors import listing
from riskatlas.layers.views import wording
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.language import say
from riskatlas.layers.views.time.period_names import period_name
from riskatlas.layers.views.view import Names, View

_DOUBTS = {
    "leaps": Term("model", "The periods in which the rate leaps by more than a population's risk can"),
    "leaping_regions": Term("model", "The regions whose rate leaps against the others'"),
    "impossible": Term("model", "What no population could have: this change, or this rate"),
}


class OverTime(View):
    def term(self, part: str, name: str) -> Term | None:
        return super().term(part, name) or _DOUBTS.get(name)

    def findings(self, names: Names) -> list[str]:
        if not (doubts := self.doubts()):
            return self.sound_findings(names)
        return [say(f"{self.title}: no finding is reported. ", f"{self.title}：所見は示しません。") + doubts[0]]

    def sound_findings(self, names: Names) -> list[str]:
        raise NotImplementedError

    def sound(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of the regions that a finding may speak of."""
        return table[~table["region"].isin(self.summary.get("leaping_regions") or ())]

    def caveats(self) -> list[str]:
        caveats = [*super().caveats(), *self.doubts()]
        if keys := self.summary.get("leaping_regions"):
            where = wording.places(keys, {})
            caveats.append(
                say(
                    f"In {where} the rate leaps between periods, probably through an incomplete count, a wrong "
                    "population or a change of boundary. Do not rely on trends or forecasts there.",
                    f"{where}では率が期間の間で急変しています。集計の不足、人口の誤り、境界の変更が考えられます。"
                    "これらの地域の推移や予測は信頼できません。",
                )
            )
        return caveats

    def doubts(self) -> list[str]:
        doubts = []
        if labels := self.summary.get("leaps"):
            periods = list(map(period_name, labels))
            more = "など" if len(periods) > 4 else ""
            doubts.append(
                say(
                    f"In {listing(periods, 4)} the rate leaps from the period before by more than a population's risk "
                    "can, probably through missing or partial counts, or a wrong population. Do not rely on the "
                    "changes over time.",
                    f"{'、'.join(periods[:4])}{more}の率が、直前の期間から通常ありえないほど急変しています。件数の欠落や"
                    "一部だけの集計、人口の誤りが考えられます。経年変化の結果は信頼できません。",
                )
            )
        impossible = {
            "change": say(
                "The fitted rate more than doubles or halves in a year, probably because some periods were not fully "
                "counted or the series is too short. Do not rely on the changes over time.",
                "当てはめた率が1年で2倍を超える、または半分を下回る変化をしています。一部の期間の集計が不完全か、期間が"
                "短すぎると考えられます。経年変化の結果は信頼できません。",
            ),
            "rate": say(
                "The rate is more than one case a person a year, probably because the population is in thousands or "
                "cases were not counted in the same way throughout.",
                "率が1人あたり年1件を超えています。人口が千人単位であるか、集計方法が途中で変わったと考えられます。",
            ),
        }
        return doubts + [text for kind, text in impossible.items() if kind == self.summary.get("impossible")]
