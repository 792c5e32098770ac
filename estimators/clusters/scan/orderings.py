"""The order in which regions enter a centre's circles or ellipses, and which centres get large windows."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from riskatlas.geo.distances import SAME_KM, Places

# In a quick scan, every centre has windows of up to so many regions.
_ALL_CENTRES = 128
# So that the number of windows stops growing with the map.
_SPARSER_EVERY = 22_000


class Ellipse(NamedTuple):
    # The long axis over the short, and its degrees anticlockwise from east.
    shape: float = 1.0
    angle: float = 0.0

    @property
    def penalty(self) -> float:
        """SaTScan's medium one (Kulldorff et al. 2006)."""
        return float(np.sqrt(4 * self.shape) / (self.shape + 1))


CIRCLE = Ellipse()
ELLIPSES = (
    CIRCLE,
    *(
        Ellipse(shape, 180 * turn / angles)
        for shape, angles in ((1.5, 4), (2.0, 6), (3.0, 9), (4.0, 12), (5.0, 15))
        for turn in range(angles)
    ),
)


@dataclass(frozen=True, eq=False)
class Orderings:
    """For some centres: the regions by distance, whether a window can end after each, and how many are in reach.

    Regions at the same distance enter together, so row order decides nothing.
    """

    members: np.ndarray
    closes: np.ndarray
    reached: np.ndarray

    @classmethod
    def of(cls, places: Places, centres: np.ndarray, most: int, radius_km: float, ellipse: Ellipse) -> "Orderings":
        if ellipse == CIRCLE and 16 * most < len(places):
            straight, order = places.tree.query(places.coordinates[centres], most + 1)
        else:
            straight = _distances(places, centres, ellipse)
            order = np.argsort(straight, axis=1)[:, : most + 1]
            straight = np.take_along_axis(straight, order, axis=1)
        closes = np.diff(straight, append=np.inf)[:, :most] > SAME_KM
        members, reached = order[:, :most].astype(np.int32), np.full(len(order), most)
        if radius_km < np.inf:
            away = np.linalg.norm(places.coordinates[members] - places.coordinates[centres, None], axis=2)
            reached = np.cumprod(places.km(away) <= radius_km + SAME_KM, axis=1).sum(axis=1)
        return cls(members, closes, reached)

    @property
    def nbytes(self) -> int:
        return self.members.nbytes + self.closes.nbytes + self.reached.nbytes


def _distances(places: Places, centres: np.ndarray, ellipse: Ellipse) -> np.ndarray:
    """As the short semi-axis of the ellipse that passes through each place."""
    own = places.coordinates[centres]
    straight = cdist(own, places.coordinates)
    if ellipse == CIRCLE:
        return straight
    east, north = np.eye(2)
    if own.shape[1] == 3:
        longitude, up = np.arctan2(own[:, 1], own[:, 0]), own / np.linalg.norm(own, axis=1, keepdims=True)
        east = np.column_stack([-np.sin(longitude), np.cos(longitude), np.zeros(len(own))])
        north = np.cross(up, east)
    axis = np.broadcast_to(
        np.cos(np.radians(ellipse.angle)) * east + np.sin(np.radians(ellipse.angle)) * north, own.shape
    )
    along = axis @ places.coordinates.T - (axis * own).sum(axis=1, keepdims=True)
    return np.sqrt(np.maximum(straight**2 - along**2 * (1 - ellipse.shape**-2), 0))


def thinned_reach(places: Places) -> np.ndarray:
    """The most regions in each centre's windows. Four times the reach is had by a quarter of the centres.

    They are spread evenly over the map, with 64 or more in any window; or fewer, on a map of tens of thousands.
    """
    order = KDTree(places.coordinates, leafsize=1).indices
    reach, most = np.full(len(places), _ALL_CENTRES), _ALL_CENTRES
    while most < len(places):
        every = most // 64 * math.ceil(len(places) / _SPARSER_EVERY)
        most *= 4
        reach[order[::every]] = most
    return reach
