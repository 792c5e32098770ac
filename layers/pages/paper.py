"""A map's shapes laid flat, in km, with no more detail than print can show."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.path import Path
from pyproj import Geod

from riskatlas.geo.distances import longitude_latitude
from riskatlas.geo.layout import far_groups, largest_parts, shared_borders
from riskatlas.layers.pages.insets import Inset, Sheet, place_inset

# Steps across the map, tried in turn until the vertices are few enough. The first is 600 to the inch.
_GRIDS = (3000, 2000, 1200)
_MOST_VERTICES = 250_000
_FRAME = "#5b616b"


class Paper:
    """Made once for a map, and used for all its layers."""

    def __init__(self, shapes: gpd.GeoDataFrame) -> None:
        self.keys = pd.Index(shapes["region"])
        self.are_points = bool(shapely.get_dimensions(shapes.geometry.iloc[0]) == 0)
        groups = far_groups(longitude_latitude(shapes.geometry))
        self._main = Sheet.of(shapes.geometry[groups == 0])
        geometry = np.empty(len(shapes), object)
        geometry[groups == 0] = self._main.flat(shapes.geometry[groups == 0])
        self.bounds = shapely.total_bounds(largest_parts(geometry[groups == 0]) if groups.any() else geometry)
        self._boxes = shapely.bounds(shapely.get_parts(geometry[groups == 0]))
        self.insets: list[Inset] = []
        for group in range(1, groups.max() + 1):
            own = shapes[groups == group]
            inset = place_inset(own.geometry, _name_of(own, shapes), self.bounds, self._boxes)
            geometry[groups == group] = inset.cut(own.geometry)
            self.insets.append(inset)
            self._boxes = np.vstack([self._boxes, inset.box])
            self.bounds = shapely.total_bounds(shapely.box(*np.array([self.bounds, inset.box]).T))
        self.centres = shapely.get_coordinates(shapely.centroid(geometry))
        self.borders: list[np.ndarray] = []
        if not self.are_points and "parent" in shapes and shapes["parent"].nunique() > 1:
            self.borders = list(map(shapely.get_coordinates, shared_borders(geometry, shapes["parent"].to_numpy())))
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
            snapped = np.round(xy / step)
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
        for inset in self.insets:
            west, south, east, north = inset.box
            frame = Rectangle((west, south), east - west, north - south, fill=False, linewidth=0.4, color=_FRAME)
            panel.add_artist(frame)
            if width > 3:
                style: dict = {"fontsize": 6.5, "color": _FRAME, "va": "top", "parse_math": False}
                panel.annotate(inset.label, (west, north), (2, -2), textcoords="offset points", **style)

    def is_empty(self, south_west: np.ndarray, north_east: np.ndarray) -> bool:
        """Whether a rectangle is well clear of every shape."""
        return not ((self._boxes[:, :2] <= north_east) & (self._boxes[:, 2:] >= south_west)).all(axis=1).any()

    def place(self, longitude: float | np.ndarray, latitude: float | np.ndarray) -> np.ndarray:
        """x and y."""
        xy = self._main.at(longitude, latitude)
        for inset in reversed(self.insets):
            xy = np.where(inset.holds(own := inset.sheet.at(longitude, latitude)), own, xy)
        return xy

    def rings(self, longitude: float, latitude: float, radii_km: tuple[float, ...]) -> np.ndarray:
        """Circles on the ground, as rings by vertices by x and y."""
        bearings, metres = np.meshgrid(np.linspace(0, 360, 91), np.array(radii_km) * 1000)
        centre = (np.full(bearings.shape, longitude), np.full(bearings.shape, latitude))
        sheet = next((own.sheet for own in self.insets if own.holds(own.sheet.at(longitude, latitude))), self._main)
        return np.moveaxis(sheet.at(*Geod(ellps="WGS84").fwd(*centre, bearings, metres)[:2]), 0, -1)


def _name_of(far: gpd.GeoDataFrame, shapes: gpd.GeoDataFrame) -> str:
    """The parents that are wholly there, or else the largest area."""
    if "parent" in shapes:
        whole = far["parent"].value_counts().loc[lambda own: own == shapes["parent"].value_counts()[own.index]]
        if len(whole):
            return min(whole.index, key=len)
    return far["name"].iloc[shapely.area(far.geometry.to_numpy()).argmax()] if "name" in far else ""
