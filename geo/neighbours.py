"""Who borders whom, as a symmetric sparse matrix in the order of the shapes."""

from itertools import count

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, QhullError

from riskatlas.core.errors import listing, plural
from riskatlas.core.notes import note
from riskatlas.geo.distances import Places, flat_shapes, is_geodesic

_METRES_PER_DEGREE = 111_195
# A gap, unlike a strait, is narrow beside the regions and runs along much of an outline.
_GAP_WIDTH = 0.02
_GAP_WIDTH_AMONG_ISLANDS = 0.25
_GAP_LENGTH = 0.2
_OUTLINE_POINTS = 24


def adjacency_from_pairs(first: np.ndarray, second: np.ndarray, size: int) -> sparse.csr_array:
    apart = first != second
    links = sparse.coo_array((np.ones(apart.sum()), (first[apart], second[apart])), shape=(size, size))
    return sparse.csr_array((links + links.T) > 0, dtype=float)


def find_neighbours(frame: gpd.GeoDataFrame, tolerance_m: float, link_islands: bool) -> sparse.csr_array:
    """Polygons that come within the tolerance of each other, or points joined by Delaunay triangles."""
    # In key order, so that ties fall the same way however the file is sorted.
    order = np.argsort(frame["region"].to_numpy())
    shapes = flat_shapes(frame.geometry)[order]
    labels = region_labels(frame)[order]
    if shapely.get_dimensions(shapes[0]) == 0:
        first, second = _triangulation(shapes, frame.crs)
    else:
        first, second = _contiguity(shapes, frame.crs, tolerance_m)
        _note_gaps(shapes, adjacency_from_pairs(first, second, len(shapes)), labels, frame.crs)
    islands = np.setdiff1d(np.arange(len(shapes)), np.concatenate([first, second]))
    if len(islands) and len(shapes) > 1:
        if link_islands:
            nearest = _nearest(shapes, islands, frame.crs)
            first, second = np.concatenate([first, islands]), np.concatenate([second, nearest])
            links = listing((f"{a} to {b}" for a, b in zip(labels[islands], labels[nearest], strict=True)), 10)
            note(f"Linked {plural(len(islands), 'island')} to the nearest region: {links}.")
        else:
            note(f"Left {plural(len(islands), 'island')} without neighbours: {listing(labels[islands], 10)}.")
    adjacency = adjacency_from_pairs(order[first], order[second], len(shapes))
    pieces = connected_components(adjacency, return_labels=False)
    if pieces > 1:
        note(f"The map is in {pieces} separate pieces; regions have neighbours only within their own.")
    return adjacency


def region_labels(frame: gpd.GeoDataFrame) -> np.ndarray:
    """Each region as messages name it."""
    pairs = zip(frame["region"], frame["name"], strict=True)
    return np.array([key if name == key else f"{name} ({key})" for key, name in pairs], dtype=object)


def _contiguity(shapes: np.ndarray, crs: CRS, tolerance_m: float) -> tuple[np.ndarray, np.ndarray]:
    """The neighbours of libpysal's fuzzy contiguity, without the seconds that it takes to import and to buffer."""
    reach = tolerance_m / _metres(crs)
    boxes = shapely.box(*(shapely.bounds(shapes) + np.array([-reach, -reach, reach, reach])).T)
    first, second = shapely.STRtree(shapes).query(boxes)
    first, second = first[first < second], second[first < second]
    # Most neighbours share a vertex, which is far quicker to find than a distance.
    near = np.isin(first * len(shapes) + second, _sharing_a_vertex(shapes))
    near[~near] = shapely.dwithin(shapes[first[~near]], shapes[second[~near]], reach)
    return first[near], second[near]


def _metres(crs: CRS) -> float:
    """In one unit of the coordinates."""
    return _METRES_PER_DEGREE if is_geodesic(crs) else crs.axis_info[0].unit_conversion_factor


def _note_gaps(shapes: np.ndarray, adjacency: sparse.csr_array, labels: np.ndarray, crs: CRS) -> None:
    """Shapes that were simplified one by one no longer touch. Say which tolerance would join them."""
    pieces, piece = connected_components(adjacency)
    if pieces == 1:
        return
    share = _GAP_WIDTH_AMONG_ISLANDS if pieces > max(2, len(shapes) / 2) else _GAP_WIDTH
    widest = share * np.median(np.sqrt(shapely.area(shapes)))
    # Every gap has a side outside the largest piece.
    outside = np.flatnonzero(piece != np.bincount(piece).argmax())
    boxes = shapely.box(*(shapely.bounds(shapes[outside]) + np.array([-widest, -widest, widest, widest])).T)
    asked, others = shapely.STRtree(shapes).query(boxes)
    apart = piece[outside[asked]] != piece[others]
    suspects, own = np.unique(outside[asked[apart]], return_inverse=True)
    along = (np.arange(_OUTLINE_POINTS) + 0.5) / _OUTLINE_POINTS
    points = shapely.line_interpolate_point(shapely.boundary(shapes[suspects])[:, None], along, normalized=True)
    distances = np.full(points.shape, np.inf)
    np.minimum.at(distances, own, shapely.distance(points[own], shapes[others[apart], None]))
    is_gap = (distances <= widest).mean(axis=1) >= _GAP_LENGTH
    if not is_gap.any():
        return
    width = np.nanmedian(np.where(distances <= widest, distances, np.nan)[is_gap], axis=1).max() * _metres(crs)
    # Twice the width also joins the regions that meet at a corner.
    tolerance = next(step * 10**power for power in count() for step in (1, 2, 5) if step * 10**power >= 1.99 * width)
    note(
        f"Gaps of up to {width:,.0f} m part {listing(labels[suspects[is_gap]], 5)} from their neighbours, as in "
        f"simplified boundaries. If there is no water between them, give --tolerance {tolerance} "
        f"(tolerance_m={tolerance})."
    )


def _sharing_a_vertex(shapes: np.ndarray) -> np.ndarray:
    """Some such pairs, each as the lower row times the number of shapes, plus the higher."""
    xy, owners = shapely.get_coordinates(shapes, return_index=True)
    order = np.argsort(xy[:, 0], kind="stable")
    xy, owners = xy[order], owners[order]
    same = (xy[1:] == xy[:-1]).all(axis=1)
    return owners[:-1][same] * len(shapes) + owners[1:][same]


def _triangulation(points: np.ndarray, crs: CRS) -> tuple[np.ndarray, np.ndarray]:
    xy = shapely.get_coordinates(shapely.centroid(points))
    if is_geodesic(crs):
        xy[:, 0] *= np.cos(np.radians(xy[:, 1].mean()))
    try:
        mesh = Delaunay(xy - xy.mean(axis=0))
    except QhullError:
        # Too few points, or all on a line: each borders the next.
        line = np.argsort(xy[:, np.argmax(np.ptp(xy, axis=0))], kind="stable")
        return line[:-1], line[1:]
    # A point on top of another is in no triangle; it borders its twin.
    twins = mesh.coplanar
    first = np.concatenate([mesh.simplices.ravel(), twins[:, 0]])
    return first, np.concatenate([np.roll(mesh.simplices, 1, axis=1).ravel(), twins[:, 2]])


def _nearest(shapes: np.ndarray, islands: np.ndarray, crs: CRS) -> np.ndarray:
    """For each island, the region with the nearest shore."""
    tree = shapely.STRtree(shapes)
    (asked, _), gaps = tree.query_nearest(shapes[islands], exclusive=True, return_distance=True)
    nearest = []
    for island, gap in zip(islands, gaps[np.unique(asked, return_index=True)[1]], strict=True):
        # Degrees of longitude are short, so the nearest in km may be further in degrees.
        stretch = 1 / max(np.cos(np.radians(shapes[island].centroid.y)), 0.1) if is_geodesic(crs) else 1
        near = np.setdiff1d(tree.query(shapes[island], "dwithin", distance=gap * stretch * 1.01), island)
        ends = Places.from_flat(shapely.get_coordinates(shapely.shortest_line(shapes[island], shapes[near])), crs)
        lengths = np.linalg.norm(ends.coordinates[::2] - ends.coordinates[1::2], axis=1)
        nearest.append(near[np.argmin(lengths.round(6))])
    return np.array(nearest)
