"""Distances in km: planar in a projected system, geodesic in longitude/latitude or Web Mercator."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS, Transformer
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

# Distances within a millimetre of each other are tied.
SAME_KM = 1e-6
_EQUATORIAL_KM = 6378.137
_ECCENTRICITY_SQUARED = 6.69437999014e-3
_MEAN_RADIUS_KM = 6371.0088


def is_geodesic(crs: CRS) -> bool:
    """Whether the coordinates are no measure of distance."""
    if crs.is_geographic:
        return True
    method = crs.coordinate_operation.method_name if crs.coordinate_operation else ""
    return "Pseudo Mercator" in method or "Auxiliary_Sphere" in method or "Pseudo-Mercator" in crs.name


def longitude_latitude(shapes: gpd.GeoSeries) -> np.ndarray:
    """The shapes in WGS 84, with longitudes past 180 where the map straddles that meridian."""
    geometry = np.asarray(shapes.to_crs(4326).array)
    longitude = shapely.get_coordinates(geometry)[:, 0]
    if np.ptp(longitude % 360) < min(np.ptp(longitude), 270) - 1e-6:
        return shapely.transform(geometry, lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))
    return geometry


def flat_shapes(shapes: gpd.GeoSeries) -> np.ndarray:
    """The shapes in coordinates where centroids and contact make sense."""
    return longitude_latitude(shapes) if is_geodesic(shapes.crs) else np.asarray(shapes.array)


@dataclass(frozen=True)
class Places:
    """Points in km, as a plane or on the WGS 84 ellipsoid in three dimensions.

    Geodesics are the chords, bent to the Earth's mean radius: within 0.01% up to 3,000 km, a hundred
    times quicker than the exact series, and ordered as the chords are, so that a k-d tree can be used.
    """

    coordinates: np.ndarray

    @classmethod
    def from_flat(cls, xy: np.ndarray, crs: CRS) -> "Places":
        """From coordinates as `flat_shapes` gives them for a map in `crs`."""
        if not is_geodesic(crs):
            return cls(xy * crs.axis_info[0].unit_conversion_factor / 1000)
        longitude, latitude = np.radians(xy).T
        normal = _EQUATORIAL_KM / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
        ring = normal * np.cos(latitude)
        height = normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
        return cls(np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), height]))

    @classmethod
    def of(cls, shapes: gpd.GeoSeries, crs: CRS) -> "Places":
        """The shapes' centroids, measured as a map in `crs` is."""
        flat = longitude_latitude(shapes) if is_geodesic(crs) else np.asarray(shapes.to_crs(crs).array)
        return cls.from_flat(shapely.get_coordinates(shapely.centroid(flat)), crs)

    def longitude_latitude(self, crs: CRS) -> tuple[np.ndarray, np.ndarray]:
        """For places measured as a map in `crs` is."""
        if is_geodesic(crs):
            x, y, z = self.coordinates.T
            return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y) * (1 - _ECCENTRICITY_SQUARED)))
        x, y = self.coordinates.T * 1000 / crs.axis_info[0].unit_conversion_factor
        return Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)

    def __len__(self) -> int:
        return len(self.coordinates)

    def __getitem__(self, rows: np.ndarray | slice) -> "Places":
        return Places(self.coordinates[rows])

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.coordinates)

    def km(self, straight: np.ndarray) -> np.ndarray:
        """Distances from the straight lines between coordinates."""
        if self.coordinates.shape[1] == 2:
            return straight
        return 2 * _MEAN_RADIUS_KM * np.arcsin(np.minimum(straight / (2 * _MEAN_RADIUS_KM), 1))

    def distances(self, to: "Places") -> np.ndarray:
        return self.km(cdist(self.coordinates, to.coordinates))

    def gaps(self, to: "Places") -> np.ndarray:
        """As `nearest`, for a few places."""
        return self.km(cdist(self.coordinates, to.coordinates).min(axis=0))

    def nearest(self, points: "Places", rank: int = 1) -> np.ndarray:
        """Each point's distance from the `rank`-th nearest of these places."""
        return self.km(self.tree.query(points.coordinates, k=[rank])[0][:, 0])

    def pairs_within(self, km: float) -> int:
        """About how many weights a `kernel` of this reach has."""
        return int(self.tree.count_neighbors(self.tree, km))

    def kernel(
        self, function: Callable[[np.ndarray, float], np.ndarray], bandwidth_km: float, reach_km: float
    ) -> sparse.csr_array:
        """libpysal's sparse kernel between different places, for a `function` that is 0 beyond the reach."""
        from libpysal.graph import Graph

        # Its distance bands are planar. Flattening parts no two places, so the flat band holds the true one.
        flat = self.coordinates[:, np.argsort(np.ptp(self.coordinates, axis=0))[-2:]]
        band = Graph.build_distance_band(flat, reach_km).sparse
        first, second = band.nonzero()
        if not len(first):
            return band
        km = self.km(np.linalg.norm(self.coordinates[first] - self.coordinates[second], axis=1))
        distances = sparse.csr_array((km, (first, second)), band.shape)
        return Graph.build_kernel(distances, function, bandwidth=bandwidth_km, metric="precomputed", taper=False).sparse

    def diameter(self) -> float:
        """The largest distance between two places."""
        points = self.coordinates
        radii = np.linalg.norm(points - (points.min(axis=0) + points.max(axis=0)) / 2, axis=1)
        # Only a place far from the middle can be an end of a line longer than one that is known.
        known = cdist(points[[radii.argmax()]], points).max()
        far = points[radii >= (known - radii.max()) * (1 - 1e-9)]
        longest = max(cdist(far[start : start + 512], far).max() for start in range(0, len(far), 512))
        return float(self.km(np.array(longest)))
