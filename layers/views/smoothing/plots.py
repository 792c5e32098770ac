"""Figures of smoothed ratios."""

import pandas as pd
from matplotlib.figure import Figure

from riskatlas.layers.views.figures import HIGH, LOW, NEUTRAL, dots, panels, plain_log
from riskatlas.layers.views.language import say
from riskatlas.layers.views.wording import SURE


def shrinkage(table: pd.DataFrame, label: str) -> Figure:
    """The raw and the smoothed ratio against the expected count: Tango's figure 3."""
    known = table[table["expected"] > 0]
    high, low = known["exceedance"] > SURE, known["exceedance"] < 1 - SURE
    groups = {
        say("Not clear", "明らかでない"): (~high & ~low, NEUTRAL),
        say("Clearly low", "明らかに低い"): (low, LOW),
        say("Clearly high", "明らかに高い"): (high, HIGH),
    }
    figure, axes = panels(2, share_y=True)
    ratios = {say("Raw ratio (SMR)", "標準化比（SMR）"): known["cases"] / known["expected"], label: known["rr"]}
    for panel, (title, ratio) in zip(axes, ratios.items(), strict=True):
        panel.axhline(1, color=NEUTRAL, linewidth=0.8, linestyle="--")
        for rows, colour in groups.values():
            panel.scatter(known["expected"][rows], ratio[rows], color=colour, **dots(len(known)))
        # A logarithmic axis needs a range even where every ratio is withheld.
        panel.update_datalim([(known["expected"].min(), 1), (known["expected"].max(), 1)] if len(known) else [(1, 1)])
        panel.set(xscale="log", xlabel=say("Expected cases", "期待数"), title=title)
        plain_log(panel.xaxis)
    axes[0].set_ylabel(say("Ratio to expected", "期待数に対する比"))
    figure.legend(axes[0].collections, list(groups), loc="outside lower center", ncols=3, frameon=False, markerscale=2)
    return figure
