"""The five Poisson models, and what the full one can and cannot tell apart."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from riskatlas.core.errors import InputError
from riskatlas.estimators.cohort.lexis import Lexis
from riskatlas.estimators.inputs.expected import PER
from riskatlas.estimators.numerics.limits import Z
from riskatlas.estimators.numerics.regression import PoissonFit, fit_poisson, indicators

FULL = "age_period_cohort"
DRIFTS = ("cases", "person_years", "equal", "age_drift")
MOST_PARAMETERS = 500
# The simpler model that each is tested against.
_NESTED = {"age_drift": "age", "age_period": "age_drift", "age_cohort": "age_drift", FULL: "age_cohort"}


def goodness(fits: dict[str, PoissonFit]) -> pd.DataFrame:
    columns = ("deviance", "df", "pearson", "aic", "rank")
    table = pd.DataFrame([[getattr(fit, column) for column in columns] for fit in fits.values()], columns=columns)
    table.insert(0, "model", list(fits))
    return table.rename(columns={"rank": "parameters"})


class Models:
    """A cohort effect is a broken line with a knot for each step that the table resolves.

    Where ages and periods are equally wide every cell lies on a knot, and that is the usual factor. With single
    years and five-year ages, a factor for each year of birth would add a five-year cycle that no data can settle.
    """

    def __init__(self, table: Lexis, overdispersion: bool) -> None:
        self._table, self._overdispersion = table, overdispersion
        self._age, self._period = np.nonzero(table.exposure > 0)
        self._cases, self._exposure = (part[self._age, self._period] for part in (table.cases, table.exposure))
        periods, width = table.periods, table.cohort_width
        # A first or last period that is cut short is placed as if it were whole.
        self._times = periods.middles[1] + periods.step * (np.arange(len(periods)) - 1.0)
        born = (self._times[self._period] + 0.5) - table.ages.middles[self._age]
        self._born, steps = born, (born.max() - born) / width
        self._knots = born.max() - width * np.arange(np.ceil(steps.max() - 1e-9), -1, -1)
        if (size := len(table.ages) + len(periods) + len(self._knots)) > MOST_PARAMETERS:
            raise InputError(
                "{source}: the full model would have {size} parameters, and the limit is {most_parameters}. Use "
                "five-year ages, or fewer years.",
                source=table.source,
                size=size,
                most_parameters=MOST_PARAMETERS,
            )
        by_age, by_period = indicators(self._age, len(table.ages)), indicators(self._period, len(periods))
        by_cohort = (1 - np.abs(born[:, None] - self._knots) / width).clip(0)
        time = self._times[self._period, None] - self._times.mean()
        terms = {
            "age": [],
            "age_drift": [time],
            "age_period": [by_period],
            "age_cohort": [by_cohort, time],
            FULL: [by_period, by_cohort],
        }
        self.fits = {
            name: fit_poisson(np.hstack([by_age, *columns]), self._cases, self._exposure)
            for name, columns in terms.items()
        }
        self._full = self.fits[FULL]
        self._parts = np.split(np.eye(size), np.cumsum([len(table.ages), len(periods)]))

    @property
    def dispersion(self) -> float:
        return max(self._full.dispersion, 1) if self._overdispersion else 1.0

    def comparison(self) -> pd.DataFrame:
        tests = [self.p_value(_NESTED[name], name) if name in _NESTED else np.nan for name in self.fits]
        return goodness(self.fits).assign(against=[_NESTED.get(name, "") for name in self.fits], p_value=tests)

    def p_value(self, simple: str, rich: str) -> float:
        """By the fall in deviance: an F test if the counts vary more than Poisson counts, else chi-squared."""
        df, fall = self.fits[simple].df - self.fits[rich].df, self.fits[simple].deviance - self.fits[rich].deviance
        if df <= 0:
            return np.nan
        if self.dispersion == 1:
            return float(chdtrc(df, max(fall, 0)))
        return float(fdtrc(df, self._full.df, max(fall, 0) / df / self.dispersion))

    def _limits(self, fit: PoissonFit, contrasts: np.ndarray, dispersion: float | None = None) -> np.ndarray:
        """Each row's exponential, with its limits."""
        value, se = fit.estimate(contrasts)
        margin = Z * se * np.sqrt(dispersion or self.dispersion)
        return np.exp(np.array([value, value - margin, value + margin]).clip(-300, 300))

    @cached_property
    def _linked(self) -> np.ndarray:
        """The cells whose cohort can be placed against the line through the two with the most cases.

        Where cases are few, empty cells can cut a young cohort off from the rest.
        """
        by_cohort = self._parts[2]
        shares = self._full.design @ by_cohort.T
        second, first = np.argsort(self._cases @ shares, kind="stable")[-2:]
        along = (self._knots - self._knots[first]) / (self._knots[second] - self._knots[first])
        off_line = by_cohort - by_cohort[first] - np.outer(along, by_cohort[second] - by_cohort[first])
        return self._full.finite & (shares @ np.isnan(self._full.estimate(off_line)[0]) == 0)

    def _lines(self, weighting: str) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """Contrasts for the period effects' weighted mean and slope, and the cohorts' slope; and the mean time."""
        weights = {"cases": self._cases, "person_years": self._exposure}.get(weighting, 1.0) * self._linked
        weights, (_, by_period, by_cohort) = weights / max(weights.sum(), 1e-300), self._parts
        periods, cohorts = (self._full.design @ part.T @ part for part in (by_period, by_cohort))

        def slope(effects: np.ndarray, along: np.ndarray) -> np.ndarray:
            centred = along - weights @ along
            variance = weights @ centred**2
            return (weights * centred) @ effects / (variance if variance > 1e-9 else np.nan)

        times = self._times[self._period]
        return weights @ periods, slope(periods, times), slope(cohorts, self._born), weights @ times

    @cached_property
    def drifts(self) -> pd.DataFrame:
        """Percent a year, by each way of drawing a line through the period and cohort effects."""
        slopes = np.array([np.add(*self._lines(weighting)[1:3]) for weighting in DRIFTS[:3]])
        plain = self.fits["age_drift"]
        last = np.eye(len(plain.coefficients))[-1:]
        dispersion = max(plain.dispersion, 1) if self._overdispersion else 1
        drift, lower, upper = 100 * (
            np.hstack([self._limits(self._full, slopes), self._limits(plain, last, dispersion)]) - 1
        )
        return pd.DataFrame({"weights": DRIFTS, "drift": drift, "lower": lower, "upper": upper})

    def influence(self, weighting: str) -> np.ndarray:
        """By age and period: the derivative of the drift's logarithm by that cell's log rate."""
        if weighting == "age_drift":
            fit = self.fits["age_drift"]
            contrast = np.eye(len(fit.coefficients))[-1]
        else:
            fit, contrast = self._full, np.add(*self._lines(weighting)[1:3])
        influence = np.zeros(self._table.cases.shape)
        influence[self._age, self._period] = fit.fitted * fit.finite * (fit.design @ fit.covariance @ contrast)
        return np.nan_to_num(influence)

    @cached_property
    def reference_cohort(self) -> int:
        """The knot with the most cases."""
        return int((self._cases @ self._full.design @ self._parts[2].T).argmax())

    @property
    def reference_year(self) -> float:
        return float(self._knots[self.reference_cohort])

    def effects(self, weighting: str) -> pd.DataFrame:
        """The cohort effects carry the drift, and are 1 in the reference cohort; the period effects have no trend."""
        table, (by_age, by_period, by_cohort) = self._table, self._parts
        mean, slope, _, centre = self._lines(weighting)
        reference, year = by_cohort[self.reference_cohort], self.reference_year
        ages, times, knots = table.ages.middles, self._times, self._knots
        effects = {
            "age": (table.ages.labels, ages, by_age + reference + mean + np.outer(ages + year - 0.5 - centre, slope)),
            "period": (table.periods.labels, times, by_period - mean - np.outer(times - centre, slope)),
            "cohort": ([f"{knot:g}" for knot in knots], knots, by_cohort - reference + np.outer(knots - year, slope)),
        }
        frames = []
        for name, (labels, positions, contrasts) in effects.items():
            values = self._limits(self._full, contrasts) * (PER if name == "age" else 1)
            gaps = np.diff(positions)[:, None]
            bends = np.diff(np.diff(contrasts, axis=0) / gaps, axis=0) * (gaps[1:] + gaps[:-1]) / 2
            curvatures = np.pad(self._limits(self._full, bends), ((0, 0), (1, 1)), constant_values=np.nan)
            names = ("value", "lower", "upper", "curvature", "curvature_lower", "curvature_upper")
            numbers = dict(zip(names, (*values, *curvatures), strict=True))
            frames.append(pd.DataFrame({"effect": name, "label": labels, "position": positions, **numbers}))
        return pd.concat(frames, ignore_index=True)

    @property
    def rates(self) -> np.ndarray:
        """The full model's, by age and period."""
        rates = np.zeros(self._table.cases.shape)
        rates[self._age, self._period] = self._full.fitted * self._full.finite / self._exposure
        return rates

    def fitted(self) -> pd.DataFrame:
        _, lower, upper = PER * self._limits(self._full, self._full.design)
        return pd.DataFrame(
            {
                "age": np.array(self._table.ages.labels)[self._age],
                "year": self._table.periods.column[self._period],
                "cohort": self._born,
                "cases": self._cases,
                "population": self._exposure,
                "rate": PER * self.rates[self._age, self._period],
                "lower": lower,
                "upper": upper,
            }
        )
