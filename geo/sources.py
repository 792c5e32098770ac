"""Suspected sources, as places on the map."""

from collections.abc import Iterable

import geopandas as gpd
import pandas as pd
import shapely

from riskatlas.core.errors import InputError, blaming
from riskatlas.geo.distances import Places, longitude_latitude
from riskatlas.geo.files import with_crs
from riskatlas.geo.neighbours import region_labels
from riskatlas.geo.points import located, require_near
from riskatlas.geo.regions import Regions
from riskatlas.tables.counts import source_of
from riskatlas.tables.parsing.text import as_text

MOST_SOURCES = 500


def locate_sources(sources: object, regions: Regions) -> tuple[pd.DataFrame, Places]:
    """A table of each `source` with its `lon` and `lat`, and the places. A key stands for its region's centre."""
    file = source_of(sources, "sources")
    with blaming(file):
        table = _as_table(sources, regions)
        if not 1 <= len(table) <= MOST_SOURCES:
            raise InputError(
                "there are {count:,} sources. Give 1 to {most_sources}.", count=len(table), most_sources=MOST_SOURCES
            )
        names = pd.Series([f"source {number + 1}" for number in range(len(table))])
        given = table["name"].map(as_text).reset_index(drop=True) if "name" in table else pd.Series("", names.index)
        if isinstance(table, gpd.GeoDataFrame):
            names = given.where(given != "", names)
            places = require_near(with_crs(table, None, file).geometry, names.to_numpy(), regions._frame)
            longitude, latitude = shapely.get_coordinates(shapely.centroid(longitude_latitude(table.geometry))).T
        else:
            rows = regions._positions(table["region"], file)
            names = given.where(given != "", region_labels(regions._frame.iloc[rows]))
            places = regions.centres[rows]
            longitude, latitude = places.longitude_latitude(regions._frame.crs)
    return pd.DataFrame({"source": names.astype("str"), "lon": (longitude + 180) % 360 - 180, "lat": latitude}), places


def _as_table(sources: object, regions: Regions) -> pd.DataFrame:
    if isinstance(sources, gpd.GeoSeries):
        return gpd.GeoDataFrame(geometry=sources)
    if isinstance(sources, pd.DataFrame):
        table = sources if isinstance(sources, gpd.GeoDataFrame) else located(sources, regions._frame.crs)
        if not isinstance(table, gpd.GeoDataFrame) and "region" not in table:
            raise InputError("the sources have no place. Give columns lon and lat, or x and y, or region.")
        return table
    keys = list(sources) if isinstance(sources, Iterable) and not isinstance(sources, str) else [sources]
    if any(isinstance(key, shapely.Geometry | tuple | list) for key in keys):
        raise InputError("bare coordinates have no coordinate system. Give a GeoDataFrame of points, or region keys.")
    return pd.DataFrame({"region": keys})
