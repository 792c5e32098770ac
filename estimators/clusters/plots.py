"""Figures of the cluster tests."""

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure

from riskatlas.estimators.figures import HIGH, LOW, NEUTRAL, dots, label_rows, panels, plain_log
from riskatlas.estimators.result import Names
from riskatlas.estimators.wording import ALPHA, p_text, place


def profile_and_contributions(profile: pd.DataFrame, table: pd.DataFrame, best_km: float, names: Names) -> Figure:
    """Tango's figure 4."""
    figure, (left, right) = panels(2)
    left.plot(profile["scale_km"], profile["log10_p"], marker="o", markersize=3, color=LOW)
    left.axvline(best_km, color=NEUTRAL, linewidth=0.8, linestyle="--")
    left.set(xscale="log", xlabel="Scale (km)", ylabel="p-value", title="Profile")
    left.set_ylim(min(-2, profile["log10_p"].min() * 1.08), 0)
    left.yaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
    left.yaxis.set_major_formatter(lambda power, _: f"{10**power:g}" if power > -4 else f"1e{power:.0f}")
    plain_log(left.xaxis)
    top = table.dropna(subset="contribution").nlargest(10, "contribution")
    right.barh(range(len(top)), top["contribution"], color=np.where(top["excess"] > 0, HIGH, LOW))
    label_rows(right, (place(key, names) for key in top["region"]))
    right.set(xlabel="Share of the index (%)", title="Contributions")
    return figure


def moran_scatter(table: pd.DataFrame, slope: float, patterns: dict[str, str]) -> Figure:
    known = table.dropna(subset="lag")
    figure, [panel] = panels(1)
    centre, style = table["index"].mean(), dots(len(known))
    panel.axhline(centre, color=NEUTRAL, linewidth=0.6)
    panel.axvline(centre, color=NEUTRAL, linewidth=0.6)
    for pattern, areas in known.groupby("pattern"):
        colour = patterns.get(pattern, NEUTRAL)
        panel.scatter(
            areas["index"],
            areas["lag"],
            color=colour,
            label=pattern,
            zorder=1 + (pattern in patterns),
            **style,
        )
    panel.axline((centre, centre), slope=slope, color="black", linewidth=1)
    panel.set(xlabel="Empirical Bayes index of the area", ylabel="Mean of its neighbours")
    figure.legend(loc="outside right center", frameon=False, markerscale=2)
    return figure


def cluster_ratios(clusters: pd.DataFrame, names: Names) -> Figure:
    figure, [panel] = panels(1, height=1.2 + 0.27 * max(len(clusters), 2))
    colours = np.select([clusters["p_value"] > ALPHA, clusters["ratio"] > 1], ["#b6bcc6", HIGH], LOW)
    bars = panel.barh(range(len(clusters)), clusters["ratio"] - 1, left=1, color=colours.tolist())
    panel.bar_label(bars, [p_text(p_value) for p_value in clusters["p_value"]], padding=4, fontsize=8)
    panel.axvline(1, color=NEUTRAL, linewidth=0.8)
    label_rows(panel, (f"{row.cluster}. {place(row.centre, names)}" for row in clusters.itertuples()))
    panel.margins(x=0.2)
    panel.set_xlabel("Observed over expected cases")
    return figure


def risk_by_distance(bands: pd.DataFrame, labels: list[str]) -> Figure:
    figure, [panel] = panels(1, height=3.2)
    reach = [bands["ratio"] - bands["lower"], bands["upper"] - bands["ratio"]]
    panel.axhline(1, color=NEUTRAL, linewidth=0.8, linestyle="--")
    panel.errorbar(range(len(bands)), bands["ratio"], reach, fmt="o", color=LOW, capsize=3)
    panel.set_xticks(range(len(bands)), labels)
    panel.set(
        xlabel="Distance from the nearest source (km)", ylabel="Observed over expected", xlim=(-0.5, len(bands) - 0.5)
    )
    return figure
