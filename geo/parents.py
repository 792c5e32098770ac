"""The larger area that each region lies in, and names that say so."""

from functools import cache
from importlib.resources import files

import geopandas as gpd
import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing
from riskatlas.tables.parsing.text import as_text, fold, is_japanese

PARENT = "parent"
# In order of preference, without spaces or underscores.
_HEADERS = """
    parent parentname prefname prefecture prefecturename pref 都道府県名 都道府県 県名 n03001 ken kenname
    statename state stusps stateabbr provincename province provname provincia nmuf siglauf bundesland
    name1 adm1en adm1name adm1
""".split()  # noqa: SIM905
# Of the designated city that a Japanese ward belongs to.
_CITIES = ("countyorcity", "n03003", "n03004", "gun", "sicho", "郡市名", "郡政令都市名")
# Municipalities and counties, those with a check digit, and the small areas of both censuses.
_CODE = r"\d{5}|\d{6}|\d{9}|\d{11}|\d{12}"


def find_parents(frame: gpd.GeoDataFrame, column: str | None) -> pd.Series | None:
    """From that column; or else from one whose header says so, or from Japanese or American codes."""
    if column is not None:
        parents = texts_of(frame, column)
        if (parents == "").any():
            raise InputError(
                "the column '{column}' names no larger area for {regions}. Fill it in, or choose another.",
                column=column,
                regions=listing(frame["region"][parents == ""], 10),
            )
        return parents
    headers = _headers(frame)
    found = [texts_of(frame, headers[word]) for word in _HEADERS if word in headers]
    found = [own for own in found if (own != "").all() and own.nunique() < len(own)]
    named = [own for own in found if not own.str.isdigit().all()]
    if named:
        return named[0]
    by_code = _from_codes(frame)
    return next(iter(found), None) if by_code is None else by_code


def texts_of(frame: pd.DataFrame, column: str) -> pd.Series:
    if not isinstance(column, str) or column not in frame or column == "geometry":
        raise InputError(
            "there is no column {column!r} of larger areas. Choose one of: {columns}.",
            column=column,
            columns=listing(frame.columns.drop("geometry", errors="ignore")),
        )
    return frame[column].astype(object).map(as_text).astype("str")


def _headers(frame: pd.DataFrame) -> dict[str, str]:
    return {"".join(filter(str.isalnum, fold(str(column)))): column for column in frame}


@cache
def _divisions() -> pd.DataFrame:
    """Each prefecture and state, with a box around it. Longitudes run from 0 to 360."""
    with files(__package__).joinpath("divisions.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file, dtype={"code": str})


def _from_codes(frame: gpd.GeoDataFrame) -> pd.Series | None:
    """Postcodes and other countries' codes look the same, so the regions must also lie where their codes say."""
    keys = frame["region"].str.replace(r"^(\d{4}|\d{10})$", r"0\1", regex=True)
    if not keys.str.fullmatch(_CODE).all():
        return None
    places = frame.geometry.representative_point().to_crs(4326)
    longitude, latitude = places.x.to_numpy() % 360, places.y.to_numpy()
    for _, divisions in _divisions().groupby("country"):
        own = divisions.set_index("code").reindex(keys.str[:2])
        inside = (own["west"] <= longitude) & (longitude <= own["east"])
        inside &= (own["south"] <= latitude) & (latitude <= own["north"])
        if own["name"].notna().all() and inside.mean() > 0.98:
            is_local = any(map(is_japanese, frame["name"].head(20)))
            return own["local_name" if is_local else "name"].set_axis(frame.index)
    return None


def with_full_names(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The shapes with `region`, `name`, `parent` (blank where there is none) and `full_name` alone."""
    frame = frame.assign(**{PARENT: texts_of(frame, PARENT) if PARENT in frame else ""})
    return frame.assign(full_name=_full_names(frame))[["region", "name", PARENT, "full_name", "geometry"]]


def _full_names(frame: gpd.GeoDataFrame) -> pd.Series:
    """As 東京都中央区, 北海道札幌市中央区 and "Cook, Illinois". A parent that all regions share is left out."""
    names, headers = frame["name"], _headers(frame)
    for column in (headers[word] for word in _CITIES if word in headers):
        cities = texts_of(frame, column)
        is_ward = names.str.endswith("区") & cities.str.endswith("市") & ~names.str.contains("市")
        names = names.mask(is_ward, cities + names)
    if frame[PARENT].nunique() < 2:
        return names
    return pd.Series(np.vectorize(_joined, [object])(names, frame[PARENT]), frame.index, "str")


def _joined(name: str, parent: str) -> str:
    if not parent:
        return name
    if is_japanese(name) and is_japanese(parent):
        return name if name.startswith(parent) else parent + name
    return name if name.endswith(f", {parent}") else f"{name}, {parent}"
