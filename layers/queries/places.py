"""The places that a query is given, checked: coordinates, GeoJSON, or shapes from shapely and geopandas."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from reprlib import repr as brief
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from riskatlas.core.errors import InputError
from riskatlas.core.translation import message
from riskatlas.geo.files import with_crs

MOST_VERTICES = 100_000
MOST_POLYGONS = 5_000
# Half way round the Earth.
MOST_KM = 20_040
_DEGREES = message("Give longitude, then latitude, in degrees (WGS 84).")
# WGS 84, and the datums within a metre or two of it: JGD2011, JGD2000, NAD83 and ETRS89.
_AS_WGS84 = re.compile(r"\b(CRS84|4326|6668|4612|4269|4258)\b")


class NotFound(InputError):
    """The atlas has no such region, layer, table or outcome."""


class CannotBeGiven(InputError):
    """The question is sound, but the atlas lacks the counts that it needs, or withholds them."""


class TooLarge(InputError):
    """The query is past a stated limit."""


def require_number(name: str, value: Any, least: float, most: float, remedy: str = "") -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= value <= most:  # type: ignore[operator]
        raise InputError(
            message(
                "{name}={given} is not a number from {least:,} to {most:,}. {remedy}",
                name=name,
                given=brief(value),
                least=least,
                most=most,
                remedy=remedy,
            ).strip()
        )
    return float(value)


def require_position(lon: Any, lat: Any) -> tuple[float, float]:
    """A web map that was panned across the antimeridian gives longitudes past 180."""
    lon, lat = require_number("lon", lon, -360, 360, _DEGREES), require_number("lat", lat, -90, 90, _DEGREES)
    return (lon if abs(lon) <= 180 else (lon + 180) % 360 - 180), lat


def as_points(given: Any, most: float = math.inf) -> gpd.GeoDataFrame:
    """With a `name` for each, which may be blank."""
    given = _as_geojson(given)
    listed = isinstance(given, list | tuple) and not (given and isinstance(given[0], Real))
    found = [point for item in (given if listed else [given]) for point in _points(_as_geojson(item))]
    if not found:
        raise InputError("there are no points. Give [[lon, lat]], or GeoJSON points.")
    if len(found) > most:
        raise TooLarge("there are {count:,} points, and the limit is {most}. Give fewer.", count=len(found), most=most)
    lon, lat, names = zip(*found, strict=True)
    return gpd.GeoDataFrame({"name": list(names)}, geometry=gpd.points_from_xy(lon, lat), crs=4326)


def as_polygons(given: Any) -> np.ndarray:
    outlines: list[list] = []
    for geometry, _ in _geometries(_as_geojson(given)):
        if geometry.get("type") not in ("Polygon", "MultiPolygon"):
            raise InputError(
                "the geometry's type is {given}. Give a Polygon or MultiPolygon.", given=brief(geometry.get("type"))
            )
        coordinates = _list(geometry.get("coordinates"), "coordinates")
        outlines += [coordinates] if geometry["type"] == "Polygon" else coordinates
    vertices = sum(
        len(_list(ring, message("a ring"))) for rings in outlines for ring in _list(rings, message("a polygon"))
    )
    if vertices > MOST_VERTICES or len(outlines) > MOST_POLYGONS:
        raise TooLarge(
            "the shape has {vertices:,} vertices in {count:,} polygons, and the limits are {most_vertices:,} and "
            "{most_polygons:,}. Simplify it.",
            vertices=vertices,
            count=len(outlines),
            most_vertices=MOST_VERTICES,
            most_polygons=MOST_POLYGONS,
        )
    polygons = np.array([shapely.Polygon(_ring(rings[0]), list(map(_ring, rings[1:]))) for rings in outlines])
    for reason in shapely.is_valid_reason(polygons):
        if reason != "Valid Geometry":
            raise InputError(
                "the polygon has no clear inside ({reason}). Draw it again, or repair it in a GIS.", reason=reason
            )
    return polygons


def _as_geojson(given: Any) -> Any:
    if isinstance(given, gpd.GeoDataFrame | gpd.GeoSeries):
        given = with_crs(
            gpd.GeoDataFrame(geometry=given) if given.ndim == 1 else given, None, message("the shapes")
        ).to_crs(4326)
    return given.tolist() if isinstance(given, np.ndarray) else getattr(given, "__geo_interface__", given)


def _list(value: Any, what: str) -> list:
    if not isinstance(value, list | tuple) or not value:
        raise InputError(
            "{given} cannot be {what}. Give a list that is not empty, as GeoJSON has it.", given=brief(value), what=what
        )
    return list(value)


def _geometries(given: Any) -> list[tuple[Mapping, Any]]:
    """The geometries of some GeoJSON, each with its feature's name."""
    # Older GeoJSON may name another system. Tokyo Datum, for one, looks like WGS 84 and is 450 m off.
    if isinstance(given, Mapping) and given.get("crs") and not _AS_WGS84.search(system := str(given["crs"])):
        raise InputError(
            "the GeoJSON has another coordinate system, {system}. Save it in EPSG:4326.", system=system[:100]
        )
    several = isinstance(given, Mapping) and given.get("type") == "FeatureCollection"
    found = []
    for item in _list(given.get("features"), "features") if several else [given]:
        feature = isinstance(item, Mapping) and item.get("type") == "Feature"
        geometry, properties = (item.get("geometry"), item.get("properties")) if feature else (item, None)
        if not isinstance(geometry, Mapping):
            raise InputError("{given} is not a geometry. Give a GeoJSON geometry or Feature.", given=brief(geometry))
        found.append((geometry, properties.get("name") if isinstance(properties, Mapping) else None))
    return found


def _position(value: Any) -> tuple[Any, Any]:
    if not isinstance(value, list | tuple) or len(value) not in (2, 3):
        raise InputError("{given} is not a position. {degrees}", given=brief(value), degrees=_DEGREES)
    return value[0], value[1]


def _ring(positions: list) -> np.ndarray:
    pairs = [_position(position) for position in positions]
    for lon, lat in pairs:
        if not (type(lon) is type(lat) is float and abs(lon) <= 360 and abs(lat) <= 90):
            require_position(lon, lat)
    if len(pairs) < 4 or pairs[0] != pairs[-1]:
        raise InputError("a ring is too short, or not closed. Give at least 4 positions, and end with the first.")
    return np.array(pairs, float)


def _points(item: Any) -> list[tuple[float, float, str]]:
    if not isinstance(item, Mapping):
        found = [(item, None)]
    elif "lon" in item or "lat" in item:
        found = [((item.get("lon"), item.get("lat")), item.get("name"))]
    else:
        found = []
        for geometry, name in _geometries(item):
            if geometry.get("type") not in ("Point", "MultiPoint"):
                raise InputError(
                    "{given} is not a point. Give [lon, lat], lon and lat, or a GeoJSON Point.", given=brief(item)
                )
            coordinates = _list(geometry.get("coordinates"), "coordinates")
            found += [(position, name) for position in ([coordinates] if geometry["type"] == "Point" else coordinates)]
    return [(*require_position(*_position(place)), name if isinstance(name, str) else "") for place, name in found]
