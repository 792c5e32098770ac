"""Midorikawa and Miyaoka's transition models: a cell depends on its cohort's cell one period before."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from riskatlas.estimators.cohort.lexis import Lexis
from riskatlas.estimators.inputs.cells import nothing_to_estimate
from riskatlas.estimators.numerics.limits import Z
from riskatlas.estimators.numerics.regression import PoissonFit, fit_poisson, indicators

PER = 10_000


@dataclass(frozen=True, eq=False)
class Transitions:
    """The cells of a square table that have a predecessor. They are numbered without its first row and column."""

    table: Lexis

    @cached_property
    def cells(self) -> tuple[np.ndarray, ...]:
        peopled = self.table.exposure > 0
        return np.nonzero(peopled[1:, 1:] & peopled[:-1, :-1])

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.table.ages) - 1, len(self.table.periods) - 1

    @property
    def cohorts(self) -> np.ndarray:
        age, period = self.cells
        return self.shape[0] - 1 - age + period

    def fit(self, before: np.ndarray) -> PoissonFit:
        """Effects of age and period, then each cohort's slope on `before`, which is laid out as the table is."""
        (ages, periods), (age, period) = self.shape, self.cells
        slopes = indicators(self.cohorts, ages + periods - 1) * before[self.cells][:, None]
        design = np.column_stack([indicators(age, ages), indicators(period, periods), slopes])
        cases = self.table.cases[1:, 1:][self.cells]
        if not cases.sum():
            raise nothing_to_estimate(self.table.source)
        return fit_poisson(design, cases, self.table.exposure[1:, 1:][self.cells])

    def coefficients(self, fit: PoissonFit) -> pd.DataFrame:
        """As in the paper, the effects of age and of period each add up to 0. One that no data fix is blank."""
        table, (ages, periods) = self.table, self.shape
        by_age, by_period, by_cohort = np.split(np.eye(len(fit.coefficients)), [ages, ages + periods])
        # An age or period with no cases has an effect of minus infinity, and stays out of the sum.
        age, period = (np.unique(places[fit.finite]) for places in self.cells)
        age_mean, period_mean = by_age[age].mean(axis=0), by_period[period].mean(axis=0)
        times, width = table.periods.middles[1:], table.cohort_width
        oldest_age = table.ages.starts[-1] + width / 2
        born = times[0] + 0.5 - oldest_age + width * np.arange(len(by_cohort))
        terms = {
            "intercept": ([""], [np.nan], (age_mean + period_mean)[None]),
            "age": (table.ages.labels[1:], table.ages.middles[1:], by_age - age_mean),
            "period": (table.periods.labels[1:], times, by_period - period_mean),
            "cohort": ([f"{year:g}" for year in born], born, by_cohort),
        }
        frames = []
        for effect, (labels, positions, contrasts) in terms.items():
            estimate, se = fit.estimate(contrasts)
            figures = {"estimate": estimate, "se": se, "lower": estimate - Z * se, "upper": estimate + Z * se}
            frames.append(pd.DataFrame({"effect": effect, "label": labels, "position": positions, **figures}))
        return pd.concat(frames, ignore_index=True)
