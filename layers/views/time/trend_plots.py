"""The joinpoint figure, and the regions' trends."""

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from riskatlas.core.translation import _
from riskatlas.estimators.numerics.limits import ALPHA
from riskatlas.layers.views.figures import HIGH, LOW, NEUTRAL, dots, panels, plain_log
from riskatlas.layers.views.wording import SURE


def overview(
    fitted: pd.DataFrame, segments: pd.DataFrame, table: pd.DataFrame, overall: float | None, label: str
) -> Figure:
    figure, axes = panels(2 if "region" in table else 1, height=3.9)
    _joinpoints(axes[0], fitted, segments, label)
    if "region" in table:
        _ranked(axes[1], table.dropna(subset="annual_change").sort_values("annual_change"), overall)
    return figure


def _joinpoints(panel: Axes, fitted: pd.DataFrame, segments: pd.DataFrame, label: str) -> None:
    time, observed, rate, lower, upper = fitted[["time", "observed", "rate", "lower", "upper"]].to_numpy(float).T
    panel.fill_between(time, lower, upper, color=NEUTRAL, alpha=0.15, linewidth=0)
    panel.plot(time, observed, "o", color=NEUTRAL, markersize=3)
    places = {str(year): place for place, year in enumerate(fitted["year"])}
    for start, end, change, p_value in segments.dropna(subset="annual_change")[
        ["start", "end", "annual_change", "p_value"]
    ].itertuples(index=False):
        span, is_clear = slice(places[str(start)], places[str(end)] + 1), p_value <= ALPHA
        colour = "#374151" if not is_clear else HIGH if change > 0 else LOW
        text = _("{start}–{end}", start=start, end=end) + f": {change:+.1f}%{'*' * bool(is_clear)}"
        panel.plot(time[span], rate[span], "|-", color=colour, markevery=[0, -1], markersize=10, label=text)
    shown = np.r_[observed, rate]
    shown = shown[shown > 0]
    # A year with no cases has no place on a logarithmic axis.
    if len(shown) and not (observed == 0).any():
        panel.set(yscale="log", ylim=(shown.min() / 1.05, shown.max() * 1.05))
        plain_log(panel.yaxis)
    elif len(shown):
        panel.set_ylim(0, shown.max() * 1.1)
    if len(panel.lines) > 1:
        panel.legend(frameon=False, fontsize=8)
    panel.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=np.ptp(time) > 1.5, steps=[1, 2, 5, 10]))
    panel.ticklabel_format(axis="x", useOffset=False)
    panel.set(xlabel=_("Year"), ylabel=label)


def _ranked(panel: Axes, known: pd.DataFrame, overall: float | None) -> None:
    rank, style = np.arange(1, len(known) + 1), dots(len(known))
    worse, better = (known["exceedance"] > SURE).to_numpy(), (known["exceedance"] < 1 - SURE).to_numpy()
    panel.vlines(rank, known["lower"], known["upper"], "#d1d5db", linewidth=0.7, rasterized=style["rasterized"])
    groups = {
        _("Not clear"): (~worse & ~better, NEUTRAL),
        _("Clearly better"): (better, LOW),
        _("Clearly worse"): (worse, HIGH),
    }
    for name, (rows, colour) in groups.items():
        panel.scatter(rank[rows], known["annual_change"][rows], color=colour, zorder=2, label=name, **style)
    if overall is not None:
        panel.axhline(overall, color=NEUTRAL, linewidth=0.8, linestyle="--", label=_("Overall"))
    panel.legend(frameon=False, fontsize=8, loc="upper left")
    panel.set(xlabel=_("Areas, by rank"), ylabel=_("Change, % a year"))
