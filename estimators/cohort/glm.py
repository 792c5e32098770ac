"""Poisson regression for designs that are short of full rank, as every age-period-cohort design is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln, xlogy

# A fitted count below this belongs to an effect whose estimate is minus infinity.
VANISHED = 1e-6


@dataclass(frozen=True, eq=False)
class Fit:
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
        return deviance(self.cases, self.fitted)

    @property
    def pearson(self) -> float:
        return float(((self.cases - self.fitted) ** 2 / self.fitted).sum())

    @property
    def aic(self) -> float:
        return float(2 * self.rank - 2 * (xlogy(self.cases, self.fitted) - self.fitted - gammaln(self.cases + 1)).sum())

    @property
    def finite(self) -> np.ndarray:
        """The cells whose fitted rate is not zero."""
        return (self.fitted > VANISHED) | (self.cases > 0)

    @cached_property
    def _row_space(self) -> np.ndarray:
        return row_space(self.design[self.finite])

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the coefficients, under the log link and Poisson variation."""
        basis = self._row_space
        rows = self.design[self.finite] @ basis
        return basis @ np.linalg.pinv((rows.T * self.fitted[self.finite]) @ rows, 1e-14, hermitian=True) @ basis.T

    @cached_property
    def dispersion(self) -> float:
        """Pearson's statistic over its degrees of freedom, in the cells where a case or more is expected."""
        filled = self.fitted >= 1
        rows, fitted = self.design[filled], self.fitted[filled]
        df = (1 - fitted * ((rows @ self.covariance) * rows).sum(axis=1)).sum()
        return float(((self.cases[filled] - fitted) ** 2 / fitted).sum() / df) if df > 0.5 else 1.0

    def estimate(self, contrasts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's function of the coefficients, and its standard error; NaN where the data do not settle it."""
        outside = contrasts - contrasts @ self._row_space @ self._row_space.T
        settled = np.where(np.abs(outside).max(axis=1, initial=0) < 1e-7, 1, np.nan)
        variance = ((contrasts @ self.covariance) * contrasts).sum(axis=1)
        return settled * (contrasts @ self.coefficients), settled * np.sqrt(variance.clip(0))


def deviance(cases: np.ndarray, fitted: np.ndarray) -> float:
    return max(float(2 * (xlogy(cases, cases / fitted) - cases + fitted).sum()), 0.0)


def indicators(levels: np.ndarray, count: int) -> np.ndarray:
    return np.eye(count)[levels]


def row_space(design: np.ndarray) -> np.ndarray:
    """An orthonormal basis, in columns."""
    values, vectors = np.linalg.eigh(design.T @ design)
    return vectors[:, values > 1e-11 * values[-1]]


def poisson(design: np.ndarray, cases: np.ndarray, exposure: np.ndarray, power: int | None = None) -> Fit:
    """The rate is exp(design @ coefficients), or (design @ coefficients) ** `power`."""
    scale = np.abs(design).max(axis=0)
    scale[scale == 0] = 1
    basis = row_space(design / scale) / scale[:, None]
    reduced = design @ basis

    def mean(predictor: np.ndarray) -> np.ndarray:
        rate = np.exp(predictor.clip(-200, 50)) if power is None else np.maximum(predictor, 1e-12) ** power
        return exposure * rate

    fitted = cases + 0.1
    predictor = np.log(fitted / exposure) if power is None else (fitted / exposure) ** (1 / power)
    solution, best = np.zeros(basis.shape[1]), np.inf
    for _ in range(200):
        slope = fitted if power is None else power * fitted / np.maximum(predictor, 1e-12)
        weights = slope**2 / fitted
        working = predictor - reduced @ solution + (cases - fitted) / slope
        information = (reduced.T * weights) @ reduced
        # A trace of damping keeps the step defined while an effect heads for minus infinity.
        information[np.diag_indices_from(information)] += 1e-15 * information.trace()
        step = np.linalg.solve(information, reduced.T @ (weights * working))
        for _ in range(40):
            if (reached := deviance(cases, mean(reduced @ (solution + step)))) <= best + 1e-9:
                break
            step /= 2
        solution = solution + step
        predictor = reduced @ solution
        fitted = mean(predictor)
        if best - reached < 1e-8:
            break
        best = reached
    return Fit(design, cases, fitted, basis @ solution, basis.shape[1])
