"""The view of age-period-cohort models."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import pandas as pd

from riskatlas.core.translation import Words, _
from riskatlas.estimators.cohort.apc import Apc
from riskatlas.estimators.numerics.limits import ALPHA
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.time import papers
from riskatlas.layers.views.time.over_time import OverTime
from riskatlas.layers.views.time.period_names import period_name
from riskatlas.layers.views.view import MapLayer, Names
from riskatlas.layers.views.wording import (
    SURE,
    between,
    counts_in_tooltip,
    highest,
    number,
    p_text,
    place,
    probability,
    with_limits,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MODEL_NAMES = {
    "age": Words("Age"),
    "age_drift": Words("Age and drift"),
    "age_period": Words("Age and period"),
    "age_cohort": Words("Age and cohort"),
    "age_period_cohort": Words("Age, period and cohort"),
    "transition_count": Words("Transition, by count"),
    "transition_rate": Words("Transition, by rate"),
}
GOODNESS = {
    "model": Term("open", "The model"),
    "deviance": Term("model", "The Poisson deviance"),
    "df": Term("open", "Residual degrees of freedom"),
    "pearson": Term("model", "Pearson's sum of (observed - fitted)² / fitted"),
    "aic": Term("model", "Akaike's criterion; lower is better"),
    "parameters": Term("open", "The number of parameters that the data can tell apart"),
    "years": Term("open", "The years that were fitted"),
    "left_out": Term("count", "Cases of unknown age or sex, or in groups with no people, that were left out"),
}
_GLOSSARY = {
    **GOODNESS,
    "against": Term("open", "The simpler model that this one is tested against"),
    "p_value": Term("model", "The p-value of the fall in deviance from that model"),
    "drift": Term("model", "The linear trend of period and cohort together, in percent a year"),
    "lower": Term("model", "Lower 95% limit of the drift"),
    "upper": Term("model", "Upper 95% limit of the drift"),
    "weights": Term("open", "How cells are weighted to draw the trend; age_drift is that model's own slope"),
    "drift_weights": Term("open", "How cells are weighted to draw the trend"),
    "dispersion": Term("model", "The counts' variance about the full model, over that of Poisson counts"),
    "period_p_value": Term("model", "The p-value of period curvature, given age and cohort"),
    "cohort_p_value": Term("model", "The p-value of cohort curvature, given age and period"),
    "reference_cohort": Term("open", "The middle year of birth of the cohort whose effect is 1"),
    "effect": Term("open", "Age, period or cohort"),
    "label": Term("open", "The age group, period, or middle year of birth"),
    "position": Term("open", "Its middle, in years"),
    "value": Term(
        "model", "For age, the reference cohort's rate per 100,000; else a rate ratio. Rests on a constraint"
    ),
    "effects.lower": Term("model", "Lower 95% limit of the effect"),
    "effects.upper": Term("model", "Upper 95% limit of the effect"),
    "curvature": Term("model", "The ratio to the next effect over that from the one before. Needs no constraint"),
    "curvature_lower": Term("model", "Lower 95% limit of the curvature"),
    "curvature_upper": Term("model", "Upper 95% limit of the curvature"),
    "cohort": Term("open", "The middle year of birth"),
    # A cohort with one cell is fitted exactly.
    "fitted.rate": Term("derived", "The full model's rate per 100,000"),
    "fitted.lower": Term("derived", "Lower 95% limit of that rate"),
    "fitted.upper": Term("derived", "Upper 95% limit of that rate"),
    "expected": Term("model", "Cases expected under the common age, period and cohort pattern"),
    "level": Term("model", "The region's smoothed risk over the common pattern's, in the middle of its years"),
    "level_lower": Term("model", "Lower 95% limit of the level"),
    "level_upper": Term("model", "Upper 95% limit of the level"),
    "exceedance": Term("model", "The probability that the region's drift is above the common one"),
}


def printed_models(models: pd.DataFrame) -> dict[str, pd.DataFrame]:
    numbers = {
        "deviance": _("Deviance"),
        "df": _("Degrees of freedom"),
        "pearson": _("Pearson"),
        "aic": "AIC",
    }
    table = {_("Model"): [str(MODEL_NAMES[model]) for model in models["model"]]}
    for column, label in numbers.items():
        table[label] = [number(value, ",.0f" if column == "df" else ",.1f") for value in models[column]]
    return {_("How well each model fits"): pd.DataFrame(table)}


class ApcView(OverTime):
    result: Apc

    question = "time"
    repeats = "trend"
    title = Words("Age, period and birth cohort")
    caption = Words(
        "The effects, with 95% limits. The data cannot say whether a steady trend belongs to period or cohort: here it "
        "is given to the cohorts, and the period effects have none. The bends do not depend on that choice."
    )
    method = Words(
        "Poisson regression of the rate on age, period and birth cohort. The drift is the linear trend of period and "
        "cohort together. Limits and tests allow for overdispersion. Each area's level and drift against the common "
        "pattern are smoothed, over its neighbours where there is a map."
    )
    references = (papers.CLAYTON, papers.CARSTENSEN)
    glossary = _GLOSSARY

    def layers(self) -> list[MapLayer]:
        if "region" not in self.table:
            return []
        level = (
            ("level_lower", _("Lower 95% limit")),
            ("level_upper", _("Upper 95% limit")),
        )
        return [
            MapLayer(
                "drift",
                _("Drift, given age and cohort"),
                _("The area's smoothed yearly change, allowing for the common pattern by age, period and cohort."),
                "change",
                True,
                (("exceedance", _("Probability above the common drift")),),
                unit=_("% a year"),
                average=self.summary["drift"],
            ),
            MapLayer(
                "level",
                _("Level, given age and cohort"),
                _("The area's smoothed risk over all the years, against the common pattern."),
                "ratio",
                details=(*level, *counts_in_tooltip()),
            ),
        ]

    def sound_findings(self, names: Names) -> list[str]:
        summary = self.summary
        if summary["drift"] is None:
            return [_("There is no estimate of the drift to show.")]
        years, drift = period_name(summary["years"]), number(summary["drift"], "+z.2f")
        limits = between(summary["lower"], summary["upper"], "+z.2f")
        findings = [
            _(
                "Over {years}, the rate at a given age drifted by {drift}% a year (95% limits {limits}).",
                years=years,
                drift=drift,
                limits=limits,
            )
            + _(
                " It follows birth cohorts and weighs the ages by their cases, so it can differ from the trend "
                "of an adjusted rate."
            )
            * (summary["drift_weights"] == "cases")
        ]
        for effect, groups in (("cohort", _("birth cohorts")), ("period", _("periods", "age-period-cohort"))):
            if (p_value := summary[f"{effect}_p_value"]) is not None:
                test, clear = "p < 0.001" if p_value < 0.001 else p_text(p_value), p_value < ALPHA
                findings.append(
                    _(
                        "Beyond that steady trend, {groups} differ more than chance would make them ({test}).",
                        groups=groups,
                        test=test,
                    )
                    if clear
                    else _(
                        "Beyond that steady trend, {groups} differ no more than chance would make them ({test}).",
                        groups=groups,
                        test=test,
                    )
                )
        if "region" in self.table and len(known := self.sound(self.table)["exceedance"].dropna()):
            above, below = (known > SURE).sum(), (known < 1 - SURE).sum()
            findings.append(
                _(
                    "The drift is clearly above the common one in {above:,} of {count:,} areas, and clearly below it "
                    "in {below:,}.",
                    above=above,
                    count=len(known),
                    below=below,
                )
                + highest(self.sound(self.table).query(f"exceedance > {SURE}"), "drift", names)
            )
        return findings

    def tables(self, names: Names) -> dict[str, pd.DataFrame]:
        tables = printed_models(self.result.models)
        if "region" in self.table and len(top := self.sound(self.table).dropna(subset="drift").nlargest(10, "drift")):
            tables[_("The highest drifts")] = pd.DataFrame(
                {
                    _("Area"): [place(key, names) for key in top["region"]],
                    _("Drift, % a year (95% limits)"): list(map(with_limits, top["drift"], top["lower"], top["upper"])),
                    _("Probability above the common drift", "short"): list(map(probability, top["exceedance"])),
                    _("Level"): [number(level, ".2f") for level in top["level"]],
                }
            )
        return tables

    def figures(self) -> dict[str, Callable[[], "Figure"]]:
        from riskatlas.layers.views.time.cohort_plots import by_cohort

        effects = self.result.effects
        births = effects.loc[effects["effect"] == "cohort", "position"].to_numpy(float)
        return {"cohorts": lambda: by_cohort(self.result.fitted, births)}

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.time.cohort_plots import effects

        return effects(self.result.effects, self.summary["reference_cohort"])
