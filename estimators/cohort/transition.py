"""Transition models beside the age-period-cohort model (Midorikawa and Miyaoka, section 3)."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskatlas.core.errors import listing
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.cohort.lexis import Lexis, require_ages
from riskatlas.estimators.cohort.models import FULL, goodness
from riskatlas.estimators.cohort.predecessors import PER, Transitions
from riskatlas.estimators.inputs.account import EARLY_YEARS
from riskatlas.estimators.inputs.cells import Strata
from riskatlas.estimators.inputs.years import read_years
from riskatlas.estimators.last_look.over_time import doubts_of_counts
from riskatlas.estimators.result import Result

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions

_PURPOSE = message("a transition model")


def transition(counts: pd.DataFrame, regions: "Regions | None" = None, *, strata: Strata = None) -> "Transition":
    """Three Poisson models of the cells that have a predecessor: the same cohort, one period before.

    log rate = age + period + cohort x f, where f is 1 (the age-period-cohort model), the predecessor's count, or
    its rate per 10,000. Single years are added up into periods as long as the age groups, counted back from the
    last. Regions and sexes are added up: the models have a slope for every cohort, which a small area cannot bear.

    Parameters
    ----------
    counts : DataFrame
        `year`, `age`, `cases` and `population`; perhaps `sex` and `region`.
    regions : Regions, optional
        The map, which only checks the keys.
    strata : str or list of str, optional
        Further columns to adjust for, beside age and sex.

    Returns
    -------
    Transition
        `.table` has `model`, `deviance`, `df`, `pearson` and `aic`. `.coefficients` has the two transition models'
        intercept, effects of age and period, and cohorts' slopes, on the log scale and with Poisson limits.
        `.plot(figure="periods")` draws the period effects, with the line and the parabola that forecasts follow.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    Midorikawa S, Miyaoka E (2011). Application of transition models to cancer mortality data (in Japanese).

    Examples
    --------
    >>> counts = ra.example("stomach")["counts"]
    >>> len(ra.transition(counts).table)
    3
    """
    panel = read_years(counts, regions, strata, _PURPOSE).require_periods(4, _PURPOSE)
    require_ages(panel, 4, _PURPOSE)
    if pooled := [name for name, axis in (("regions", panel.keys), ("sexes", panel.sexes)) if len(axis) > 1]:
        note(
            "{source}: for {purpose}, the {pooled} were added up.",
            source=panel.source,
            purpose=_PURPOSE,
            pooled=listing(pooled),
        )
    table, _ = Lexis.of(panel).square(4, _PURPOSE)
    used = -len(table.periods) * table.periods.step // panel.periods.step
    model = Transitions(table)
    before = {FULL: np.ones(table.cases.shape), "transition_count": table.cases, "transition_rate": PER * table.rates}
    fits = {name: model.fit(covariate) for name, covariate in before.items()}
    age, period = model.cells
    fitted = pd.DataFrame(
        {
            "age": np.array(table.ages.labels)[age + 1],
            "year": table.periods.column[period + 1],
            "cases": fits[FULL].cases,
            **{name: fit.fitted for name, fit in fits.items()},
        }
    )
    best = min(fits, key=lambda name: round(fits[name].aic, 6))
    summary = {"best": best, "cells": len(fitted), "years": table.periods.span, "left_out": panel.left_out}
    summary |= doubts_of_counts(panel.added_up("region"), len(table.periods) * table.periods.step)
    account = panel.account.leaving(EARLY_YEARS, table.cases.sum(), panel.population[..., used:].sum())
    # The age-period-cohort model's own parameters cannot be identified.
    effects = pd.concat({name: model.coefficients(fit) for name, fit in fits.items() if name != FULL}, names=["model"])
    coefficients = effects.reset_index("model").reset_index(drop=True)
    return Transition(goodness(fits), summary, fitted, coefficients, account=account.frame())


@dataclass(frozen=True, eq=False, repr=False)
class Transition(Result):
    """The result of `transition`, which describes its columns."""

    fitted: pd.DataFrame
    coefficients: pd.DataFrame = field(default_factory=pd.DataFrame)

    kind = "transition"
