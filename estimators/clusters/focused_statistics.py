"""The three focused statistics. Each is the largest of several candidates, and each candidate weights the regions."""

from typing import Protocol

import numpy as np

from riskatlas.estimators.clusters.closeness import closeness
from riskatlas.estimators.numerics.null import Null
from riskatlas.geo.distances import SAME_KM


class Statistic(Protocol):
    """Made from distances as sources by regions; with several sources it is their joint statistic."""

    def candidates(self, maps: np.ndarray) -> np.ndarray:
        """Maps by candidates."""

    def weights(self, candidate: int) -> np.ndarray: ...


class Standardised:
    """Weighted sums of the excess, each over its standard deviation under the null (eq. 45)."""

    def __init__(self, exposures: np.ndarray, null: Null) -> None:
        self._exposures, self._expected = exposures, null.expected
        means = np.einsum("kn,jn->kj", exposures, null.shares)
        second = (exposures**2 * null.expected).sum(axis=1)
        variance = second - (means**2 * null.totals).sum(axis=1)
        centred = exposures - (exposures @ null.expected / null.total)[:, None]
        variance += centred**2 @ (null.expected**2 * null.extra_variance)
        # Where all regions are equally exposed there is no contrast, and the statistic is 0.
        self._sd = np.sqrt(np.where(variance > 1e-10 * second, variance, np.inf))

    def candidates(self, maps: np.ndarray) -> np.ndarray:
        return np.einsum("rn,kn->rk", maps - self._expected, self._exposures) / self._sd

    def weights(self, candidate: int) -> np.ndarray:
        return self._exposures[candidate]


def tango_statistic(distances: np.ndarray, null: Null, scales: np.ndarray) -> Standardised:
    """Eq. 44 at each scale. The largest z is the smallest p-value of eq. 46."""
    return Standardised(np.array([closeness(distances, scale).sum(axis=0) for scale in scales]), null)


def score_statistic(distances: np.ndarray, null: Null) -> Standardised:
    """Lawson and Waller's, with an exposure of 1 / distance."""
    return Standardised((1 / distances).sum(axis=0, keepdims=True), null)


class Stone:
    """Observed over expected cases within each distance of the nearest source. Equal distances enter together."""

    def __init__(self, distances: np.ndarray, null: Null) -> None:
        self._nearest = distances.min(axis=0)
        self._order = np.argsort(self._nearest, kind="stable")
        self._ends = np.flatnonzero(np.diff(self._nearest[self._order], append=np.inf) > SAME_KM)
        self._expected = null.expected[self._order].cumsum()[self._ends]

    def candidates(self, maps: np.ndarray) -> np.ndarray:
        return maps[:, self._order].cumsum(axis=1)[:, self._ends] / self._expected

    def weights(self, candidate: int) -> np.ndarray:
        return (self._nearest <= self._nearest[self._order[self._ends[candidate]]]).astype(float)
