"""Poisson regression by iteratively reweighted least squares (McCullagh and Nelder 1989, section 2.5).

statsmodels' GLM takes longer to import than these fits take to run, and has neither a power link on a rate nor the
estimable functions of a design that is short of full rank. A test holds this fit to it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln, xlogy

from riskatlas.core.notes import note

MOST_STEPS = 200
_MOST_HALVINGS = 40
# The fit has converged once a step lowers the penalised deviance by less than this.
_TOLERANCE = 1e-8
# A fitted count below this belongs to an effect whose estimate is minus infinity.
_VANISHED = 1e-6


@dataclass(frozen=True, eq=False)
class PoissonFit:
    design: np.ndarray
    cases: np.ndarray
    fitted: np.ndarray
    # One of the equally good solutions: only estimable functions of it mean anything.
    coefficients: np.ndarray
    rank: int

    @property
    def df(self) -> int:
        return len(self.cases) - self.rank

    @property
    def deviance(self) -> float:
        return _deviance(self.cases, self.fitted)

    @property
    def pearson(self) -> float:
        return float(((self.cases - self.fitted) ** 2 / self.fitted).sum())

    @property
    def aic(self) -> float:
        return float(2 * self.rank - 2 * (xlogy(self.cases, self.fitted) - self.fitted - gammaln(self.cases + 1)).sum())

    @property
    def finite(self) -> np.ndarray:
        """The cells whose fitted rate is not zero."""
        return (self.fitted > _VANISHED) | (self.cases > 0)

    @cached_property
    def _row_space(self) -> np.ndarray:
        return _row_space(self.design[self.finite])

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the coefficients, under the log link and Poisson variation, with no penalty."""
        basis = self._row_space
        rows = self.design[self.finite] @ basis
        information = (rows.T * self.fitted[self.finite]) @ rows
        return basis @ np.linalg.pinv(information, 1e-14, hermitian=True) @ basis.T

    @cached_property
    def dispersion(self) -> float:
        """Pearson's statistic over its degrees of freedom, in the cells where a case or more is expected."""
        filled = self.fitted >= 1
        rows = self.design[filled]
        fitted = self.fitted[filled]
        leverage = fitted * ((rows @ self.covariance) * rows).sum(axis=1)
        df = (1 - leverage).sum()
        return float(((self.cases[filled] - fitted) ** 2 / fitted).sum() / df) if df > 0.5 else 1.0

    def estimate(self, contrasts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's function of the coefficients, and its standard error; NaN where it is not estimable."""
        outside = contrasts - contrasts @ self._row_space @ self._row_space.T
        estimable = np.where(np.abs(outside).max(axis=1, initial=0) < 1e-7, 1, np.nan)
        variance = ((contrasts @ self.covariance) * contrasts).sum(axis=1)
        return estimable * (contrasts @ self.coefficients), estimable * np.sqrt(variance.clip(0))


def fit_poisson(
    design: np.ndarray,
    cases: np.ndarray,
    exposure: np.ndarray,
    *,
    power: int | None = None,
    penalty: np.ndarray | None = None,
    start: np.ndarray | None = None,
) -> PoissonFit:
    """The rate is exp(design @ coefficients), or (design @ coefficients) ** `power`. A note says if the fit fails.

    `penalty` is the precision of each coefficient's normal prior about 0, and must make the solution unique.
    `start` is a guess at the fitted counts.
    """
    if penalty is None:
        scale = np.abs(design).max(axis=0)
        scale[scale == 0] = 1
        basis = _row_space(design / scale) / scale[:, None]
        reduced = design @ basis
        solution, fitted = _irls(reduced, cases, exposure, power, np.zeros(basis.shape[1]), start)
        return PoissonFit(design, cases, fitted, basis @ solution, len(solution))
    solution, fitted = _irls(design, cases, exposure, power, penalty, start)
    return PoissonFit(design, cases, fitted, solution, len(solution))


def _irls(
    design: np.ndarray,
    cases: np.ndarray,
    exposure: np.ndarray,
    power: int | None,
    penalty: np.ndarray,
    start: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients and the fitted counts. A step that would raise the penalised deviance is halved."""
    fitted = cases + 0.1 if start is None else start
    predictor = np.log(fitted / exposure) if power is None else (fitted / exposure) ** (1 / power)
    solution = np.zeros(design.shape[1])
    best = np.inf
    for _step in range(MOST_STEPS):
        derivative = fitted if power is None else power * fitted / np.maximum(predictor, 1e-12)
        weights = derivative**2 / fitted
        working = predictor - design @ solution + (cases - fitted) / derivative
        information = (design.T * weights) @ design
        # A trace of damping keeps the step defined while an effect heads for minus infinity.
        information[np.diag_indices_from(information)] += penalty + 1e-15 * information.trace()
        step = np.linalg.solve(information, design.T @ (weights * working) - penalty * solution)
        for _halving in range(_MOST_HALVINGS):
            predictor = design @ (solution + step)
            rate = np.exp(predictor.clip(-200, 50)) if power is None else np.maximum(predictor, 1e-12) ** power
            fitted = exposure * rate
            reached = _deviance(cases, fitted) + penalty @ (solution + step) ** 2
            if reached <= best + _TOLERANCE / 10:
                break
            step /= 2
        solution = solution + step
        if best - reached < _TOLERANCE:
            break
        best = reached
    else:
        note_no_convergence()
    return solution, fitted


def note_no_convergence() -> None:
    note("A Poisson regression did not converge, so its figures are rough. Use wider age groups or periods.")


def indicators(levels: np.ndarray, count: int) -> np.ndarray:
    return np.eye(count)[levels]


def _deviance(cases: np.ndarray, fitted: np.ndarray) -> float:
    return max(float(2 * (xlogy(cases, cases / fitted) - cases + fitted).sum()), 0.0)


def _row_space(design: np.ndarray) -> np.ndarray:
    """An orthonormal basis, in columns."""
    values, vectors = np.linalg.eigh(design.T @ design)
    return vectors[:, values > 1e-11 * values[-1]]
