"""Each region's share of the whole's forecast."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from riskatlas.estimators.inputs.axes import Periods
from riskatlas.estimators.inputs.panel import Panel

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions

# The years that a region's level and slope are taken from.
WINDOW = 20
# The years that its own pattern by sex and age is taken from.
PATTERN_WINDOW = 10


@dataclass(frozen=True, eq=False)
class Departures:
    """Ratios to the whole's rates, in the periods of the window and then in the future ones."""

    past: int
    # Region x period, with the variances of their logarithms.
    ratios: np.ndarray
    variance: np.ndarray
    # Further ratios by region x sex x age, with theirs.
    pattern: np.ndarray
    pattern_variance: np.ndarray
    # By region: the variance of a count over its mean.
    dispersion: np.ndarray

    @classmethod
    def none(cls, panel: Panel, future: Periods) -> "Departures":
        course, cells = np.ones((1, 1 + len(future))), np.ones(panel.cases.shape[:3])
        return cls(1, course, 0 * course, cells, 0 * cells, np.ones(1))

    def share_out(self, rates: np.ndarray, people: np.ndarray, periods: slice) -> np.ndarray:
        """The regions' rates, scaled so that in every sex, age and period their cases add up to the whole's."""
        ratios = self.ratios[:, None, None, periods] * self.pattern[..., None]
        weighted, total = (ratios * people).sum(axis=0), people.sum(axis=0)
        return ratios * rates * np.divide(total, weighted, out=np.ones_like(total), where=weighted > 0)


def departures(panel: Panel, future: Periods, regions: "Regions | None") -> Departures:
    from riskatlas.estimators.numerics.local import MEMORY, local_trends

    ago = panel.periods.middles[-1] - panel.periods.middles
    past = max(int((ago < WINDOW).sum()), 3)
    cases, exposure, times = panel.cases[..., -past:], panel.exposure[..., -past:], panel.periods.middles[-past:]
    expected = exposure * cases.sum(axis=0) / exposure.sum(axis=0).clip(1e-300)
    local = local_trends(cases.sum(axis=(1, 2)), expected.sum(axis=(1, 2)), times, panel.keys, regions)
    ahead = future.middles - times[-1]
    travelled = -MEMORY * np.expm1(-ahead / MEMORY)
    log_ratios, sd = local.at(np.concatenate([times, times[-1] + travelled]))
    # A region with nothing in the window is as the whole is, and as uncertain as regions differ.
    ratios, variance = np.exp(np.nan_to_num(log_ratios)), np.nan_to_num(sd, nan=local.level_sigma) ** 2
    # The slope that fades gives way to a new one, of the size that slopes have had.
    variance[:, past:] += local.slope_sigma**2 * (2 * MEMORY * (ahead - travelled) - travelled**2)

    recent = ago[-past:] < PATTERN_WINDOW
    fitted = (expected * ratios[:, None, None, :past])[..., recent].sum(axis=-1)
    pattern, pattern_variance = _pattern(cases[..., recent].sum(axis=-1), fitted)
    return Departures(past, ratios, variance, pattern, pattern_variance, np.nan_to_num(local.dispersion, nan=1))


def _pattern(cases: np.ndarray, fitted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Poisson-gamma ratios, with their spread by moments. They leave each region's total as it was fitted."""
    totals, observed = (part.sum(axis=(1, 2), keepdims=True) for part in (fitted, cases))
    shares = fitted / totals.clip(1e-300)
    own = shares * observed
    spread = max(((cases - own) ** 2 - own * (1 - shares)).sum() / max((own**2).sum(), 1e-300), 1e-9)
    ratios = (cases + 1 / spread) / (own + 1 / spread)
    mean = (ratios * shares).sum(axis=(1, 2), keepdims=True)
    return ratios / np.where(mean > 0, mean, 1), np.full(cases.shape, spread)
