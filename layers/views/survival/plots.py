"""Survival curves, and the funnel plot of the regions."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter
from scipy.special import ndtri

from riskatlas.core.translation import _
from riskatlas.layers.views.figures import HIGH, LOW, NEUTRAL, dots, panels, plain_log
from riskatlas.layers.views.survival.report import Summary, capital, group_labels, measure
from riskatlas.layers.views.wording import SURE

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")


def draw(curves: pd.DataFrame, areas: pd.DataFrame | None, summary: Summary) -> Figure:
    shown = None if areas is None else areas.dropna(subset=["own_ratio", "precision"])
    has_funnel = shown is not None and len(shown) > 0 and pd.notna(summary.get("excess_share"))
    figure, axes = panels(1 + has_funnel, height=4)
    (_groups if summary["by"] else _whole)(axes[0], curves, summary)
    top = np.nanmax([1, *curves["relative"].astype(float)])
    axes[0].set(xlabel=_("Years since diagnosis"), ylim=(0, min(top, 1.5) + 0.02))
    axes[0].set_xlim(summary["conditional_on"], summary["times"][-1])
    axes[0].yaxis.set_major_formatter(PercentFormatter(1))
    if has_funnel:
        _funnel(axes[1], shown, summary["excess_share"])
    return figure


def _line(panel: Axes, curve: pd.DataFrame, colour: str, banded: bool = True) -> Line2D:
    time, value, lower, upper = curve[["time", "relative", "lower", "upper"]].to_numpy(float).T
    if banded:
        panel.fill_between(time, lower, upper, color=colour, alpha=0.18, linewidth=0)
    return panel.plot(time, value, color=colour, linewidth=1.8)[0]


def _whole(panel: Axes, curves: pd.DataFrame, summary: Summary) -> None:
    lines = {capital(measure(summary)): _line(panel, curves, LOW)}
    others = {"observed": (_("Observed", "survival"), "-"), "expected": (_("Expected", "survival"), "--")}
    for column, (label, style) in others.items():
        [lines[label]] = panel.plot(curves["time"], curves[column].astype(float), style, color=NEUTRAL, linewidth=1.1)
    panel.legend(lines.values(), lines, frameon=False, fontsize=9)
    panel.set_ylabel(_("Survival"))


def _groups(panel: Axes, curves: pd.DataFrame, summary: Summary) -> None:
    groups = curves.groupby(summary["by"], sort=False, dropna=False).ngroup()
    sizes = curves["at_risk"].astype(float).groupby(groups).max().fillna(0)
    drawn = [curves[groups == group] for group in sorted(sizes.nlargest(len(_COLOURS)).index)]
    lines = [_line(panel, curve, colour, len(drawn) <= 5) for curve, colour in zip(drawn, _COLOURS, strict=False)]
    title = " / ".join(summary["by"])
    if len(drawn) < len(sizes):
        title += _(": the largest {count} of {sizes:,}", count=len(drawn), sizes=len(sizes))
    labels = [group_labels(curve.head(1), summary["by"])[0][:24] for curve in drawn]
    legend = panel.legend(
        lines, labels, title=title, frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1)
    )
    for text in (*legend.get_texts(), legend.get_title()):
        text.set_parse_math(False)
    panel.set_ylabel(capital(measure(summary)))


def _funnel(panel: Axes, areas: pd.DataFrame, excess_share: float) -> None:
    """The lines are Poisson quantiles of all deaths (Cornish-Fisher), of which `excess_share` are the excess."""
    precision, ratio = areas[["precision", "own_ratio"]].to_numpy(float).T
    across = np.geomspace(max(precision.min() / 1.2, min(0.5, precision.max() / 4)), precision.max() * 1.2, 60)
    deaths, handles = across / excess_share**2, {}
    for label, tail, style in (("95%", 0.025, "--"), ("99.8%", 0.001, ":")):
        for score in ndtri([tail, 1 - tail]):
            gap = np.maximum(score * np.sqrt(deaths) + (score**2 - 1) / 6, -deaths)
            gap = np.where((score < 0) & (deaths < score**2 / 2), -deaths, gap)
            [handles[label]] = panel.plot(
                across, 1 + gap / (deaths * excess_share), style, color=NEUTRAL, linewidth=0.9
            )
    panel.axhline(1, color=NEUTRAL, linewidth=0.8)
    worse, better = (areas["exceedance"] > SURE).to_numpy(), (areas["exceedance"] < 1 - SURE).to_numpy()
    panel.scatter(precision[~worse & ~better], ratio[~worse & ~better], color=NEUTRAL, **dots(len(areas)))
    for label, rows, colour in (
        (_("Worse after smoothing"), worse, HIGH),
        (_("Better after smoothing"), better, LOW),
    ):
        if rows.any():
            handles[label] = panel.scatter(precision[rows], ratio[rows], color=colour, **dots(len(areas)))  # type: ignore[assignment]
    # The tiniest areas' ratios can be anything, and must not squash the rest.
    steady = ratio[precision >= across[0]]
    reach = max(np.abs(steady - 1).max(), 3.5 / np.sqrt(np.median(precision[precision >= across[0]]))) * 1.1
    panel.set(xscale="log", ylim=(max(1 - reach, min(steady.min(), 0) - 0.1), 1 + reach), xlim=across[[0, -1]])
    panel.set_xlabel(_("Precision (grows with the number of patients)"))
    panel.set_ylabel(_("Excess hazard ratio, not smoothed"))
    plain_log(panel.xaxis)
    panel.legend(handles.values(), handles, frameon=False, fontsize=9, loc="upper right")
