"""The view of a forecast."""

from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from riskatlas.core.translation import Words, _
from riskatlas.estimators.forecast.forecast import Forecast
from riskatlas.estimators.forecast.methods import DEFAULT
from riskatlas.estimators.inputs.axes import Periods
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.standards import standard_name
from riskatlas.layers.views.time import papers
from riskatlas.layers.views.time.over_time import OverTime
from riskatlas.layers.views.time.period_names import period_name
from riskatlas.layers.views.view import MapLayer, Names, Series
from riskatlas.layers.views.wording import between, highest, number, place, places, with_limits
from riskatlas.tables.labels import ages

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METHOD_NAMES = {
    "combined": Words("Combined (default)"),
    "nordpred": Words("Nordpred"),
    "last_rates": Words("Last rates"),
    "line": Words("Transition, line"),
    "parabola": Words("Transition, parabola"),
    "particle": Words("Transition, particle filter"),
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
    importance = 1
    title = Words("Forecast", "title")
    caption = Words(
        "Observed and forecast cases and age-adjusted rates, with 95% prediction limits, and the parts of the change."
    )
    method = Words(
        "By default, the log rate is a smooth surface with trends that are common to all ages, specific to ages, and "
        "specific to birth cohorts; each fades with time. With five-year periods, Nordpred's forecast has a share of "
        "20%. The limits were calibrated on past forecasts of registries' series, and take the future population as "
        "known. Each area's smoothed level and slope give its share of the whole's forecast."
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
        cases = ("cases", _("Cases in {last}", last=last))
        parts = (
            ("change_size", _("From population size, %")),
            ("change_ageing", _("From ageing, %")),
            ("change_risk", _("From risk, %")),
        )
        return [
            MapLayer(
                "change",
                _("Change in cases by {last}", last=last),
                _(
                    "The forecast change in cases a year since {first}. It follows both population and risk.",
                    first=first,
                ),
                "change",
                True,
                (cases, *parts),
                unit="%",
            ),
            MapLayer(
                "adjusted",
                _("Age-adjusted rate in {last}", last=last),
                _("The forecast rate, as if every area had the same ages."),
                "quantity",
                details=(
                    ("adjusted_lower", _("Lower prediction limit")),
                    ("adjusted_upper", _("Upper prediction limit")),
                    cases,
                ),
                unit=_("per 100,000"),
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
        unit = _("Cases a year")
        periods = (
            Periods.of(self.result.smoothed["year"]).by_middle | Periods.of(self.result.regional["year"]).by_middle
        )
        return [
            Series(_("Smoothed cases"), unit, past, periods=periods),
            Series(_("Forecast"), unit, future, projected=True, periods=periods),
        ]

    def sound_findings(self, names: Names) -> list[str]:
        since, last = map(period_name, (self.summary["last_observed"], self._last))
        total = self.result.totals.iloc[-1]
        if pd.isna(total["cases"]):
            return [_("The forecast for the whole cannot be shown.")]
        cases, limits = number(total["cases"]), between(total["lower"], total["upper"], ",.0f")
        findings = [
            _(
                "The forecast for {last} is {cases} cases (95% prediction limits {limits}).",
                last=last,
                cases=cases,
                limits=limits,
            )
        ]
        if pd.notna(total["change"]):
            change, size, ageing, risk = (
                number(total[f"change{part}"], "+z.1f") for part in ("", "_size", "_ageing", "_risk")
            )
            findings.append(
                _(
                    "That is a change of {change}% in cases a year since {since}: {size} points from the population's "
                    "size, {ageing} from its ageing, and {risk} from the rates at each age.",
                    change=change,
                    since=since,
                    size=size,
                    ageing=ageing,
                    risk=risk,
                )
            )
        if len(self.result.regional) and len(known := self.sound(self.by_region()).dropna(subset="change")):
            up, down = (known["change_lower"] > 0).sum(), (known["change_upper"] < 0).sum()
            findings.append(
                _(
                    "Cases are clearly forecast to rise in {up:,} of {count:,} areas, and to fall in {down:,}.",
                    up=up,
                    count=len(known),
                    down=down,
                )
            )
            findings[-1] += highest(known[known["change_lower"] > 0], "change", names)
            if len(high := known[known["adjusted_lower"] > total["adjusted"]].sort_values("adjusted", ascending=False)):
                areas = places(high["region"], names)
                findings[-1] += _(
                    " The adjusted rate is forecast to be clearly above the whole's in {areas}.", areas=areas
                )
        return findings

    def tables(self, names: Names) -> dict[str, pd.DataFrame]:
        totals = self.result.totals.iloc[:: len(self.result.totals) // -10].iloc[::-1]
        method = METHOD_NAMES[self.summary["method"]]
        standard = standard_name(self.summary["standard"] or "pooled")
        title = _("Forecast: {method}; rates on {standard}", method=method, standard=standard)
        tables = {title: _printed(totals, _("Year"), totals["year"])}
        if len(self.result.regional) and len(
            top := self.sound(self.by_region()).dropna(subset="change").nlargest(10, "change")
        ):
            title = _("The highest forecast changes by {period}", period=period_name(self._last))
            tables[title] = _printed(top, _("Area"), [place(key, names) for key in top["region"]])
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
        "change": _("Change, %"),
        "change_size": _("Size"),
        "change_ageing": _("Ageing"),
        "change_risk": _("Risk"),
    }
    return pd.DataFrame(
        {
            heading: list(map(str, labels)),
            _("Cases (95% limits)"): [with_limits(row.cases, row.lower, row.upper, 0) for row in rows.itertuples()],
            _("Adjusted rate"): [number(rate, ",.1f") for rate in rows["adjusted"]],
            **{label: [number(value, "+z.1f") for value in rows[column]] for column, label in changes.items()},
        }
    )
