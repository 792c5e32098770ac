"""The view of a result over time, and its last look."""

import pandas as pd

from riskatlas.core.translation import _
from riskatlas.layers.views import wording
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.time.period_names import period_name
from riskatlas.layers.views.view import View

_DOUBTS = {
    "leaps": Term("model", "The periods in which the rate leaps by more than a population's risk can"),
    "leaping_regions": Term("model", "The regions whose rate leaps against the others'"),
    "impossible": Term("model", "What no population could have: this change, or this rate"),
}


class OverTime(View):
    def term(self, part: str, name: str) -> Term | None:
        return super().term(part, name) or _DOUBTS.get(name)

    def sound(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of the regions that a finding may speak of."""
        return table[~table["region"].isin(self.summary.get("leaping_regions") or ())]

    def caveats(self) -> list[str]:
        caveats = super().caveats()
        if keys := self.summary.get("leaping_regions"):
            where = wording.places(keys, {})
            caveats.append(
                _(
                    "In {where} the rate leaps between periods, probably through an incomplete count, a wrong "
                    "population or a change of boundary. Do not rely on trends or forecasts there.",
                    where=where,
                )
            )
        return caveats

    def doubts(self) -> list[str]:
        doubts = []
        if labels := self.summary.get("leaps"):
            periods = list(map(period_name, labels))
            named = _(", ").join(periods[:4])
            if len(periods) > 4:
                named = _("{named} and {count:,} more", named=named, count=len(periods) - 4)
            doubts.append(
                _(
                    "In {named} the rate leaps from the period before by more than a population's risk can, probably "
                    "through missing or partial counts, or a wrong population. Do not rely on the changes over time.",
                    named=named,
                )
            )
        impossible = {
            "change": _(
                "The fitted rate more than doubles or halves in a year, probably because some periods were not fully "
                "counted or the series is too short. Do not rely on the changes over time."
            ),
            "rate": _(
                "The rate is more than one case a person a year, probably because the population is in thousands or "
                "cases were not counted in the same way throughout."
            ),
        }
        return doubts + [text for kind, text in impossible.items() if kind == self.summary.get("impossible")]
