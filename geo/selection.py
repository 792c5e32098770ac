"""The regions of a place that a user gives: by keys, as a circle, or as a polygon."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from riskatlas.core.errors import InputError, blaming, listing
from riskatlas.core.notes import note
from riskatlas.geo.files import with_crs
from riskatlas.geo.keys import respell
from riskatlas.geo.locator import Locator
from riskatlas.geo.parents import with_full_names
from riskatlas.geo.regions import Regions
from riskatlas.tables.parsing.text import as_text


def chosen_keys(regions: Regions, areas: Any, radius_km: float | None, locator: Locator | None = None) -> list[str]:
    """A circle or a polygon has the regions whose centres are inside it; or, if there are none, those that it is in."""
    with blaming("areas"):
        if radius_km is not None and not (isinstance(radius_km, Real) and 0 <= float(radius_km) < np.inf):
            raise InputError("radius_km={given!r} cannot be used. Give a distance of 0 or more.", given=radius_km)
        shapes = _as_shapes(areas, regions)
        if shapes is None:
            keys = _matched(areas, regions)
            if radius_km is None:
                return keys
            near = regions.centres[regions.index.get_indexer(keys)].gaps(regions.centres) <= radius_km + 1e-6
            return sorted(regions.index[near])
        locator = locator or Locator(regions.frame.geometry, regions.centres)
        if (shapely.get_dimensions(shapes) == 2).all() and radius_km is None:
            rows = locator.in_polygons(shapely.make_valid(shapes))
        elif (shapely.get_dimensions(shapes) == 0).all():
            points = shapely.get_coordinates(shapes)
            rows = np.concatenate([locator.within(lon, lat, radius_km or 0)[0] for lon, lat in points])
        else:
            raise InputError("give keys, a polygon, or a point with radius_km.")
        if not len(rows):
            rows = np.flatnonzero(shapely.intersects(locator.shapes, shapely.union_all(shapely.make_valid(shapes))))
            if not len(rows):
                raise InputError("no region is there. Give longitude, then latitude, or a larger place.")
            note("No region has its centre in the place, so the figures are of the whole regions that it lies in.")
    return sorted(set(regions.index[rows]))


def _matched(areas: Any, regions: Regions) -> list[str]:
    given = list(areas) if isinstance(areas, Iterable) and not isinstance(areas, str) else [areas]
    if areas is None or not given:
        raise InputError("give keys, a polygon, or a point with radius_km.")
    texts = respell(pd.Series(list(map(as_text, given))), regions.index)
    if texts.isin(regions.index).all():
        return sorted(set(texts))
    named = regions.frame if "full_name" in regions.frame else with_full_names(regions.frame)
    return sorted({text if text in regions.index else _key_named(text, named) for text in texts})


def _key_named(name: str, named: pd.DataFrame) -> str:
    found = named[(named["name"] == name) | (named["full_name"] == name)]
    if len(found) > 1:
        raise InputError(
            "several regions are called {name}: {regions}. Give the key.",
            name=name,
            regions=listing(found["full_name"] + " (" + found["region"] + ")", 12),
        )
    if found.empty:
        raise InputError(
            "there is no region {given}. Give a key as text, such as {keys!r}.",
            given=name[:60],
            keys=named["region"].iloc[0],
        )
    return found["region"].iloc[0]


def _as_shapes(areas: Any, regions: Regions) -> np.ndarray | None:
    """In longitude and latitude. Bare coordinates that cannot be degrees are in the map's system."""
    if isinstance(areas, gpd.GeoSeries):
        areas = gpd.GeoDataFrame(geometry=areas)
    if isinstance(areas, gpd.GeoDataFrame):
        return np.asarray(with_crs(areas, None, "areas").to_crs(4326).geometry.array)
    if isinstance(areas, Mapping):
        try:
            features = areas.get("features", [areas])
            shapes = np.array([shapely.geometry.shape(own.get("geometry", own)) for own in features])
        except (AttributeError, KeyError, TypeError, ValueError, shapely.errors.ShapelyError):
            raise InputError("give keys, a polygon, or a point with radius_km.") from None
    elif isinstance(areas, shapely.Geometry):
        shapes = np.array([areas])
    elif _is_position(areas):
        shapes = np.array([shapely.Point(areas)])
    else:
        return None
    are_degrees = (np.abs(shapely.get_coordinates(shapes)) <= 360).all()
    return shapes if are_degrees else np.asarray(gpd.GeoSeries(shapes, crs=regions.frame.crs).to_crs(4326).array)


def _is_position(areas: Any) -> bool:
    """Two whole numbers are keys."""
    is_pair = isinstance(areas, list | tuple | np.ndarray) and len(areas) == 2
    return is_pair and all(isinstance(own, Real) for own in areas) and any(isinstance(own, float) for own in areas)
