"""Shapes, small enough for a web page."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from riskatlas.geo.distances import longitude_latitude

_MOST_VERTICES = 300_000
# Coordinates are whole steps of the map's width over this.
_STEPS = 400_000


def encode_shapes(shapes: gpd.GeoSeries) -> dict[str, Any]:
    """Each shape as parts, each part as rings, each ring as x and y steps from the vertex before."""
    geometry = longitude_latitude(shapes)
    west, south, east, north = shapely.total_bounds(geometry)
    width = max(east - west, north - south, 1e-3)
    are_points = bool(shapely.get_dimensions(geometry[0]) == 0)
    geometry = shapely.centroid(geometry) if are_points else _simplified(geometry)

    parts, owners = shapely.get_parts(geometry, return_index=True)
    rings, parents = (parts, np.arange(len(parts))) if are_points else shapely.get_rings(parts, return_index=True)
    step = width / _STEPS
    vertices = np.round((shapely.get_coordinates(rings) - (west, south)) / step).astype(np.int64)
    ends = np.cumsum(shapely.get_num_coordinates(rings))

    encoded_parts: list[list[list[int]]] = [[] for _ in parts]
    for parent, ring in zip(parents, np.split(vertices, ends[:-1]), strict=True):
        encoded_parts[parent].append(np.diff(ring if are_points else ring[:-1], axis=0, prepend=0).ravel().tolist())
    encoded: list[list] = [[] for _ in geometry]
    for owner, part in zip(owners, encoded_parts, strict=True):
        encoded[owner].append(part)
    return {"bounds": [[south, west], [north, east]], "step": step, "points": are_points, "shapes": encoded}


def _simplified(polygons: np.ndarray) -> np.ndarray:
    """Neighbours are simplified together, so that no gaps open between them."""
    vertices = shapely.get_num_coordinates(polygons).sum()
    if vertices <= _MOST_VERTICES:
        return polygons
    # Half of the spacing that the budget allows along the borders.
    return shapely.coverage_simplify(polygons, shapely.length(polygons).sum() / _MOST_VERTICES / 2)
