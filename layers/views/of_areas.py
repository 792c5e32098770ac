"""The view of a result of observed and expected cases, which reports no finding that its last look has doubted."""

from riskatlas.estimators.inputs.plausibility import impossible_ratios, is_impossible_overall
from riskatlas.layers.views import wording
from riskatlas.layers.views.language import say
from riskatlas.layers.views.view import Names, View


class OfAreas(View):
    def findings(self, names: Names) -> list[str]:
        if not (doubts := self.doubts()):
            return self.sound_findings(names)
        return [say(f"{self.title}: no finding is reported. ", f"{self.title}：所見は示しません。") + doubts[0]]

    def sound_findings(self, names: Names) -> list[str]:
        raise NotImplementedError

    def caveats(self) -> list[str]:
        return [*super().caveats(), *self.doubts()]

    def doubts(self) -> list[str]:
        doubts = []
        if (impossible := impossible_ratios(self.table)).any():
            where = wording.places(self.table["region"][impossible], {})
            doubts.append(
                say(
                    f"The ratio in {where} is higher than any population's could be, probably through a wrong "
                    "population or a total among the regions. Correct the input before relying on the results.",
                    f"{where}の比は、通常ありえないほど高くなっています。人口の誤りや、地域の中に合計が混じっている"
                    "ことが考えられます。入力を修正するまで、結果は信頼できません。",
                )
            )
        # The tests compare the regions with each other, so the overall level does not matter to them.
        if self.question == "risk" and is_impossible_overall(self.table):
            doubts.append(
                say(
                    "The observed and expected cases differ more than any population's could, probably because they "
                    "are in different units or for different years. Correct the input before relying on the ratios.",
                    "観測数と期待数の差が、通常ありえないほど大きくなっています。単位や対象年の違いが考えられます。"
                    "入力を修正するまで、比は信頼できません。",
                )
            )
        return doubts
