"""The view of a survival analysis."""

from typing import TYPE_CHECKING

import pandas as pd

from riskatlas.estimators.survival.survival import Survival
from riskatlas.layers.views import doubts
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.language import Words, say
from riskatlas.layers.views.survival import plausibility, report
from riskatlas.layers.views.survival.glossary import GLOSSARY, MODELLED
from riskatlas.layers.views.view import MapLayer, Names, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SurvivalView(View):
    result: Survival

    question = "survival"
    title = Words("Survival", "生存率")
    caption = Words(
        "Survival from diagnosis, with 95% limits. A funnel plot, where there is one, shows each area's own excess "
        "mortality: by chance alone, 1 area in 20 falls outside the inner lines, and 1 in 500 outside the outer.",
        "診断からの生存率と95%区間です。ファンネルプロットがある場合は、各地域の平滑化前の過剰死亡を示します。"
        "偶然だけでも、20地域に1つは内側の線の外に、500地域に1つは外側の線の外に出ます。",
    )
    method = Words(
        "Observed survival counts deaths from every cause. Relative survival divides it by the survival of people of "
        "the same sex, age and year in the life table; net survival is what would be seen if the cancer were the only "
        "cause of death. Areas are compared in a model of the deaths beyond the life table's, which allows for age, "
        "sex and any covariates, and smooths over neighbours (BYM2). An area is called clearly better or worse when "
        "its 95% limits exclude a ratio of 1.",
        "実測生存率は、すべての死因による死亡を数えます。相対生存率は、これを生命表における同じ性・年齢・暦年の人の"
        "期待生存率で割ったものです。純生存率は、がんだけが死因であると仮定した場合の生存率です。地域の比較には、"
        "生命表を上回る死亡（過剰死亡）のモデルを用い、年齢・性・共変量を調整して、隣接地域の情報で平滑化します（BYM2）。"
        "比の95%区間が1を含まない地域を、明らかに良い、または悪いとしています。",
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
        grouped = ("overall", "curves", "by_age", "without_screening", *(() if self._is_mapped else ("table",)))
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
        counts = (("patients", say("Patients", "患者数")), ("deaths", say("Deaths", "死亡数")))
        above = say("Probability of worse survival", "生存率が低い確率")
        limits = (
            ("net_lower", say("Lower 95% limit", "95%区間の下限")),
            ("net_upper", say("Upper 95% limit", "95%区間の上限")),
        )
        return [
            MapLayer(
                "excess_hazard_ratio",
                say("Excess hazard ratio", "過剰ハザード比"),
                say(
                    "Patients' mortality beyond the life table's, against that of like patients on the whole map. "
                    "Above 1, survival is worse.",
                    "生命表を上回る患者の死亡を、地図全体の同じ条件の患者と比べた比です。1を超えると生存率が低いことを示します。",
                ),
                "ratio",
                True,
                (("exceedance", above), *counts),
                prominence=2,
            ),
            MapLayer(
                "exceedance",
                above,
                say(
                    "How sure it is that the excess hazard ratio is above 1.",
                    "過剰ハザード比が1を超える確からしさです。",
                ),
                "probability",
                details=counts,
            ),
            MapLayer(
                "relative",
                report.net_label(self.summary),
                say(
                    "The share who would survive if the cancer were the only cause of death, smoothed, and "
                    "standardised to the same patients in every area.",
                    "がんだけが死因であると仮定した生存率です。平滑化し、どの地域も同じ患者構成になるよう調整しています。",
                ),
                "quantity",
                details=(*limits, *counts),
                unit=say("proportion", "割合"),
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

    def caveats(self) -> list[str]:
        caveat = say(
            "Survival also differs with screening, stage at diagnosis and how completely deaths are traced. "
            "A difference between areas does not by itself show a difference in care.",
            "生存率は、検診の普及、診断時の進行度、予後調査の精度によっても変わります。地域差がそのまま医療の差を示すわけではありません。",
        )
        return [*doubts.caveats(plausibility.CAVEATS, self.summary), *([caveat] if self._is_mapped else [])]

    def tables(self, names: Names) -> dict[str, pd.DataFrame]:
        summary = self.summary
        tables = {
            say("Survival, in percent, with 95% limits", "生存率（%）と95%区間"): report.estimates(
                self.result.overall, summary
            ),
            say("Without screen-detected cases", "検診由来の症例を除く"): report.estimates(
                self.result.without_screening, summary
            ),
            say("By age group", "年齢階級別"): report.age_groups(self.result.by_age, summary),
            say("Who was left out", "集計対象と除外"): report.exclusions(self.result.exclusions, summary),
        }
        if self._is_mapped:
            title = say("The highest excess hazard ratios", "過剰ハザード比の高い地域")
            tables[title] = report.worst_areas(self.by_region(), summary, names)
        return {title: table for title, table in tables.items() if len(table)}

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.survival.plots import draw

        return draw(self.result.curves, self.by_region() if self._is_mapped else None, self.summary)
