"""The view of transition models."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import pandas as pd

from riskatlas.core.translation import Words, _
from riskatlas.estimators.cohort.models import FULL
from riskatlas.estimators.cohort.transition import Transition
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.time import papers
from riskatlas.layers.views.time.apc import GOODNESS, MODEL_NAMES, printed_models
from riskatlas.layers.views.time.over_time import OverTime
from riskatlas.layers.views.view import MapLayer, Names

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_GLOSSARY = {
    **GOODNESS,
    "best": Term("open", "The model with the lowest AIC"),
    "effect": Term("open", "The intercept, an effect of age or period, or a cohort's slope"),
    "label": Term("open", "The age group, period or year of birth"),
    "position": Term("open", "Its middle, in years"),
    "estimate": Term("model", "The coefficient, on the scale of the log rate"),
    "se": Term("model", "Its standard error, for Poisson counts"),
    "lower": Term("model", "Its lower 95% limit"),
    "upper": Term("model", "Its upper 95% limit"),
    "cells": Term("open", "The number of cells that were fitted"),
    **{
        name: Term("derived", f"Cases fitted by the model {name}; exact in a cohort with one cell")
        for name in (FULL, "transition_count", "transition_rate")
    },
}


class TransitionView(OverTime):
    result: Transition

    question = "time"
    title = Words("Transition models")
    caption = Words("Each model's Pearson residuals. Red cells have more cases than fitted, and blue ones fewer.")
    method = Words(
        "Poisson regression on age, period, and the same cohort's count or rate one period before, with a slope for "
        "each cohort. The first period and the youngest ages serve only as predecessors."
    )
    references = (papers.TRANSITION,)
    glossary = _GLOSSARY

    def layers(self) -> list[MapLayer]:
        return []

    def sound_findings(self, names: Names) -> list[str]:
        best = MODEL_NAMES[self.summary["best"]]
        return [
            _("Of the three models, “{best}” has the lowest AIC. A close fit does not make a good forecast.", best=best)
        ]

    def tables(self, names: Names) -> dict[str, pd.DataFrame]:
        return printed_models(self.table)

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.time.cohort_plots import residuals

        return residuals(self.result.fitted, {model: str(MODEL_NAMES[model]) for model in self.table["model"]})

    def figures(self) -> dict[str, Callable[[], "Figure"]]:
        from riskatlas.layers.views.time.cohort_plots import period_effects

        titles = {model: str(MODEL_NAMES[model]) for model in self.table["model"] if model != FULL}
        return {"periods": lambda: period_effects(self.result.coefficients, titles)}
