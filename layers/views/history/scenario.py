"""The view of a prevention scenario."""

from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from riskatlas.core.errors import plural
from riskatlas.core.translation import Words, _
from riskatlas.estimators.prevention.scenario import Scenario
from riskatlas.layers.views import wording
from riskatlas.layers.views.glossary import Term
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
    title = Words("Projection and target")
    caption = Words("The whole population's age-adjusted rate: observed, fitted and projected, with 95% limits.")
    method = Words(
        "A smooth surface in age and year is fitted to the rates, and its latest trend is carried on. Each area has "
        "that surface times its own smoothed level and trend. The limits and probabilities are for the underlying "
        "rate, and allow for the trend bending as it has before, but not for a new treatment or policy. A scenario "
        "takes its relative risks, attributable fractions and lag as exact, and applies them to every area alike."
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
            return _("age-adjusted rate")
        limit = self.summary["max_age"] + 1
        return _("age-adjusted rate under {limit}", limit=limit)

    def _unit(self) -> str:
        standard = self.summary["standard"]
        return self._rate_name().capitalize() + _(", per 100,000 ({standard})", standard=standard)

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.history.plots import projected

        return projected(self.result.projection, self.summary, self._rate_name().capitalize())

    def layers(self) -> list[MapLayer]:
        if "region" not in self.table:
            return []
        year, base = map(self._year, ("target_year", "baseline_year"))
        change = ("change", _("Change from {base}, %", base=base))
        target = (("target", _("Target", "value")),)
        texts = {
            "probability": (
                _("Probability of meeting the {year} target", year=year),
                _("If each area's trend continues."),
            ),
            "scenario_probability": (
                _("Probability of meeting it in the scenario"),
                _("If the exposure also changes as assumed."),
            ),
        }
        layers = [
            MapLayer(
                "rate",
                _("Projected rate in {year}", year=year),
                self._unit() + _(", if the trend continues."),
                "quantity",
                True,
                (change,),
                unit=_("per 100,000"),
                average=self.summary["rate"],
            ),
            *(
                MapLayer(column, *text, "probability", details=target, high_is_worse=False)
                for column, text in texts.items()
                if column in self.table
            ),
        ]
        if "avoided" in self.table:
            label = _("Deaths avoided by {year}", year=year)
            explanation = _("If the exposure changes as assumed. It is largest where most people live.")
            details = (("deaths", _("Projected deaths")),)
            layers.append(MapLayer("avoided", label, explanation, "quantity", details=details, high_is_worse=False))
        return layers

    def series(self) -> list[Series]:
        if self.result.courses.empty:
            return []
        table = self.result.courses.rename(columns={"rate": "value"})
        return [Series(_("Projected rate"), self._unit(), table, projected=True)]

    def sound_findings(self, names: Names) -> list[str]:
        found, name = self.summary, self._rate_name()
        year, base = map(self._year, ("target_year", "baseline_year"))
        rate, baseline = number(found["rate"], ",.1f"), number(found["baseline"], ",.1f")
        limits = between(found["lower"], found["upper"], ",.1f")
        headline = _(
            "If the trend continues, the {name} will be {rate} per 100,000 in {year} (95% limits {limits}), against "
            "{baseline} in {base}.",
            name=name,
            rate=rate,
            year=year,
            limits=limits,
            baseline=baseline,
            base=base,
        )
        if "target" in found:
            target, chance = number(found["target"], ",.1f"), probability(found["probability"])
            headline += _(
                " The probability of meeting the target of {target} is {chance}.", target=target, chance=chance
            )
        findings = [headline]
        if "avoided" in found:
            change, avoided = number(found["exposure_change"], "+.1f"), found["avoided"]
            more, deaths = (avoided or 0) < 0, number(avoided and abs(avoided))
            sentence = (
                _(
                    "On the scenario's assumptions, the rate in {year} differs from that by {change}%, with about "
                    "{deaths} more deaths by then.",
                    year=year,
                    change=change,
                    deaths=deaths,
                )
                if more
                else _(
                    "On the scenario's assumptions, the rate in {year} differs from that by {change}%, with about "
                    "{deaths} fewer deaths by then.",
                    year=year,
                    change=change,
                    deaths=deaths,
                )
            )
            if "target" in found:
                chance = probability(found["scenario_probability"])
                sentence += _(" The probability of meeting the target is then {chance}.", chance=chance)
            findings.append(sentence)
        if (
            "region" in self.table
            and "target" in found
            and (chances := self.sound(self.table)["probability"].dropna()).size
        ):
            meet, miss = (chances > wording.SURE).sum(), (chances < 1 - wording.SURE).sum()
            findings.append(
                _(
                    "Of {count:,} areas, {meet:,} are clearly on course for the target, and {miss:,} are clearly not.",
                    count=len(chances),
                    meet=meet,
                    miss=miss,
                )
            )
        if "region" in self.table and found["rate"] is not None:
            above = self.sound(self.table[self.table["lower"] > found["rate"]])
            if len(above):
                sentence = _(
                    "The projected rate is clearly above the whole's in {areas}.", areas=plural(len(above), "area")
                )
                findings.append(sentence + wording.highest(above, "rate", names))
        return findings

    def tables(self, names: Names) -> dict[str, pd.DataFrame]:
        tables = {}
        year = self._year("target_year")
        if "region" in self.table:
            top = self.sound(self.table).dropna(subset="rate").nlargest(10, "rate")
            columns = {
                _("Area"): [wording.place(key, names) for key in top["region"]],
                self._year("baseline_year"): [number(rate, ",.1f") for rate in top["baseline"]],
                _("{year} (95% limits)", year=year): [
                    wording.with_limits(row.rate, row.lower, row.upper, 1) for row in top.itertuples()
                ],
            }
            if "target" in top:
                columns[_("Probability of meeting the target")] = list(map(probability, top["probability"]))
            tables[_("The highest projected rates")] = pd.DataFrame(columns)
        if len(self.result.sites) > 1:
            shares = [number(share, ".1%") for share in self.result.sites["attributable_fraction"]]
            tables[_("The scenario by site")] = pd.DataFrame(
                {
                    _("Site"): self.result.sites["site"].tolist(),
                    _("Attributable fraction"): shares,
                    _("Change in {year}, %", year=year): [number(x + 0.0, ".1f") for x in self.result.sites["change"]],
                }
            )
        return tables
