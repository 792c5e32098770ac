"""The view of the errors of past forecasts."""

from typing import TYPE_CHECKING

import pandas as pd

from riskatlas.estimators.forecast.backtest import Backtest
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.language import Words, say
from riskatlas.layers.views.time import papers
from riskatlas.layers.views.time.forecast import METHOD_NAMES
from riskatlas.layers.views.time.over_time import OverTime
from riskatlas.layers.views.view import MapLayer, Names
from riskatlas.layers.views.wording import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_GLOSSARY = {
    "last_observed": Term("open", "The last year or span that the forecast was allowed to see"),
    "periods_ahead": Term("open", "How many periods ahead the forecast is"),
    "observed": Term("count", "Observed cases"),
    "cases": Term("model", "Forecast cases"),
    "lower": Term("model", "Lower 95% prediction limit"),
    "upper": Term("model", "Upper 95% prediction limit"),
    "error": Term("derived", "The forecast less the observed cases, in percent of the observed"),
    "covered": Term("model", "Whether the limits held the observed cases"),
    "regional_error": Term("model", "The sum of the regions' absolute errors, in percent of all observed cases"),
    "regional_coverage": Term("model", "The share of regions whose limits held their observed cases"),
    "forecasts": Term("open", "The number of forecasts"),
    "median_error": Term("derived", "Median absolute error, in percent"),
    "mean_error": Term("derived", "Mean absolute error, in percent"),
    "coverage": Term("model", "The share of forecasts whose limits held the observed cases"),
    "leave_out": Term("open", "The most periods that were hidden"),
}


class BacktestView(OverTime):
    result: Backtest

    question = "time"
    title = Words("Back-test of the forecasts", "予測の検証")
    caption = Words(
        "Each method's error on periods that it was not shown.", "伏せておいた期間に対する各手法の予測誤差。"
    )
    method = Words(
        "The latest periods are hidden in turn, and forecast from the earlier counts and the true population.",
        "直近の期間を順に伏せ、それ以前の件数と実際の人口から予測して、観測値と比べます。",
    )
    references = (papers.NORDPRED,)
    glossary = _GLOSSARY

    def layers(self) -> list[MapLayer]:
        return []

    def sound_findings(self, names: Names) -> list[str]:
        methods = self.result.scores.groupby("method")
        # A method that was spared the hardest forecasts cannot be compared.
        made = methods["forecasts"].sum()
        errors = methods["mean_error"].mean()[made == made.max()].dropna()
        if errors.empty:
            return [say("The back-test's errors cannot be shown.", "検証の誤差は表示できません。")]
        best, error = METHOD_NAMES[str(errors.idxmin())], number(errors.min(), ".1f")
        return [
            say(
                f"The smallest mean error was {error}%, by the method “{best}”. One series is weak evidence.",
                f"平均誤差が最も小さかったのは「{best}」の{error}%です。ただし、1つの系列だけで手法の優劣は決められません。",
            )
        ]

    def tables(self, names: Names) -> dict[str, pd.DataFrame]:
        scores = self.result.scores[
            self.result.scores["periods_ahead"].isin([1, self.result.scores["periods_ahead"].max()])
        ]
        columns = {
            say("Method", "手法"): [str(METHOD_NAMES[method]) for method in scores["method"]],
            say("Periods ahead", "何期先か"): list(map(number, scores["periods_ahead"])),
            say("Forecasts", "予測の回数"): list(map(number, scores["forecasts"])),
            say("Mean error, %", "平均誤差（%）"): [number(error, ".1f") for error in scores["mean_error"]],
            say("Within the limits", "区間内の割合"): [number(share, ".0%") for share in scores["coverage"]],
        }
        return {say("Errors in total cases", "総数の予測誤差"): pd.DataFrame(columns)}

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.time.forecast_plots import errors

        return errors(self.result.scores, {method: str(name) for method, name in METHOD_NAMES.items()})
