"""What is planted, where, and how large it is."""

from dataclasses import dataclass

import numpy as np

from riskatlas.geo.regions import Regions


@dataclass(frozen=True)
class Truth:
    # The share of a year's cases that is in after 0, 1, 2... further years.
    completeness: tuple[float, ...] = (0.80, 0.92, 0.97, 0.99, 1.0)
    annual_change: float = 0.015
    # The extra risk of those born around `cohort_year`, fading over about ten years on either side.
    cohort_ratio: float = 1.25
    cohort_year: int = 1945
    cluster_ratio: float = 1.5
    # The risk at the source itself, which falls as exp(-4 (distance / reach)^2).
    source_ratio: float = 1.8
    source_reach_km: float = 12.0
    # On top of `annual_change`, in the rising area. It catches up with the rest in the mapped years.
    extra_change: float = 0.03
    excess_hazard_ratio: float = 1.7


NOTHING = Truth((1.0,), 0.0, 1.0, cluster_ratio=1.0, source_ratio=1.0, extra_change=0.0, excess_hazard_ratio=1.0)
# Each place is the regions nearest to a point, given in shares of the map's width and height, and their number.
_PLACES = {"cluster": (0.35, 0.62, 10), "source": (0.62, 0.48, 1), "rising": (0.30, 0.28, 15), "poor": (0.60, 0.78, 20)}


def places(regions: Regions) -> dict[str, np.ndarray]:
    """The positions of each place's regions, the central one first."""
    centres = regions.centres.coordinates
    found = {}
    for name, (east, north, count) in _PLACES.items():
        point = centres.min(axis=0) + np.ptp(centres, axis=0) * (east, north)
        middle = np.linalg.norm(centres - point, axis=1).argmin()
        found[name] = np.argsort(np.linalg.norm(centres - centres[middle], axis=1), kind="stable")[:count]
    return found


def relative_risks(regions: Regions, truth: Truth) -> np.ndarray:
    at = places(regions)
    distance = regions.centres[at["source"]].distances(regions.centres)[0]
    risks = 1 + (truth.source_ratio - 1) * np.exp(-4 * (distance / truth.source_reach_km) ** 2)
    risks[at["cluster"]] *= truth.cluster_ratio
    return risks
