"""The Day-Walter model's expected counts, and its likelihood.

Onset is c exp(growth * age). With S and f the sojourn time's survivor function and density, the cancers that began
in the last x years give, at age t, the prevalence c exp(growth t) A(x) and the incidence c exp(growth t) B(x), where
A and B are the integrals from 0 to x of exp(-growth y) S(y) and exp(-growth y) f(y). A cancer is still there only if
every screen since its onset missed it.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, special

LEVEL, GROWTH, MEAN, SHAPE, SENSITIVITY = range(5)
# The level, mean and shape are logarithms.
LEAST = np.array([-40, -0.3, np.log(0.05), np.log(0.2), 0.01])
MOST = np.array([5, 0.5, np.log(100), np.log(5), 1.0])
_STEP = 1e-6


def survivor(distribution: str, years: np.ndarray, mean: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """`shape` is the lognormal's sigma, or the Weibull's m."""
    if distribution == "lognormal":
        return special.ndtr(-np.log(np.maximum(years, 1e-300) / mean) / shape - shape / 2)
    if distribution == "weibull":
        return np.exp(-((years * special.gamma(1 + 1 / shape) / mean) ** shape))
    return np.exp(-years / mean)


def median(distribution: str, mean: float, shape: float) -> float:
    if distribution == "lognormal":
        return mean * np.exp(-(shape**2) / 2)
    power = 1 / shape if distribution == "weibull" else 1
    return mean * np.log(2) ** power / special.gamma(1 + power)


def _nodes(start: float, end: float, count: int) -> list[tuple[float, float]]:
    """Points and weights that average over an interval."""
    points, weights = np.polynomial.legendre.leggauss(count if end > start else 1)
    return list(zip(start + (end - start) * (points + 1) / 2, weights / 2, strict=True))


class Model:
    """`cells` has `kind`, `age_from`, `age_to`, `round`, `interval`, `start`, `end`, `cases` and `population`."""

    def __init__(self, cells: pd.DataFrame, distribution: str) -> None:
        self.distribution, self.cases = distribution, cells["cases"].to_numpy(float)
        self.centre = np.average((cells["age_from"] + cells["age_to"]) / 2, weights=self.cases)
        terms = []
        for place, cell in enumerate(cells.itertuples()):
            screen = cell.kind == "screen"
            for age, age_weight in _nodes(cell.age_from, cell.age_to, 3):
                for since, weight in _nodes(cell.start, cell.end, 5):
                    # Years back to each screen that could have found the cancer, and then to birth.
                    screens = since + cell.interval * np.arange(screen, cell.round)
                    edges = np.minimum([0, *screens, age + since], age + since)
                    share = cell.population * age_weight * weight
                    terms += [
                        (place, screen, age + since, share, misses, edges[misses], edges[misses + 1])
                        for misses in range(len(edges) - 1)
                    ]
        cell_of, self.screen, when, self.weight, self.misses, near, far = map(np.array, zip(*terms, strict=True))
        self.firsts, self.age = np.flatnonzero(np.diff(cell_of, prepend=-1)), when - self.centre
        self.years = np.unique(np.concatenate([far.max() * np.linspace(0, 1, 250) ** 3, near, far]))
        offset = self.screen * len(self.years)
        self.near, self.far = (np.searchsorted(self.years, edge) + offset for edge in (near, far))
        self.fine = np.insert(self.years, np.arange(1, len(self.years)), (self.years[1:] + self.years[:-1]) / 2)

    def expected(self, parameters: np.ndarray) -> np.ndarray:
        """A row of expected counts for each row of parameters."""
        level, growth, mean, shape, sensitivity = np.atleast_2d(parameters).T[:, :, None]
        decay = np.exp(-growth * self.fine)
        left = decay * survivor(self.distribution, self.fine, np.exp(mean), np.exp(shape))
        simpson = (left[:, :-2:2] + 4 * left[:, 1::2] + left[:, 2::2]) * np.diff(self.years) / 6
        waiting = np.concatenate([np.zeros_like(level), simpson.cumsum(axis=1)], axis=1)
        # B follows from A by parts.
        both = np.concatenate([1 - left[:, ::2] - growth * waiting, sensitivity * waiting], axis=1)
        terms = (both[:, self.far] - both[:, self.near]) * (1 - sensitivity) ** self.misses
        totals = np.add.reduceat(terms * self.weight * np.exp(level + growth * self.age), self.firsts, axis=1)
        return np.maximum(totals, 1e-12)

    def residuals(self, parameters: np.ndarray) -> np.ndarray:
        """Their squares add up to the Poisson deviance."""
        expected = self.expected(parameters)
        return np.sign(self.cases - expected) * np.sqrt(2 * np.maximum(special.kl_div(self.cases, expected), 0))


@dataclass(frozen=True)
class Fit:
    parameters: np.ndarray
    deviance: float


def fit(model: Model, start: np.ndarray, free: list[int]) -> Fit:
    def whole(values: np.ndarray) -> np.ndarray:
        parameters = start.copy()
        parameters[free] = values
        return parameters

    def jacobian(values: np.ndarray) -> np.ndarray:
        residuals = model.residuals(whole(values) - _STEP * np.vstack([np.zeros(len(start)), np.eye(len(start))[free]]))
        return (residuals[0] - residuals[1:]).T / _STEP

    found = optimize.least_squares(
        lambda values: model.residuals(whole(values))[0],
        np.clip(start, LEAST + 1e-4, MOST - 1e-4)[free],
        jacobian,
        (LEAST[free], MOST[free]),
        x_scale="jac",
        ftol=1e-6,
        max_nfev=200,
    )
    return Fit(whole(found.x), 2 * found.cost)


def best_fit(model: Model, start: np.ndarray, free: list[int]) -> Fit:
    """The best from a short, a middling and a long sojourn time: the likelihood can have several peaks."""
    fits = []
    for mean in (0.5, 3, 20):
        guess = start.copy()
        guess[MEAN] = np.log(mean)
        guess[LEVEL] += np.log(model.cases.sum() / model.expected(guess).sum())
        fits.append(fit(model, guess, free))
    return min(fits, key=lambda found: found.deviance)


def held(model: Model, near: Fit, free: list[int], which: int, value: float) -> Fit:
    """The best fit with one parameter held at `value`."""
    start = near.parameters.copy()
    start[which] = value
    return fit(model, start, [other for other in free if other != which])


def profile(model: Model, best: Fit, free: list[int], means: np.ndarray) -> list[Fit]:
    """Fits at these rising log means, each started from its neighbour on the side of the best."""
    split, fits = np.searchsorted(means, best.parameters[MEAN]), {}
    for side in (means[:split][::-1], means[split:]):
        near = best
        for mean in side:
            near = fits[mean] = held(model, near, free, MEAN, mean)
    return [fits[mean] for mean in means]


def limit(model: Model, best: Fit, free: list[int], which: int, side: int, rise: float) -> float:
    """Where the profile deviance has risen by `rise`, below (-1) or above (1) the best; NaN if it never does."""
    near, centre, bound = best, best.parameters[which], (LEAST if side < 0 else MOST)[which]
    gaps = {centre: -np.sqrt(rise)}

    def gap(value: float) -> float:
        nonlocal near
        if value not in gaps:
            found = held(model, near, free, which, value)
            gaps[value] = np.sqrt(max(found.deviance - best.deviance, 0)) - np.sqrt(rise)
            near = found if gaps[value] < 0 else near
        return gaps[value]

    inside, step = centre, 0.005 if which == GROWTH else 0.1
    while True:
        outside = np.clip(inside + side * step, LEAST[which], MOST[which])
        if gap(outside) > 0:
            return optimize.brentq(gap, inside, outside, xtol=abs(outside - inside) / 2000)
        if outside == bound:
            return np.nan
        inside, step = outside, 2 * step
