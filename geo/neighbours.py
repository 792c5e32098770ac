"""Who borders whom, by libpysal, as a symmetric sparse matrix in the order of the shapes.

libpysal is slow to import, so it is loaded where it is first used.
"""

from concurrent.futures import ThreadPoolExecutor
from itertools import count

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import QhullError

from riskatlas.core.errors import listing, plural
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.geo.distances import Places, flat_shapes, is_geodesic
from riskatlas.geo.memo import across_runs

_METRES_PER_DEGREE = 111_195
# A gap, unlike a strait, is narrow beside the regions and runs along much of an outline.
_GAP_WIDTH = 0.02
_GAP_WIDTH_AMONG_ISLANDS = 0.25
_GAP_LENGTH = 0.2
_OUTLINE_POINTS = 24
# A grown shape's corners are this many chords to a right angle, which keeps them within 2% of the tolerance.
_CORNER_CHORDS = 4
# So that rounding does not part shapes that are exactly the tolerance apart.
_SLACK = 1 + 1e-6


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
        tolerance = tolerance_m / _metres(frame.crs)
        terms = ("contiguity", b"".join(shapely.to_wkb(shapes)), tolerance)
        first, second = across_runs(terms, lambda: _contiguity(shapes, tolerance))
        _note_gaps(shapes, adjacency_from_pairs(first, second, len(shapes)), labels, frame.crs)
    islands = np.setdiff1d(np.arange(len(shapes)), np.concatenate([first, second]))
    if len(islands) and len(shapes) > 1:
        if link_islands:
            nearest = _nearest(shapes, islands, frame.crs)
            first, second = np.concatenate([first, islands]), np.concatenate([second, nearest])
            links = listing(
                (message("{a} to {b}", a=a, b=b) for a, b in zip(labels[islands], labels[nearest], strict=True)), 10
            )
            note(
                "Linked {islands} to the nearest region: {links}.", islands=plural(len(islands), "island"), links=links
            )
        else:
            note(
                "Left {islands} without neighbours: {labels}.",
                islands=plural(len(islands), "island"),
                labels=listing(labels[islands], 10),
            )
    adjacency = adjacency_from_pairs(order[first], order[second], len(shapes))
    pieces = connected_components(adjacency, return_labels=False)
    if pieces > 1:
        note("The map is in {pieces} separate pieces; regions have neighbours only within their own.", pieces=pieces)
    return adjacency


def region_labels(frame: gpd.GeoDataFrame) -> np.ndarray:
    """Each region as messages name it."""
    pairs = zip(frame["region"], frame["name"], strict=True)
    return np.array([key if name == key else f"{name} ({key})" for key, name in pairs], dtype=object)


def _contiguity(shapes: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Fuzzy contiguity: two shapes are neighbours if they meet once each has grown by half the tolerance."""
    # GEOS releases the interpreter's lock, so the shapes grow while libpysal loads.
    with ThreadPoolExecutor(1) as beside:
        margin = _SLACK * tolerance / 2
        grown = beside.submit(shapely.buffer, shapes, margin, quad_segs=_CORNER_CHORDS) if tolerance else None
        from libpysal.graph import Graph

    return Graph.build_fuzzy_contiguity(gpd.GeoSeries(grown.result() if grown else shapes)).sparse.nonzero()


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
        "Gaps of up to {width:,.0f} m part {labels} from their neighbours, as in simplified boundaries. If there is no "
        "water between them, give --tolerance {tolerance} (tolerance_m={tolerance}).",
        width=width,
        labels=listing(labels[suspects[is_gap]], 5),
        tolerance=tolerance,
    )


def _triangulation(points: np.ndarray, crs: CRS) -> tuple[np.ndarray, np.ndarray]:
    from libpysal.graph import Graph

    xy = shapely.get_coordinates(shapely.centroid(points))
    if is_geodesic(crs):
        xy[:, 0] *= np.cos(np.radians(xy[:, 1].mean()))
    _, first_there, place = np.unique(xy, axis=0, return_index=True, return_inverse=True)
    distinct = np.sort(first_there)
    try:
        mesh = Graph.build_triangulation(xy[distinct] - xy.mean(axis=0), kernel=None, coplanar="clique")
    except QhullError:
        # Too few points, or all on a line: each borders the next.
        line = np.argsort(xy[:, np.argmax(np.ptp(xy, axis=0))], kind="stable")
        return line[:-1], line[1:]
    first, second = mesh.sparse.nonzero()
    # A point on top of another is in no triangle; it borders its twin.
    twins = np.setdiff1d(np.arange(len(xy)), distinct)
    return np.append(distinct[first], twins), np.append(distinct[second], first_there[place[twins]])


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
