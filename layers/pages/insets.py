"""Flat projections for print, and room on the main map for far islands."""

from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS, Transformer

from riskatlas.geo.distances import is_geodesic, longitude_latitude
from riskatlas.geo.layout import largest_parts

# Each is tried in turn. An inset takes at most `_LARGEST` of the main map's width or height.
_SCALES = (1.0, 0.7, 0.5, 0.35, 0.25, 0.1, 0.05, 0.01)
_LARGEST = 0.6
_PLACES = 40
_LONGEST_NAME = 14


@dataclass(frozen=True, eq=False)
class Sheet:
    """A projection into km on the paper."""

    crs: CRS
    scale: float = 1.0
    shift: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def of(cls, shapes: gpd.GeoSeries) -> "Sheet":
        """The map's own projection if that measures distance; otherwise an equal-area one, centred on the map."""
        if not is_geodesic(shapes.crs):
            return cls(shapes.crs)
        west, south, east, north = shapely.total_bounds(largest_parts(longitude_latitude(shapes)))
        centre = {"lon_0": ((west + east) / 2 + 180) % 360 - 180, "lat_0": (south + north) / 2}
        return cls(CRS.from_dict({"proj": "laea", "datum": "WGS84", **centre}))

    def _moved(self, xy: np.ndarray) -> np.ndarray:
        return xy * (self.scale * self.crs.axis_info[0].unit_conversion_factor / 1000) + self.shift

    def flat(self, shapes: gpd.GeoSeries) -> np.ndarray:
        return shapely.transform(np.asarray(shapes.to_crs(self.crs).array), self._moved)

    def at(self, longitude: Any, latitude: Any) -> np.ndarray:
        """x and y."""
        xy = Transformer.from_crs(4326, self.crs, always_xy=True).transform(longitude, latitude)
        return np.moveaxis(self._moved(np.stack(xy, axis=-1)), -1, 0)


@dataclass(frozen=True, eq=False)
class Inset:
    sheet: Sheet
    # West, south, east and north, on the paper.
    box: np.ndarray
    label: str

    def holds(self, xy: np.ndarray) -> np.ndarray:
        return (self.box[0] <= xy[0]) & (xy[0] <= self.box[2]) & (self.box[1] <= xy[1]) & (xy[1] <= self.box[3])

    def cut(self, shapes: gpd.GeoSeries) -> np.ndarray:
        """Without the reefs that lie outside the frame."""
        parts, owners = shapely.get_parts(self.sheet.flat(shapes), return_index=True)
        kept = shapely.intersects(shapely.envelope(parts), shapely.box(*self.box))
        return shapely.multipolygons(parts[kept], indices=owners[kept])


def place_inset(shapes: gpd.GeoSeries, name: str, bounds: np.ndarray, taken: np.ndarray) -> Inset:
    """At the largest scale that fits empty sea, as near a corner as it can be; or else below the map."""
    sheet, room = Sheet.of(shapes), bounds[2:] - bounds[:2]
    own = shapely.total_bounds(largest_parts(sheet.flat(shapes)))
    tree, margin = shapely.STRtree(shapely.box(*taken.T)), room.max() / 80
    steps = np.stack(np.meshgrid(*[np.linspace(0, 1, _PLACES)] * 2), axis=-1).reshape(-1, 2)
    # The legend wants the right-hand side.
    steps = steps[np.argsort(np.minimum(steps[:, 1], 1 - steps[:, 1]) + 0.5 * steps[:, 0], kind="stable")]
    sizes = {
        scale: np.maximum((own[2:] - own[:2]) * scale + np.array([2, 4]) * margin, (10 * margin, 0))
        for scale in _SCALES
    }
    scales = [scale for scale, size in sizes.items() if (size <= _LARGEST * room).all()] or [_SCALES[-1]]
    for scale in scales[:3]:
        corners = bounds[:2] + steps * (room - sizes[scale])
        boxes = shapely.box(*(corners - margin / 2).T, *(corners + sizes[scale] + margin / 2).T)
        if len(free := np.setdiff1d(np.arange(len(boxes)), tree.query(boxes)[0])):
            corner = corners[free[0]]
            break
    else:
        corner = bounds[:2] - (0, sizes[scale][1] + margin)
    shift = corner + sizes[scale] / 2 - (0, margin) - scale * (own[:2] + own[2:]) / 2
    name = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
    label = name if scale == 1 else f"{name} \N{MULTIPLICATION SIGN}{scale:g}"
    return Inset(replace(sheet, scale=scale, shift=tuple(shift)), np.append(corner, corner + sizes[scale]), label)
