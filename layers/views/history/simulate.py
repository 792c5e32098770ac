"""The view of simulated lives."""

from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar

from riskatlas.core.translation import Words, _
from riskatlas.estimators.natural_history.lives import MOST_LESIONS
from riskatlas.estimators.natural_history.simulate import Simulation
from riskatlas.layers.views import doubts, wording
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.view import MapLayer, Names, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CAVEATS = {
    "life_expectancy": Words(
        "The deaths from all causes imply a life expectancy that no population has, so the simulated lives are not "
        "plausible."
    ),
    "too_common": Words(
        "Nearly everyone gets the cancer, which is not plausible. The cases and the population probably cover "
        "different years, or the rates are in another unit."
    ),
}

_STAGES = {
    "localised": Words("Localised"),
    "regional": Words("Regional"),
    "distant": Words("Distant"),
}
_SIMULATED = {
    "cases": "Simulated people with a diagnosis before end_age",
    **{stage: f"Those whose largest cancer was {stage} at diagnosis" for stage in _STAGES},
    "screen_detected": "Those diagnosed at a screen",
    "overdiagnosed": "Those who would have had no diagnosis without screening",
    "prevented": "People who would have had a diagnosis, had a precursor not been removed",
    "deaths": "Simulated deaths from the cancer before end_age",
    "risk": "The simulated risk of a diagnosis",
    "lower": "Its lower 95% limit, for simulation error alone",
    "upper": "Its upper 95% limit, for simulation error alone",
    "curve.risk": "The simulated risk of a diagnosis by this age, without screening",
    "screened_risk": "The same, with screening",
    "target": "The risk by this age, as the rates have it",
    "target_risk": "The lifetime risk that the model was calibrated to",
    "mean_age": "The model's mean age at diagnosis, without screening",
    "target_mean_age": "The mean age at diagnosis that the rates imply",
    **{
        name + part: f"{what} by screening, in all the lives{limit}"
        for name, what in (("deaths_avoided", "Deaths from the cancer avoided"), ("years_gained", "Years gained"))
        for part, limit in (("", ""), ("_lower", ": lower 95% limit"), ("_upper", ": upper 95% limit"))
    },
    "people": "Simulated people with so many lesions",
    "lifetime": "The same, counting on past a diagnosis, to death from another cause or end_age",
    "lesion_risk": "The model's risk of at least one lesion, whether or not it progresses",
    "lesions_mean": "The mean number of lesions in a lifetime, among those with any",
    "lesions_sd": "Its standard deviation",
    "estimate": "The parameter's estimate",
    "estimates.lower": "Its lower 95% limit",
    "estimates.upper": "Its upper 95% limit; blank where the data set none",
    "identified": "Whether the data bound the parameter, given the others",
}


class SimulationView(View):
    result: Simulation

    question = "prevention"
    title = Words("Simulated lives")
    caption = Words("Left: the risk of a diagnosis by age. Right: cases by stage, and deaths.")
    method = Words(
        "Lesions arise at random, at a rate calibrated to the lifetime risk; they grow, surface and compete with other "
        "deaths. Growth, stage, cure and the test's sensitivity are assumptions unless they were given. The limits "
        "show simulation error alone, so the results are not evidence that a programme works."
    )
    references = ("坂本亘, 伊森晋平, 加茂憲一. 数理モデルによるがん自然史のシミュレーション (分担研究報告書).",)
    glossary: ClassVar = {
        **{name: Term("model", meaning) for name, meaning in _SIMULATED.items()},
        "doubts": doubts.DOUBTS,
        "arm": Term("open", "With screening, or without"),
        "lives": Term("open", "The number of simulated lives"),
        "preset": Term("open", "The preset"),
        "end_age": Term("open", "The age at which every life's follow-up ends"),
        "curve.age": Term("open", "The exact age"),
        "parameter": Term("open", "The argument's name"),
        "value": Term("open", "Its value"),
        "source": Term("open", "report (printed there), assumed (by riskatlas), given or estimated"),
        "lesions": Term("open", f"Lesions before diagnosis or death, unscreened; {MOST_LESIONS} is that or more"),
    }

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.history.plots import simulated

        labels = [_("No screening"), _("Screening")]
        return simulated(self.result.curve, self.table, _STAGES, labels[: len(self.table)])

    def figures(self) -> dict[str, Callable[[], "Figure"]]:
        from riskatlas.layers.views.history.plots import lesion_risk, lifetime_lesions

        return {
            "lesion_risk": lambda: lesion_risk(self.result.curve),
            "lesions": lambda: lifetime_lesions(self.result.lesions),
        }

    def layers(self) -> list[MapLayer]:
        return []

    def caveats(self) -> list[str]:
        return doubts.caveats(_CAVEATS, self.summary)

    def findings(self, names: Names) -> list[str]:
        found = self.summary
        if doubts.doubts_of(found):
            return [str(doubts.NO_FINDING)]
        lives, age, risk, target = f"{found['lives']:,}", found["end_age"], found["risk"], found["target_risk"]
        findings = [
            _(
                "Of {lives} simulated lives, {risk:.2%} have a diagnosis by age {age:g}; the target is {target:.2%}.",
                lives=lives,
                risk=risk,
                age=age,
                target=target,
            )
        ]
        if "deaths_avoided" in found:
            avoided, prevented, over = (
                wording.number(found[key]) for key in ("deaths_avoided", "prevented", "overdiagnosed")
            )
            findings.append(
                _(
                    "On the model's assumptions, screening avoids {avoided} deaths from the cancer, prevents "
                    "{prevented} cases and overdiagnoses {over}.",
                    avoided=avoided,
                    prevented=prevented,
                    over=over,
                )
            )
        return findings
