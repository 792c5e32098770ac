"""Figures of forecasts and their back-tests."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from riskatlas.core.translation import _
from riskatlas.layers.views.figures import HIGH, LOW, NEUTRAL, legend_beside, panels, plain_log
from riskatlas.layers.views.time.period_names import period_name


def course(history: pd.DataFrame, totals: pd.DataFrame, summary: dict[str, Any], last: str) -> Figure:
    figure, (cases, rates, parts) = panels(3, height=3.3)
    _fan(cases, history["year"], history["completed"], totals["year"], totals[["cases", "lower", "upper"]])
    _fan(rates, history["year"], history["adjusted"], totals["year"], totals.filter(like="adjusted"))
    cases.set_title(_("Cases a year"), fontsize=10)
    rates.set_title(_("Adjusted rate per 100,000"), fontsize=10)
    cases.legend(frameon=False, fontsize=8, loc="lower right")

    labels = _("Size Ageing Risk Total").split()
    changes = totals.iloc[-1][["change_size", "change_ageing", "change_risk", "change"]].astype(float)
    bars = parts.bar(labels, changes.fillna(0), color=[*(HIGH if part > 0 else LOW for part in changes[:3]), NEUTRAL])
    parts.bar_label(bars, ["" if pd.isna(part) else f"{part:+z.1f}" for part in changes], fontsize=9)
    parts.axhline(0, color=NEUTRAL, linewidth=0.8)
    parts.use_sticky_edges = False
    parts.margins(y=0.12)
    first, last = map(period_name, (summary["last_observed"], last))
    parts.set_title(_("Change in cases, %\n{first} to {last}", first=first, last=last), fontsize=10)
    return figure


def _fan(panel: Axes, years: pd.Series, observed: pd.Series, future: pd.Series, forecast: pd.DataFrame) -> None:
    value, lower, upper = forecast.to_numpy(float).T
    panel.plot(years, observed.astype(float), ".-", color=NEUTRAL, label=_("Observed"))
    panel.plot(future, value, ".--", color=LOW, label=_("Forecast"))
    if len(future) > 1:
        panel.fill_between(future, lower, upper, color=LOW, alpha=0.18, linewidth=0)
    else:
        panel.vlines(future, lower, upper, color=LOW, alpha=0.3, linewidth=5)
    panel.set_ylim(bottom=0)
    panel.xaxis.set_major_locator(ticker.MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    panel.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))


def errors(scores: pd.DataFrame, labels: dict[str, str]) -> Figure:
    figure, [panel] = panels(1)
    for (method, rows), marker in zip(scores.groupby("method", sort=False), "os^vDP", strict=False):
        error = rows["mean_error"].astype(float).clip(lower=0.1)
        panel.plot(rows["periods_ahead"], error, marker=marker, label=labels[str(method)])
    panel.set(xlabel=_("Periods ahead"), ylabel=_("Mean error in total cases, %"))
    panel.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    if np.isfinite(scores["mean_error"].astype(float)).any():
        panel.set_yscale("log")
        plain_log(panel.yaxis)
    legend_beside(panel, "outside right upper", fontsize=9)
    return figure


def against_observed(by_age: pd.DataFrame, labels: dict[str, str]) -> Figure:
    """Midorikawa and Miyaoka's figures 1 and 3. The first trial hid the last period alone."""
    first = by_age.iloc[0]
    rows = by_age[(by_age["last_observed"] == first["last_observed"]) & (by_age["year"] == first["year"])]
    observed = rows[rows["method"] == first["method"]]
    figure, [panel] = panels(1)
    places = np.arange(len(observed))
    panel.bar(places, observed["observed"], color="#d1d5db", label=_("Observed"))
    for (method, own), marker in zip(rows.groupby("method", sort=False), "os^vDP", strict=False):
        panel.plot(places, own["cases"], marker=marker, markersize=4, linewidth=1, label=labels[str(method)])
    every = -(-len(places) // 8)
    panel.set_xticks(places[::every], observed["age"].iloc[::every], fontsize=9)
    panel.set(xlabel=_("Age"), ylabel=_("Cases in {period}", period=period_name(first["year"])))
    panel.legend(frameon=False, fontsize=9)
    return figure
