"""A map's shapes laid flat, in km, with no more detail than print can show."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.path import Path
from pyproj import CRS, Geod, Transformer

from riskatlas.geo.distances import is_geodesic, longitude_latitude

# Steps across the map, tried in turn until the vertices are few enough. The first is 600 to the inch.
_GRIDS = (3000, 2000, 1200)
_MOST_VERTICES = 250_000


class Paper:
    """Made once for a map, and used for all its layers."""

    def __init__(self, shapes: gpd.GeoDataFrame) -> None:
        self.keys = pd.Index(shapes["region"])
        self._crs = _true_to_scale(shapes.geometry)
        self._km = self._crs.axis_info[0].unit_conversion_factor / 1000
        geometry = np.asarray(shapes.geometry.to_crs(self._crs).array)
        self.bounds = shapely.total_bounds(geometry) * self._km
        self._boxes = shapely.bounds(shapely.get_parts(geometry)) * self._km
        self.centres = shapely.get_coordinates(shapely.centroid(geometry)) * self._km
        self.are_points = bool(shapely.get_dimensions(geometry[0]) == 0)
        if not self.are_points:
            self._trace(geometry)

    def _trace(self, polygons: np.ndarray) -> None:
        """Vertices snap to a grid, where neighbours' shared ones land together, so that no gaps open."""
        # Holes must wind against their shells, or they are filled.
        parts, owners = shapely.get_parts(shapely.orient_polygons(polygons), return_index=True)
        rings, parents = shapely.get_rings(parts, return_index=True)
        xy, ring = shapely.get_coordinates(rings, return_index=True)
        first = np.diff(ring, prepend=-1) > 0
        last = np.append(first[1:], True)
        for grid in _GRIDS:
            step = max(self.bounds[2:] - self.bounds[:2]) / grid
            snapped = np.round(xy * (self._km / step))
            kept = first | last | np.diff(snapped, axis=0, prepend=0).any(axis=1)
            if kept.sum() <= _MOST_VERTICES:
                break
        self._vertices, self._owners = snapped[kept] * step, owners[parents][ring[kept]].astype(np.int32)
        self._codes = np.select([first, last], [Path.MOVETO, Path.CLOSEPOLY], Path.LINETO)[kept].astype(np.uint8)

    def path(self, chosen: np.ndarray) -> Path:
        """The regions that a mask chooses, as one path: far quicker to draw than one each."""
        rows = chosen[self._owners]
        return Path(self._vertices[rows], self._codes[rows])

    def frame(self, panel: Axes, km_per_inch: float, width: float, height: float) -> None:
        """Centre the map in a panel of so many inches."""
        middle = (self.bounds[:2] + self.bounds[2:]) / 2
        reach = np.array([width, height]) * km_per_inch / 2
        panel.set(xlim=(middle[0] - reach[0], middle[0] + reach[0]), ylim=(middle[1] - reach[1], middle[1] + reach[1]))
        panel.set_axis_off()

    def is_empty(self, south_west: np.ndarray, north_east: np.ndarray) -> bool:
        """Whether a rectangle is well clear of every shape."""
        return not ((self._boxes[:, :2] <= north_east) & (self._boxes[:, 2:] >= south_west)).all(axis=1).any()

    def place(self, longitude: float | np.ndarray, latitude: float | np.ndarray) -> np.ndarray:
        """x and y."""
        return np.array(Transformer.from_crs(4326, self._crs, always_xy=True).transform(longitude, latitude)) * self._km

    def rings(self, longitude: float, latitude: float, radii_km: tuple[float, ...]) -> np.ndarray:
        """Circles on the ground, as rings by vertices by x and y."""
        bearings, metres = np.meshgrid(np.linspace(0, 360, 91), np.array(radii_km) * 1000)
        centre = (np.full(bearings.shape, longitude), np.full(bearings.shape, latitude))
        return np.moveaxis(self.place(*Geod(ellps="WGS84").fwd(*centre, bearings, metres)[:2]), 0, -1)


def _true_to_scale(shapes: gpd.GeoSeries) -> CRS:
    """The map's own projection, unless it has none that measures distance: then an equal-area one, centred on it."""
    if not is_geodesic(shapes.crs):
        return shapes.crs
    west, south, east, north = shapely.total_bounds(longitude_latitude(shapes.envelope))
    centre = {"lon_0": ((west + east) / 2 + 180) % 360 - 180, "lat_0": (south + north) / 2}
    return CRS.from_dict({"proj": "laea", "datum": "WGS84", **centre})
