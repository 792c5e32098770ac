"""The view of crude and age-adjusted rates."""

from typing import TYPE_CHECKING, ClassVar

from riskatlas.core.translation import Words, _
from riskatlas.estimators.inputs.plausibility import impossible_rates
from riskatlas.layers.views import wording
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.standards import standard_name
from riskatlas.layers.views.view import MapLayer, Names, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class RatesView(View):
    importance = 1
    title = Words("Rates")
    caption = Words("Every area's rate, from lowest to highest, with its 95% limits.")
    method = Words(
        "Rates are per 100,000 of the population given, so they are yearly only if that is in person-years. Adjusted "
        "rates weight the age-specific rates by a standard population, with the gamma limits of Fay and Feuer (1997). "
        "Like raw ratios, they are unstable in small areas."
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

        label = _("Adjusted rate per 100,000") if self.summary["standard"] else _("Crude rate per 100,000")
        return ranked(self.table, self._column, label)

    def layers(self) -> list[MapLayer]:
        details = (("cases", _("Cases")), ("population", _("Population")))
        label = _("Crude rate")
        explanation = _("Per 100,000, not adjusted for age.")
        if self.summary["standard"]:
            label, standard = _("Age-adjusted rate"), standard_name(self.summary["standard"])
            explanation = _("Per 100,000{ages}, on {standard}.", ages=self._ages(), standard=standard)
        unit, average = _("per 100,000"), self.summary.get(self._column)
        return [MapLayer(self._column, label, explanation, "quantity", True, details, unit=unit, average=average)]

    def sound_findings(self, names: Names) -> list[str]:
        summary = self.summary
        if "crude" not in summary:
            return [_("There is no overall rate.")]
        if summary["crude"] is None and summary.get("cases_max") and summary["upper"] is not None:
            limits = wording.between(summary["lower"], summary["upper"], ",.1f")
            return [
                _(
                    "With the withheld counts anywhere in their ranges, the 95% limits of the overall rate{ages} are "
                    "{limits} per 100,000.",
                    ages=self._ages(),
                    limits=limits,
                )
            ]
        if summary["crude"] is None:
            return [_("The overall rate cannot be shown.")]
        crude, adjusted = (wording.number(summary[key], ",.1f") for key in ("crude", "adjusted"))
        sentence = _("The overall rate{ages} is {crude} per 100,000", ages=self._ages(), crude=crude)
        if summary["adjusted"] is not None:
            standard = standard_name(summary["standard"])
            sentence += _(", or {adjusted} adjusted to {standard}", adjusted=adjusted, standard=standard)
        return [sentence + _(".")]

    def doubts(self) -> list[str]:
        doubt = _(
            "There are more cases than person-years, probably because a population is in thousands or two columns were "
            "swapped. Correct the input before relying on the rates."
        )
        return [doubt] if impossible_rates(self.table).any() else []

    def _ages(self) -> str:
        if self.summary["max_age"] is None:
            return ""
        return _(" under {max_age}", max_age=self.summary["max_age"] + 1)
