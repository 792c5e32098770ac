"""Each method's future rates for one sex of one population, with their uncertainty."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from riskatlas.core.errors import InputError, require_choice, require_seed
from riskatlas.core.notes import collecting_notes
from riskatlas.estimators.cohort.lexis import Lexis
from riskatlas.estimators.forecast.nordpred import Settings, nordpred
from riskatlas.estimators.forecast.period_effects import transition_rates
from riskatlas.estimators.forecast.surface import Surface
from riskatlas.estimators.inputs.axes import Periods

DEFAULT = "combined"
METHODS = (DEFAULT, "nordpred", "last_rates", "line", "parabola", "particle")
# Nordpred's share of the default. From 0.2 to 0.4 the back-test's mean errors are the same.
NORDPRED_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Rates:
    # Age x future period.
    rates: np.ndarray
    # Of their logarithms: future period x age x age.
    covariance: np.ndarray
    # The default's rates. The further a method strays from them, the wider its limits.
    default: np.ndarray


@dataclass(frozen=True)
class Method:
    name: str = DEFAULT
    seed: int = 0
    nordpred: Settings = field(default_factory=Settings)

    @classmethod
    def checked(cls, name: str, seed: int, nordpred: Mapping[str, Any] | None = None) -> "Method":
        require_choice("method", name, METHODS)
        require_seed(seed)
        return cls(name, seed, Settings.of(nordpred))

    def rates(self, table: Lexis, future: Periods, surface: Surface) -> Rates:
        default = _combined(table, future, surface)
        if self.name == DEFAULT:
            rates = default
        elif self.name == "last_rates":
            rates = np.repeat(table.last_rates[:, None], len(future), axis=1)
        else:
            rates = self.by_cohort(table, future)
        return Rates(rates, surface.covariance, default)

    def by_cohort(self, table: Lexis, future: Periods) -> np.ndarray:
        """These methods step by the width of an age group. Years between two steps are interpolated."""
        purpose = f"method={self.name!r}"
        if len(table.ages) < 3:
            raise InputError(
                "{source}: {purpose} needs at least 3 age groups. Add ages, or use the default.",
                source=table.source,
                purpose=purpose,
            )
        square, rows = table.square(3 if self.name == "nordpred" else 4, purpose)
        last, width = square.periods, table.cohort_width
        # A last period that is cut short is placed as if it were whole.
        ahead = (future.middles - last.starts[-1] - (last.widths[-2] - 1) / 2) / width
        steps = max(int(np.ceil(ahead.max())), 1)
        if self.name == "nordpred":
            stepped = nordpred(square, steps, self.nordpred)
        else:
            stepped = transition_rates(square, steps, self.name, self.seed)
        rates = np.array([np.interp(ahead, np.arange(steps + 1), row) for row in stepped])
        return rates[rows] * _within_groups(table, rows)[:, None]


def _combined(table: Lexis, future: Periods, surface: Surface) -> np.ndarray:
    """The surface, and where the periods are as long as the age groups, a share of Nordpred's forecast."""
    rates = np.exp(surface.log_rates.clip(max=10))
    if table.periods.step != 5 or table.cohort_width != 5:
        return rates
    try:
        with collecting_notes():
            other = Method("nordpred").by_cohort(table, future)
    except InputError:
        return rates
    # One empty corner cell can throw Nordpred far out.
    error_factor = np.exp(2 * np.sqrt(surface.covariance.diagonal(axis1=1, axis2=2).T))
    return rates + NORDPRED_SHARE * (other.clip(rates / error_factor, rates * error_factor) - rates)


def _within_groups(table: Lexis, rows: np.ndarray) -> np.ndarray:
    """Each age's recent rate over that of the wider group into which it was added."""
    recent = table.periods.starts > table.periods.starts[-1] - 10
    cases, exposure = table.cases[:, recent].sum(axis=1), table.exposure[:, recent].sum(axis=1)
    expected = exposure * (np.bincount(rows, cases) / np.bincount(rows, exposure).clip(1e-300))[rows]
    return np.divide(cases, expected, out=np.ones(len(rows)), where=expected > 0)
