"""What a drawing of the map needs to know: which regions are far islands, and where larger areas meet."""

import numpy as np
import shapely
from scipy import ndimage

# Across the bulk of the map. Land that is a few cells from other land belongs with it.
_CELLS = 100
_NEAR, _SAME_GROUP = 1, 7
# No inset holds more than this share of the regions.
_MOST_FAR = 0.2


def largest_parts(geometry: np.ndarray) -> np.ndarray:
    parts, owners = shapely.get_parts(geometry, return_index=True)
    order = np.lexsort((-shapely.area(parts), owners))
    return parts[order[np.unique(owners[order], return_index=True)[1]]]


def far_groups(geometry: np.ndarray) -> np.ndarray:
    """0 for the regions of the main map, and 1, 2 and so on for groups of far ones, from the largest.

    The shapes are in longitude and latitude. They are set apart only if the rest can then be drawn much larger.
    """
    groups, boxes = np.zeros(len(geometry), int), shapely.bounds(largest_parts(geometry))
    if len(geometry) < 20 or shapely.get_dimensions(geometry[0]) == 0:
        return groups
    boxes[:, ::2] *= np.cos(np.radians(np.median(boxes[:, 1])))
    bulk = np.quantile(boxes[:, 2:], 0.95, axis=0) - np.quantile(boxes[:, :2], 0.05, axis=0)
    cell = max(np.hypot(*bulk), np.ptp(boxes, axis=0).max() / 20) / _CELLS
    cells = ((boxes - np.tile(boxes[:, :2].min(axis=0), 2)) / cell).astype(int)

    land = _pieces(cells, _NEAR)
    is_main = (np.bincount(land) >= min(np.bincount(land).max(), _MOST_FAR * len(land)))[land]
    while True:
        low, high = cells[is_main, :2].min(axis=0) - 2, cells[is_main, 2:].max(axis=0) + 2
        is_within = ((cells[:, :2] >= low) & (cells[:, 2:] <= high)).all(axis=1)
        # A piece joins if it is wholly in view anyway.
        joins = (np.bincount(land, ~is_within) == 0)[land] & ~is_main
        if not joins.any():
            break
        is_main |= joins
    whole = cells[:, 2:].max(axis=0) + 4
    if (~is_main).mean() > _MOST_FAR or np.prod(whole) < 1.25 * np.prod(high - low):
        return groups
    far = _pieces(cells[~is_main], _SAME_GROUP)
    groups[~is_main] = np.argsort(np.argsort(-np.bincount(far), kind="stable"))[far] + 1
    return groups


def _pieces(cells: np.ndarray, reach: int) -> np.ndarray:
    """Numbers from 0, the same for boxes that are linked by gaps of under twice the reach."""
    covered = np.zeros(cells[:, 2:].max(axis=0) + 1, bool)
    for west, south, east, north in np.unique(cells, axis=0):
        covered[max(west - reach, 0) : east + reach + 1, max(south - reach, 0) : north + reach + 1] = True
    return ndimage.label(covered, np.ones((3, 3)))[0][cells[:, 0], cells[:, 1]] - 1


def shared_borders(polygons: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """The lines between regions of different parents. Coasts are not among them."""
    parts, owners = shapely.get_parts(polygons, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    points, vertex = np.unique(xy[:, 0] + 1j * xy[:, 1], return_inverse=True)
    is_edge = ring[1:] == ring[:-1]
    ends = np.sort([vertex[:-1][is_edge], vertex[1:][is_edge]], axis=0)
    parent = np.unique(parents, return_inverse=True)[1][owners[part[ring[1:][is_edge]]]]
    order = np.lexsort(ends)
    ends, parent = ends[:, order], parent[order]
    divides = (ends[:, 1:] == ends[:, :-1]).all(axis=0) & (parent[1:] != parent[:-1])
    edges = points[ends[:, 1:][:, divides].T]
    if not len(edges):
        return np.empty(0, object)
    segments = shapely.linestrings(np.stack([edges.real, edges.imag], axis=2))
    return shapely.get_parts(shapely.line_merge(shapely.multilinestrings(segments)))
