"""A private copy of `atlas.gpkg`, taken in one read, so that a rebuild can neither mix with it nor be held up by it."""

import json
import os
import sqlite3
import threading
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

import geopandas as gpd
import pandas as pd
import shapely

from riskatlas.core.errors import InputError
from riskatlas.estimators.registry import ESTIMATORS
from riskatlas.estimators.result import Result
from riskatlas.layers.store.write import FORMAT_VERSION, quoted

# A larger store is copied to a temporary file.
_IN_MEMORY_BYTES = 256 * 2**20
_ROWS_AT_ONCE = 2000
# By the code in a GeoPackage geometry's flags.
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)
# What earlier formats do not record.
_ABOUT_BY_DEFAULT: dict[str, Any] = {
    "language": "en",
    "suppress_below": None,
    "simulated": False,
    "tiles": None,
    "failed": {},
    "deaths": False,
}


@dataclass(frozen=True)
class Entry:
    """What the store says of a layer, before any of its tables is read."""

    outcome: str
    kind: str
    summary: str
    # Each table, with its columns that hold JSON lists.
    parts: dict[str, list[str]]

    def result_class(self) -> type[Result]:
        estimator = ESTIMATORS[self.kind]
        return getattr(estimator.load(), estimator.result)


def read_only_uri(path: PurePath) -> str:
    r"""Every separator is escaped: SQLite would refuse the server in `\\server\share` as the URI's host."""
    return f"file:{quote(os.fsencode(path), safe='')}?mode=ro"


def _connect(name: str) -> sqlite3.Connection:
    return sqlite3.connect(name, check_same_thread=False, cached_statements=2048)


def _copy_of(source: Path) -> sqlite3.Connection:
    with closing(sqlite3.connect(read_only_uri(source.resolve()), uri=True)) as file:
        # A locked file fails here, where the copy would wait for ever.
        file.execute("SELECT count(*) FROM riskatlas_about")
        if source.stat().st_size > _IN_MEMORY_BYTES:
            copy = _connect("")
            try:
                file.backup(copy)
                return copy
            except sqlite3.OperationalError:
                # The folder for temporary files has no room.
                copy.close()
        copy = _connect(":memory:")
        file.backup(copy)
        return copy


class Snapshot:
    """It may be read from several threads."""

    def __init__(self, source: Path | bytes) -> None:
        self._lock = threading.Lock()
        if isinstance(source, bytes):
            self._database = _connect(":memory:")
            self._database.deserialize(source)
        else:
            self._database = _copy_of(source)
        self._columns: dict[str, dict[str, str]] = {}
        self.tables = dict(self.rows("SELECT name, type FROM sqlite_master WHERE type IN ('table', 'view')"))
        self.about = self._read_about()
        self.entries = self._read_entries()

    def __del__(self) -> None:
        if hasattr(self, "_database"):
            self._database.close()

    def __reduce__(self) -> tuple:
        with self._lock:
            image = bytearray(self._database.serialize())
        # A GIS may have switched the file to write-ahead logging, which a database in memory cannot have.
        image[18:20] = b"\1\1"
        return Snapshot, (bytes(image),)

    def _read_about(self) -> dict[str, Any]:
        about = {key: json.loads(value) for key, value in self.rows("SELECT key, value FROM riskatlas_about")}
        if about["format_version"] > FORMAT_VERSION:
            raise InputError(
                "its format ({format_version}) is from a later release. Upgrade riskatlas.",
                format_version=about["format_version"],
            )
        # Format 1 holds one outcome, which has no name.
        return _ABOUT_BY_DEFAULT | {"outcomes": {"": about.get("title", "")}} | about

    def _read_entries(self) -> dict[str, Entry]:
        column = "''" if self.about["format_version"] == 1 else "outcome"
        entries = {}
        for name, outcome, kind, summary, parts in self.rows(
            f"SELECT name, {column}, kind, summary, parts FROM riskatlas_layers ORDER BY fid"
        ):
            if kind not in ESTIMATORS:
                raise InputError("its layer {name} is from a later release. Upgrade riskatlas.", name=name)
            entries[name] = Entry(outcome, kind, summary, json.loads(parts))
            for part in entries[name].parts:
                if f"{name}_{part}" not in self.tables:
                    raise sqlite3.DatabaseError(f"no such table: {name}_{part}")
        return entries

    def rows(self, query: str, values: Sequence[Any] = ()) -> list[tuple]:
        with self._lock:
            cursor = self._database.execute(query, values)
            rows = batch = cursor.fetchmany(_ROWS_AT_ONCE)
        # A long table is read in turns with other threads.
        while len(batch) == _ROWS_AT_ONCE:
            with self._lock:
                batch = cursor.fetchmany(_ROWS_AT_ONCE)
            rows += batch
        return rows

    def columns(self, table: str) -> dict[str, str]:
        """Each column's SQL type, without the row number and the geometry."""
        if table not in self._columns:
            declared = self.rows("SELECT name, type FROM pragma_table_info(?)", (table,))
            self._columns[table] = {name: kind for name, kind in declared if name not in ("fid", "geom")}
        return self._columns[table]

    def _select(self, table: str, clause: str, values: Sequence[Any]) -> list[tuple]:
        return self.rows(f"SELECT {', '.join(map(quoted, self.columns(table)))} FROM {quoted(table)} {clause}", values)

    def count(self, table: str, clause: str, values: Sequence[Any]) -> int:
        return self.rows(f"SELECT count(*) FROM {quoted(table)} {clause}", values)[0][0]

    def column(self, table: str, name: str, clause: str, values: Sequence[Any]) -> list:
        return [value for (value,) in self.rows(f"SELECT {quoted(name)} FROM {quoted(table)} {clause}", values)]

    def records(self, table: str, clause: str, values: Sequence[Any], lists: Collection[str] = ()) -> list[dict]:
        """Rows that are ready for JSON. `clause` is SQL, with a ? for each of `values`."""
        columns = self.columns(table)
        records = [dict(zip(columns, row, strict=True)) for row in self._select(table, clause, values)]
        for column, kind in columns.items():
            if kind == "BOOLEAN" or column in lists:
                convert = bool if kind == "BOOLEAN" else json.loads
                for record in records:
                    record[column] = None if record[column] is None else convert(record[column])
        return records

    def frame(self, table: str, lists: Collection[str] = ()) -> pd.DataFrame:
        columns = self.columns(table)
        frame = pd.DataFrame(self._select(table, "ORDER BY fid", ()), columns=list(columns))
        for column, kind in columns.items():
            whole, flag = ("Int64", "boolean") if frame[column].isna().any() else (int, bool)
            frame[column] = frame[column].astype({"INTEGER": whole, "REAL": float, "BOOLEAN": flag}.get(kind, "str"))
        return frame.assign(**{column: frame[column].map(json.loads) for column in lists})

    def shapes(self) -> gpd.GeoDataFrame:
        """Read here and not by GDAL, which would open the file a second time."""
        [system] = self.records(
            "gpkg_spatial_ref_sys",
            "WHERE srs_id = (SELECT srs_id FROM gpkg_geometry_columns WHERE table_name = 'regions')",
            (),
        )
        if system["organization"].upper() in ("EPSG", "ESRI"):
            crs = f"{system['organization'].upper()}:{system['organization_coordsys_id']}"
        else:
            newer = system.get("definition_12_063", "undefined")
            crs = system["definition"] if newer == "undefined" else newer
        blobs = [blob for (blob,) in self.rows("SELECT geom FROM regions ORDER BY fid")]
        geometry = shapely.from_wkb([blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :] for blob in blobs])
        return gpd.GeoDataFrame(self.frame("regions"), geometry=geometry, crs=crs)


class StoredResults(Mapping[str, Result]):
    """The results by layer. Each is read, and its estimator imported, when it is first wanted."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._read: dict[str, Result] = {}

    def __getitem__(self, name: str) -> Result:
        if name not in self._read:
            entry = self._snapshot.entries[name]
            frames = {part: self._snapshot.frame(f"{name}_{part}", lists) for part, lists in entry.parts.items()}
            self._read[name] = entry.result_class()(summary=json.loads(entry.summary), **frames)
        return self._read[name]

    def __contains__(self, name: object) -> bool:
        return name in self._snapshot.entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._snapshot.entries)

    def __len__(self) -> int:
        return len(self._snapshot.entries)
