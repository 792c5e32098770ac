"""Which regions are at a point, or in a box, a circle or a polygon. Places are longitude and latitude in WGS 84."""

from functools import cached_property

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS, Transformer
from scipy.spatial import KDTree
from shapely.affinity import translate

from riskatlas.geo.distances import SAME_KM, Places, is_geodesic, longitude_latitude

_GLOBE = CRS.from_epsg(4326)
# A place that a projection does not bring back to within this many degrees is outside its domain.
_ROUND_TRIP = 1e-4


class Locator:
    """Answers are positions in the map's order of regions."""

    def __init__(self, shapes: gpd.GeoSeries, centres: Places) -> None:
        self._crs, self._centres = shapes.crs, centres
        self._projection = None if is_geodesic(self._crs) else Transformer.from_crs(4326, self._crs, always_xy=True)
        west, south, east, north = shapely.total_bounds(longitude_latitude(shapes))
        # West exceeds east where the map straddles the antimeridian.
        self.extent = [float(west - 360 * (west >= 180)), float(south), float(east - 360 * (east > 180)), float(north)]
        self.shapes = _cut_at_antimeridian(np.array(shapes.to_crs(4326).array), straddles=east > 180)
        self.are_points = bool(shapely.get_dimensions(self.shapes[0]) == 0)
        self._tree = shapely.STRtree(self.shapes)
        self._centre_tree = KDTree(centres.coordinates)

    def at(self, lon: float, lat: float) -> list[int]:
        """Every region that holds the point, on its border or within."""
        point = shapely.multipoints([(180, lat), (-180, lat)]) if abs(lon) == 180 else shapely.points(lon, lat)
        return self._tree.query(point, "intersects").tolist()

    def nearest(self, lon: float, lat: float) -> tuple[np.ndarray, np.ndarray]:
        """For a map of points: the nearest with its distance, unless that is more than any point's from the next."""
        place = self._place(lon, lat)
        if place is None:
            return np.array([], int), np.array([])
        km = float(place.km(self._centre_tree.query(place.coordinates[0])[0]))
        return self.within(lon, lat, min(km, self._widest_gap))

    def in_box(self, west: float, south: float, east: float, north: float) -> np.ndarray:
        """The regions that touch the box, which crosses the antimeridian if west exceeds east."""
        spans = [(west, east)] if west <= east else [(west, 180), (-180, east)]
        # As a hull, a box with no width is a valid line or point.
        boxes = shapely.convex_hull([shapely.box(left, south, right, north) for left, right in spans])
        return np.unique(self._tree.query(boxes, "intersects")[1])

    def within(self, lon: float, lat: float, km: float) -> tuple[np.ndarray, np.ndarray]:
        """The regions whose centres are within `km`, and their distances, measured as the estimators do."""
        place = self._place(lon, lat)
        if place is None:
            place, centres = Places.from_flat(np.array([[lon, lat]]), _GLOBE), Places.from_flat(self._centre_xy, _GLOBE)
            rows = np.arange(len(centres))
        else:
            # A chord is never longer than its arc, so none is missed.
            centres, rows = self._centres, self._centre_tree.query_ball_point(place.coordinates[0], km + 2 * SAME_KM)
            rows = np.array(rows, int)
        distances = place.distances(centres[rows])[0]
        inside = distances <= km + SAME_KM
        return rows[inside], distances[inside]

    def in_polygons(self, polygons: np.ndarray) -> np.ndarray:
        """The regions whose centres are in any of the polygons, whose longitudes may run past 180."""
        return np.unique(self._anchors.query(polygons, "intersects")[1] % len(self.shapes))

    def _place(self, lon: float, lat: float) -> Places | None:
        if self._projection is None:
            return Places.from_flat(np.array([[lon, lat]]), self._crs)
        xy = self._projection.transform(lon, lat)
        lon_back, lat_back = self._projection.transform(*xy, direction="INVERSE")
        returns = abs((lon_back - lon + 180) % 360 - 180) < _ROUND_TRIP and abs(lat_back - lat) < _ROUND_TRIP
        return Places.from_flat(np.array([xy]), self._crs) if returns else None

    @cached_property
    def _centre_xy(self) -> np.ndarray:
        return np.column_stack(self._centres.longitude_latitude(self._crs))

    @cached_property
    def _widest_gap(self) -> float:
        return float(self._centres.nearest(self._centres, rank=min(2, len(self._centres))).max())

    @cached_property
    def _anchors(self) -> shapely.STRtree:
        """A point of each region, a turn of the globe to either side as well."""
        anchors = shapely.points(self._centre_xy)
        # The centre of a crescent or of some islands is outside them, and a drawing around them must not miss it.
        astray = ~shapely.intersects(self.shapes, anchors)
        anchors[astray] = shapely.point_on_surface(self.shapes[astray])
        xy = shapely.get_coordinates(anchors)
        return shapely.STRtree(shapely.points(np.vstack([xy + np.array([turn, 0]) for turn in (0, 360, -360)])))


def _cut_at_antimeridian(shapes: np.ndarray, straddles: bool) -> np.ndarray:
    """Longitudes from -180 to 180, with no edge across that meridian, as RFC 7946 asks."""
    west, _, east, _ = shapely.bounds(shapes).T
    for row in np.flatnonzero((east > 180) | (west < -180) | (straddles & (east - west > 180))):
        pieces = [piece for part in shapely.get_parts(shapes[row]) for piece in _pieces(part, straddles)]
        shapes[row] = _collected(pieces)
    # A GIS wants one type of geometry in a layer.
    if np.ptp(shapely.get_type_id(shapes)):
        return np.array([_collected(list(shapely.get_parts(shape))) for shape in shapes])
    return shapes


def _collected(parts: list[shapely.Geometry]) -> shapely.Geometry:
    return shapely.multipolygons(parts) if shapely.get_dimensions(parts[0]) else shapely.multipoints(parts)


def _pieces(part: shapely.Geometry, straddles: bool) -> list[shapely.Geometry]:
    if straddles and part.bounds[2] - part.bounds[0] > 180:
        part = shapely.transform(part, lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))
    west, _, east, _ = part.bounds
    if west >= -180 and east <= 180:
        return [part]
    whole = shapely.make_valid(part, method="structure", keep_collapsed=False)
    return [
        translate(piece, -turn)
        for turn in (-360, 0, 360)
        for piece in shapely.get_parts(whole.intersection(shapely.box(turn - 180, -90, turn + 180, 90)))
        if not piece.is_empty and shapely.get_dimensions(piece) == shapely.get_dimensions(part)
    ]
