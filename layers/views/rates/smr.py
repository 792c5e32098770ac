"""The view of raw ratios."""

from typing import TYPE_CHECKING, ClassVar

from riskatlas.core.errors import plural
from riskatlas.core.translation import Words, _
from riskatlas.layers.views import wording
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.of_areas import OfAreas
from riskatlas.layers.views.view import MapLayer, Names
from riskatlas.tables.labels.withheld import CASES_MAX, CASES_MIN

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SmrView(OfAreas):
    title = Words("Raw ratios")
    caption = Words(
        "Each dot is an area. Chance alone keeps at least 95% of areas between the curves, which is why small areas "
        "take the highest and lowest ratios."
    )
    method = Words(
        "The standardised ratio (SMR) is observed over expected cases, with exact Poisson limits. It takes each area "
        "alone, so it is unstable where few cases are expected."
    )
    references = ("Garwood F. Fiducial limits for the Poisson distribution. Biometrika 1936; 28: 437-442.",)
    glossary: ClassVar = {
        "smr": Term("derived", "Observed over expected cases"),
        "lower": Term("derived", "The ratio's lower 95% limit"),
        "upper": Term("derived", "The ratio's upper 95% limit"),
        "regions": Term("open", "The number of regions with data"),
        "crude": Term("open", "Whether the expected counts take no account of age"),
    }

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.rates.plots import funnel

        return funnel(self.table, self.summary["smr"])

    def layers(self) -> list[MapLayer]:
        label = _("Raw ratio (SMR)")
        explanation = _("Observed over expected cases. Small areas swing widely by chance.")
        details, unit = wording.counts_in_tooltip(), wording.ratio_unit()
        return [MapLayer("smr", label, explanation, "ratio", True, details, prominence=1, unit=unit)]

    def sound_findings(self, names: Names) -> list[str]:
        summary, ratios = self.summary, self.table["smr"].dropna()
        areas, expected = summary["regions"], wording.number(summary["expected"])
        if summary.get(CASES_MAX) is not None:
            least, most = summary[CASES_MIN], summary[CASES_MAX]
            sentence = _(
                "The data hold from {least:,.0f} to {most:,.0f} cases in {areas}, against {expected} expected.",
                least=least,
                most=most,
                areas=plural(areas, "area"),
                expected=expected,
            )
        elif summary["cases"] is None:
            sentence = _("The data cover {areas}; their total of cases is withheld.", areas=plural(areas, "area"))
        else:
            sentence = _(
                "The data hold {cases} in {areas}, against {expected} expected.",
                cases=plural(summary["cases"], "case"),
                areas=plural(areas, "area"),
                expected=expected,
            )
        if len(ratios):
            span = wording.between(ratios.min(), ratios.max())
            sentence += _(
                " The raw ratios run from {span}; chance alone spreads them where areas are small.", span=span
            )
        return [sentence]

    def caveats(self) -> list[str]:
        crude = _("Not adjusted for age: an area with more old people looks worse than it is.")
        late = _("Adjusted for late reports: the expected cases are those that should have been reported by now.")
        return super().caveats() + [crude] * bool(self.summary["crude"]) + [late] * ("completeness" in self.table)
