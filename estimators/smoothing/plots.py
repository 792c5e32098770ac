"""Figures of smoothed ratios."""

import pandas as pd
from matplotlib.figure import Figure

from riskatlas.estimators.figures import HIGH, LOW, NEUTRAL, dots, panels, plain_log
from riskatlas.estimators.wording import SURE


def shrinkage(table: pd.DataFrame, label: str) -> Figure:
    """The raw and the smoothed ratio against the expected count: Tango's figure 3."""
    known = table[table["expected"] > 0]
    high, low = known["exceedance"] > SURE, known["exceedance"] < 1 - SURE
    groups = {"Not clear": (~high & ~low, NEUTRAL), "Clearly low": (low, LOW), "Clearly high": (high, HIGH)}
    figure, axes = panels(2, share_y=True)
    ratios = {"Raw ratio (SMR)": known["cases"] / known["expected"], label: known["rr"]}
    for panel, (title, ratio) in zip(axes, ratios.items(), strict=True):
        panel.axhline(1, color=NEUTRAL, linewidth=0.8, linestyle="--")
        for rows, colour in groups.values():
            panel.scatter(known["expected"][rows], ratio[rows], color=colour, **dots(len(known)))
        panel.set(xscale="log", xlabel="Expected cases", title=title)
        plain_log(panel.xaxis)
    axes[0].set_ylabel("Ratio to expected")
    figure.legend(axes[0].collections, list(groups), loc="outside lower center", ncols=3, frameon=False, markerscale=2)
    return figure
