"""The figures of Kamo's report, beside the adjusted counts."""

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from riskatlas.core.translation import Words, _
from riskatlas.layers.views.figures import HIGH, LOW, NEUTRAL, new_figure, panels
from riskatlas.layers.views.wording import number
from riskatlas.tables.labels.periods import Period

_DELAYS = {
    "year": Words("Delay, in years"),
    "financial year": Words("Delay, in financial years"),
    "quarter": Words("Delay, in quarters"),
    "month": Words("Delay, in months"),
    "day": Words("Delay, in days"),
}
_MOST_BOXES = 30


def overview(totals: pd.DataFrame, triangle: pd.DataFrame, convergence: pd.DataFrame, unit: str) -> Figure:
    figure = new_figure(6, figsize=(10.5, 6.4))
    margins = {"left": 0.07, "right": 0.985, "top": 0.92, "bottom": 0.08, "wspace": 0.36, "hspace": 0.48}
    axes = figure.subplots(2, 3, gridspec_kw=margins).ravel()
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=8)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_locator(ticker.MaxNLocator(4, integer=True))
            axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
    periods = pd.Index(totals["year"])
    _course(axes[0], totals, periods)
    _heat(axes[1], triangle, "cases", periods, _("Count at each report"))
    _heat(axes[2], triangle, "added", periods, _("Additions"))
    _boxes(axes[3], triangle.dropna(subset="added"))
    if len(convergence):
        _one_period(axes[4], axes[5], triangle[triangle["year"] == convergence["year"].iloc[0]], convergence)
    delay = str(_DELAYS.get(unit, _("Delay")))
    for panel in axes[1:5]:
        panel.set_xlabel(delay, fontsize=9)
    return figure


def _title(panel: Axes, text: str) -> None:
    # A stated height spares matplotlib from measuring every tick.
    panel.set_title(text, fontsize=10, loc="left", y=1.0)


def _label_periods(panel: Axes, side: str, periods: pd.Index) -> None:
    count = 3 if side == "x" and len(str(periods[0])) > 4 else 4
    places = np.arange(len(periods) - 1, -1, -max(1, (len(periods) - 1) // (count - 1)))
    getattr(panel, f"set_{side}ticks")(places, [str(period) for period in periods[places]])


def _course(panel: Axes, totals: pd.DataFrame, periods: pd.Index) -> None:
    places, few = np.arange(len(totals)), "." if len(totals) < 40 else ""
    lower, upper, reported, adjusted = totals[["lower", "upper", "reported", "adjusted"]].to_numpy(float).T
    panel.vlines(places, lower, upper, HIGH, alpha=0.4, rasterized=len(totals) > 200)
    panel.plot(places, reported, f"{few}-", color=NEUTRAL, label=_("Reported"))
    panel.plot(places, adjusted, f"{few}-", color=HIGH, linewidth=1, label=_("With late reports"))
    panel.legend(frameon=False, fontsize=8, loc="upper left")
    _label_periods(panel, "x", periods)
    _title(panel, _("Cases, with 95% limits"))


def _heat(panel: Axes, triangle: pd.DataFrame, column: str, periods: pd.Index, title: str) -> None:
    known = triangle.dropna(subset=column)
    _label_periods(panel, "y", periods)
    if known.empty:
        _title(panel, title)
        return
    steps = triangle.groupby("year")["delay"].diff().dropna()
    first, width = triangle["delay"].min(), min(steps.median(), 1) if len(steps) else 1
    across = ((known["delay"] - first) / width).round().astype(int)
    cells = np.full((len(periods), across.max() + 1), np.nan)
    cells[periods.get_indexer(known["year"]), across] = known[column]
    largest = np.nanmax(np.abs(cells)) or 1
    colours = {"cmap": "YlGnBu"} if column == "cases" else {"cmap": "RdBu_r", "vmin": -largest, "vmax": largest}
    extent = (first - width / 2, first + width * (cells.shape[1] - 0.5), -0.5, len(periods) - 0.5)
    panel.imshow(cells, origin="lower", aspect="auto", extent=extent, interpolation="none", **colours)
    low, high = number(np.nanmin(cells)), number(np.nanmax(cells))
    if column == "cases":
        _title(panel, _("{title}\n{low} (pale) to {high} (dark)", title=title, low=low, high=high))
    else:
        _title(panel, _("{title}\n{low} to {high} (red); falls are blue", title=title, low=low, high=high))


def _boxes(panel: Axes, steps: pd.DataFrame) -> None:
    _title(panel, _("Additions by delay: range and quartiles"))
    if steps.empty:
        return
    delays = steps["delay"].round()
    shown = delays <= np.unique(delays)[:_MOST_BOXES][-1]
    parts = steps["added"][shown].astype(float).groupby(delays[shown]).quantile([0, 0.25, 0.5, 0.75, 1]).unstack()
    panel.axhline(0, color=NEUTRAL, linewidth=0.6)
    panel.vlines(parts.index, parts[0], parts[1], NEUTRAL, linewidth=0.8)
    panel.vlines(parts.index, parts[0.25], parts[0.75], "#92c5de", linewidth=min(10, 110 / len(parts)))
    panel.plot(parts.index, parts[0.5], "_", color=LOW, markersize=min(10, 110 / len(parts)))


def _one_period(fit: Axes, settling: Axes, rows: pd.DataFrame, convergence: pd.DataFrame) -> None:
    period = convergence["year"].iloc[0]
    fit.plot(rows["delay"], rows["added"].astype(float), ".", color=NEUTRAL, label=_("Observed", "measured"))
    fit.plot(rows["delay"], rows["fitted"].astype(float), color=HIGH, label=_("Fitted"))
    fit.legend(frameon=False, fontsize=8, loc="upper right")
    _title(fit, _("Additions to {period}", period=period))
    finals = convergence["adjusted"].to_numpy(float)
    settling.plot(convergence["reports"], finals, ".-", color=HIGH)
    if np.isfinite(finals[-1]):
        settling.axhline(finals[-1], color=NEUTRAL, linewidth=0.8, linestyle="--")
    settling.set_xlabel(_("Reports used"), fontsize=9)
    _title(settling, _("Estimated final count of {period}", period=period))


def by_report(triangle: pd.DataFrame, unit: str) -> Figure:
    """Kamo's figure 1. Contours that slope down to the right show counts that are still growing."""
    labels = triangle["year"].unique()
    is_numbered = pd.api.types.is_integer_dtype(triangle["year"])
    times = pd.Series([label if is_numbered else Period.of(str(label)).time(unit) for label in labels], labels)
    time = triangle["year"].map(times).astype(float)
    grid = triangle["cases"].astype(float).groupby([time, (time + triangle["delay"]).round(1)]).last().unstack()
    figure, [panel] = panels(1, height=4.6)
    mesh = panel.pcolormesh(_borders(grid.columns), _borders(grid.index), grid, cmap="YlGnBu", rasterized=True)
    if min(grid.shape) > 1 and grid.stack().nunique() > 1:
        panel.clabel(panel.contour(grid.columns, grid.index, grid, 6, colors=HIGH, linewidths=0.7), fontsize=8)
    shown = times.iloc[:: -(-len(times) // 8)]
    panel.set_yticks(shown.to_numpy(float), [str(label) for label in shown.index])
    if is_numbered:
        panel.xaxis.set_major_locator(ticker.MaxNLocator(8, integer=True))
        panel.ticklabel_format(axis="x", useOffset=False)
    else:
        panel.set_xticks(shown.to_numpy(float)[::2], [str(label) for label in shown.index[::2]])
    panel.set(xlabel=_("Time of report"), ylabel=_("Period"))
    figure.colorbar(mesh, ax=panel, label=_("Count at each report"))
    return figure


def _borders(middles: pd.Index) -> np.ndarray:
    """Of the cells about these points, in order."""
    points = middles.to_numpy(float)
    return np.r_[points[0] - 0.5, (points[1:] + points[:-1]) / 2, points[-1] + 0.5]


def cumulative(triangle: pd.DataFrame, totals: pd.DataFrame, period: object, unit: str) -> Figure:
    """Kamo's figures 5 and 8: the fitted additions are piled on the first report."""
    rows = triangle[triangle["year"] == period]
    cases, fitted = rows[["cases", "fitted"]].to_numpy(float).T
    figure, [panel] = panels(1)
    panel.plot(rows["delay"], cases, "o-", color=NEUTRAL, markersize=4, linewidth=1, label=_("Reported"))
    panel.plot(rows["delay"], cases[0] + np.append(0, fitted[1:].cumsum()), color=HIGH, label=_("Fitted"))
    final = totals.loc[totals["year"] == period, "adjusted"].iloc[0]
    panel.axhline(final, color=LOW, linewidth=0.8, linestyle="--", label=_("With late reports"))
    panel.set(xlabel=str(_DELAYS.get(unit, _("Delay"))), ylabel=_("Cases in {period}", period=period))
    panel.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    panel.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
    panel.legend(frameon=False)
    return figure
