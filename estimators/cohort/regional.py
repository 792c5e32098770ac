"""Each region's level and drift against the whole's rates."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import chdtri, ndtr

from riskatlas.estimators.cohort.models import Models
from riskatlas.estimators.inputs.panel import Panel, note_no_map
from riskatlas.estimators.numerics.limits import Z
from riskatlas.estimators.numerics.local import Local, local_trends

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions

# Cases added to both sides of an age's ratio, which hold it near 1 where they are few.
_PRIOR_CASES = 5
# The chance of seeing patterns by age and cohort where the regions have none.
_FALSE_ALARM = 0.01


def by_region(panel: Panel, models: Models, common: pd.Series, regions: "Regions | None") -> pd.DataFrame:
    """`common` is the whole's drift with its limits, and is named for its weights."""
    note_no_map(panel, regions)
    # The whole's own rates, so that regions which are all alike get its drift, whatever the model leaves unexplained.
    common_rates = panel.cases.sum(axis=0) / panel.exposure.sum(axis=0).clip(1e-300)
    cases, expected = panel.cases.sum(axis=1), (panel.exposure * common_rates).sum(axis=1)
    times = panel.periods.middles
    local = local_trends(cases.sum(axis=1), expected.sum(axis=1), times, panel.keys, regions)
    shift, variance = _beyond_the_slope(cases, expected, times, local, models.influence(str(common.name)))
    slope, sd = local.slope + shift, np.sqrt(local.slope_sd**2 + variance)

    drift, lower, upper = np.log1p(common.to_numpy(float) / 100)
    # The local sd has the common slope's Poisson error in it already; this adds what overdispersion adds.
    extra = ((upper - lower) / 2) ** 2 * (1 - 1 / models.dispersion)
    margin = np.sqrt((Z * sd) ** 2 + extra)
    table = pd.DataFrame(
        {
            "cases": cases.sum(axis=(1, 2)),
            "expected": expected.sum(axis=(1, 2)),
            "level": np.exp(local.level),
            "level_lower": np.exp(local.level - Z * local.level_sd),
            "level_upper": np.exp(local.level + Z * local.level_sd),
            "drift": 100 * np.expm1(drift + slope),
            "lower": 100 * np.expm1(drift + slope - margin),
            "upper": 100 * np.expm1(drift + slope + margin),
            "exceedance": ndtr(slope / sd) if variance.any() else local.slope_exceedance,
        },
        index=panel.keys,
    )
    return table.reindex(panel.order).rename_axis("region").reset_index()


def _beyond_the_slope(
    cases: np.ndarray, expected: np.ndarray, times: np.ndarray, local: Local, influence: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What a region's drift has that the slope of its total lacks, with its variance. Both are 0 unless that is clear.

    The drift weighs ages and cohorts otherwise than the total does. The gap is linear in the cells' residuals, and is
    shrunk towards 0 by its variance between regions, as DerSimonian and Laird estimate it.
    """
    fitted = expected * np.exp(np.nan_to_num(local.at(times)[0]))[:, None]
    fitted *= (cases.sum(axis=2, keepdims=True) + _PRIOR_CASES) / (fitted.sum(axis=2, keepdims=True) + _PRIOR_CASES)
    per_case = np.divide(influence, fitted, out=np.zeros_like(fitted), where=fitted > 0)
    gap = (per_case * (cases - fitted)).sum(axis=(1, 2))
    noise = (per_case * influence).sum(axis=(1, 2)) * local.dispersion
    known = noise > 0
    heterogeneity = (gap[known] ** 2 / noise[known]).sum()
    if not known.any() or heterogeneity <= chdtri(known.sum(), _FALSE_ALARM):
        return np.zeros(len(gap)), np.zeros(len(gap))
    between = (heterogeneity - known.sum()) / (1 / noise[known]).sum()
    share = np.where(known, between / (between + noise), 0)
    return share * gap, (1 - share) * between
