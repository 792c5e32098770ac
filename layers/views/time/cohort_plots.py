"""Figures of the cohort models."""

import numpy as np
import pandas as pd
from matplotlib import colormaps, ticker
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from riskatlas.core.translation import _
from riskatlas.estimators.inputs.axes import Ages
from riskatlas.estimators.inputs.expected import PER
from riskatlas.layers.views.figures import HIGH, LOW, NEUTRAL, panels, plain_log
from riskatlas.tables.labels import ages


def effects(table: pd.DataFrame, reference: float) -> Figure:
    figure, axes = panels(3, height=3.3)
    labels = {
        "age": (
            _("Age"),
            _("Rate per 100,000\nif born in {reference:.0f}", reference=reference),
        ),
        "cohort": (
            _("Year of birth"),
            _("Rate ratio to {reference:.0f},\nwith the drift", reference=reference),
        ),
        "period": (
            _("Year", "calendar"),
            _("Rate ratio, constrained\nto have no trend"),
        ),
    }
    for panel, (effect, (along, title)) in zip(axes, labels.items(), strict=True):
        rows = table[table["effect"] == effect]
        value, lower, upper = rows[["value", "lower", "upper"]].to_numpy(float).T
        panel.plot(rows["position"], value, ".-", color=LOW, markersize=4)
        panel.fill_between(rows["position"], lower, upper, color=LOW, alpha=0.18, linewidth=0)
        panel.set_xlabel(along)
        panel.set_title(title, fontsize=10)
        panel.xaxis.set_major_locator(ticker.MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
        if effect != "age":
            panel.axhline(1, color=NEUTRAL, linewidth=0.8, linestyle="--")
        if np.isfinite(value).any():
            # The limits of a corner cohort would flatten everything else.
            panel.set(yscale="log", ylim=(np.nanmin(value) / 1.25, np.nanmax(value) * 1.25))
            plain_log(panel.yaxis)
    return figure


def residuals(fitted: pd.DataFrame, titles: dict[str, str]) -> Figure:
    figure, axes = panels(len(titles), share_y=True)
    youngest_first = list(ages.spans(fitted["age"].unique()))
    for panel, (model, title) in zip(axes, titles.items(), strict=True):
        residual = ((fitted["cases"] - fitted[model]) / fitted[model] ** 0.5).astype(float)
        grid = fitted.assign(residual=residual).pivot(index="age", columns="year", values="residual")
        grid = grid.reindex(youngest_first)
        image = panel.imshow(grid, cmap="RdBu_r", vmin=-6, vmax=6, origin="lower", aspect="auto")
        for axis, labels, most in ((panel.xaxis, grid.columns, 3), (panel.yaxis, grid.index, 10)):
            places = range(0, len(labels), -(-len(labels) // most))
            axis.set_ticks(places, [str(labels[place]) for place in places], fontsize=8)
        panel.set_title(title, fontsize=10)
    axes[0].set_ylabel(_("Age"))
    figure.colorbar(image, ax=axes, extend="both", label=_("Pearson residual"))
    return figure


def period_effects(coefficients: pd.DataFrame, titles: dict[str, str]) -> Figure:
    """Midorikawa and Miyaoka's figure 2: the curves go on for one more period."""
    figure, axes = panels(len(titles))
    for panel, (model, title) in zip(axes, titles.items(), strict=True):
        rows = coefficients[(coefficients["model"] == model) & (coefficients["effect"] == "period")]
        years = rows["position"].to_numpy(float)
        along = np.linspace(years[0], 2 * years[-1] - years[-2], 100)
        known = rows.dropna(subset="estimate")
        panel.plot(known["position"], known["estimate"], "o", color=NEUTRAL, label=_("Period effect"))
        for degree, label, style, colour in ((1, _("Line"), "--", LOW), (2, _("Parabola"), "-", HIGH)):
            if len(known) > degree:
                curve = np.polynomial.Polynomial.fit(known["position"], known["estimate"], degree)
                panel.plot(along, curve(along), style, color=colour, linewidth=1.2, label=label)
        panel.set_title(title, fontsize=10)
        panel.set_xlabel(_("Year", "calendar"))
        panel.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes[0].set_ylabel(_("Effect on the log rate"))
    axes[0].legend(frameon=False)
    return figure


def by_cohort(cells: pd.DataFrame, births: np.ndarray) -> Figure:
    """The observed rates by age. Each cell joins the nearest of the years of birth `births`."""
    figure, [panel] = panels(1, height=4.2)
    groups = Ages.of(cells["age"].unique())
    born = births[np.abs(cells["cohort"].to_numpy(float)[:, None] - births).argmin(axis=1)]
    middles = cells["age"].map(dict(zip(groups.labels, groups.middles, strict=True)))
    sums = cells[["cases", "population"]].astype(float).groupby([born, middles]).sum(min_count=1)
    rates = (PER * sums["cases"] / sums["population"]).where(sums["cases"] > 0)
    colours = ScalarMappable(Normalize(births.min(), births.max()), colormaps["viridis"])
    for year, own in rates.groupby(level=0):
        colour = colours.to_rgba(np.array([year]))[0]
        panel.plot(own.index.get_level_values(1), own, ".-", color=colour, linewidth=1, markersize=3)
    panel.set(xlabel=_("Age"), ylabel=_("Rate per 100,000"))
    if rates.notna().any():
        panel.set_yscale("log")
        plain_log(panel.yaxis)
    figure.colorbar(colours, ax=panel, label=_("Year of birth"), format="{x:.0f}")
    return figure
