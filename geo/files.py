"""Boundary files, as GeoDataFrames with a known CRS and rightly decoded text."""

import re
import warnings
import zipfile
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyarrow.parquet
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS
from pyproj.exceptions import CRSError

from riskatlas.core.errors import InputError, listing, option
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.tables.parsing import limits
from riskatlas.tables.parsing.encoding import choose_encoding

FORMATS = message("a GeoPackage, shapefile (or its zip), GeoJSON, TopoJSON or GeoParquet file")
_JSON = (".json", ".geojson", ".topojson")
_PARQUET = (".parquet", ".geoparquet")
_SHAPEFILE_START = (9994).to_bytes(4, "big")
SUFFIXES = (".gpkg", ".shp", ".zip", *_JSON, *_PARQUET)


def read_shapes(path: Path, layer: str | None, crs: object, encoding: str | None) -> gpd.GeoDataFrame:
    limits.require_file(path)
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError("this is not a kind of boundary file that can be read. Give {formats}.", formats=FORMATS)
    try:
        with warnings.catch_warnings():
            # GDAL remarks on open rings and the like; they are repaired, and noted, further on.
            warnings.simplefilter("ignore", RuntimeWarning)
            frame = _read(path, suffix, layer, encoding)
    except InputError:
        raise
    except (
        DataSourceError,
        DataLayerError,
        OSError,
        ValueError,
        zipfile.BadZipFile,
        pyarrow.ArrowException,
        shapely.errors.ShapelyError,
    ) as error:
        raise InputError(
            "the file cannot be read ({error}). Give {formats}, whole.", error=error, formats=FORMATS
        ) from None
    if not isinstance(frame, gpd.GeoDataFrame):
        raise InputError("the file has no shapes. Give {formats}.", formats=FORMATS)
    if suffix in _JSON and frame.crs is None and crs is None and _within_globe(frame):
        note("{file} names no coordinate system; it was read as longitude and latitude (WGS 84).", file=path.name)
        return frame.set_crs(4326)
    return with_crs(frame, crs, path.name)


def with_crs(frame: gpd.GeoDataFrame, crs: object, source: str) -> gpd.GeoDataFrame:
    """The frame with the user's CRS, if given, and coordinates that are possible in it."""
    if frame.active_geometry_name is None or frame.empty:
        raise InputError("there are no shapes in it. Check the file, or the filter that was applied to it.")
    limits.require_within(len(frame), limits.MOST_SHAPES, "shapes")
    vertices = int(frame.count_coordinates().sum())
    limits.require_within(vertices, limits.MOST_VERTICES, "vertices", message("Simplify the boundaries first"))
    if crs is not None:
        stated = parse_crs(crs)
        if frame.crs is not None and frame.crs != stated:
            note(
                "{source} says it is in {name}; {stated_name} was used instead, as asked.",
                source=source,
                name=frame.crs.name,
                stated_name=stated.name,
            )
        frame = frame.set_crs(stated, allow_override=True)
    if frame.crs is None or not (frame.crs.is_geographic or frame.crs.is_projected):
        raise InputError(
            "the coordinate system is not known (a shapefile keeps it in its .prj file). State it with {crs}, for "
            "example EPSG:4326 for longitude and latitude.",
            crs=option("crs"),
        )
    if frame.crs.is_geographic and not _within_globe(frame):
        raise InputError(
            "the coordinates are not longitudes and latitudes. If the two are swapped, swap them back; if they are "
            "projected, state the system with {crs}.",
            crs=option("crs"),
        )
    return frame


def is_geoparquet(path: Path) -> bool:
    try:
        return b"geo" in (pyarrow.parquet.read_schema(path).metadata or {})
    except (OSError, pyarrow.ArrowException):
        return False


def parse_crs(crs: object) -> CRS:
    try:
        return CRS.from_user_input(crs)
    except CRSError:
        raise InputError("'{crs}' is not a coordinate system. Give a code such as EPSG:4326.", crs=crs) from None


def _within_globe(frame: gpd.GeoDataFrame) -> bool:
    west, south, east, north = frame.total_bounds
    return not (west < -360 or east > 360 or south < -90.001 or north > 90.001)


def _read(path: Path, suffix: str, layer: str | None, encoding: str | None) -> pd.DataFrame:
    if suffix in _PARQUET:
        limits.require_parquet(path)
        frame = gpd.read_parquet(path)
        return frame.reset_index(drop=frame.index.name is None)
    if suffix == ".shp":
        with path.open("rb") as file:
            _require_start(file.read(4), _SHAPEFILE_START, suffix)
        code_page = next((cpg for cpg in map(path.with_suffix, (".cpg", ".CPG")) if cpg.is_file()), None)
        return _read_shapefile(str(path.absolute()), code_page.read_bytes() if code_page else b"", encoding)
    if suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            limits.require_archive(archive)
            members = {name.lower(): name for name in archive.namelist() if not name.startswith("__MACOSX")}
            shapefiles = {name[:-4]: name for lower, name in members.items() if lower.endswith(".shp")}
            stem = _one_layer(list(shapefiles), layer)
            with archive.open(shapefiles[stem]) as packed:
                _require_start(packed.read(4), _SHAPEFILE_START, ".shp")
            member = members.get(f"{stem.lower()}.cpg")
            declared = archive.read(member) if member else b""
        return _read_shapefile(f"/vsizip/{path.absolute()}/{shapefiles[stem]}", declared, encoding, path.name)
    with path.open("rb") as file:
        start = file.read(4096).lstrip(b"\xef\xbb\xbf \t\r\n")
    _require_start(start, b"{" if suffix in _JSON else b"SQLite format 3", suffix)
    # GeoJSON has one layer, and listing it would parse the whole file once more.
    if suffix != ".geojson" or b'"FeatureCollection"' not in start:
        layer = _one_layer([name for name, shapes in pyogrio.list_layers(path.absolute()) if shapes], layer)
    frame = pyogrio.read_dataframe(path.absolute(), layer=layer, on_invalid="fix")
    if suffix in _JSON:
        # GDAL passes over a malformed feature in silence. An attribute may be named "geometry" too.
        written = len(re.findall(rb'"geometry"\s*:', path.read_bytes()))
        if len(frame) < written < 2 * len(frame):
            raise InputError(
                'only {count:,} of its {written:,} features can be read. Each needs "type": "Feature".',
                count=len(frame),
                written=written,
            )
    return frame


def _require_start(start: bytes, expected: bytes, suffix: str) -> None:
    """GDAL picks its driver by content, and some drivers follow links to other files and hosts."""
    if not start.startswith(expected):
        raise InputError(
            "the content is not what {suffix} promises. Give {formats}; JSON must be UTF-8.",
            suffix=suffix,
            formats=FORMATS,
        )


def _one_layer(layers: list[str], wanted: str | None) -> str:
    matching = [name for name in layers if wanted in (None, name, name.rpartition("/")[2])]
    if len(matching) == 1:
        return matching[0]
    if not layers:
        raise InputError("there are no shapes in it. Give {formats}.", formats=FORMATS)
    raise InputError(
        "its layers are {layers}. Choose one with {layer}.", layers=listing(layers), layer=option("layer")
    ).offering({"layer": name} for name in layers)


def _read_shapefile(location: str, code_page: bytes, encoding: str | None, source: str = "") -> pd.DataFrame:
    # Latin-1 keeps every byte, so that the true encoding can be judged from all of the text.
    frame = pyogrio.read_dataframe(location, encoding="ISO-8859-1", on_invalid="fix")
    texts = [column for column in frame.columns if pd.api.types.is_string_dtype(frame[column].dropna())]
    cells = [*frame.columns, *(cell for column in texts for cell in frame[column].dropna().unique())]
    declared = re.sub(r"^(?:ANSI\s*)?(\d{3,4})$", r"cp\1", code_page.decode("ascii", "ignore").strip())
    if declared.upper().replace("-", "_") in ("SJIS", "SHIFT_JIS"):
        declared = "cp932"
    chosen = choose_encoding("\n".join(cells).encode("latin-1"), source or Path(location).name, encoding, declared)

    def decode(text: str) -> str:
        return text.encode("latin-1").decode(chosen)

    for column in texts:
        frame[column] = frame[column].map(decode, na_action="ignore")
    return frame.rename(columns=decode)
