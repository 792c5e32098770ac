"""`read_regions`: boundaries as `Regions`."""

from os import PathLike
from pathlib import Path

import geopandas as gpd
import pandas as pd

from riskatlas.core.errors import InputError, blaming
from riskatlas.geo import files, keys
from riskatlas.geo.distances import Places
from riskatlas.geo.neighbours import find_neighbours
from riskatlas.geo.parents import PARENT, find_parents
from riskatlas.geo.regions import Regions
from riskatlas.geo.shapes import one_shape_each
from riskatlas.tables.counts import require_columns, source_of


def read_regions(
    path_or_geodataframe: str | PathLike[str] | gpd.GeoDataFrame,
    key: str | None = None,
    name: str | None = None,
    *,
    counts: pd.DataFrame | None = None,
    layer: str | None = None,
    crs: object = None,
    encoding: str | None = None,
    tolerance_m: float = 1.0,
    link_islands: bool = True,
    parent: str | None = None,
) -> Regions:
    """Read polygons or points, repair them and find their neighbours.

    Parameters
    ----------
    path_or_geodataframe
        A GeoPackage, shapefile (also zipped), GeoJSON, TopoJSON or GeoParquet file, or a GeoDataFrame.
    key, name
        The columns with each region's key and name. By default they are found by comparison with
        `counts` or, without those, by their headers. An ambiguous key is an error.
    counts : DataFrame, optional
        Its keys show which column is the key.
    layer, crs, encoding
        The layer, where a file has several; the coordinate system; a shapefile's encoding.
    tolerance_m
        Polygons that come this close are neighbours. Points are joined by Delaunay triangles.
    link_islands
        Whether a region with no neighbour is linked to the one with the nearest shore.
    parent : str, optional
        The column with each region's larger area, which becomes `Regions.parents`. By default it is found from a
        header such as `pref_name` or `state`, or from the codes of Japan's municipalities and America's counties.

    Returns
    -------
    Regions
        The areas, with their neighbours.

    Raises
    ------
    InputError
        If the file cannot be read, or is ambiguous. The message names the option that settles it.

    Examples
    --------
    >>> ra.example("tokyo")["regions"].frame.to_file("areas.gpkg")
    >>> len(ra.read_regions("areas.gpkg", key="region"))
    262
    """
    if not 0 <= tolerance_m < float("inf"):
        raise InputError(
            "tolerance_m={tolerance_m!r} (--tolerance) cannot be used. Give a distance of 0 or more.",
            tolerance_m=tolerance_m,
        )
    if counts is not None:
        with blaming(source_of(counts)):
            require_columns(counts, "region")
    if isinstance(path_or_geodataframe, gpd.GeoDataFrame):
        source = source_of(path_or_geodataframe, "regions")
        with blaming(source):
            shapes = files.with_crs(path_or_geodataframe, crs, source)
        shapes = shapes.reset_index(drop=shapes.index.name is None or shapes.index.name in shapes)
    elif isinstance(path_or_geodataframe, str | PathLike):
        source = Path(path_or_geodataframe).name
        with blaming(source):
            shapes = files.read_shapes(Path(path_or_geodataframe), layer, crs, encoding)
    else:
        raise InputError(
            "regions: got a {name}. Give a path or a GeoDataFrame.", name=type(path_or_geodataframe).__name__
        )
    with blaming(source):
        texts = keys.attribute_texts(shapes)
        key = keys.require_attribute(texts, key, "key") if key else keys.find_key(texts, counts)
        name = keys.require_attribute(texts, name, "name") if name else keys.find_name(texts, key, counts)
        others = {column: shapes[column] for column in texts if column not in ("region", "name", "geometry")}
        columns = {"region": texts[key], "name": texts[name], **others, "geometry": shapes.geometry}
        frame = one_shape_each(gpd.GeoDataFrame(columns, crs=shapes.crs), source)
        parents = find_parents(frame, parent)
    frame = (
        frame
        if parents is None
        else frame.assign(**{PARENT: parents})[
            [*frame.columns.drop([PARENT, "geometry"], errors="ignore"), PARENT, "geometry"]
        ]
    )
    frame.attrs = {"source": source, "key": key, "name": name}
    return Regions(frame, find_neighbours(frame, tolerance_m, link_islands), Places.of(frame.geometry, frame.crs))
