"""Figures of rates and raw ratios."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import poisson

from riskatlas.core.translation import _
from riskatlas.estimators.numerics.limits import TAIL
from riskatlas.layers.views.figures import LOW, NEUTRAL, dots, panels, plain_log


def funnel(table: pd.DataFrame, overall: float | None) -> Figure:
    known = table.dropna(subset="smr")
    figure, [panel] = panels(1)
    sizes, overall = table["expected"][table["expected"] > 0], 1 if overall is None else overall
    expected = np.geomspace(sizes.min() * 0.9, sizes.max() * 1.1, 300) if len(sizes) else np.geomspace(1, 100, 300)
    for tail in (TAIL, 1 - TAIL):
        panel.plot(expected, poisson.ppf(tail, expected * overall) / expected, color=NEUTRAL, linewidth=0.9)
    panel.axhline(overall, color=NEUTRAL, linewidth=0.8, linestyle="--")
    panel.scatter(known["expected"], known["smr"], color=LOW, **dots(len(known)))
    panel.set(xscale="log", xlabel=_("Expected cases"), ylabel=_("Raw ratio (SMR)"))
    # The curves soar where under one case is expected.
    panel.set_ylim(top=min(panel.get_ylim()[1], 1.5 * known["smr"].to_numpy().max(initial=1)))
    plain_log(panel.xaxis)
    return figure


def ranked(table: pd.DataFrame, column: str, label: str) -> Figure:
    known = table.dropna(subset=column).sort_values(column)
    figure, [panel] = panels(1)
    rank = np.arange(1, len(known) + 1)
    style = dots(len(known))
    panel.vlines(rank, known["lower"], known["upper"], "#b6bcc6", linewidth=0.7, rasterized=style["rasterized"])
    panel.scatter(rank, known[column], color=LOW, zorder=2, **style)
    panel.set(xlabel=_("Rank"), ylabel=label)
    # A hamlet's upper limit would flatten everything else.
    if len(known) and 0 < 2 * known[column].max() < known["upper"].max():
        panel.set_ylim(0, 2 * known[column].max())
    return figure
