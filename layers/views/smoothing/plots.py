"""Figures of smoothed ratios."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from riskatlas.core.translation import _
from riskatlas.estimators.inputs.expected import PER
from riskatlas.layers.views.figures import HIGH, LOW, NEUTRAL, dots, legend_beside, panels, plain_log
from riskatlas.layers.views.wording import SURE


def shrinkage(table: pd.DataFrame, label: str) -> Figure:
    """The raw and the smoothed ratio against the expected count: Tango's figure 3."""
    known = table[table["expected"] > 0]
    high, low = known["exceedance"] > SURE, known["exceedance"] < 1 - SURE
    groups = {
        _("Not clear"): (~high & ~low, NEUTRAL),
        _("Clearly low"): (low, LOW),
        _("Clearly high"): (high, HIGH),
    }
    figure, axes = panels(2, share_y=True)
    ratios = {_("Raw ratio (SMR)"): known["cases"] / known["expected"], label: known["rr"]}
    for panel, (title, ratio) in zip(axes, ratios.items(), strict=True):
        panel.axhline(1, color=NEUTRAL, linewidth=0.8, linestyle="--")
        for rows, colour in groups.values():
            panel.scatter(known["expected"][rows], ratio[rows], color=colour, **dots(len(known)))
        # A logarithmic axis needs a range even where every ratio is withheld.
        panel.update_datalim([(known["expected"].min(), 1), (known["expected"].max(), 1)] if len(known) else [(1, 1)])
        panel.set(xscale="log", xlabel=_("Expected cases"), title=title)
        plain_log(panel.xaxis)
    axes[0].set_ylabel(_("Ratio to expected"))
    figure.legend(axes[0].collections, list(groups), loc="outside lower center", ncols=3, frameon=False, markerscale=2)
    return figure


def rates_by_population(table: pd.DataFrame) -> Figure:
    """Tango's figure 1. Small areas' crude rates lie on the curves of no case and of one."""
    known = table[table["population"] > 0]
    figure, axes = panels(2, share_y=True)
    titles = {"crude": _("Crude rate"), "smoothed": _("Empirical Bayes rate")}
    for panel, (column, title) in zip(axes, titles.items(), strict=True):
        panel.axhline(PER * known["expected"].sum() / known["population"].sum(), color=NEUTRAL, lw=0.8, ls="--")
        panel.scatter(known["population"], known[column], color=LOW, **dots(len(known)))
        panel.set(xscale="log", xlabel=_("Person-years"), title=title)
    top = axes[0].get_ylim()[1]
    people = np.geomspace(known["population"].min(), known["population"].max(), 200)
    axes[0].plot(people, PER / people, color=HIGH, linewidth=0.8, label=_("The rate of one case"))
    axes[0].set(ylabel=_("Rate per 100,000"), ylim=(-0.03 * top, top))
    axes[0].legend(frameon=False, fontsize=9)
    for panel in axes:
        plain_log(panel.xaxis)
        panel.xaxis.set_major_locator(LogLocator() if people[-1] > 30 * people[0] else panel.xaxis.get_major_locator())
    return figure


def courses(whole: pd.DataFrame, areas: dict[str, pd.DataFrame]) -> Figure:
    figure, [panel] = panels(1)
    year, value, lower, upper = whole[["year", "value", "lower", "upper"]].to_numpy(float).T
    panel.fill_between(year, lower, upper, color=NEUTRAL, alpha=0.2, linewidth=0)
    panel.plot(year, value, color="#1f2430", linewidth=2.2, label=_("The whole map"))
    for (name, own), colour in zip(
        areas.items(), ("#b2182b", "#e08214", "#7e22ce", "#047857", "#2166ac"), strict=False
    ):
        # A label that starts with an underscore is left out, and one with dollars is mathematics.
        panel.plot(own["year"], own["value"], color=colour, linewidth=1.2, label=name.lstrip("_").replace("$", r"\$"))
    panel.set(yscale="log", ylabel=_("Smoothed ratio to expected, by period"))
    panel.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    panel.ticklabel_format(axis="x", useOffset=False)
    plain_log(panel.yaxis)
    legend_beside(panel, "outside right upper", fontsize=9)
    return figure
