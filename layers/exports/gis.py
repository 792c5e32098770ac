"""Layers with their shapes: GeoJSON, FlatGeobuf and GeoParquet."""

import json
from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio


def write_geojson(path: Path, frame: gpd.GeoDataFrame, about: Mapping[str, str]) -> None:
    """RFC 7946: GDAL projects to WGS 84, winds the rings, and cuts shapes at the 180th meridian."""
    options = {
        "RFC7946": "YES",
        # Or a name such as "[1]" would be written as a list.
        "AUTODETECT_JSON_STRINGS": "NO",
        "FOREIGN_MEMBERS_COLLECTION": json.dumps(dict(about), ensure_ascii=False),
    }
    pyogrio.write_dataframe(frame, path, driver="GeoJSON", layer_options=options)


def write_flatgeobuf(path: Path, frame: gpd.GeoDataFrame, about: Mapping[str, str]) -> None:
    options = {"TITLE": about.get("title", ""), "DESCRIPTION": " ".join(about.values())}
    pyogrio.write_dataframe(frame, path, driver="FlatGeobuf", layer_options=options)


def write_parquet(path: Path, frame: pd.DataFrame, about: Mapping[str, str]) -> None:
    """GeoParquet where there are shapes. `about` is in the file's metadata, under "riskatlas"."""
    if isinstance(frame, gpd.GeoDataFrame):
        sink = pa.BufferOutputStream()
        frame.to_parquet(sink, index=False, compression=None)
        table = pq.read_table(pa.BufferReader(sink.getvalue()))
    else:
        table = pa.Table.from_pandas(frame, preserve_index=False)
    metadata = table.schema.metadata | {b"riskatlas": json.dumps(dict(about)).encode()}
    with path.open("wb") as file:
        pq.write_table(table.replace_schema_metadata(metadata), file)
