"""The standard population that suits a map."""

import numpy as np
import pandas as pd
import shapely

from riskatlas.core.errors import InputError
from riskatlas.core.notes import collecting_notes
from riskatlas.estimators.rates.standard import DEFAULT_STANDARD, age_weights, read_standard
from riskatlas.geo.regions import Regions
from riskatlas.tables.labels import ages
from riskatlas.tables.labels.age_columns import age_column

# Rough outlines, as longitudes and latitudes. They need only hold most of a map's centres.
_OUTLINES = {
    DEFAULT_STANDARD: ["122.5 23, 122.5 26, 127 32, 129 34.3, 130 35.2, 139 42, 140.5 45.7, 146.5 45.7, 155 23"],
    "us2000": [
        "-125 48.3, -123 49, -95 49, -83 46, -82.4 43, -83 42, -79 42.7, -79 43.5, -75 45, -71 45.2, -69 47.5, "
        "-67.8 47.2, -66.5 44, -80 24, -97 25.8, -99.3 26.3, -101 29.5, -103.2 29, -106.5 31.7, -111 31.3, -115 32.5, "
        "-125 32.5",
        "-180 51, -180 72, -141 72, -141 60, -130 56, -130 54",
        "-161 18, -161 23, -154 23, -154 18",
        "-67.5 17.5, -67.5 18.7, -64.5 18.7, -64.5 17.5",
    ],
    "europe2013": [
        "-32 36, -26 67, 31 72, 30 60, 41 49, 45 41, 44.8 37.2, 36.5 36.3, 34.6 34.4, "
        "14 35.3, 11 38, -2 36.3, -6 35.95",
        "-18.5 27.4, -18.5 33.5, -13.3 33.5, -13.3 27.9",
    ],
}
_ELSEWHERE = "who"
_MOST_OF_THE_MAP = 0.6


def local_standard(regions: Regions) -> str:
    places = regions.centres.longitude_latitude(regions.frame.crs)
    for name, outlines in _OUTLINES.items():
        corners = (np.array([corner.split() for corner in outline.split(",")], float) for outline in outlines)
        if (
            shapely.contains_xy(shapely.multipolygons(list(map(shapely.polygons, corners))), *places).mean()
            > _MOST_OF_THE_MAP
        ):
            return name
    return _ELSEWHERE


def fits(standard: str, table: pd.DataFrame) -> bool:
    """Whether the table has ages that the standard can weigh."""
    if "age" not in table:
        return False
    try:
        with collecting_notes():
            age_weights(ages.spans(age_column(table["age"].drop_duplicates(), "")), read_standard(standard), None, "")
    except InputError:
        return False
    return True
