"""Shapes, small enough for a web page."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from riskatlas.geo.distances import longitude_latitude
from riskatlas.geo.layout import far_groups, largest_parts, shared_borders
from riskatlas.layers.pages.packing import pack

_MOST_VERTICES = 300_000
# Coordinates are whole steps of the map's width over this.
_STEPS = 400_000
_MOST_FAR = 4


class Drawing:
    """A map's shapes in longitude and latitude."""

    def __init__(self, shapes: gpd.GeoSeries) -> None:
        geometry = longitude_latitude(shapes)
        self._west, self._south, self._east, self._north = shapely.total_bounds(geometry)
        self._step = max(self._east - self._west, self._north - self._south, 1e-3) / _STEPS
        self._are_points = bool(shapely.get_dimensions(geometry[0]) == 0)
        self._geometry = shapely.centroid(geometry) if self._are_points else _simplified(geometry)

    def shapes(self, parents: np.ndarray) -> dict[str, Any]:
        # A view that took in every far island would leave the mainland small.
        main, groups = largest_parts(self._geometry), far_groups(self._geometry)
        borders = (
            np.empty(0, object) if self._are_points or not parents.any() else shared_borders(self._geometry, parents)
        )
        return {
            "origin": [self._south, self._west],
            "step": self._step,
            "home": _corners(main[groups == 0]),
            # Each with its largest area, which names it.
            "far": [
                {"bounds": _corners(main[rows]), "area": int(rows[shapely.area(main[rows]).argmax()])}
                for rows in (np.flatnonzero(groups == group) for group in range(1, min(groups.max(), _MOST_FAR) + 1))
            ],
            "borders": self._packed(borders) | {"vertices": pack(shapely.get_num_coordinates(borders))},
            "points": self._are_points,
            "centres": self._packed(shapely.point_on_surface(main)),
            "widths": pack(np.sqrt(shapely.area(main)) / self._step),
            "shapes": None if self._are_points else self._polygons(self._geometry),
        }

    def place(self, longitude: float, latitude: float) -> list[float]:
        """As Leaflet wants it, on the map's side of the date line."""
        return [latitude, longitude + 360 * round(((self._west + self._east) / 2 - longitude) / 360)]

    def _polygons(self, geometry: np.ndarray) -> dict[str, str]:
        """All the vertices, and how many make each ring, how many rings each part, and how many parts each shape."""
        parts, owners = shapely.get_parts(geometry, return_index=True)
        rings, parents = shapely.get_rings(parts, return_index=True)
        return self._packed(rings) | {
            "vertices": pack(shapely.get_num_coordinates(rings)),
            "rings": pack(np.bincount(parents, minlength=len(parts))),
            "parts": pack(np.bincount(owners, minlength=len(geometry))),
        }

    def _packed(self, geometry: np.ndarray) -> dict[str, str]:
        x, y = ((shapely.get_coordinates(geometry) - (self._west, self._south)) / self._step).T
        return {"x": pack(x), "y": pack(y)}


def _corners(geometry: np.ndarray) -> list[list[float]]:
    west, south, east, north = shapely.total_bounds(geometry)
    return [[south, west], [north, east]]


def _simplified(polygons: np.ndarray) -> np.ndarray:
    """Neighbours are simplified together, so that no gaps open between them."""
    vertices = shapely.get_num_coordinates(polygons).sum()
    if vertices <= _MOST_VERTICES:
        return polygons
    # Half of the spacing that the budget allows along the borders.
    return shapely.coverage_simplify(polygons, shapely.length(polygons).sum() / _MOST_VERTICES / 2)
