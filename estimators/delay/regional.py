"""Each region's lateness against the common curve, smoothed over its neighbours."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from riskatlas.estimators.delay.pattern import Pattern, shares_ahead
from riskatlas.estimators.delay.reports import Reports
from riskatlas.estimators.numerics.dispersion import dispersion_by_size
from riskatlas.estimators.numerics.local import local_trends

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions

_CLASSES = 12
_PERIODS_FOR_A_DRIFT = 4


@dataclass(frozen=True, eq=False)
class Lateness:
    """For each of the latest reports: what the common growth by additions is multiplied by."""

    factor: np.ndarray
    # The sd of the factor's logarithm.
    log_sd: np.ndarray
    dispersion: np.ndarray
    # The spread of that logarithm between regions.
    sigma: float


def regional_lateness(reports: Reports, pattern: Pattern, regions: "Regions | None") -> Lateness:
    """A region may have more late cases than the whole, get them later, and speed up at its own pace."""
    steps, curve, latest, count = reports.steps, pattern.additions, reports.latest, len(reports.keys)
    region, period, start, end = (steps[column].to_numpy() for column in ("region", "period", "start", "end"))
    total = np.maximum(steps["before"], steps["after"]).to_numpy()
    growth = curve.between(period, start, end)
    # The removals that the common curve expects are put back, which leaves the additions.
    added = (steps["after"] - steps["before"]).to_numpy() - total * np.expm1(
        -pattern.removals.between(period, start, end)
    )
    added = np.where(growth > 0, added, 0)
    if added.sum() <= 0 or count < 2:
        return Lateness(np.ones(len(latest)), np.zeros(len(latest)), np.full(len(latest), pattern.dispersion), 0.0)

    own, exposure = _own_levels(region, total, added, growth, count)
    speeding, speeding_sd = _speeding(reports, added, exposure, regions)
    growth = growth * np.exp(speeding[region, period])
    own, exposure = _own_levels(region, total, added, growth, count)
    dispersion = _dispersion(reports, region, period, total, added, growth * own[region])

    # The delay is measured in the mean wait of a late case, which `local_trends` takes as a decade.
    middles = np.append((curve.edges[:-1] + curve.edges[1:]) / 2, curve.edges[-1]) - curve.edges[0]
    wait = np.average(middles, weights=curve.bands)
    places = 10 * np.log1p(middles / wait)
    band = np.searchsorted(curve.edges, start, "right") - 1
    classes = np.unique((places[band] / places[-1] * _CLASSES).astype(int), return_inverse=True)[1]
    width = classes.max() + 1
    cases, expected = (
        np.bincount(region * width + classes, values, count * width).reshape(count, width)
        for values in (added, exposure)
    )
    times = np.bincount(classes, places[band]) / np.bincount(classes)
    # A region that shows nothing of its own takes its neighbours' lateness.
    expected[~(expected > 0).any(axis=1)] = 1e-9
    local = local_trends(np.maximum(cases, 0), expected, times, reports.keys, regions, dispersion)

    places = np.clip(places, times.min(), times.max())
    delays, at = np.unique(latest["delay"], return_inverse=True)
    coming = shares_ahead(delays, curve.edges) * curve.bands
    coming[coming.sum(axis=1) == 0, -1] = 1
    coming /= coming.sum(axis=1, keepdims=True)
    where = latest["region"].to_numpy()
    factor = np.einsum("rj,dj->rd", np.exp(local.at(places)[0]), coming)[where, at]
    # The common level's own error is in the common growth already.
    variance = (
        local.at(coming @ places)[1][where, at] ** 2 - 1 / (np.maximum(cases, 0).sum(axis=1) / local.dispersion).sum()
    )
    when = latest["period"].to_numpy()
    log_sd = np.sqrt(np.maximum(variance, 0) + speeding_sd[where, when] ** 2)
    return Lateness(factor * np.exp(speeding[where, when]), log_sd, local.dispersion[where], local.level_sigma)


def _own_levels(
    region: np.ndarray, total: np.ndarray, added: np.ndarray, growth: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each region's multiple of the growth, held lightly to 1, and each step's additions at a multiple of 1."""
    own = np.ones(count)
    for _ in range(5):
        exposure = _exposure(total, added, growth * own[region]) / own[region]
        own = (np.maximum(np.bincount(region, added, count), 0) + 5) / (np.bincount(region, exposure, count) + 5)
    return own, exposure


def _speeding(
    reports: Reports, added: np.ndarray, exposure: np.ndarray, regions: "Regions | None"
) -> tuple[np.ndarray, np.ndarray]:
    """Regions by periods: how far the log lateness has drifted from the region's usual one, with its sd."""
    shape = len(reports.keys), len(reports.labels)
    cell = reports.steps["region"].to_numpy() * shape[1] + reports.steps["period"].to_numpy()
    cases, expected = (np.bincount(cell, values, np.prod(shape)).reshape(shape) for values in (added, exposure))
    cases = np.maximum(cases, 0)
    if (cases.sum(axis=0) > 0).sum() < _PERIODS_FOR_A_DRIFT:
        return np.zeros(shape), np.zeros(shape)
    # Against the whole's own additions in each period, and with the whole span as a decade.
    expected *= cases.sum(axis=0) / expected.sum(axis=0).clip(1e-300)
    times = np.linspace(0, 10, shape[1])
    local = local_trends(cases, expected, times, reports.keys, regions)
    since = times - local.centre[:, None]
    return np.nan_to_num(local.slope[:, None] * since), np.nan_to_num(local.slope_sd[:, None] * np.abs(since))


def _exposure(total: np.ndarray, added: np.ndarray, growth: np.ndarray) -> np.ndarray:
    """The Poisson mean whose score is that of the binomial with this growth."""
    growth = np.clip(growth, 1e-12, 30)
    return np.maximum((total - added) * growth + added * (1 - growth / np.expm1(growth)), 0) * (growth > 1e-12)


def _dispersion(
    reports: Reports, region: np.ndarray, period: np.ndarray, total: np.ndarray, added: np.ndarray, growth: np.ndarray
) -> np.ndarray:
    """From each period's sum of residuals, so that a region's bad year counts as one shock."""
    shape = len(reports.keys), len(reports.labels)
    share = -np.expm1(-growth)
    residual, variance = (
        np.bincount(region * shape[1] + period, values, shape[0] * shape[1]).reshape(shape)
        for values in (added - total * share, total * share * (1 - share))
    )
    size = variance.sum(axis=1) + 1e-12
    periods = size**2 / ((variance**2).sum(axis=1) + 1e-24)
    residual -= variance * (residual.sum(axis=1) / size)[:, None]
    return dispersion_by_size(periods * (residual**2).sum(axis=1) / size, (periods - 1).round(3), size / periods)
