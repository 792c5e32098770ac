"""Straight and broken lines through log rates, with the limits of the NCI Joinpoint program."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr, stdtrit

from riskatlas.estimators.numerics.limits import TAIL, Z
from riskatlas.estimators.numerics.regression import fit_poisson
from riskatlas.estimators.trend.course import Course
from riskatlas.estimators.trend.latest import latest_slope_limits

# On the slopes. It keeps a run of years with no cases from sending one to infinity.
_RIDGE = 1e-4
_LEAST_WEIGHT = 1e-9


@dataclass(frozen=True, eq=False)
class Fit:
    coefficients: np.ndarray
    # If the weights are right.
    covariance: np.ndarray
    # Pearson's statistic over its degrees of freedom.
    scale: float
    df: float
    of_counts: bool
    # The seasons' part of each fitted log rate.
    season: np.ndarray

    @property
    def variance_factor(self) -> float:
        """Counts are never taken to vary less than Poisson counts."""
        return max(self.scale, 1) if self.of_counts else self.scale

    @property
    def critical_value(self) -> float:
        """Half the width of 95% limits, in the sds of `covariance`."""
        critical_value = stdtrit(self.df, 1 - TAIL) * np.sqrt(self.scale) if self.df > 0 else np.nan
        return float(np.fmax(critical_value, Z) if self.of_counts else critical_value)

    def p_value(self, estimate: np.ndarray, sd: np.ndarray) -> np.ndarray:
        score = -np.abs(estimate) / sd
        by_scatter = 2 * stdtr(self.df, score / np.sqrt(max(self.scale, 1e-24)))
        return np.fmax(by_scatter, 2 * ndtr(score)) if self.of_counts else by_scatter


def working_logs(course: Course) -> tuple[np.ndarray, np.ndarray]:
    """Log rates with their weights. A count's weight comes from its neighbours too, lest it weigh its own luck."""
    if course.size is None:
        return np.log(course.rate), np.ones(len(course.rate)) if course.error is None else course.error**-2
    cases, window = course.rate * course.size, np.array([1, 2, 3, 2, 1])
    smooth = np.convolve(cases, window)[2:-2] / np.convolve(course.size, window)[2:-2] * course.size
    return np.log(np.maximum(cases, 0.5) / course.size), smooth + 0.5


def fit(course: Course, design: np.ndarray, kept: np.ndarray | slice = slice(None), spent: int = 0) -> Fit:
    """Weighted least squares; for counts, Poisson regression. `spent` are degrees of freedom used on the joins.

    The seasons are fitted alongside `design`, and the errors allow for the overlap of rolling spans.
    """
    logs, weights = (part[kept] for part in working_logs(course))
    own = design.shape[1]
    design = np.hstack([design, course.seasons])[kept]
    if course.size is None:
        covariance = np.linalg.inv(design.T * weights @ design)
        coefficients = covariance @ (design.T @ (weights * logs))
        squares = weights @ (logs - design @ coefficients) ** 2
    else:
        ridge = _RIDGE * (np.ptp(design, axis=0) > 1)
        poisson = fit_poisson(design, (course.rate * course.size)[kept], course.size[kept], penalty=ridge)
        coefficients = poisson.coefficients
        squares = poisson.pearson
        weights = poisson.fitted + _LEAST_WEIGHT
        covariance = np.linalg.inv(design.T * weights @ design + np.diag(ridge))
    df = float(len(logs) - design.shape[1])
    expected_squares = df
    if course.overlaps is not None and df > 0:
        correlation = course.overlaps[kept][:, kept]
        covariance, expected_squares, df = _correlated(design * np.sqrt(weights)[:, None], covariance, correlation)
    share = 1 - spent / max(len(logs) - design.shape[1], 1)
    scale = float(squares) / (expected_squares * share) if df * share > 0 else 0.0
    season = design[:, own:] @ coefficients[own:]
    return Fit(coefficients[:own], covariance[:own, :own], scale, df * share, course.size is not None, season)


def _correlated(design: np.ndarray, naive: np.ndarray, correlation: np.ndarray) -> tuple[np.ndarray, float, float]:
    """The sandwich covariance, the expected residual sum of squares, and Satterthwaite's degrees of freedom."""
    estimator = naive @ design.T
    left = correlation - design @ (estimator @ correlation)
    expected = float(np.trace(left))
    return estimator @ correlation @ estimator.T, expected, expected**2 / float((left * left.T).sum())


def percent(log_change: np.ndarray | float) -> np.ndarray:
    return 100 * np.expm1(np.minimum(log_change, 50))


def change(slope: np.ndarray | float, margin: np.ndarray | float) -> dict[str, np.ndarray]:
    return {"annual_change": percent(slope), "lower": percent(slope - margin), "upper": percent(slope + margin)}


class BrokenLine:
    """A continuous line with joins at these places among the periods."""

    def __init__(self, course: Course, places: tuple[int, ...]) -> None:
        times = course.periods.middles
        self.corners = np.array([0, *places, len(times) - 1])
        starts, self._lengths = times[self.corners[:-1]], np.diff(times[self.corners])
        along = np.clip(times[:, None] - starts, 0, self._lengths)
        self._design = np.column_stack([np.ones(len(times)), along - along.mean(axis=0)])
        self._joined = self._apart = fit(course, self._design, spent=len(places))
        self.slopes = self._joined.coefficients[1:]
        self.season = self._joined.season
        if places:
            # The joins were chosen, so the errors come from separate lines that leave the joins' own years out.
            member = np.searchsorted(self.corners[1:], np.arange(len(times)))[:, None] == np.arange(len(starts))
            separate = np.column_stack([member, member * (along - self._lengths / 2)])
            self._apart = fit(course, separate, ~np.isin(np.arange(len(times)), places))
            # With cases in one period or none, a segment's likeliest slope is infinite.
            counted = [(course.rate[first : last + 1] > 0).sum() for first, last in pairwise(self.corners)]
            self.slopes = np.where(np.array(counted) > 1, self.slopes, np.nan)
        self.sds = np.sqrt(np.diag(self._apart.covariance)[-len(starts) :])
        self.margins = self._apart.critical_value * self.sds
        self.p_values = self._apart.p_value(self.slopes, self.sds)
        self.dispersion = self._joined.scale

    def average(self) -> dict[str, np.ndarray]:
        """The slopes, weighted by their segments' lengths (Clegg et al. 2009)."""
        shares = self._lengths / self._lengths.sum()
        sd = np.sqrt(self._apart.variance_factor * ((shares * self.sds) ** 2).sum())
        margin = self.margins[0] if len(shares) == 1 else Z * sd if self._apart.df else np.nan
        return change(shares @ self.slopes, margin)

    def path(self) -> tuple[np.ndarray, np.ndarray]:
        """The fitted log rates, and half the width of their limits."""
        variance = np.einsum("ti,ij,tj->t", self._design, self._joined.covariance, self._design)
        return self._design @ self._joined.coefficients, self._joined.critical_value * np.sqrt(variance)

    def segments(self, years: np.ndarray) -> pd.DataFrame:
        ends = {"start": years[self.corners[:-1]], "end": years[self.corners[1:]]}
        return pd.DataFrame(ends | change(self.slopes, self.margins) | {"p_value": self.p_values})

    def with_latest_in_doubt(self, segments: pd.DataFrame, course: Course, between: int) -> pd.DataFrame:
        """The last segment's limits and p-value, widened for joins that the tests misplaced or missed."""
        joined, last = self._joined, segments.iloc[-1]
        if joined.df <= 0 or joined.variance_factor < 1e-20 or np.isnan(self.slopes[-1]):
            return segments
        logs, weights = working_logs(course)
        if course.size is not None:
            # The Poisson fit's working response, since the logarithm of a small count is biased.
            fitted = self._design @ joined.coefficients + self.season
            weights = np.exp(fitted) * course.size + _LEAST_WEIGHT
            logs = fitted + course.rate * course.size / weights - 1
        limits, p_value = latest_slope_limits(
            course.periods.middles,
            logs - self.season,
            weights / joined.variance_factor,
            tuple(self.corners[1:-1]),
            between,
            joined.df,
        )
        lower, upper = percent(limits)
        widened = np.fmin(last["lower"], lower), np.fmax(last["upper"], upper), np.fmax(last["p_value"], p_value)
        segments.loc[segments.index[-1], ["lower", "upper", "p_value"]] = widened
        return segments
