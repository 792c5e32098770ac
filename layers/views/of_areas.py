"""The view of a result of observed and expected cases, which reports no finding that its last look has doubted."""

from riskatlas.core.translation import _
from riskatlas.estimators.inputs.plausibility import impossible_ratios, is_impossible_overall
from riskatlas.layers.views import wording
from riskatlas.layers.views.view import Names, View


class OfAreas(View):
    def findings(self, names: Names) -> list[str]:
        if not (doubts := self.doubts()):
            return self.sound_findings(names)
        return [_("{title}: no finding is reported. ", title=self.title) + doubts[0]]

    def sound_findings(self, names: Names) -> list[str]:
        raise NotImplementedError

    def caveats(self) -> list[str]:
        return [*super().caveats(), *self.doubts()]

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
