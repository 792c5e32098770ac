"""Figures of the cluster tests."""

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from riskatlas.core.translation import _
from riskatlas.estimators.numerics.limits import ALPHA
from riskatlas.layers.views.figures import HIGH, LOW, NEUTRAL, dots, label_rows, legend_beside, panels, plain_log
from riskatlas.layers.views.view import Names
from riskatlas.layers.views.wording import p_text, place


def profile_and_contributions(
    profile: pd.DataFrame, table: pd.DataFrame, best_km: float | None, names: Names
) -> Figure:
    """Tango's figure 4."""
    figure, (left, right) = panels(2)
    profile, table = (
        profile[["scale_km", "log10_p"]].astype(float),
        table.astype({"contribution": float, "excess": float}),
    )
    left.plot(profile["scale_km"], profile["log10_p"], marker="o", markersize=3, color=LOW)
    if best_km is not None:
        left.axvline(best_km, color=NEUTRAL, linewidth=0.8, linestyle="--")
    left.set(xscale="log", xlabel=_("Scale (km)"), ylabel=_("p-value"))
    left.set_title(_("Profile"))
    if profile["log10_p"].isna().all():
        left.set_xlim(profile["scale_km"].min() / 1.2, profile["scale_km"].max() * 1.2)
        _mark_withheld(left)
    left.set_ylim(min(-2, profile["log10_p"].min() * 1.08), 0)
    left.yaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
    left.yaxis.set_major_formatter(lambda power, _: f"{10**power:g}" if power > -4 else f"1e{power:.0f}")
    plain_log(left.xaxis)
    top = table.dropna(subset="contribution").nlargest(10, "contribution")
    right.barh(range(len(top)), top["contribution"], color=np.where(top["excess"] > 0, HIGH, LOW))
    label_rows(right, (place(key, names) for key in top["region"]))
    right.set(xlabel=_("Share of the index (%)"), title=_("Contributions"))
    if top.empty:
        _mark_withheld(right)
    return figure


def moran_scatter(table: pd.DataFrame, slope: float | None, patterns: dict[str, str]) -> Figure:
    known = table.dropna(subset=["index", "lag", "pattern"])
    figure, [panel] = panels(1)
    panel.set_xlabel(_("Empirical Bayes index of the area"))
    panel.set_ylabel(_("Mean of its neighbours"))
    if known.empty:
        _mark_withheld(panel)
        return figure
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
    if slope is not None:
        panel.axline((centre, centre), slope=slope, color="black", linewidth=1)
    legend_beside(panel, "outside right center", markerscale=2)
    return figure


def cluster_ratios(clusters: pd.DataFrame, names: Names) -> Figure:
    figure, [panel] = panels(1, height=1.2 + 0.27 * max(len(clusters), 2))
    ratios = clusters["ratio"].to_numpy(float, na_value=np.nan)
    colours = np.select([clusters["p_value"] > ALPHA, ratios > 1], ["#b6bcc6", HIGH], LOW)
    bars = panel.barh(range(len(clusters)), np.nan_to_num(ratios - 1), left=1, color=colours.tolist())
    labels = [
        p_text(p_value) + (_("; ratio withheld") if np.isnan(ratio) else "")
        for p_value, ratio in zip(clusters["p_value"], ratios, strict=True)
    ]
    panel.bar_label(bars, labels, padding=4, fontsize=8)
    panel.axvline(1, color=NEUTRAL, linewidth=0.8)
    label_rows(panel, (f"{row.cluster:.0f}. {place(row.centre, names)}" for row in clusters.itertuples()))
    panel.margins(x=0.2)
    panel.set_xlabel(_("Observed over expected cases"))
    return figure


def risk_by_distance(bands: pd.DataFrame, labels: list[str]) -> Figure:
    figure, [panel] = panels(1, height=3.2)
    bands = bands[["regions", "ratio", "lower", "upper"]].astype(float)
    reach = [bands["ratio"] - bands["lower"], bands["upper"] - bands["ratio"]]
    panel.axhline(1, color=NEUTRAL, linewidth=0.8, linestyle="--")
    panel.errorbar(range(len(bands)), bands["ratio"], reach, fmt="o", color=LOW, capsize=3)
    panel.set_xticks(range(len(bands)), labels)
    for band in np.flatnonzero(bands["ratio"].isna() & (bands["regions"] > 0)).tolist():
        panel.text(band, 1, _("withheld"), ha="center", va="bottom", color=NEUTRAL, fontsize=8)
    panel.set_xlabel(_("Distance from the nearest source (km)"))
    panel.set_ylabel(_("Observed over expected"))
    panel.set_xlim(-0.5, len(bands) - 0.5)
    return figure


def _mark_withheld(panel: Axes) -> None:
    text = _("Withheld, to protect small counts")
    panel.text(0.5, 0.5, text, transform=panel.transAxes, ha="center", color=NEUTRAL)
    panel.tick_params(left=False, labelleft=False)
