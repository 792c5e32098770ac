"""Observed, expected and relative survival of groups of patients, on a grid of times."""

from dataclasses import dataclass, fields, replace

import numpy as np

from riskatlas.estimators.numerics.limits import Z
from riskatlas.estimators.survival import kernels
from riskatlas.estimators.survival.background import Background
from riskatlas.estimators.survival.cohort import Cohort
from riskatlas.estimators.survival.exact import exact_margins
from riskatlas.estimators.survival.settings import Settings
from riskatlas.tables.patients import YEAR

# The actuarial method stops at an interval that begins with this many patients, or fewer.
FEWEST_AT_RISK = 10


@dataclass(frozen=True, eq=False)
class Curves:
    """Groups by times, with NaN where there is no estimate."""

    patients: np.ndarray
    deaths: np.ndarray
    at_risk: np.ndarray
    observed: np.ndarray
    observed_variance: np.ndarray
    expected: np.ndarray
    relative: np.ndarray
    variance: np.ndarray
    # The relative survival if nobody had died.
    ceiling: np.ndarray
    # At 100% and at 0% the variance is 0. These are then the squared distances to the exact limits, and otherwise 0.
    observed_below: np.ndarray
    observed_above: np.ndarray
    below: np.ndarray
    above: np.ndarray

    def columns(self, times: np.ndarray) -> dict[str, np.ndarray]:
        """Flat columns, at these places of the grid."""
        part = Curves(*(getattr(self, field.name)[:, times].ravel() for field in fields(self)))
        observed_se, se = np.sqrt(part.observed_variance), np.sqrt(part.variance)
        observed_lower, observed_upper = _limits(part.observed, observed_se, 1.0)
        lower, upper = _limits(part.relative, se, part.ceiling)
        observed_lower = _widened(part.observed, observed_lower, part.observed_below, -1)
        observed_upper = np.minimum(_widened(part.observed, observed_upper, part.observed_above, 1), 1)
        lower = _widened(part.relative, lower, part.below, -1)
        upper = _widened(part.relative, upper, part.above, 1)
        return {name: getattr(part, name).astype(int) for name in ("patients", "deaths", "at_risk")} | {
            "observed": part.observed,
            "observed_se": observed_se,
            "observed_lower": observed_lower,
            "observed_upper": observed_upper,
            "expected": part.expected,
            "relative": part.relative,
            "se": se,
            "lower": lower,
            "upper": upper,
        }


def _limits(value: np.ndarray, se: np.ndarray, ceiling: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """On the log(-log) scale of the share of the ceiling, so that a relative survival may pass 1."""
    with np.errstate(all="ignore"):
        share = value / ceiling
        spread = np.exp(Z * se / value / -np.log(share))
        lower = np.where(se > 0, ceiling * share**spread, value)
        upper = np.where(se > 0, ceiling * share ** (1 / spread), value)
    return lower, upper


def _widened(value: np.ndarray, limit: np.ndarray, square: np.ndarray, side: int) -> np.ndarray:
    """Distances to the limits of independent parts add as squares (Zou and Donner, 2008)."""
    return np.where(square > 0, np.maximum(value + side * np.sqrt((limit - value) ** 2 + square), 0), limit)


def grace(years: np.ndarray | float) -> np.ndarray | float:
    """Days by which follow-up may fall short of a time: five years can be 1,825 days, and are here 1,826.2."""
    return 1 + years / 4


def estimate(cohort: Cohort, background: Background, group: np.ndarray, size: int, settings: Settings) -> Curves:
    """`group` numbers each patient from 0 to `size` - 1."""
    if size > 1:
        order = np.argsort(group.astype(np.min_scalar_type(size)), kind="stable")
        cohort, background, group = cohort.take(order), background.take(order), group[order]
    bounds, grid = np.searchsorted(group, np.arange(size + 1)), settings.grid
    is_net = settings.method == "pohar_perme"
    if settings.observed == "actuarial":
        found = _actuarial(cohort, background, group, size, settings)
    else:
        found = _product_limit(cohort, background, bounds, float(is_net), settings)
    at_risk, deaths, observed, greenwood, weighted, weighted_variance, expected, unwatched = found
    ended = unwatched > grace(grid)
    # Once all have died, this stays as it was at the last death.
    while_followed = expected
    if settings.method in ("ederer1", "hakulinen"):
        followed = replace(cohort, exit=followed_until(cohort, settings), dead=np.zeros(len(cohort), bool))
        potential = _product_limit(followed, background, bounds, -1.0, settings)
        expected = np.where(potential[kernels.UNWATCHED] > grace(grid), np.nan, potential[kernels.EXPECTED])
    else:
        expected = np.where(ended, np.nan, expected)
    patients = np.broadcast_to(np.diff(bounds)[:, None], observed.shape)
    # Once all have died, survival stays at 0. Otherwise it is unknown where nobody was being followed.
    unknown = (ended & (observed > 0)) | (patients == 0)
    observed = np.where(unknown, np.nan, observed)
    ceiling = np.where(observed == 0, np.nan_to_num(1 / expected, nan=1), 1 / expected)
    relative = np.where(np.isnan(observed), np.nan, weighted if is_net else observed) * ceiling
    variance = relative**2 * (weighted_variance if is_net else greenwood)
    down, up = exact_margins(cohort, group, observed, grid * YEAR, grace(grid), settings.conditional_on * YEAR)
    scale = np.nan_to_num(1 / np.where(np.isnan(expected), while_followed, expected), nan=1)
    squares = (down**2, up**2, (down * scale) ** 2, (up * scale) ** 2)
    return Curves(
        patients, deaths, at_risk, observed, observed**2 * greenwood, expected, relative, variance, ceiling, *squares
    )


def followed_until(cohort: Cohort, settings: Settings) -> np.ndarray:
    """The day up to which the method takes each patient's expected survival."""
    if settings.method == "ederer1":
        return np.full(len(cohort), int(settings.times[-1] * YEAR) + 1, np.int32)
    return cohort.potential if settings.method == "hakulinen" else cohort.exit


def _product_limit(
    cohort: Cohort, background: Background, bounds: np.ndarray, power: float, settings: Settings
) -> np.ndarray:
    """`power` is 0 for Ederer II, 1 for Pohar Perme's weights, and -1 for a mean of expected survivals."""
    # Monthly knots keep the straight lines between them true, whatever the grid.
    kept, fine = settings.grid * YEAR, replace(settings, observed="kaplan_meier").grid * YEAR
    days = np.arange(int(fine[-1] + 1e-6) + 1, dtype=float)
    # A time that was given as a number of days over YEAR must land on that day.
    kept, fine = (np.where(np.abs(x - x.round()) < 1e-6, x.round(), x) for x in (kept, fine))
    fine, ticks = np.unique(fine), np.union1d(days, fine)
    knots, day_ticks = np.searchsorted(ticks, fine), np.append(np.searchsorted(ticks, days), len(ticks) - 1)
    start = int(np.searchsorted(ticks, settings.conditional_on * YEAR - 1e-6))
    first, last = (day_ticks.take(day, mode="clip") for day in (cohort.entry, cohort.exit))
    until, died = ticks[last], cohort.dead & (cohort.exit < len(days))
    curves = np.zeros((len(bounds) - 1, 8, len(knots)))
    for curve, part in zip(curves, map(slice, bounds[:-1], bounds[1:]), strict=True):
        lines, follow_up = background.take(part).lines, (first[part], last[part], until[part], died[part])
        entered, left, deaths = (
            np.bincount(tick[part], weights, len(ticks))
            for tick, weights in ((first, None), (last, None), (last, died[part]))
        )
        sums = np.zeros((len(ticks), 6))
        sums[:, kernels.COUNT], sums[:, kernels.DIED] = entered - left, deaths
        if power:
            kernels.add_weights(lines, follow_up, ticks, knots, power, sums)
        else:
            kernels.add_hazards(lines, follow_up, ticks, day_ticks, sums)
        kernels.multiply_out(sums, ticks, knots, power, start, curve)
    return curves[..., np.searchsorted(fine, kept - 1e-6)].swapaxes(0, 1)


def _actuarial(cohort: Cohort, background: Background, group: np.ndarray, size: int, settings: Settings) -> np.ndarray:
    """The same rows as the kernels give. Those who are withdrawn in an interval count as half.

    An interval's expected survival is the mean over those who begin it. Pohar Perme's weights are those at its end.
    """
    grid = settings.grid
    found = np.zeros((8, size, len(grid)))
    found[[kernels.OBSERVED, kernels.WEIGHTED, kernels.EXPECTED], :, 0] = 1
    found[kernels.AT_RISK, :, 0] = np.bincount(group, minlength=size)
    exit_day, dead, before = cohort.exit, cohort.dead, np.zeros(len(cohort))
    for step, years in enumerate(grid[1:], 1):
        end, after = years * YEAR, background.up_to(years * YEAR)[0]
        died = dead & (exit_day <= end)
        exposed = 1 - (~dead & (exit_day < end - grace(years))) / 2
        weight = np.exp(after) if settings.method == "pohar_perme" else np.ones(len(after))
        parts = (
            None,
            exit_day >= end,
            died,
            exposed,
            weight * died,
            weight**2 * died,
            weight * exposed,
            weight,
            weight * np.exp(before - after),
        )
        began, at_risk, deaths, effective, lost, square, mass, whole, spared = (
            np.bincount(group, part, size) for part in parts
        )
        row = found[..., step]
        row[:] = found[..., step - 1]
        row[kernels.AT_RISK] = at_risk
        if years > settings.conditional_on + 1e-9:
            with np.errstate(invalid="ignore", divide="ignore"):
                row[kernels.DEATHS] += deaths
                row[kernels.OBSERVED] *= np.where(began > FEWEST_AT_RISK, 1 - deaths / effective, np.nan)
                row[kernels.GREENWOOD] += np.where(deaths < effective, deaths / (effective * (effective - deaths)), 0)
                row[kernels.WEIGHTED] *= 1 - lost / mass
                row[kernels.WEIGHTED_VARIANCE] += np.where(lost < mass, square / (mass * (mass - lost)), 0)
                row[kernels.EXPECTED] *= spared / whole
            # Half an interval's credit is for those withdrawn along the way, not for a study that ended before it did.
            unfinished = (np.bincount(group, exit_day >= end - grace(years), size) == 0) & (deaths < began)
            row[kernels.OBSERVED, unfinished] = np.nan
        going = exit_day > end
        exit_day, dead, group, before, background = (
            exit_day[going],
            dead[going],
            group[going],
            after[going],
            background.take(going),
        )
    return found
