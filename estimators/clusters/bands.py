"""Observed and expected cases by distance from a source."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskatlas.estimators.clusters.closeness import distances_given
from riskatlas.estimators.numerics.limits import poisson_limits
from riskatlas.geo.distances import SAME_KM

_ROUND_KM = np.outer(10.0 ** np.arange(-2, 5), (1, 2, 5)).ravel()
_MOST_RINGS = 5


def by_band(
    distance: np.ndarray, cases: np.ndarray, expected: np.ndarray, bands_km: Sequence[float] | None
) -> pd.DataFrame:
    """A region lies in the band of its centre. The last band is open, and one with no region has no ratio."""
    edges = _round_edges(distance) if bands_km is None else distances_given("bands_km", bands_km)
    band = np.searchsorted(edges, distance - SAME_KM)
    regions, observed, due = (np.bincount(band, values, len(edges) + 1) for values in (None, cases, expected))
    lower, upper = poisson_limits(observed)
    divisor = np.where(due > 0, due, np.nan)
    columns = {"from_km": [0, *edges], "to_km": [*edges, np.nan], "regions": regions, "cases": observed.astype(int)}
    ratios = {"ratio": observed / divisor, "lower": lower / divisor, "upper": upper / divisor}
    return pd.DataFrame(columns | {"expected": due} | ratios).astype({"from_km": float})


def _round_edges(distance: np.ndarray) -> np.ndarray:
    """The first round distances that each take in a further region, and leave some outside."""
    within = np.searchsorted(np.sort(distance), _ROUND_KM + SAME_KM)
    usable = (within < len(distance)) & (np.partition(distance, 1)[1] / 2 <= _ROUND_KM)
    return _ROUND_KM[usable][np.diff(within[usable], prepend=0) > 0][:_MOST_RINGS]
