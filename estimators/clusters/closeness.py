"""Tango's measure of closeness, and the scales at which to try it."""

from collections.abc import Sequence

import numpy as np

from riskatlas.core.errors import InputError
from riskatlas.geo.distances import Places

SCALES = 20
MOST_SCALES = 200
# Closeness past this many scales is under 1e-17, and is taken as 0.
REACH = 3.2


def closeness(distances: np.ndarray, scale_km: float, out: np.ndarray | None = None) -> np.ndarray:
    """exp(-4 (d / scale)^2), eq. 32."""
    # Far tails would be subnormal in products, which many processors are very slow at.
    values = np.minimum(distances, REACH * scale_km, out=out)
    values *= values
    values *= -4 / scale_km**2
    np.exp(values, out=values)
    values *= distances < REACH * scale_km
    return values


def choose_scales(scales_km: float | Sequence[float] | None, centres: Places, most_km: float = np.inf) -> np.ndarray:
    """The user's scales, or 20 in equal ratios from a region's to a quarter of the map (eq. 35) or `most_km`."""
    if scales_km is None:
        largest = min(centres.diameter() / 4, most_km)
        if largest == 0:
            raise InputError("all the regions have the same centre, so there are no distances. Check the map.")
        gaps = centres.nearest(centres, rank=2)
        typical = np.median(gaps[gaps > 0]) if gaps.any() else largest
        return np.geomspace(min(typical, largest / 2) / 2, largest, SCALES)
    return distances_given("scales_km", scales_km)


def distances_given(name: str, given: float | Sequence[float]) -> np.ndarray:
    """The user's distances, in order."""
    try:
        distances = np.unique(np.asarray(given, float))
    except (TypeError, ValueError):
        distances = np.array([])
    if not 1 <= len(distances) <= MOST_SCALES or not (np.isfinite(distances) & (distances > 0)).all():
        raise InputError(
            "{name}={given!r} cannot be used. Give 1 to {most_scales} distances above 0.",
            name=name,
            given=given,
            most_scales=MOST_SCALES,
        )
    return distances
