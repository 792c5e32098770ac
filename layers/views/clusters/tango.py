"""The view of Tango's test of clustering."""

from typing import TYPE_CHECKING, ClassVar

from riskatlas.core.translation import Words, _
from riskatlas.estimators.clusters.tango import Tango
from riskatlas.estimators.numerics.limits import ALPHA
from riskatlas.layers.views import wording
from riskatlas.layers.views.clusters import variation
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.of_areas import OfAreas
from riskatlas.layers.views.view import MapLayer, Names

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class TangoView(OfAreas):
    result: Tango

    question = "clusters"
    importance = 1
    title = Words("Tango's test of clustering")
    caption = Words(
        "Left: the evidence at each scale, before the correction for trying them all. Right: the areas that contribute "
        "most at the best scale, red for an excess of cases and blue for a deficit."
    )
    method = Words(
        "Tango's maximised excess events test asks whether nearby areas depart from their expected counts together, at "
        "any of a range of scales; simulation corrects for that search. It shows that the pattern is not chance, but "
        "not why. Populous areas weigh most, and a deficit counts as an excess does."
    )
    references = (
        "Tango T. A test for spatial disease clustering adjusted for multiple testing. "
        "Statistics in Medicine 2000; 19: 191-204.",
    )
    glossary: ClassVar = {
        **variation.GLOSSARY,
        "contribution": Term("derived", "The region's percentage of Tango's index at the best scale"),
        "excess": Term("derived", "Observed minus expected cases, with the expected scaled to the map's total"),
        "scale_km": Term("open", "The scale of closeness, in km"),
        "statistic": Term("derived", "Tango's index"),
        # Unlike a simulated p-value, these are smooth functions of the index.
        "profile.p_value": Term("derived", "The chi-square p-value at this scale, not corrected for the search"),
        "log10_p": Term("derived", "The logarithm to base 10 of that p-value"),
        "summary.scale_km": Term("model", "The scale with the smallest p-value, in km"),
        "summary.p_value": Term("model", "The Monte Carlo p-value, corrected for the search over scales"),
    }

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.clusters.plots import profile_and_contributions

        return profile_and_contributions(self.result.profile, self.table, self.summary["scale_km"], names)

    def layers(self) -> list[MapLayer]:
        p_text = wording.p_text(self.summary["p_value"])
        return [
            MapLayer(
                "contribution",
                _("Contribution to clustering"),
                _(
                    "Percentage of Tango's index ({p_value}). A deficit of cases contributes as an excess does.",
                    p_value=p_text,
                ),
                "quantity",
                details=wording.counts_in_tooltip(),
                breaks=(0.3, 1, 3, 10),
                unit="%",
            )
        ]

    def sound_findings(self, names: Names) -> list[str]:
        p_text = wording.p_text(self.summary["p_value"])
        if variation.is_allowed_for(self.summary) and self.summary["p_value"] > ALPHA:
            return [
                _(
                    "The areas differ, but high ones lie together no more than chance would put them "
                    "(Tango's test, {p_value}).",
                    p_value=p_text,
                )
            ]
        if self.summary["p_value"] > ALPHA:
            return [_("Tango's test finds no more clustering than chance would give ({p_value}).", p_value=p_text)]
        scale = f"{self.summary['scale_km']:,.1f} km"
        sentence = _(
            "The cases cluster more than chance would explain (Tango's test, {p_value}), most clearly at a scale of "
            "{scale}.",
            p_value=p_text,
            scale=scale,
        )
        if variation.is_allowed_for(self.summary):
            return [
                sentence
                + _(" Areas do not merely differ: like ones lie together.")
                + self._largest_contributions(names)
            ]
        return [sentence + self._largest_contributions(names) + variation.qualified(self.summary)]

    def findings(self, names: Names) -> list[str]:
        quick = _(
            "The map is large, so at each scale regions within a quarter of it were counted as one place. For the "
            "exact test, give quick = false under [tango]."
        )
        headline, *further = super().findings(names)
        covariates = variation.allowing_for_covariates(self.summary)
        return [
            headline + covariates * (covariates not in headline),
            *further,
            *[quick] * bool(self.summary.get("quick")),
        ]

    def _largest_contributions(self, names: Names) -> str:
        shown = self.table.dropna(subset=["contribution", "excess"])
        parts = [
            _(
                "{place}, {contribution:.0f}% with an excess",
                place=wording.place(row.region, names),
                contribution=row.contribution,
            )
            if row.excess > 0
            else _(
                "{place}, {contribution:.0f}% with a deficit",
                place=wording.place(row.region, names),
                contribution=row.contribution,
            )
            for row in shown.astype({"contribution": float}).nlargest(2, "contribution").itertuples()
        ]
        if not parts:
            return ""
        # A withheld area may have contributed more.
        whole = len(shown) == (self.table["expected"] > 0).sum() and not any(self.table.get("withheld", ()))
        areas = _(", and ").join(parts)
        if whole:
            return _(" The largest contributions are from {areas}.", areas=areas)
        return _(" The largest contributions that can be shown are from {areas}.", areas=areas)
