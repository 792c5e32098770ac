"""Writing `atlas.gpkg`. Its format is described in docs/outputs.md."""

import json
import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio

from riskatlas.core.translation import speaking_for
from riskatlas.estimators.result import Result, plain
from riskatlas.geo.parents import PARENT, with_full_names
from riskatlas.geo.regions import Regions
from riskatlas.layers.files.failures import Incomplete
from riskatlas.layers.outcome import Outcome, layers_of
from riskatlas.layers.store.styles import write_styles
from riskatlas.layers.views.view import view_of

FORMAT_VERSION = 4
# What every build of SQLite allows in one statement.
_MOST_VARIABLES = 999
FILE_NAME = "atlas.gpkg"


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def to_json(value: Any) -> str:
    return json.dumps(plain(value), ensure_ascii=False, allow_nan=False, separators=(",", ":"))


def write_store(path: Path, shapes: gpd.GeoDataFrame, outcomes: Sequence[Outcome], about: Mapping[str, Any]) -> None:
    """Write a new store. Of `shapes`, it has keys, names, parents and geometry: the rest may be private."""
    pyogrio.write_dataframe(
        shapes[["region", "name", "geometry"]],
        path,
        layer="regions",
        driver="GPKG",
        promote_to_multi=bool(shapes.geom_type.nunique() > 1),
        # Older GDAL and QGIS warn about version 1.4.
        dataset_options={"VERSION": "1.2"},
    )
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE UNIQUE INDEX regions_region ON regions (region)")
        _write_table(
            database, "riskatlas_parents", pd.DataFrame(with_full_names(shapes)[["region", PARENT, "full_name"]])
        )
        layers = [
            _write_layer(database, outcome.layer_name(kind), result) | {"outcome": outcome.name}
            for outcome in outcomes
            for kind, result in outcome.results.items()
        ]
        _write_table(database, "riskatlas_layers", pd.DataFrame(layers))
        with speaking_for(about):
            write_styles(database, shapes, layers_of(outcomes))
        titles = {outcome.name: outcome.title for outcome in outcomes}
        entries = {"format_version": FORMAT_VERSION, **about, "outcomes": titles}
        _write_table(
            database,
            "riskatlas_about",
            pd.DataFrame({"key": list(entries), "value": map(to_json, entries.values())}),
        )


def write_graph(path: Path, regions: Regions) -> None:
    """The neighbours and centres that the estimators used, for the queries."""
    keys, (ones, others) = regions.index, regions.adjacency.nonzero()
    longitude, latitude = regions.centres.longitude_latitude(regions.frame.crs)
    with closing(sqlite3.connect(path)) as database, database:
        _write_table(database, "riskatlas_neighbours", pd.DataFrame({"region": keys[ones], "neighbour": keys[others]}))
        _write_table(database, "riskatlas_centres", pd.DataFrame({"region": keys, "lon": longitude, "lat": latitude}))


def verify_store(path: Path, regions: int) -> None:
    """GDAL writes the spatial index as it closes the file, and does not report a failure there."""
    with closing(sqlite3.connect(path)) as database:
        for table in ("regions", "rtree_regions_geom_rowid"):
            if database.execute(f"SELECT count(*) FROM {table}").fetchone() != (regions,):
                raise Incomplete(path)


def _write_layer(database: sqlite3.Connection, name: str, result: Result) -> dict[str, str]:
    lists = {part: _write_table(database, f"{name}_{part}", frame) for part, frame in result.parts().items()}
    table = view_of(result).by_region()
    if "region" in table:
        source = f"{name}_table"
        if table is not result.table:
            source = f"{name}_map"
            _write_table(database, source, table)
        _write_view(database, name, source, table)
    return {"name": name, "kind": result.kind, "summary": to_json(result.summary), "parts": to_json(lists)}


def _cells(values: pd.Series) -> list:
    if values.dtype.kind in "biuf":
        known = np.isfinite(values.to_numpy(float, na_value=np.nan))
        return values.tolist() if known.all() else values.astype(object).where(known, None).tolist()
    return values.tolist() if values.dtype == "str" and not values.hasnans else plain(values)


def _write_table(database: sqlite3.Connection, name: str, frame: pd.DataFrame) -> list[str]:
    """Returns the columns that hold lists, which are kept as JSON."""
    lists = [column for column in frame if len(frame) and isinstance(frame[column].iloc[0], list)]
    frame = frame.assign(**{column: frame[column].map(to_json) for column in lists})
    types = {"b": "BOOLEAN", "i": "INTEGER", "u": "INTEGER", "f": "REAL"}
    columns = ", ".join(f"{quoted(column)} {types.get(frame[column].dtype.kind, 'TEXT')}" for column in frame)
    database.execute(f"CREATE TABLE {quoted(name)} (fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, {columns})")
    _insert(database, name, frame)
    database.execute(
        "INSERT INTO gpkg_contents (table_name, data_type, identifier) VALUES (?, 'attributes', ?)",
        (name, name),
    )
    return lists


def _insert(database: sqlite3.Connection, name: str, frame: pd.DataFrame) -> None:
    """Many rows at a time, since each statement searches the counters of all the tables."""
    rows = list(zip(*(_cells(frame[column]) for column in frame), strict=True))
    size = max(_MOST_VARIABLES // max(frame.shape[1], 1), 1)
    for start in range(0, len(rows), size):
        own = rows[start : start + size]
        places = ", ".join([f"(NULL{', ?' * frame.shape[1]})"] * len(own))
        database.execute(f"INSERT INTO {quoted(name)} VALUES {places}", [cell for row in own for cell in row])


def _write_view(database: sqlite3.Connection, name: str, source: str, table: pd.DataFrame) -> None:
    """Every region, with the layer's columns where it has them."""
    source = quoted(source)
    values = "".join(f", t.{quoted(column)} AS {quoted(column)}" for column in table if column != "region")
    database.execute(f"CREATE UNIQUE INDEX {quoted(f'{name}_region')} ON {source} (region)")
    database.execute(
        f"CREATE VIEW {quoted(name)} AS SELECT r.fid AS fid, r.geom AS geom, r.region AS region, r.name AS name"
        f"{values} FROM regions r LEFT JOIN {source} t ON t.region = r.region"
    )
    database.execute(
        "INSERT INTO gpkg_contents (table_name, data_type, identifier, min_x, min_y, max_x, max_y, srs_id) "
        "SELECT ?, data_type, ?, min_x, min_y, max_x, max_y, srs_id FROM gpkg_contents WHERE table_name = 'regions'",
        (name, name),
    )
    database.execute(
        "INSERT INTO gpkg_geometry_columns SELECT ?, column_name, geometry_type_name, srs_id, z, m "
        "FROM gpkg_geometry_columns WHERE table_name = 'regions'",
        (name,),
    )
