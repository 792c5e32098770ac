"""A forecast as arrays, and the prediction limits of any sum of its cells."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from riskatlas.estimators.cohort.lexis import Lexis
from riskatlas.estimators.forecast.future import Future
from riskatlas.estimators.forecast.methods import Method, Rates
from riskatlas.estimators.forecast.regional import Departures
from riskatlas.estimators.forecast.surface import Surface, project
from riskatlas.estimators.inputs.panel import Panel
from riskatlas.estimators.numerics.limits import Z

# The surface's sds are multiplied by these, with which the limits cover 95% in the back-test series.
CELL_SCALE, TOTAL_SCALE = 0.9, 0.8
# Between the errors of the men's and the women's forecasts, as in the back-test.
SEX_CORRELATION = 0.6

# The forecast, and its lower and upper limits.
Limits = tuple[np.ndarray, np.ndarray, np.ndarray]


def surfaces(panel: Panel, future: Future) -> list[Surface | None]:
    """One for each sex that has cases."""
    tables = (Lexis.of(panel, sex) for sex in range(len(panel.sexes)))
    return [project(table, future.periods, panel.completeness_se) if table.cases.any() else None for table in tables]


@dataclass(frozen=True, eq=False)
class Outlook:
    """The arrays are region x sex x age x future period, but for the whole's covariances."""

    people: np.ndarray
    by_sex: list[Rates]
    departures: Departures

    @classmethod
    def of(cls, panel: Panel, future: Future, method: Method, fitted: list[Surface | None]) -> "Outlook":
        """For all regions together."""
        zeros = np.zeros(future.population.shape[2:])
        by_sex = [
            method.rates(Lexis.of(panel, sex), future.periods, surface)
            if surface
            else Rates(zeros, np.zeros((len(future.periods), len(zeros), len(zeros))), zeros)
            for sex, surface in enumerate(fitted)
        ]
        whole = Departures.none(panel.added_up("region"), future.periods)
        return cls(future.population.sum(axis=0, keepdims=True), by_sex, whole)

    def by_region(self, future: Future, departures: Departures) -> "Outlook":
        return replace(self, people=future.population, departures=departures)

    def _shared_out(self, rates: list[np.ndarray]) -> np.ndarray:
        return self.departures.share_out(np.array(rates), self.people, slice(self.departures.past, None))

    @cached_property
    def rates(self) -> np.ndarray:
        return self._shared_out([sex.rates for sex in self.by_sex])

    @cached_property
    def _default(self) -> np.ndarray:
        return self._shared_out([sex.default for sex in self.by_sex])

    @property
    def _own_variance(self) -> np.ndarray:
        return self.departures.variance[:, self.departures.past :]

    def cells(self) -> Limits:
        common = np.array([sex.covariance.diagonal(axis1=1, axis2=2).T for sex in self.by_sex])
        variance = (
            CELL_SCALE**2 * common + self._own_variance[:, None, None] + self.departures.pattern_variance[..., None]
        )
        cases, dispersion = self.rates * self.people, self.departures.dispersion[:, None, None, None]
        return _whole_numbers(cases, *_limits(cases, self._default * self.people, variance, dispersion))

    def totals(self) -> Limits:
        return _whole_numbers(*self.weighted(self.people))

    def weighted(self, weights: np.ndarray) -> Limits:
        """The sum over sexes and ages of `weights` times the rates that will be observed, by region and period."""
        parts = self._default * weights
        default = parts.sum(axis=(1, 2))
        shares = parts / default[:, None, None].clip(1e-300)
        by_period = shares.transpose(1, 3, 0, 2)
        sds = TOTAL_SCALE * np.array(
            [
                np.sqrt(((share @ sex.covariance) * share).sum(axis=-1).clip(0)).T
                for share, sex in zip(by_period, self.by_sex, strict=True)
            ]
        )
        variance = SEX_CORRELATION * sds.sum(axis=0) ** 2 + (1 - SEX_CORRELATION) * (sds**2).sum(axis=0)
        variance += self._own_variance + (shares**2 * self.departures.pattern_variance[..., None]).sum(axis=(1, 2))
        per_case = np.divide(weights, self.people, out=np.zeros_like(parts), where=self.people > 0)
        dispersion = self.departures.dispersion[:, None] * (shares * per_case).sum(axis=(1, 2))
        total = (self.rates * weights).sum(axis=(1, 2))
        return total, *_limits(total, default, variance, dispersion)


def _limits(
    value: np.ndarray, default: np.ndarray, log_variance: np.ndarray, dispersion: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The default's lognormal and Poisson distances, added in squares; then stretched to reach `value`.

    `dispersion` is the variance that chance adds, over the mean.
    """
    factor = np.exp(Z * np.sqrt(log_variance))
    # Cornish and Fisher's correction for the skewness of a count.
    poisson_margin, skew = Z * np.sqrt(default * dispersion), (Z**2 - 1) / 6 * dispersion * (default > 0)
    lower = default - np.hypot(default * (1 - 1 / factor), (poisson_margin - skew).clip(0))
    upper = default + np.hypot(default * (factor - 1), poisson_margin + np.minimum(skew, poisson_margin))
    return np.minimum(lower, lower * value / default.clip(1e-300)).clip(0), np.maximum(upper, upper + value - default)


def _whole_numbers(cases: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Limits:
    return cases, np.minimum(lower.round(), np.floor(cases)), np.maximum(upper.round(), np.ceil(cases))
