"""Figures of risk, projections, sojourn time and simulated lives."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from riskatlas.core.translation import Words, _
from riskatlas.estimators.inputs.expected import PER
from riskatlas.layers.views.figures import HIGH, LOW, NEUTRAL, panels, plain_log


def risk_curves(curve: pd.DataFrame, measures: dict[str, str], sexes: Mapping[str, Words]) -> Figure:
    figure, axes = panels(len(measures), share_y=True)
    colours = {"male": LOW, "female": HIGH, "both": NEUTRAL}
    for panel, (prefix, label) in zip(axes, measures.items(), strict=True):
        for sex, rows in curve.groupby("sex", sort=False):
            panel.plot(rows["age"], 100 * rows[f"{prefix}risk"], color=colours[str(sex)], label=str(sexes[str(sex)]))
        panel.set_title(label, fontsize=10)
        panel.set_xlabel(_("Age"))
    axes[0].set(ylabel=_("Risk by this age (%)"), ylim=(0, None))
    axes[0].legend(frameon=False)
    return figure


def projected(projection: pd.DataFrame, summary: dict[str, Any], label: str) -> Figure:
    figure, [panel] = panels(1)
    year, last = projection["year"], summary["last_year"]
    panel.fill_between(year, projection["lower"], projection["upper"], color=LOW, alpha=0.15, linewidth=0)
    panel.plot(year, projection["observed"], "o", color=NEUTRAL, markersize=3.5, label=_("Observed"))
    panel.plot(year, projection["rate"].where(year <= last), color=LOW, linewidth=1)
    ahead = projection["rate"].where(year >= last)
    panel.plot(year, ahead, "--", color=LOW, label=_("If the trend continues"))
    if "scenario_rate" in projection:
        panel.plot(year, projection["scenario_rate"], ":", color=HIGH, label=_("Scenario"))
    if summary.get("target") is not None:
        panel.plot(summary["target_year"], summary["target"], "*", color="black", label=_("Target"))
    panel.set(xlabel=_("Year"), ylabel=label + _("\nper 100,000"))
    # With very few deaths the limits would flatten everything else.
    panel.set_ylim(0, min(panel.get_ylim()[1], 3 * np.nanmax([*projection["rate"], *projection["observed"], 1e-9])))
    panel.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    panel.legend(frameon=False)
    return figure


def sojourn_fit(fitted: pd.DataFrame, profile: pd.DataFrame, rise: float) -> Figure:
    figure, [left, right] = panels(2)
    styles = {
        "incidence": (NEUTRAL, _("Incidence")),
        "screen": (LOW, _("Screen-detected")),
        "interval": (HIGH, _("Interval cancers")),
    }
    for kind, rows in fitted.groupby("kind", sort=False):
        colour, label = styles[str(kind)]
        age, per = (rows["age_from"] + rows["age_to"] + rows["start"] + rows["end"]) / 2, PER / rows["population"]
        left.plot(age, (per * rows["cases"]).where(rows["cases"] > 0), "o", color=colour, markersize=3.5, label=label)
        left.plot(age, per * rows["fitted"], "-" if kind == "incidence" else "_", color=colour, linewidth=1)
    left.set(yscale="log", xlabel=_("Age"), ylabel=_("Per 100,000; lines are fitted"))
    left.legend(frameon=False)
    shown = np.flatnonzero(profile["deviance"] < 3 * rise)
    if len(shown):
        profile = profile.iloc[max(shown[0] - 1, 0) : shown[-1] + 2]
    right.plot(profile["mean_sojourn"], profile["deviance"], color=LOW)
    right.axhline(rise, color=NEUTRAL, linewidth=0.8, linestyle="--")
    right.set(xscale="log", xlabel=_("Mean sojourn time (years)"), ylim=(-0.2, 2.5 * rise))
    right.set_ylabel(_("Deviance above the best fit"))
    plain_log(left.yaxis)
    plain_log(right.xaxis)
    return figure


def simulated(curve: pd.DataFrame, arms: pd.DataFrame, stages: Mapping[str, Words], labels: list[str]) -> Figure:
    figure, [left, right] = panels(2)
    left.plot(curve["age"], 100 * curve["target"], "--", color=NEUTRAL, label=_("Target"))
    for column, label, colour in zip(("risk", "screened_risk"), labels, (LOW, HIGH), strict=False):
        left.plot(curve["age"], 100 * curve[column], color=colour, label=label)
    left.set(xlabel=_("Age"), ylabel=_("Diagnosed by this age (%)"))
    left.legend(frameon=False)
    places, width = np.arange(len(stages) + 1), 0.8 / len(arms)
    for arm, colour in zip(range(len(arms)), (LOW, HIGH), strict=False):
        heights = 1000 * arms.loc[arm, [*stages, "deaths"]].to_numpy(float) / arms.loc[arm, "lives"]
        right.bar(places + width * (arm + 0.5) - 0.4, heights, width, color=colour)
    right.set_xticks(places, [*map(str, stages.values()), _("Deaths", "event")])
    right.set_ylabel(_("Per 1,000 lives"))
    return figure


def lesion_risk(curve: pd.DataFrame) -> Figure:
    """Sakamoto, Imori and Kamo's figures 1 and 3."""
    figure, [panel] = panels(1)
    panel.plot(curve["age"], 100 * curve["lesion_risk"], color=HIGH, label=_("A lesion (adenoma or tumour)"))
    panel.plot(curve["age"], 100 * curve["risk"], color=LOW, label=_("A diagnosis of cancer"))
    panel.plot(curve["age"], 100 * curve["target"], "--", color=NEUTRAL, label=_("Target"))
    panel.set(xlabel=_("Age"), ylabel=_("Risk by this age (%)"))
    panel.legend(frameon=False)
    return figure


def lifetime_lesions(lesions: pd.DataFrame) -> Figure:
    """Their figures 2 and 4. Those with no lesion would dwarf the rest, and are left out."""
    figure, [panel] = panels(1)
    some, most = lesions[lesions["lesions"] > 0], lesions["lesions"].max()
    panel.bar(some["lesions"], PER * some["lifetime"] / lesions["lifetime"].sum(), color=LOW)
    places = [1, *range(5, most, 5)]
    panel.set_xticks([*places, most], [*map(str, places), f"{most}+"])
    panel.set(xlabel=_("Lesions in a lifetime"), ylabel=_("People per 100,000"))
    return figure
