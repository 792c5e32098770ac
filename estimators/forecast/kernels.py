"""The Gaussian process's kernels: the prior covariances of the log rates of a table and of its future.

Time is continuous, and a cell is the mean over its years, so one set of constants serves single years and five-year
periods. Cells are numbered period by period.
"""

from collections.abc import Iterator

import numpy as np

from riskatlas.estimators.inputs.axes import Ages, Periods

# Each component's prior sd, from the back-test series. A slope is a year's change, and fades to 1/e in the years that
# its name gives; a walk's sd is that of a year's step; noise lasts for one year.
PRIOR_SDS = {
    "common slope, 8": 0.016,
    "common slope, 60": 0.012,
    "common walk": 0.015,
    "common noise": 0.02,
    "slope of broad ages, 10": 0.014,
    "walk of broad ages": 0.03,
    "walk of narrow ages": 0.02,
    "cohort slope, 25": 0.022,
    "cohort walk": 0.016,
    "cell noise": 0.015,
}
# Length scales, in years of age.
BROAD_SCALE = 35
NARROW_SCALE = 8
# The age curve: a vague level, a smooth curve with its length scale, and room for each group to depart from it.
_LEVEL_VARIANCE = 100
_CURVE_VARIANCE = 9
_CURVE_SCALE = 30
_NUGGET = 0.1
# The cases of an open age group are taken to lie between its start and this age.
_OLDEST = 90
# Years of birth count from the cohort that is now of this age, where most cases are.
_CENTRAL_AGE = 70


class Kernels:
    def __init__(self, ages: Ages, periods: Periods, past: int) -> None:
        widths = np.where(np.isinf(ages.widths), np.maximum(_OLDEST - ages.starts, 5), ages.widths).astype(int)
        middles, starts = ages.starts + widths / 2, periods.starts - periods.starts[past]
        years = np.arange(starts[0], starts[-1] + periods.widths[-1])
        shares = ((years >= starts[:, None]) & (years < (starts + periods.widths)[:, None])) / periods.widths[:, None]
        walk, noise = _random_walk(shares, years), np.diag(1 / periods.widths)
        same, broad = np.ones((len(ages), len(ages))), _matern(middles, BROAD_SCALE)
        self._ages = len(ages)
        self._curve = _LEVEL_VARIANCE + _CURVE_VARIANCE * _matern(middles, _CURVE_SCALE) + _NUGGET * np.eye(len(ages))
        self._by_period = [
            (_integrated_slope(shares, years, 8), same),
            (_integrated_slope(shares, years, 60), same),
            (walk, same),
            (noise, same),
            (_integrated_slope(shares, years, 10), broad),
            (walk, broad),
            (walk, _matern(middles, NARROW_SCALE)),
        ]
        self._noise = noise

        # A cell holds the births of a run of years, most of all from its middle. Many cells hold the same run.
        first = starts[:, None] - (ages.starts + widths - 1 - _CENTRAL_AGE).astype(int)
        runs = np.stack(np.broadcast_arrays(first, periods.widths[:, None], widths), axis=-1).reshape(-1, 3)
        distinct, self._run = np.unique(runs, axis=0, return_inverse=True)
        born = np.arange(first.min(), distinct.sum(axis=1).max())
        births = np.zeros((len(distinct), len(born)))
        for row, (start, long, wide) in zip(births, distinct, strict=True):
            row[start - born[0] :][: long + wide - 1] = np.convolve(np.ones(long), np.ones(wide)) / (long * wide)
        self._by_cohort = [_integrated_slope(births, born, 25), _random_walk(births, born)]

    def curve(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The part that does not move."""
        return self._curve[rows % self._ages, columns % self._ages]

    def parts(self, rows: np.ndarray, columns: np.ndarray) -> Iterator[np.ndarray]:
        """Those of `PRIOR_SDS`, in its order, each with an sd of 1."""
        periods, ages = zip(divmod(rows, self._ages), divmod(columns, self._ages), strict=True)
        for by_period, by_age in self._by_period:
            yield by_period[periods] * by_age[ages]
        for by_cohort in self._by_cohort:
            yield by_cohort[self._run[rows], self._run[columns]]
        yield self._noise[periods] * (rows == columns)

    def covariance(self, rows: np.ndarray, columns: np.ndarray, sds: np.ndarray, volatility: np.ndarray) -> np.ndarray:
        """`volatility` multiplies the movement of each age."""
        moving = sum(sd**2 * part for sd, part in zip(sds, self.parts(rows, columns), strict=True))
        return self.curve(rows, columns) + moving * volatility[rows % self._ages] * volatility[columns % self._ages]


def _random_walk(shares: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Brownian motion's covariance, between the means that the rows of `shares` take over `years`."""
    return shares @ (np.abs(years)[:, None] + np.abs(years) - np.abs(years[:, None] - years)) @ shares.T / 2


def _integrated_slope(shares: np.ndarray, years: np.ndarray, memory: float) -> np.ndarray:
    """The same, for the integral of an Ornstein-Uhlenbeck slope."""
    own, apart = (np.abs(span) / memory + np.expm1(-np.abs(span) / memory) for span in (years, years[:, None] - years))
    return memory**2 * shares @ (own[:, None] + own - apart) @ shares.T


def _matern(ages: np.ndarray, length_scale: float) -> np.ndarray:
    """Matérn's correlation, of order 3/2."""
    apart = np.sqrt(3) * np.abs(ages[:, None] - ages) / length_scale
    return (1 + apart) * np.exp(-apart)
