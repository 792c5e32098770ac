"""Layers as shapefiles, within the format's limits."""

import struct
from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from riskatlas.core.errors import InputError, listing
from riskatlas.layers.exports.selection import distinct
from riskatlas.layers.exports.verify import verify_dbase
from riskatlas.layers.files.failures import Incomplete

# The limits of dBASE, and of each of a shapefile's parts. GDAL writes past them, but ArcGIS need not read that.
_FIELD_BYTES = 10
_MOST_FIELDS = 255
_TEXT_BYTES = 254
_RECORD_BYTES = 4000
_FILE_BYTES = 2**31 - 1
_POINT_BYTES = 16
# A dBASE header gives the number of rows, its own length and a record's. Then it describes each field in 32 bytes.
_SIZES = struct.Struct("<IHH")
_SIZES_AT = 4
_DESCRIPTION_BYTES = 32
_TYPE, _WIDTH, _DECIMALS = 11, 16, 17


def shapefile_fields(frame: pd.DataFrame) -> list[str]:
    """The columns' names in a shapefile, if one can hold them."""
    if frame.shape[1] > _MOST_FIELDS:
        raise InputError(
            "a shapefile holds {most_fields} fields, and these layers have {number:,}. Give a folder as --out for one "
            "file a layer, or choose fewer with --layer.",
            most_fields=_MOST_FIELDS,
            number=frame.shape[1],
        )
    for name, texts in frame.select_dtypes("str").items():
        if (long := texts.fillna("").str.encode("utf-8").map(len) > _TEXT_BYTES).any():
            raise InputError(
                "a shapefile would cut the {name} of {region} at {text_bytes} bytes. Choose another --format.",
                name=name,
                region=listing(frame["region"][long], 5),
                text_bytes=_TEXT_BYTES,
            )
    return distinct(frame.columns, _FIELD_BYTES)


def write_shapefile(path: Path, frame: gpd.GeoDataFrame, about: Mapping[str, str]) -> None:
    _require_size(path, _POINT_BYTES * int(shapely.get_num_coordinates(frame.geometry.array).sum()))
    reals = {place: frame[name] for place, name in enumerate(frame.columns[:-1]) if frame[name].dtype.kind == "f"}
    # Zeros keep the places, since GDAL warns of any number with more than eight whole digits.
    zeros = {str(values.name): values * 0 for values in reals.values()}
    pyogrio.write_dataframe(frame.assign(**zeros), path, driver="ESRI Shapefile", encoding="UTF-8")
    table = path.with_suffix(".dbf")
    verify_dbase(table)
    _rewrite_table(table, reals, len(frame))
    for part in (path, table):
        _require_size(part, part.stat().st_size)


def _require_size(part: Path, size: int) -> None:
    if size > _FILE_BYTES:
        raise InputError(
            "{name} would be over 2 GB, which a shapefile cannot be. Choose --format fgb or parquet.", name=part.name
        )


def _rewrite_table(path: Path, reals: Mapping[int, pd.Series], expected_rows: int) -> None:
    """GDAL writes 15 decimals, which turns a p-value of 1e-20 into 0. Its 24 characters hold any number exactly."""
    content = bytearray(path.read_bytes())
    rows, header, length = _SIZES.unpack_from(content, _SIZES_AT)
    if rows != expected_rows:
        raise Incomplete(path)
    raw = np.frombuffer(content, np.uint8)
    descriptions = raw[_DESCRIPTION_BYTES : header - 1].reshape(-1, _DESCRIPTION_BYTES)
    # Each record starts with one byte of its own.
    edges = np.cumsum([1, *descriptions[:-1, _WIDTH].tolist()])
    flags, *fields = np.hsplit(raw[header:-1].reshape(rows, length), edges)
    for place, values in reals.items():
        width = fields[place].shape[1]
        known = values.notna().to_numpy()
        texts = "".join(repr(value).rjust(width) for value in values[known].tolist())
        fields[place][known] = np.frombuffer(texts.encode(), np.uint8).reshape(-1, width)
    if length > _RECORD_BYTES:
        fields = [_narrowed(cells, description) for cells, description in zip(fields, descriptions, strict=True)]
    records = np.hstack([flags, *fields])
    if records.shape[1] > _RECORD_BYTES:
        raise InputError(
            "a shapefile's record holds {record_bytes:,} bytes, and these layers need {number:,}. Give a folder as "
            "--out for one file a layer, choose fewer with --layer, or choose another --format.",
            record_bytes=_RECORD_BYTES,
            number=records.shape[1],
        )
    _SIZES.pack_into(content, _SIZES_AT, rows, header, records.shape[1])
    path.write_bytes(content[:header] + records.tobytes() + content[-1:])


def _narrowed(cells: np.ndarray, description: np.ndarray) -> np.ndarray:
    """A field without the padding that none of its values needs. Its description is changed to match."""
    if description[_TYPE] != ord("N"):
        width = np.flatnonzero((cells != ord(" ")).any(axis=0)).max(initial=0) + 1
        description[_WIDTH] = width
        return cells[:, :width]
    # Numbers stand to the right, and a missing one is all stars. Three places leave a real number its decimal.
    used = (~np.isin(cells, list(b" *"))).any(axis=0)
    width = max(int(used.sum()), 3)
    description[_WIDTH] = width
    description[_DECIMALS] = min(description[_DECIMALS], width - 2)
    return cells[:, -width:]
