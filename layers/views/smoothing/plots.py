"""Figures of smoothed ratios."""

import pandas as pd
from matplotlib.figure import Figure

from riskatlas.core.translation import _
from riskatlas.layers.views.figures import HIGH, LOW, NEUTRAL, dots, panels, plain_log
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
