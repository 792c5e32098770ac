"""The view of a prevention scenario."""

from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from riskatlas.estimators.prevention.scenario import Scenario
from riskatlas.layers.views import wording
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.language import Words, say
from riskatlas.layers.views.time.over_time import OverTime
from riskatlas.layers.views.time.period_names import period_name
from riskatlas.layers.views.view import MapLayer, Names, Series
from riskatlas.layers.views.wording import between, number, probability
from riskatlas.tables.labels.calendars import Period

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ScenarioView(OverTime):
    result: Scenario

    question = "prevention"
    title = Words("Projection and target", "将来推計と目標")
    caption = Words(
        "The whole population's age-adjusted rate: observed, fitted and projected, with 95% limits.",
        "対象地域全体の年齢調整率の観測値、当てはめ値、推計値と95%区間。",
    )
    method = Words(
        "A smooth surface in age and year is fitted to the rates, and its latest trend is carried on. Each area has "
        "that surface times its own smoothed level and trend. The limits and probabilities are for the underlying "
        "rate, and allow for the trend bending as it has before, but not for a new treatment or policy. A scenario "
        "takes its relative risks, attributable fractions and lag as exact, and applies them to every area alike.",
        "年齢と暦年の滑らかな曲面を率に当てはめ、直近の傾向を将来に延長しています。各地域の率は、この曲面に平滑化した"
        "地域ごとの水準と傾向を掛けたものです。区間と確率は偶然変動を除いた率についてのもので、過去と同程度の傾向の変化は"
        "見込んでいますが、新しい治療や政策は見込んでいません。シナリオでは、相対リスク、人口寄与危険割合、効果の遅れを"
        "既知の値とし、全地域に一律に適用しています。",
    )
    references = (
        "片野田耕太. がん対策における数値目標設定に関する妥当性の検討 (分担研究報告書).",
        "Currie ID, Durbán M, Eilers PHC. Smoothing and forecasting mortality rates. Stat Modelling 2004;4:279-98.",
    )
    glossary: ClassVar = {
        "standard": Term("open", "The standard population"),
        "max_age": Term("open", "The oldest age that is counted"),
        "last_year": Term("open", "The last year of the counts"),
        "baseline_year": Term("open", "The year from which the change is measured"),
        "target_year": Term("open", "The last year of the projection"),
        "observed": Term("derived", "The observed adjusted rate per 100,000; a span's stands at its middle year"),
        "baseline": Term("model", "The fitted adjusted rate in the baseline year"),
        "rate": Term("model", "The fitted or projected adjusted rate per 100,000; with no year, in the target year"),
        "lower": Term("model", "The rate's lower 95% limit"),
        "upper": Term("model", "The rate's upper 95% limit"),
        "change": Term("model", "The projected change from the baseline year to the target year, in percent"),
        "change_lower": Term("model", "The change's lower 95% limit"),
        "change_upper": Term("model", "The change's upper 95% limit"),
        "deaths": Term("model", "Projected deaths at the ages counted, from after the last year to the target year"),
        "target": Term("model", "The rate to be reached"),
        "probability": Term("model", "The probability of meeting the target if the trend continues"),
        "scenario_rate": Term("model", "The projected rate with the change in exposure"),
        "scenario_probability": Term("model", "The probability of meeting the target with the change in exposure"),
        "exposure_change": Term("model", "What the change in exposure does to the target year's rate, in percent"),
        "avoided": Term("model", "Deaths avoided by the change in exposure: in the year, or up to the target year"),
        "financial_years": Term("open", "Whether each year is the financial year that begins in it"),
        "site": Term("open", "The site of cancer"),
        "sites.deaths": Term("open", "The site's share of the deaths, as given"),
        "attributable_fraction": Term("open", "The share of the site's deaths that is due to the exposure"),
        "sites.change": Term("open", "The change in the site's rate in the target year, in percent"),
    }

    def _year(self, key: str) -> str:
        year = self.summary[key]
        return period_name(Period.financial_years(year, year).label if self.summary.get("financial_years") else year)

    def _rate_name(self) -> str:
        if self.summary["max_age"] is None:
            return say("age-adjusted rate", "年齢調整率")
        limit = self.summary["max_age"] + 1
        return say(f"age-adjusted rate under {limit}", f"{limit}歳未満年齢調整率")

    def _unit(self) -> str:
        standard = self.summary["standard"]
        return self._rate_name().capitalize() + say(f", per 100,000 ({standard})", f"（人口10万対、{standard}）")

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.history.plots import projected

        return projected(self.result.projection, self.summary, self._rate_name().capitalize())

    def layers(self) -> list[MapLayer]:
        if "region" not in self.table:
            return []
        year, base = map(self._year, ("target_year", "baseline_year"))
        change = ("change", say(f"Change from {base}, %", f"{base}からの変化率（%）"))
        target = (("target", say("Target", "目標値")),)
        texts = {
            "probability": (
                say(f"Probability of meeting the {year} target", f"{year}の目標を達成する確率"),
                say("If each area's trend continues.", "各地域の傾向が続いた場合。"),
            ),
            "scenario_probability": (
                say("Probability of meeting it in the scenario", "シナリオのもとで目標を達成する確率"),
                say("If the exposure also changes as assumed.", "曝露が仮定どおりに変化した場合。"),
            ),
        }
        layers = [
            MapLayer(
                "rate",
                say(f"Projected rate in {year}", f"{year}の推計率"),
                self._unit() + say(", if the trend continues.", "。傾向が続いた場合の値です。"),
                "quantity",
                True,
                (change,),
                unit=say("per 100,000", "人口10万対"),
                average=self.summary["rate"],
            ),
            *(
                MapLayer(column, *text, "probability", details=target, high_is_worse=False)
                for column, text in texts.items()
                if column in self.table
            ),
        ]
        if "avoided" in self.table:
            label = say(f"Deaths avoided by {year}", f"{year}までに回避される死亡数")
            explanation = say(
                "If the exposure changes as assumed. It is largest where most people live.",
                "曝露が仮定どおりに変化した場合。人口の多い地域ほど大きくなります。",
            )
            details = (("deaths", say("Projected deaths", "推計死亡数")),)
            layers.append(MapLayer("avoided", label, explanation, "quantity", details=details, high_is_worse=False))
        return layers

    def series(self) -> list[Series]:
        if self.result.courses.empty:
            return []
        table = self.result.courses.rename(columns={"rate": "value"})
        return [Series(say("Projected rate", "推計率"), self._unit(), table, projected=True)]

    def sound_findings(self, names: Names) -> list[str]:
        found, name = self.summary, self._rate_name()
        year, base = map(self._year, ("target_year", "baseline_year"))
        rate, baseline = number(found["rate"], ",.1f"), number(found["baseline"], ",.1f")
        limits = between(found["lower"], found["upper"], ",.1f")
        headline = say(
            f"If the trend continues, the {name} will be {rate} per 100,000 in {year} (95% limits {limits}), "
            f"against {baseline} in {base}.",
            f"傾向が続いた場合、{name}（人口10万対）は{base}の{baseline}に対し、{year}には{rate}"
            f"（95%区間 {limits}）と推計されます。",
        )
        if "target" in found:
            target, chance = number(found["target"], ",.1f"), probability(found["probability"])
            headline += say(
                f" The probability of meeting the target of {target} is {chance}.",
                f"目標値{target}を達成する確率は{chance}です。",
            )
        findings = [headline]
        if "avoided" in found:
            change, avoided = number(found["exposure_change"], "+.1f"), found["avoided"]
            more, deaths = (avoided or 0) < 0, number(avoided and abs(avoided))
            sentence = say(
                f"On the scenario's assumptions, the rate in {year} differs from that by {change}%, with about "
                f"{deaths} {'more' if more else 'fewer'} deaths by then.",
                f"シナリオの仮定のもとでは、{year}の率はこの推計値から{change}%変化し、"
                f"それまでの死亡は約{deaths}人{'増え' if more else '減り'}ます。",
            )
            if "target" in found:
                chance = probability(found["scenario_probability"])
                sentence += say(
                    f" The probability of meeting the target is then {chance}.", f"目標の達成確率は{chance}です。"
                )
            findings.append(sentence)
        if (
            "region" in self.table
            and "target" in found
            and (chances := self.sound(self.table)["probability"].dropna()).size
        ):
            meet, miss = (chances > wording.SURE).sum(), (chances < 1 - wording.SURE).sum()
            findings.append(
                say(
                    f"Of {len(chances):,} areas, {meet:,} are clearly on course for the target, and {miss:,} are "
                    "clearly not.",
                    f"{len(chances):,}地域のうち、目標の達成がほぼ確実なのは{meet:,}地域、"
                    f"達成できないことがほぼ確実なのは{miss:,}地域です。",
                )
            )
        return findings

    def tables(self, names: Names) -> dict[str, pd.DataFrame]:
        tables = {}
        year = self._year("target_year")
        if "region" in self.table:
            top = self.sound(self.table).dropna(subset="rate").nlargest(10, "rate")
            columns = {
                say("Area", "地域"): [wording.place(key, names) for key in top["region"]],
                self._year("baseline_year"): [number(rate, ",.1f") for rate in top["baseline"]],
                say(f"{year} (95% limits)", f"{year}（95%区間）"): [
                    wording.with_limits(row.rate, row.lower, row.upper, 1) for row in top.itertuples()
                ],
            }
            if "target" in top:
                columns[say("Probability of meeting the target", "目標の達成確率")] = list(
                    map(probability, top["probability"])
                )
            tables[say("The highest projected rates", "推計率の高い地域")] = pd.DataFrame(columns)
        if len(self.result.sites) > 1:
            shares = [number(share, ".1%") for share in self.result.sites["attributable_fraction"]]
            tables[say("The scenario by site", "部位別のシナリオ")] = pd.DataFrame(
                {
                    say("Site", "部位"): self.result.sites["site"].tolist(),
                    say("Attributable fraction", "人口寄与危険割合"): shares,
                    say(f"Change in {year}, %", f"{year}の変化率（%）"): [
                        number(x + 0.0, ".1f") for x in self.result.sites["change"]
                    ],
                }
            )
        return tables
