"""The view of a survival analysis."""

from typing import TYPE_CHECKING

import pandas as pd

from riskatlas.core.translation import Words, _
from riskatlas.estimators.survival.survival import Survival
from riskatlas.layers.views import doubts
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.survival import plausibility, report
from riskatlas.layers.views.survival.glossary import GLOSSARY, MODELLED
from riskatlas.layers.views.view import MapLayer, Names, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SurvivalView(View):
    result: Survival

    question = "survival"
    title = Words("Survival")
    caption = Words(
        "Survival from diagnosis, with 95% limits. A funnel plot, where there is one, shows each area's own excess "
        "mortality: by chance alone, 1 area in 20 falls outside the inner lines, and 1 in 500 outside the outer."
    )
    method = Words(
        "Observed survival counts deaths from every cause. Relative survival divides it by the survival of people of "
        "the same sex, age and year in the life table; net survival is what would be seen if the cancer were the only "
        "cause of death. Areas are compared in a model of the deaths beyond the life table's, which allows for age, "
        "sex, site, year of diagnosis and any covariates, and smooths over neighbours (BYM2). An area is called "
        "clearly better or worse when "
        "its 95% limits exclude a ratio of 1."
    )
    references = (
        "Ederer F, Axtell LM, Cutler SJ (1961). The relative survival rate: a statistical methodology. "
        "National Cancer Institute Monograph 6, 101-121.",
        "Hakulinen T (1982). Cancer survival corrected for heterogeneity in patient withdrawal. "
        "Biometrics 38, 933-942.",
        "Pohar Perme M, Stare J, Estève J (2012). On estimation in relative survival. Biometrics 68, 113-120.",
        "Estève J, Benhamou E, Croasdale M, Raymond L (1990). Relative survival and the estimation of net survival: "
        "elements for further discussion. Statistics in Medicine 9, 529-538.",
        "Corazziari I, Quinn M, Capocaccia R (2004). Standard cancer patient population for age standardising "
        "survival ratios. European Journal of Cancer 40, 2307-2316.",
    )
    glossary = GLOSSARY

    @property
    def _is_mapped(self) -> bool:
        return "excess_hazard_ratio" in self.table

    def term(self, part: str, name: str) -> Term | None:
        if part == "table" and self._is_mapped and name in MODELLED:
            return MODELLED[name]
        grouped = ["overall", "curves", "by_age", "without_screening", "without_follow_back"]
        grouped += [] if self._is_mapped else ["table"]
        if part in grouped and name in self.summary["by"]:
            return Term("open", "The group of patients")
        return super().term(part, name)

    def by_region(self) -> pd.DataFrame:
        if not self._is_mapped:
            return self.table
        return self.table[self.table["time"] == self.summary["map_time"]].reset_index(drop=True)

    def mapped(self) -> pd.DataFrame:
        names = {"lower": "net_lower", "upper": "net_upper", "ratio_lower": "lower", "ratio_upper": "upper"}
        return self.by_region().rename(columns=names) if self._is_mapped else self.table

    def layers(self) -> list[MapLayer]:
        if not self._is_mapped:
            return []
        counts = (("patients", _("Patients")), ("deaths", _("Deaths")))
        above = _("Probability of worse survival")
        limits = (
            ("net_lower", _("Lower 95% limit")),
            ("net_upper", _("Upper 95% limit")),
        )
        return [
            MapLayer(
                "excess_hazard_ratio",
                _("Excess hazard ratio"),
                _(
                    "Patients' mortality beyond the life table's, against that of like patients on the whole map. "
                    "Above 1, survival is worse."
                ),
                "ratio",
                True,
                (("exceedance", above), *counts),
                prominence=2,
            ),
            MapLayer(
                "exceedance",
                above,
                _("How sure it is that the excess hazard ratio is above 1."),
                "probability",
                details=counts,
            ),
            MapLayer(
                "relative",
                report.net_label(self.summary),
                _(
                    "The share who would survive if the cancer were the only cause of death, smoothed, and "
                    "standardised to the same patients in every area."
                ),
                "quantity",
                details=(*limits, *counts),
                unit=_("proportion"),
                average=self.summary.get("map_average"),
                high_is_worse=False,
            ),
        ]

    def findings(self, names: Names) -> list[str]:
        overall = plausibility.plausible_rows(self.result.overall, self.summary)
        unscreened = self.result.without_screening.iloc[: 0 if doubts.doubts_of(self.summary) else None]
        if len(overall) < len(self.result.overall) and overall["relative"].isna().all():
            findings = [str(doubts.NO_FINDING)]
        else:
            findings = [report.overall_finding(overall, self.summary)]
        if self._is_mapped and plausibility.areas_compare(self.summary):
            findings.append(report.regional_finding(self.by_region(), self.summary, names))
        return [*findings, *report.quality(unscreened, self.summary)]

    def headlines(self, names: Names) -> list[str]:
        return self.findings(names)[: 1 + (self._is_mapped and plausibility.areas_compare(self.summary))]

    def caveats(self) -> list[str]:
        caveat = _(
            "Survival also differs with screening, stage at diagnosis and how completely deaths are traced. A "
            "difference between areas does not by itself show a difference in care."
        )
        return [*doubts.caveats(plausibility.CAVEATS, self.summary), *([caveat] if self._is_mapped else [])]

    def tables(self, names: Names) -> dict[str, pd.DataFrame]:
        summary = self.summary
        tables = {
            _("Survival, in percent, with 95% limits"): report.estimates(self.result.overall, summary),
            _("Without screen-detected cases"): report.estimates(self.result.without_screening, summary),
            _("By age group"): report.age_groups(self.result.by_age, summary),
            _("Who was left out"): report.exclusions(self.result.exclusions, summary),
        }
        if len(self.result.without_follow_back):
            title = _("With and without follow-back cases")
            tables[title] = report.follow_back(self.result.compare_follow_back(), summary)
        if self._is_mapped:
            title = _("The highest excess hazard ratios")
            tables[title] = report.worst_areas(self.by_region(), summary, names)
        return {title: table for title, table in tables.items() if len(table)}

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.survival.plots import draw

        return draw(self.result.curves, self.by_region() if self._is_mapped else None, self.summary)
