"""Kamo's model: one period's additions fall geometrically, so its final count is first + x1 / (1 - ratio)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from riskatlas.core.errors import InputError
from riskatlas.estimators.delay.chain_ladder import ChainLadder
from riskatlas.estimators.delay.pattern import Growth
from riskatlas.estimators.delay.reports import Reports

# Past this the series' sum is at the mercy of the last digit.
LARGEST_RATIO = 0.95
# Of the numerical derivatives.
_STEP = 1e-7
_RATIOS = np.linspace(1e-6, 1 - 1e-6, 101)


@dataclass(frozen=True)
class Series:
    """`late` cases come after the first report, and `ratio` ** steps of them are still to come."""

    ratio: float
    late: float
    # Of `late`, if the counts are Poisson.
    variance: float


def _minimiser(error: Callable[[np.ndarray], np.ndarray], grid: np.ndarray = _RATIOS) -> float:
    """The ratio with the least error. There can be several dips, so a grid comes first."""
    best = int(np.argmin(error(grid)))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return float(minimize_scalar(error, bounds=bounds, method="bounded", options={"xatol": 1e-10}).x)


def _shares(ratio: np.ndarray | float, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Of all late cases, in each step."""
    base = np.asarray(ratio)[..., None]
    return base**start - base**end


def fit_series(since: np.ndarray, cases: np.ndarray) -> Series | None:
    """Least squares through the observed first addition. None without two additions, the first of them positive."""
    added, start, end = np.diff(cases), since[:-1], since[1:]
    if len(added) < 2 or added[0] <= 0:
        return None

    def relative(ratio: np.ndarray | float) -> np.ndarray:
        shares = _shares(ratio, start, end)
        return shares / shares[..., :1]

    def late(ratio: float) -> float:
        return added[0] / (1 - ratio ** end[0])

    ratio = _minimiser(lambda ratio: ((added - added[0] * relative(ratio)) ** 2).sum(axis=-1))
    # The delta method, through both the first addition and the ratio.
    fitted, jacobian = added[0] * relative(ratio), added[0] * (relative(ratio + _STEP) - relative(ratio)) / _STEP
    on_ratio = jacobian / max(jacobian @ jacobian, 1e-300)
    on_ratio[0] = -on_ratio @ relative(ratio)
    on_late = on_ratio * (late(ratio + _STEP) - late(ratio)) / _STEP
    on_late[0] += late(ratio) / added[0]
    # The cases that are in already move with the estimate, and are no error.
    return Series(ratio, late(ratio), float((on_late - 1) ** 2 @ fitted))


class Geometric:
    """A period that cannot have the paper's fit takes the ratio, and the size of the additions, from all periods."""

    def __init__(self, reports: Reports, max_delay: float) -> None:
        self._reports, self._max_delay = reports, max_delay
        ladder = ChainLadder(reports, max_delay)
        self.additions, self.removals = ladder.additions, ladder.removals
        self._histories = {
            period: (rows["delay"].to_numpy(), rows["cases"].to_numpy())
            for period, rows in reports.whole.groupby("period")
        }
        self.series: dict[int, Series] = {}
        for period, (delay, cases) in self._histories.items():
            found = fit_series(self._steps(delay, delay[0]), cases)
            # Rounding alone can put a finished series a case or two short.
            if found and found.ratio <= LARGEST_RATIO and cases[0] + found.late > cases[-1] - 3:
                self.series[period] = found
        self.borrowing = [period for period in range(len(reports.labels)) if period not in self.series]
        self.ratio, self._share, self._covariance, self.dispersion = self._pool(reports.pooled_steps)

    def _steps(self, delay: np.ndarray | float, origin: float) -> np.ndarray:
        return (np.asarray(delay) - origin) / self._reports.spacing

    def _pool(self, steps: pd.DataFrame) -> tuple[float, float, np.ndarray, float]:
        """Counts in proportion to 1 + share * (1 - ratio ** steps), by least squares on the steps' rises."""
        steps = steps[steps["before"] > 0]
        start, end = (self._steps(steps[edge].to_numpy(), self._reports.edges[0]) for edge in ("start", "end"))
        before, added = steps["before"].to_numpy(), (steps["after"] - steps["before"]).to_numpy()
        if len(set(zip(start, end, strict=True))) < 2:
            raise InputError(
                "{source}: the geometric model needs two additions, that is, three reports of one period. Add a "
                "collection, or leave out method= to use the default.",
                source=self._reports.source,
            )
        first, share = before, 0.0
        for _ in range(8):

            def fitted(ratio: np.ndarray | float, first: np.ndarray = first) -> np.ndarray:
                unit = first * _shares(ratio, start, end)
                size = (unit * added / first).sum(-1) / np.maximum((unit**2 / first).sum(-1), 1e-300)
                return unit * size[..., None]

            ratio = _minimiser(lambda r: ((added - fitted(r)) ** 2 / before).sum(-1), _RATIOS * LARGEST_RATIO)
            unit = first * _shares(ratio, start, end)
            share = max(float(fitted(ratio).sum() / max(unit.sum(), 1e-300)), -0.9)
            first = before / (1 + share * (1 - ratio**start))
        mean = share * unit
        variance = np.maximum(np.abs(mean) * (1 + np.abs(mean) / before), 0.25)
        dispersion = max(1.0, ((added - mean) ** 2 / variance).sum() / max(len(added) - 2, 1))
        on_ratio = share * first * (_shares(ratio + _STEP, start, end) - _shares(ratio, start, end)) / _STEP
        jacobian = np.array([on_ratio, unit])
        inverse_information = np.linalg.pinv((jacobian / before) @ jacobian.T)
        sandwich = inverse_information @ (jacobian * variance / before**2) @ jacobian.T @ inverse_information
        return ratio, share, dispersion * sandwich, dispersion

    def _pooled_growth(self, delay: np.ndarray, ratio: float, share: float) -> np.ndarray:
        now, last = (self._steps(time, self._reports.edges[0]) for time in (delay, np.maximum(delay, self._max_delay)))
        return np.log1p(share * (1 - ratio**last)) - np.log1p(share * (1 - ratio**now))

    def remaining(self, period: np.ndarray, delay: np.ndarray) -> tuple[Growth, Growth]:
        growth = self._pooled_growth(delay, self.ratio, self._share)
        moved = [self._pooled_growth(delay, self.ratio + a, self._share + b) for a, b in np.eye(2) * _STEP]
        jacobian = (np.array(moved) - growth) / _STEP
        variance = np.einsum("in,ij,jn->n", jacobian, self._covariance, jacobian)
        for place in np.flatnonzero(np.isin(period, list(self.series))):
            series, (delays, cases) = self.series[period[place]], self._histories[period[place]]
            ahead = series.ratio ** self._steps(
                np.array([delay[place], max(delay[place], self._max_delay)]), delays[-1]
            )
            part = (ahead[0] - ahead[1]) / max(cases[-1], 1)
            growth[place] = np.log1p(max(cases[0] + series.late - cases[-1], 0) * part)
            variance[place] = self.dispersion * series.variance * (part / np.exp(growth[place])) ** 2
        added, removed = (Growth.with_variance(np.maximum(sign * growth, 0), variance) for sign in (1, -1))
        return added, removed

    def fitted_additions(self, period: int) -> np.ndarray:
        delay, cases = self._histories[period]
        if period not in self.series:
            return cases[:-1] * np.expm1(-np.diff(self._pooled_growth(delay, self.ratio, self._share)))
        since = self._steps(delay, delay[0])
        return self.series[period].late * _shares(self.series[period].ratio, since[:-1], since[1:])

    def finals(self, period: int) -> np.ndarray:
        """The paper's figure 9: the final count from the first 1, 2, 3... reports, where there is a fit."""
        delay, cases = self._histories[period]
        fits = [fit_series(self._steps(delay[:used], delay[0]), cases[:used]) for used in range(1, len(cases) + 1)]
        return np.array([cases[0] + fit.late if fit and fit.ratio <= LARGEST_RATIO else np.nan for fit in fits])
