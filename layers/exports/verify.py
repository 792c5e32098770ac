"""Reading an export's files back before they take their places. GDAL does not report a write that fails late."""

import struct
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path

import orjson
import pyarrow.parquet as pq
import pyogrio.raw
from pyogrio.errors import DataLayerError, DataSourceError

from riskatlas.layers.files.failures import Incomplete, is_out_of_memory

_UNREADABLE = (
    ValueError,
    IndexError,
    struct.error,
    zipfile.BadZipFile,
    FileNotFoundError,
    DataLayerError,
    DataSourceError,
)
_ENDINGS = {"png": b"IEND\xaeB`\x82", "svg": b"</svg>", "pdf": b"%%EOF"}


def verify_table(path: Path, format: str, rows: int) -> None:
    _require(path, lambda: _ROWS_IN[format](path) == rows)


def verify_workbook(path: Path) -> None:
    def checksums_agree() -> bool:
        with zipfile.ZipFile(path) as book:
            return book.testzip() is None

    _require(path, checksums_agree)


def verify_picture(path: Path, format: str) -> None:
    _require(path, lambda: path.read_bytes().rstrip().endswith(_ENDINGS[format]))


def verify_dbase(path: Path) -> None:
    def has_every_record() -> bool:
        with path.open("rb") as file:
            rows, header, length = struct.unpack("<4xIHH", file.read(12))
        # One byte marks the end.
        return path.stat().st_size == header + rows * length + 1

    _require(path, has_every_record)


def _require(path: Path, is_whole: Callable[[], bool]) -> None:
    try:
        whole = is_whole()
    except _UNREADABLE as error:
        if is_out_of_memory(error):
            raise MemoryError from None
        whole = False
    if not whole:
        raise Incomplete(path)


def _geojson_rows(path: Path) -> int:
    return len(orjson.loads(path.read_bytes())["features"])


def _gdal_rows(path: Path) -> int:
    """Those that have a shape, in a file that has a coordinate system."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        about, _, shapes, _ = pyogrio.raw.read(path, columns=[])
    return sum(shape is not None for shape in shapes) if about["crs"] and shapes is not None else -1


def _shapefile_rows(path: Path) -> int:
    for part in (path, path.with_suffix(".shx")):
        with part.open("rb") as file:
            # The header gives the file's length, in words of two bytes.
            [words] = struct.unpack(">24xI", file.read(28))
        if part.stat().st_size != 2 * words:
            raise Incomplete(part)
    if path.with_suffix(".cpg").read_bytes() != b"UTF-8":
        raise Incomplete(path.with_suffix(".cpg"))
    return _gdal_rows(path)


def _parquet_rows(path: Path) -> int:
    with path.open("rb") as file:
        return pq.read_metadata(file).num_rows


def _csv_rows(path: Path) -> int:
    content = path.read_bytes()
    # Quotes come in pairs, and only a line break outside them ends a row.
    return sum(text.count(b"\n") for text in content.split(b'"')[::2]) - 1


_ROWS_IN = {
    "geojson": _geojson_rows,
    "fgb": _gdal_rows,
    "shp": _shapefile_rows,
    "parquet": _parquet_rows,
    "csv": _csv_rows,
}
