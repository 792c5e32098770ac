"""Midorikawa and Miyaoka's transition models: a cell depends on its cohort's cell one period before."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskatlas.estimators.cohort.lexis import Lexis
from riskatlas.estimators.inputs.cells import nothing_to_estimate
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
