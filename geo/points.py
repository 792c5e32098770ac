"""Points that the user places on the map: population centres and suspected sources."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from riskatlas.core.errors import InputError, blaming, listing, option
from riskatlas.core.translation import message
from riskatlas.geo import files
from riskatlas.geo.distances import Places, longitude_latitude
from riskatlas.tables.amounts import as_numbers
from riskatlas.tables.labels.headers import with_roles
from riskatlas.tables.options import Options
from riskatlas.tables.read import read_file

# A point is refused beyond this, or beyond half the map's own width, from the map's edge.
_NEAR_KM = 50


def read_points(path: Path, map_crs: object, options: Options) -> pd.DataFrame:
    """A file of points, or a table with coordinates. A table without them comes back as it is."""
    with blaming(path.name):
        if path.suffix.lower() in set(files.SUFFIXES) - {".parquet"} or files.is_geoparquet(path):
            points = with_roles(files.read_shapes(path, None, None, None), ("region", "name"))
        else:
            points = located(read_file(path, options), map_crs)
    points.attrs["source"] = path.name
    return points


def coordinate_columns(table: pd.DataFrame) -> tuple[str, str, bool] | None:
    """`lon` and `lat`, which are in WGS 84, or else `x` and `y`, in the map's own system; and which it is."""
    roles = with_roles(pd.DataFrame(columns=table.columns), ("lon", "lat", "x", "y")).columns
    headers = dict(zip(roles, table.columns, strict=True))
    for across, up in (("lon", "lat"), ("x", "y")):
        if across in headers and up in headers:
            return headers[across], headers[up], across == "lon"
    return None


def located(table: pd.DataFrame, map_crs: object) -> pd.DataFrame:
    """The table as points, if it has coordinates."""
    found = coordinate_columns(table)
    if found is None:
        return table
    x, y = (as_numbers(table[header])[0] for header in found[:2])
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(x, y), crs=4326 if found[2] else map_crs)


def require_near(points: gpd.GeoSeries, labels: np.ndarray, regions: gpd.GeoDataFrame) -> Places:
    """The points, measured as the map is. Any that lie far outside it are an error."""
    absent = ~np.isfinite(points.bounds.to_numpy()).all(axis=1)
    if absent.any():
        raise InputError("there are no coordinates for {labels}. Add them.", labels=listing(labels[absent]))
    globe = files.parse_crs(4326)
    # The corners of every region's box are outline enough, and on the globe no projection can overflow.
    outline = Places.from_flat(shapely.get_coordinates(longitude_latitude(regions.envelope)), globe)
    width = np.linalg.norm(np.ptp(outline.coordinates, axis=0))
    with np.errstate(invalid="ignore"):
        on_globe = Places.of(points, globe).coordinates
    gaps = np.full(len(points), np.inf)
    placed = np.isfinite(on_globe).all(axis=1)
    gaps[placed] = outline.nearest(Places(on_globe[placed]))
    far = gaps > max(_NEAR_KM, width / 2)
    if far.any():
        where = (
            message("{label} ({gap:,.0f} km)", label=label, gap=gap)
            for label, gap in zip(labels[far], gaps[far], strict=True)
        )
        raise InputError(
            "far outside the map: {where}. Check that longitude and latitude are not swapped, and that the points' "
            "coordinate system, and the map's {crs}, are right.",
            where=listing(where, 10),
            crs=option("crs"),
        )
    return Places.of(points, regions.crs)
