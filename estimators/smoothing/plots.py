"""Figures of smoothed ratios."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from riskatlas.estimators.figures import HIGH, LOW, NEUTRAL, dots, panels, plain_log
from riskatlas.estimators.wording import SURE


def shrinkage(table: pd.DataFrame, label: str) -> Figure:
    """The raw and the smoothed ratio against the expected count: Tango's figure 3."""
    known = table[table["expected"] > 0]
    colours = np.select([known["exceedance"] > SURE, known["exceedance"] < 1 - SURE], [HIGH, LOW], NEUTRAL)
    figure, axes = panels(2, share_y=True)
    ratios = {"Raw ratio (SMR)": known["cases"] / known["expected"], label: known["rr"]}
    for panel, (title, ratio) in zip(axes, ratios.items(), strict=True):
        panel.axhline(1, color=NEUTRAL, linewidth=0.8, linestyle="--")
        panel.scatter(known["expected"], ratio, c=colours, **dots(len(known)))
        panel.set(xscale="log", xlabel="Expected cases", title=title)
        plain_log(panel.xaxis)
    axes[0].set_ylabel("Ratio to expected")
    legend = {"Clearly high": HIGH, "Not clear": NEUTRAL, "Clearly low": LOW}
    marks = [Line2D([], [], marker="o", markersize=4, linestyle="", color=colour) for colour in legend.values()]
    figure.legend(marks, list(legend), loc="outside lower center", ncols=3, frameon=False)
    return figure
