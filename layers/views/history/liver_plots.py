"""Figures of prognosis and growth."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from riskatlas.core.translation import _
from riskatlas.layers.views.figures import HIGH, LOW, NEUTRAL, label_rows, panels, plain_log


def forest(table: pd.DataFrame, labels: Iterable[str], measure: str) -> Figure:
    figure, [panel] = panels(1, height=1.2 + 0.25 * len(table))
    rows = np.arange(len(table))
    panel.axvline(1, color=NEUTRAL, linewidth=0.8, linestyle="--")
    panel.hlines(rows, table["lower"], table["upper"], LOW)
    panel.scatter(table["ratio"], rows, c=np.where(table["reference"], "white", LOW), edgecolors=LOW, zorder=3)
    panel.set(xscale="log", xlabel=measure)
    plain_log(panel.xaxis)
    label_rows(panel, labels)
    return figure


def growth_curves(table: pd.DataFrame, summary: dict[str, Any]) -> Figure:
    figure, [panel] = panels(1)
    days = np.linspace(0, 1.05 * max(summary["last_day"], summary["split_day"]), 200)
    top = 4 * max(summary["split_size"], table["initial_size"].max())
    styles = {"fast": (HIGH, _("Fast")), "slow": (LOW, _("Slow"))}
    for row in table.dropna(subset="rate").itertuples():
        colour, label = styles[row.growth]
        rates = [row.rate, row.rate_lower, row.rate_upper]
        size, lower, upper = row.initial_size * np.exp(np.minimum(np.outer(rates, days), 50))
        panel.plot(days, size, color=colour, label=label)
        panel.fill_between(days, lower, upper, color=colour, alpha=0.15, linewidth=0)
    panel.plot(summary["split_day"], summary["split_size"], "+", color=NEUTRAL, label=_("The split"))
    panel.set(xlabel=_("Day"), ylabel=_("Size (mm²)"), ylim=(0, top))
    panel.legend(frameon=False)
    return figure


def tumour_courses(courses: pd.DataFrame, summary: dict[str, Any]) -> Figure:
    """The report's figure 6, on a logarithmic scale, where exponential growth is a straight line."""
    figure, [panel] = panels(1)
    styles = {"fast": (HIGH, _("Fast")), "slow": (LOW, _("Slow"))}
    for growth, members in courses.groupby("growth"):
        colour, label = styles[str(growth)]
        panel.plot(members["day"], members["size"], ".", color=colour, markersize=4, label=label)
        for _key, own in members.groupby("tumour"):
            panel.plot(own["day"], own["size"], color=colour, linewidth=0.7, alpha=0.5)
    panel.plot(summary["split_day"], summary["split_size"], "+", color="black", markersize=10, label=_("The split"))
    panel.set(xlabel=_("Day"), ylabel=_("Size (mm²)"), yscale="log")
    plain_log(panel.yaxis)
    panel.legend(frameon=False)
    return figure
