"""The view of a result of observed and expected cases, and its last look."""

from riskatlas.core.translation import _
from riskatlas.estimators.inputs.plausibility import impossible_ratios, is_impossible_overall
from riskatlas.layers.views import wording
from riskatlas.layers.views.view import View
from riskatlas.tables.labels.withheld import CASES_MAX


class OfAreas(View):
    def caveats(self) -> list[str]:
        uses_ranges = self.question == "risk" and CASES_MAX in self.table and self.table[CASES_MAX].notna().any()
        ranges = _("Some counts were withheld. The estimates use the ranges in which they lie.")
        return super().caveats() + [ranges] * bool(uses_ranges)

    def doubts(self) -> list[str]:
        doubts = []
        if (impossible := impossible_ratios(self.table)).any():
            where = wording.places(self.table["region"][impossible], {})
            doubts.append(
                _(
                    "The ratio in {where} is higher than any population's could be, probably through a wrong "
                    "population or a total among the regions. Correct the input before relying on the results.",
                    where=where,
                )
            )
        # The tests compare the regions with each other, so the overall level does not matter to them.
        if self.question == "risk" and is_impossible_overall(self.table):
            doubts.append(
                _(
                    "The observed and expected cases differ more than any population's could, probably because they "
                    "are in different units or for different years. Correct the input before relying on the ratios."
                )
            )
        return doubts
