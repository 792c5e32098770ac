"""Shapes, small enough for a web page."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from riskatlas.geo.distances import longitude_latitude

_MOST_VERTICES = 300_000
# Coordinates are whole steps of the map's width over this.
_STEPS = 400_000


class Drawing:
    """A map's shapes in longitude and latitude, and lines around groups of them."""

    def __init__(self, shapes: gpd.GeoSeries) -> None:
        geometry = longitude_latitude(shapes)
        self._west, self._south, self._east, self._north = shapely.total_bounds(geometry)
        self._width = max(self._east - self._west, self._north - self._south, 1e-3)
        self._are_points = bool(shapely.get_dimensions(geometry[0]) == 0)
        self._geometry = shapely.centroid(geometry) if self._are_points else _simplified(geometry)

    def shapes(self) -> dict[str, Any]:
        return {
            "bounds": [[self._south, self._west], [self._north, self._east]],
            "step": self._width / _STEPS,
            "points": self._are_points,
            "shapes": self._encoded(self._geometry),
        }

    def around(self, rows: np.ndarray) -> list:
        if self._are_points:
            line = shapely.multipoints(self._geometry[rows]).convex_hull.buffer(self._width / 80)
        else:
            # Widened by a hair, so that gaps between the regions are not outlined.
            line = shapely.union_all(shapely.buffer(self._geometry[rows], self._width / _STEPS * 5, quad_segs=1))
            line = line.simplify(self._width / _STEPS * 5)
        return self._encoded(np.array([line]))[0]

    def place(self, longitude: float, latitude: float) -> list[float]:
        """As Leaflet wants it, on the map's side of the date line."""
        return [latitude, longitude + 360 * round(((self._west + self._east) / 2 - longitude) / 360)]

    def _encoded(self, geometry: np.ndarray) -> list[list]:
        """Each shape as parts, each part as rings, each ring as x and y steps from the vertex before."""
        are_points = shapely.get_dimensions(geometry[0]) == 0
        parts, owners = shapely.get_parts(geometry, return_index=True)
        rings, parents = (parts, np.arange(len(parts))) if are_points else shapely.get_rings(parts, return_index=True)
        steps = (shapely.get_coordinates(rings) - (self._west, self._south)) / (self._width / _STEPS)
        ends = np.cumsum(shapely.get_num_coordinates(rings))

        encoded_parts: list[list[list[int]]] = [[] for _ in parts]
        for parent, ring in zip(parents, np.split(steps.round().astype(np.int64), ends[:-1]), strict=True):
            encoded_parts[parent].append(np.diff(ring if are_points else ring[:-1], axis=0, prepend=0).ravel().tolist())
        encoded: list[list] = [[] for _ in geometry]
        for owner, part in zip(owners, encoded_parts, strict=True):
            encoded[owner].append(part)
        return encoded


def _simplified(polygons: np.ndarray) -> np.ndarray:
    """Neighbours are simplified together, so that no gaps open between them."""
    vertices = shapely.get_num_coordinates(polygons).sum()
    if vertices <= _MOST_VERTICES:
        return polygons
    # Half of the spacing that the budget allows along the borders.
    return shapely.coverage_simplify(polygons, shapely.length(polygons).sum() / _MOST_VERTICES / 2)
