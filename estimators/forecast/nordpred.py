"""Nordpred's method (Møller and others 2003): an age-drift-period-cohort model whose drift fades."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import chdtrc

from riskatlas.core.errors import InputError, require_choice, require_flag, require_whole
from riskatlas.estimators.cohort.lexis import Lexis
from riskatlas.estimators.numerics.limits import ALPHA
from riskatlas.estimators.numerics.regression import PoissonFit, fit_poisson, indicators
from riskatlas.tables.labels.ages import OLDEST

# The earliest period is dropped while the deviance is significant at this level.
_FIT_LEVEL = 0.01


@dataclass(frozen=True)
class Settings:
    """What is None is chosen from the data."""

    link: str = "power5"
    periods: int | None = None
    recent: bool | None = None
    # The share of the drift that is cut in each period ahead. The last holds from then on.
    cut: tuple[float, ...] = (0, 0.25, 0.5, 0.75, 0.75)
    first_age_fitted: int | None = None
    first_age_predicted: int | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any] | None) -> "Settings":
        if not isinstance(given, Mapping | None):
            raise InputError(
                "nordpred={given!r} cannot be used. Give settings by name, such as {{'link': 'log'}}.", given=given
            )
        for name in given or {}:
            require_choice("nordpred", name, [field.name for field in fields(cls)])
        settings = cls(**(given or {}))
        require_choice("link", settings.link, ("power5", "log"))
        for name, least in (("periods", 3), ("first_age_fitted", 0), ("first_age_predicted", 0)):
            if getattr(settings, name) is not None:
                require_whole(name, getattr(settings, name), least, OLDEST)
        if settings.recent is not None:
            require_flag("recent", settings.recent)
        cut = settings.cut
        if not (isinstance(cut, list | tuple) and cut and all(isinstance(x, Real) and 0 <= float(x) <= 1 for x in cut)):
            raise InputError(
                "cut={cut!r} cannot be used. Give a list of shares from 0 to 1, one for each period.", cut=cut
            )
        return settings


def nordpred(table: Lexis, steps: int, settings: Settings) -> np.ndarray:
    """The rates of a square table in its last period and `steps` more."""
    first, used = _first_ages(table, settings)
    rates = np.repeat(table.rates[:, -2:].mean(axis=1, keepdims=True), steps + 1, axis=1)
    ages, power = len(table.ages) - first, 5 if settings.link == "power5" else None
    most = len(table.periods)
    if settings.periods and settings.periods > most:
        raise InputError(
            "{source}: periods={periods} is more than the {most} that there are.",
            source=table.source,
            periods=settings.periods,
            most=most,
        )
    for periods in [settings.periods] if settings.periods else range(min(most, 6), min(most, 4) - 1, -1):
        cases, exposure = table.cases[first:, -periods:], table.exposure[first:, -periods:]
        if not (exposure > 0).all():
            raise InputError(
                "{source}: Nordpred's method needs counts in every cell from age {labels}. Fill the blanks, or use the "
                "default method.",
                source=table.source,
                labels=table.ages.labels[first],
            )
        age, period = np.indices(cases.shape).reshape(2, -1)
        # The first and last period and cohort have no effect of their own, which defines the drift.
        cohorts = indicators(ages - 1 - age + period, ages + periods - 1)[:, 1:-1]
        drifting = np.column_stack([indicators(age, ages), cohorts, period])
        design = np.column_stack([drifting, indicators(period, periods)[:, 1:-1]])
        fit = fit_poisson(design, cases.ravel(), exposure.ravel(), power=power)
        if _fits(fit):
            break
    recent = settings.recent
    if recent is None:
        straight, bent = (
            fit_poisson(columns, cases.ravel(), exposure.ravel()).deviance
            for columns in (drifting, np.column_stack([drifting, period**2]))
        )
        recent = chdtrc(1, max(straight - bent, 0)) < ALPHA
    by_age, by_cohort, (drift, *by_period) = np.split(fit.coefficients, [ages, drifting.shape[1] - 1])
    slope = drift - by_period[-1] if recent else drift
    cut = np.array(settings.cut, float)[np.arange(steps).clip(max=len(settings.cut) - 1)]
    cumulative_drift = np.concatenate([[0], np.cumsum(1 - cut)])
    # Cohorts that are yet to come take the effect of the youngest one that the model predicts.
    age, ahead = np.ogrid[used - first : ages, : steps + 1]
    cohort = np.minimum(ages - 1 - age + periods - 1 + ahead, ages + periods - 2 - (used - first))
    predictor = by_age[age] + drift * (periods - 1) + slope * cumulative_drift + np.pad(by_cohort, 1)[cohort]
    rates[used:] = np.exp(predictor.clip(max=0)) if power is None else predictor.clip(0) ** power
    return rates


def _fits(fit: PoissonFit) -> bool:
    return fit.df == 0 or chdtrc(fit.df, fit.deviance) >= _FIT_LEVEL


def _first_ages(table: Lexis, settings: Settings) -> tuple[int, int]:
    """The first row that is fitted, and the first that is predicted from the fit."""
    starts = table.ages.starts
    if settings.first_age_fitted is None:
        filled = table.cases[:, -6:].mean(axis=1) >= 5
        # From where every group has enough cases; or, if the oldest has not, from the first that has.
        enough = np.logical_and.accumulate(filled[::-1])[::-1] if filled[-1] else filled
        age = np.clip(starts[enough].min(initial=70), 5, 70)
    else:
        age = settings.first_age_fitted
    first = min(int(np.searchsorted(starts, age)), len(starts) - 2)
    return first, max(first, int(np.searchsorted(starts, settings.first_age_predicted or 0)))
