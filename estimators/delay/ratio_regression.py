"""The geometric model with a ratio that depends on explanatory variables, which Kamo's report leaves open.

In each usual interval between reports, the share 1 - ratio of a period's outstanding cases comes in, and
logit(ratio) is linear in that report's variables. Each period has its own number of late cases. Given the sum of a
period's additions so far, they are multinomial, so that number drops out of the likelihood.
"""

import numpy as np
import pandas as pd
from scipy.optimize import approx_fprime, minimize
from scipy.special import expit, log_expit, ndtr

from riskatlas.core.errors import InputError, listing
from riskatlas.estimators.delay.geometric import LARGEST_RATIO, Geometric, Series
from riskatlas.estimators.delay.reports import Reports
from riskatlas.estimators.numerics.limits import Z

# Of the standardised coefficients. An estimate at this bound is heading for infinity.
_BOUND = 12
# The information's eigenvalues span more than this only where a coefficient is not identified.
_CONDITION = 1e7


class RatioRegression(Geometric):
    """A period with no net additions takes the size of its late cases from the others, and the newest ratio."""

    def __init__(self, reports: Reports, max_delay: float, covariates: pd.DataFrame) -> None:
        super().__init__(reports, max_delay)
        self._names = list(covariates)
        period, delay, cases = (reports.whole[column].to_numpy() for column in ("period", "delay", "cases"))
        ends = np.flatnonzero(np.diff(period) == 0) + 1
        growing = np.bincount(period[ends], cases[ends] - cases[ends - 1], len(reports.labels)) > 0
        ends = ends[growing[period[ends]]]
        periods, self._firsts, self._own = np.unique(period[ends], return_index=True, return_inverse=True)
        values = covariates.to_numpy(float)[ends]
        df = len(ends) - len(periods) - len(self._names) - 1
        if df < 0 or not np.ptp(values, axis=0).all():
            raise self._not_identified()
        self._added = cases[ends] - cases[ends - 1]
        self._sums = np.bincount(self._own, self._added)
        self._lengths = (delay[ends] - delay[ends - 1]) / reports.spacing
        # Takes the coefficients of the standardised variables to those of the variables as given.
        unscaling = np.diag(np.append(1, 1 / values.std(axis=0)))
        unscaling[0, 1:] = -values.mean(axis=0) / values.std(axis=0)
        self._design = np.column_stack([np.ones(len(ends)), values]) @ unscaling

        estimate, covariance = self._fit()
        fitted = self._sums[self._own] * np.exp(self._log_shares(estimate))
        self._fitted = {place: fitted[self._own == own] for own, place in enumerate(periods)}
        self.dispersion = max(1.0, ((self._added - fitted) ** 2 / np.maximum(fitted, 0.25)).sum() / max(df, 1))
        se = np.sqrt(self.dispersion * np.diag(unscaling @ covariance @ unscaling.T))
        self.coefficients = _table(["intercept", *self._names], unscaling @ estimate, se)

        lasts = np.append(self._firsts[1:], len(ends)) - 1
        ratios, coming = expit(self._design[lasts] @ estimate), self._coming(estimate)
        if ratios.max() > LARGEST_RATIO:
            raise InputError(
                "{source}: with covariates=, the additions to {labels} hardly fall, so their sum cannot be estimated. "
                "Use fewer covariates, or leave out covariates= and method=.",
                source=reports.source,
                labels=listing(reports.labels[periods[ratios > LARGEST_RATIO]], 8),
            )
        slopes = approx_fprime(estimate, self._coming, 1e-6).reshape(len(periods), -1)
        variances = coming**2 / self._sums + ((slopes @ covariance) * slopes).sum(axis=1)
        late = self._sums + coming
        self.series = {place: Series(ratios[own], late[own], variances[own]) for own, place in enumerate(periods)}
        self.borrowing = [place for place in range(len(reports.labels)) if place not in self.series]

        starts = ends[self._firsts] - 1
        from_first = (delay[starts] < reports.edges[0] + reports.spacing / 2) & (cases[starts] > 0)
        if from_first.any():
            base, slope = cases[starts][from_first].sum(), slopes[from_first].sum(axis=0)
            self.ratio, self._share = float(ratios[-1]), late[from_first].sum() / base
            on_ratio = self.ratio * (1 - self.ratio) * self._design[-1]
            gradients = np.array([on_ratio, slope / base])
            counting = np.diag([0, (late**2 / self._sums)[from_first].sum() / base**2])
            self._covariance = self.dispersion * (gradients @ covariance @ gradients.T + counting)

    def _logs(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log of the share of the outstanding cases that outlasts each step, and each period's steps together."""
        steps = self._lengths * log_expit(self._design @ coefficients)
        return steps, np.bincount(self._own, steps)

    def _log_shares(self, coefficients: np.ndarray) -> np.ndarray:
        """Of each step in its period's additions so far."""
        steps, totals = self._logs(coefficients)
        before = steps.cumsum() - steps
        return before - before[self._firsts][self._own] + np.log(np.expm1(steps) / np.expm1(totals)[self._own])

    def _coming(self, coefficients: np.ndarray) -> np.ndarray:
        totals = self._logs(coefficients)[1]
        return self._sums * np.exp(totals) / -np.expm1(totals)

    def _fit(self) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients, and their covariance for Poisson counts."""
        size = self._design.shape[1]
        estimate = minimize(
            lambda coefficients: -self._added @ self._log_shares(coefficients) / self._sums.sum(),
            np.zeros(size),
            method="L-BFGS-B",
            jac="3-point",
            bounds=[(-_BOUND, _BOUND)] * size,
            options={"ftol": 1e-15, "gtol": 1e-10},
        ).x
        scores = approx_fprime(estimate, self._log_shares, 1e-6)
        information = (scores.T * self._sums[self._own] * np.exp(self._log_shares(estimate))) @ scores
        eigenvalues = np.linalg.eigvalsh(information)
        if np.abs(estimate).max() > _BOUND - 1e-3 or not eigenvalues[0] * _CONDITION > eigenvalues[-1]:
            raise self._not_identified()
        return estimate, np.linalg.inv(information)

    def _not_identified(self) -> InputError:
        return InputError(
            "{source}: the reports cannot show how the ratio depends on {names}. Each must vary, apart from the "
            "others, among periods with two or more additions that fall. Use fewer covariates, or add reports.",
            source=self._reports.source,
            names=listing(self._names),
        )

    def fitted_additions(self, period: int) -> np.ndarray:
        return self._fitted[period] if period in self._fitted else super().fitted_additions(period)


def _table(terms: list[str], estimate: np.ndarray, se: np.ndarray) -> pd.DataFrame:
    limits = {"lower": estimate - Z * se, "upper": estimate + Z * se}
    return pd.DataFrame(
        {"term": terms, "estimate": estimate, "se": se, **limits, "p_value": 2 * ndtr(-abs(estimate / se))}
    )
