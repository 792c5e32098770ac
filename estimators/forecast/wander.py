"""How log rates wander: the prior covariances between the cells of a table and of its future.

Time is continuous, and a cell is the mean over its years, so one set of constants serves single years and five-year
periods. Cells are numbered period by period.
"""

from collections.abc import Iterator

import numpy as np

from riskatlas.estimators.inputs.axes import Ages, Periods

# Each part's usual sd, from the back-test series. A slope is a year's change, and fades to 1/e in the years that
# its name gives; a walk's sd is that of a year's step; noise lasts for one year.
USUAL = {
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
# The years of age over which the broad and the narrow parts are alike.
BROAD, NARROW = 35, 8


class Wander:
    def __init__(self, ages: Ages, periods: Periods, past: int) -> None:
        # The cases of an open group are taken to lie between its start and 90.
        widths = np.where(np.isinf(ages.widths), np.maximum(90 - ages.starts, 5), ages.widths).astype(int)
        middles, starts = ages.starts + widths / 2, periods.starts - periods.starts[past]
        years = np.arange(starts[0], starts[-1] + periods.widths[-1])
        shares = ((years >= starts[:, None]) & (years < (starts + periods.widths)[:, None])) / periods.widths[:, None]
        walk, noise = _walk(shares, years), np.diag(1 / periods.widths)
        same, broad = np.ones((len(ages), len(ages))), _alike(middles, BROAD)
        self._ages = len(ages)
        # A vague level, a smooth curve, and room for each group to depart from it.
        self._curve = 100 + 9 * _alike(middles, 30) + 0.1 * np.eye(len(ages))
        self._by_period = [
            (_slope(shares, years, 8), same),
            (_slope(shares, years, 60), same),
            (walk, same),
            (noise, same),
            (_slope(shares, years, 10), broad),
            (walk, broad),
            (walk, _alike(middles, NARROW)),
        ]
        self._noise = noise

        # A cell holds the births of a run of years, most of all from its middle. Many cells hold the same run.
        # Years of birth count from the cohort that is now 70, where most cases are.
        first = starts[:, None] - (ages.starts + widths - 1 - 70).astype(int)
        runs = np.stack(np.broadcast_arrays(first, periods.widths[:, None], widths), axis=-1).reshape(-1, 3)
        distinct, self._run = np.unique(runs, axis=0, return_inverse=True)
        born = np.arange(first.min(), distinct.sum(axis=1).max())
        births = np.zeros((len(distinct), len(born)))
        for row, (start, long, wide) in zip(births, distinct, strict=True):
            row[start - born[0] :][: long + wide - 1] = np.convolve(np.ones(long), np.ones(wide)) / (long * wide)
        self._by_cohort = [_slope(births, born, 25), _walk(births, born)]

    def curve(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The part that does not move."""
        return self._curve[rows % self._ages, columns % self._ages]

    def parts(self, rows: np.ndarray, columns: np.ndarray) -> Iterator[np.ndarray]:
        """Those of `USUAL`, in its order, each with an sd of 1."""
        periods, ages = zip(divmod(rows, self._ages), divmod(columns, self._ages), strict=True)
        for by_period, by_age in self._by_period:
            yield by_period[periods] * by_age[ages]
        for by_cohort in self._by_cohort:
            yield by_cohort[self._run[rows], self._run[columns]]
        yield self._noise[periods] * (rows == columns)

    def covariance(self, rows: np.ndarray, columns: np.ndarray, sds: np.ndarray, sway: np.ndarray) -> np.ndarray:
        """`sway` multiplies the movement of each age."""
        moving = sum(sd**2 * part for sd, part in zip(sds, self.parts(rows, columns), strict=True))
        return self.curve(rows, columns) + moving * sway[rows % self._ages] * sway[columns % self._ages]


def _walk(shares: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Between the means that the rows of `shares` take over `years`."""
    return shares @ (np.abs(years)[:, None] + np.abs(years) - np.abs(years[:, None] - years)) @ shares.T / 2


def _slope(shares: np.ndarray, years: np.ndarray, memory: float) -> np.ndarray:
    """The same, for the integral of an Ornstein-Uhlenbeck slope."""
    own, apart = (np.abs(span) / memory + np.expm1(-np.abs(span) / memory) for span in (years, years[:, None] - years))
    return memory**2 * shares @ (own[:, None] + own - apart) @ shares.T


def _alike(ages: np.ndarray, reach: float) -> np.ndarray:
    """Matérn's correlation, of order 3/2."""
    apart = np.sqrt(3) * np.abs(ages[:, None] - ages) / reach
    return (1 + apart) * np.exp(-apart)
