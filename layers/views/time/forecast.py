"""The view of a forecast."""

from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from riskatlas.estimators.forecast.forecast import Forecast
from riskatlas.estimators.forecast.methods import DEFAULT
from riskatlas.estimators.inputs.axes import Periods
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.language import Words, say
from riskatlas.layers.views.standards import standard_name
from riskatlas.layers.views.time import papers
from riskatlas.layers.views.time.over_time import OverTime
from riskatlas.layers.views.time.period_names import period_name
from riskatlas.layers.views.view import MapLayer, Names, Series
from riskatlas.layers.views.wording import between, number, place, with_limits
from riskatlas.tables.labels import ages

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METHOD_NAMES = {
    "combined": Words("Combined (default)", "組合せ法（既定）"),
    "nordpred": Words("Nordpred", "Nordpred法"),
    "last_rates": Words("Last rates", "直近の率の据え置き"),
    "line": Words("Transition, line", "遷移モデル（直線）"),
    "parabola": Words("Transition, parabola", "遷移モデル（2次曲線）"),
    "particle": Words("Transition, particle filter", "遷移モデル（粒子フィルタ）"),
}
_CHANGES = {
    "change": "Percent change in cases a year since the last observed period",
    "change_lower": "Lower 95% prediction limit of that change",
    "change_upper": "Upper 95% prediction limit of that change",
    "change_size": "The percentage points of the change that come from the population's size",
    "change_ageing": "The percentage points of the change that come from its make-up by age and sex",
    "change_risk": "The percentage points of the change that come from the age-specific rates",
}
_CELLS = {
    "cases": "Forecast cases in the year or span",
    "lower": "Lower 95% prediction limit of the cases",
    "upper": "Upper 95% prediction limit of the cases",
    "rate": "Forecast crude rate per 100,000",
    "rate_lower": "Lower 95% prediction limit of the crude rate",
    "rate_upper": "Upper 95% prediction limit of the crude rate",
}
_GLOSSARY = {
    **{name: Term("model", meaning) for name, meaning in (_CELLS | _CHANGES).items()},
    # The whole's change is from its observed count; a region's is from a smoothed one.
    **{f"{part}.{name}": Term("derived", text) for name, text in _CHANGES.items() for part in ("totals", "summary")},
    "adjusted": Term("model", "Forecast age-adjusted rate per 100,000"),
    "adjusted_lower": Term("model", "Lower 95% prediction limit of the adjusted rate"),
    "adjusted_upper": Term("model", "Upper 95% prediction limit of the adjusted rate"),
    "history.cases": Term("count", "Observed cases"),
    "history.completed": Term("derived", "Observed cases, with those estimated to be not yet reported"),
    "history.adjusted": Term("derived", "Observed age-adjusted rate per 100,000"),
    "smoothed.cases": Term("model", "The region's smoothed cases in a past year or span"),
    "smoothed.lower": Term("model", "Lower 95% limit of the smoothed cases"),
    "smoothed.upper": Term("model", "Upper 95% limit of the smoothed cases"),
    "standard": Term("open", "The standard population; if blank, that of the last observed period"),
    "last_observed": Term("open", "The last year or span with counts"),
    "left_out": Term("count", "Cases of unknown age or sex, or in groups with no people, that were left out"),
}


def yearly(frame: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """With `year` as the middle of its span, and `columns` divided by the span's length."""
    labels = frame["year"].astype(str)
    periods = Periods.of(labels.unique())
    places = pd.Index(periods.labels).get_indexer(labels)
    per_year = {column: frame[column].astype(float) / periods.widths[places] for column in columns}
    return frame.assign(year=periods.middles[places], **per_year)


class ForecastView(OverTime):
    result: Forecast

    question = "time"
    title = Words("Forecast", "将来予測")
    caption = Words(
        "Observed and forecast cases and age-adjusted rates, with 95% prediction limits, and the parts of the change.",
        "観測値と予測値（件数と年齢調整率、95%予測区間）、および変化の内訳。",
    )
    method = Words(
        "By default, the log rate is a smooth surface with trends that are common to all ages, specific to ages, and "
        "specific to birth cohorts; each fades with time. With five-year periods, Nordpred's forecast has a share of "
        "20%. The limits were calibrated on past forecasts of registries' series, and take the future population as "
        "known. Each area's smoothed level and slope give its share of the whole's forecast.",
        "既定の方法では、率の対数を、全年齢共通・年齢別・出生コホート別の傾向をもつ滑らかな曲面とみなし、各傾向は時間と"
        "ともに弱まるものとします。5年ごとのデータではNordpred法の予測を20%の重みで組み合わせます。予測区間は、がん登録の"
        "過去の系列での予測成績をもとに調整したもので、将来人口は既知としています。各地域には、平滑化した水準と傾きに"
        "応じて全体の予測を配分します。",
    )
    references = (papers.NORDPRED, papers.TRANSITION)
    glossary = _GLOSSARY

    def term(self, part: str, name: str) -> Term | None:
        term = super().term(part, name)
        # The named methods carry some ages' observed rates forward as they are.
        copied = part == "by_age" or (part == "table" and self.result.regional.empty)
        if term and copied and name in _CELLS and self.summary["method"] != DEFAULT:
            return replace(term, role="derived")
        return term

    @property
    def _last(self) -> str:
        return str(self.result.totals["year"].iloc[-1])

    def by_region(self) -> pd.DataFrame:
        if self.result.regional.empty:
            return self.table
        last = self.result.regional[self.result.regional["year"].astype(str) == self._last].assign(
            sex="both", age=ages.ALL
        )
        columns = dict.fromkeys([*self.table.columns, *self.result.regional.columns])
        return last.reindex(columns=list(columns)).reset_index(drop=True)

    def mapped(self) -> pd.DataFrame:
        table = self.by_region()
        return (
            table
            if self.result.regional.empty
            else table.assign(lower=table["change_lower"], upper=table["change_upper"])
        )

    def layers(self) -> list[MapLayer]:
        if self.result.regional.empty:
            return []
        first, last = map(period_name, (self.summary["last_observed"], self._last))
        cases = ("cases", say(f"Cases in {last}", f"{last}の予測件数"))
        parts = (
            ("change_size", say("From population size, %", "人口規模による分（%）")),
            ("change_ageing", say("From ageing, %", "高齢化による分（%）")),
            ("change_risk", say("From risk, %", "リスクによる分（%）")),
        )
        return [
            MapLayer(
                "change",
                say(f"Change in cases by {last}", f"{last}までの件数の変化"),
                say(
                    f"The forecast change in cases a year since {first}. It follows both population and risk.",
                    f"{first}からの年間件数の変化の予測です。リスクだけでなく人口の変化も反映します。",
                ),
                "change",
                True,
                (cases, *parts),
                unit="%",
            ),
            MapLayer(
                "adjusted",
                say(f"Age-adjusted rate in {last}", f"{last}の年齢調整率"),
                say(
                    "The forecast rate, as if every area had the same ages.",
                    "どの地域も年齢構成が同じだとした場合の率の予測です。",
                ),
                "quantity",
                details=(
                    ("adjusted_lower", say("Lower prediction limit", "予測区間の下限")),
                    ("adjusted_upper", say("Upper prediction limit", "予測区間の上限")),
                    cases,
                ),
                unit=say("per 100,000", "人口10万対"),
            ),
        ]

    def series(self) -> list[Series]:
        if self.result.regional.empty:
            return []
        past, future = (
            yearly(frame[["region", "year", "cases", "lower", "upper"]], "cases", "lower", "upper").rename(
                columns={"cases": "value"}
            )
            for frame in (self.result.smoothed, self.result.regional)
        )
        unit = say("Cases a year", "年間件数")
        periods = (
            Periods.of(self.result.smoothed["year"]).by_middle | Periods.of(self.result.regional["year"]).by_middle
        )
        return [
            Series(say("Smoothed cases", "平滑化した件数"), unit, past, periods=periods),
            Series(say("Forecast", "予測"), unit, future, projected=True, periods=periods),
        ]

    def sound_findings(self, names: Names) -> list[str]:
        since, last = map(period_name, (self.summary["last_observed"], self._last))
        total = self.result.totals.iloc[-1]
        if pd.isna(total["cases"]):
            return [say("The forecast for the whole cannot be shown.", "全体の予測は表示できません。")]
        cases, limits = number(total["cases"]), between(total["lower"], total["upper"], ",.0f")
        findings = [
            say(
                f"The forecast for {last} is {cases} cases (95% prediction limits {limits}).",
                f"{last}の件数は{cases}件（95%予測区間 {limits}）と予測されます。",
            )
        ]
        if pd.notna(total["change"]):
            change, size, ageing, risk = (
                number(total[f"change{part}"], "+z.1f") for part in ("", "_size", "_ageing", "_risk")
            )
            findings.append(
                say(
                    f"That is a change of {change}% in cases a year since {since}: {size} points from the "
                    f"population's size, {ageing} from its ageing, and {risk} from the rates at each age.",
                    f"{since}からの年間件数の変化は{change}%で、内訳は人口規模が{size}、高齢化が{ageing}、"
                    f"年齢別の率が{risk}ポイントです。",
                )
            )
        if len(self.result.regional) and len(known := self.sound(self.by_region()).dropna(subset="change")):
            up, down = (known["change_lower"] > 0).sum(), (known["change_upper"] < 0).sum()
            findings.append(
                say(
                    f"Cases are clearly forecast to rise in {up:,} of {len(known):,} areas, and to fall in {down:,}.",
                    f"{len(known):,}地域のうち、明らかな増加が予測されるのは{up:,}地域、減少は{down:,}地域です。",
                )
            )
        return findings

    def tables(self, names: Names) -> dict[str, pd.DataFrame]:
        totals = self.result.totals.iloc[:: len(self.result.totals) // -10].iloc[::-1]
        method = METHOD_NAMES[self.summary["method"]]
        standard = standard_name(self.summary["standard"] or "pooled")
        title = say(f"Forecast: {method}; rates on {standard}", f"予測：{method}。率の基準は{standard}")
        tables = {title: _printed(totals, say("Year", "年"), totals["year"])}
        if len(self.result.regional) and len(
            top := self.sound(self.by_region()).dropna(subset="change").nlargest(10, "change")
        ):
            title = say(
                f"The highest forecast changes by {self._last}", f"{period_name(self._last)}までの変化率が高い地域"
            )
            tables[title] = _printed(top, say("Area", "地域"), [place(key, names) for key in top["region"]])
        return tables

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.time.forecast_plots import course

        return course(
            yearly(self.result.history, "completed"),
            yearly(self.result.totals, "cases", "lower", "upper"),
            self.summary,
            self._last,
        )


def _printed(rows: pd.DataFrame, heading: str, labels: "pd.Series | list[str]") -> pd.DataFrame:
    changes = {
        "change": say("Change, %", "変化（%）"),
        "change_size": say("Size", "人口規模"),
        "change_ageing": say("Ageing", "高齢化"),
        "change_risk": say("Risk", "リスク"),
    }
    return pd.DataFrame(
        {
            heading: list(map(str, labels)),
            say("Cases (95% limits)", "件数（95%予測区間）"): [
                with_limits(row.cases, row.lower, row.upper, 0) for row in rows.itertuples()
            ],
            say("Adjusted rate", "年齢調整率"): [number(rate, ",.1f") for rate in rows["adjusted"]],
            **{label: [number(value, "+z.1f") for value in rows[column]] for column, label in changes.items()},
        }
    )
