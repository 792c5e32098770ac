"""The view of the errors of past forecasts."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import pandas as pd

from riskatlas.core.translation import Words, _
from riskatlas.estimators.forecast.backtest import Backtest
from riskatlas.layers.views.glossary import Term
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
    "pearson": Term("derived", "The sum over ages of the squared error over the forecast"),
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
    title = Words("Back-test of the forecasts")
    caption = Words("Each method's error on periods that it was not shown.")
    method = Words(
        "The latest periods are hidden in turn, and forecast from the earlier counts and the true population."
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
            return [_("The back-test's errors cannot be shown.")]
        best, error = METHOD_NAMES[str(errors.idxmin())], number(errors.min(), ".1f")
        return [
            _(
                "The smallest mean error was {error}%, by the method “{best}”. One series is weak evidence.",
                error=error,
                best=best,
            )
        ]

    def tables(self, names: Names) -> dict[str, pd.DataFrame]:
        scores = self.result.scores[
            self.result.scores["periods_ahead"].isin([1, self.result.scores["periods_ahead"].max()])
        ]
        columns = {
            _("Method"): [str(METHOD_NAMES[method]) for method in scores["method"]],
            _("Periods ahead"): list(map(number, scores["periods_ahead"])),
            _("Forecasts"): list(map(number, scores["forecasts"])),
            _("Mean error, %"): [number(error, ".1f") for error in scores["mean_error"]],
            _("Within the limits"): [number(share, ".0%") for share in scores["coverage"]],
        }
        return {_("Errors in total cases"): pd.DataFrame(columns)}

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.time.forecast_plots import errors

        return errors(self.result.scores, {method: str(name) for method, name in METHOD_NAMES.items()})

    def figures(self) -> dict[str, Callable[[], "Figure"]]:
        from riskatlas.layers.views.time.forecast_plots import against_observed

        labels = {method: str(name) for method, name in METHOD_NAMES.items()}
        return {"ages": lambda: against_observed(self.result.by_age, labels)}
