"""An export of figures: which files it has, and what goes in each."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import geopandas as gpd
import pandas as pd

from riskatlas.core.errors import InputError, listing
from riskatlas.core.notes import note
from riskatlas.layers.exports import contents, gis, shapefile, sheets
from riskatlas.layers.exports.contents import DICTIONARY_COLUMNS, Table
from riskatlas.layers.exports.destination import Destination
from riskatlas.layers.exports.selection import Chosen, about, distinct
from riskatlas.layers.exports.verify import verify_table
from riskatlas.layers.queries.atlas import Atlas

FILE_NAME_BYTES = 200
_DICTIONARY = "dictionary.csv"
_WITH_SHAPES = {
    "geojson": gis.write_geojson,
    "shp": shapefile.write_shapefile,
    "fgb": gis.write_flatgeobuf,
    "parquet": gis.write_parquet,
}


def write_folder(draft: Path, format: str, atlas: Atlas, chosen: Sequence[Chosen], place: Destination) -> None:
    """A file for each layer, and the other tables under `tables/`, as CSV where the format holds only shapes."""
    described, dictionaries = about(atlas, chosen), []
    tables = list(_tables(atlas, chosen))
    names = distinct((table.name for table in tables), FILE_NAME_BYTES, reserved=["dictionary"])
    (draft / "tables").mkdir()
    for table, name in zip(tables, names, strict=True):
        own = format if table.is_layer or format == "parquet" else "csv"
        file = f"{'' if table.is_layer else 'tables/'}{name}.{own}"
        dictionaries.append(table.dictionary(file, _write(draft / file, own, table, atlas, described)))
    place.take_turn()
    if place.is_ours(_DICTIONARY):
        # Earlier exports to this folder keep their entries.
        earlier = pd.read_csv(place.folder / _DICTIONARY, dtype="str", keep_default_na=False, na_values="")
        staying = [file for file in earlier["file"].unique() if (place.folder / file).exists()]
        dictionaries.append(earlier[earlier["file"].isin([file for file in staying if not (draft / file).exists()])])
    sheets.write_csv(draft / _DICTIONARY, pd.concat(dictionaries)[DICTIONARY_COLUMNS])
    _write_about(draft / "about.txt", described)


def write_file(path: Path, format: str, atlas: Atlas, chosen: Sequence[Chosen]) -> None:
    """The layers side by side, with their dictionary in a file next to them."""
    layers = [contents.layer(atlas, one) for one in chosen if one.is_by_region]
    others = [table for one in chosen for table in contents.long_tables(atlas, one)]
    if layers:
        table = contents.side_by_side(layers)
    elif len(chosen) == 1 and format in ("csv", "parquet"):
        table = others.pop(0)
    else:
        raise InputError(
            "no result by region is among {chosen}. Give a folder as --out.",
            chosen=listing(one.name for one in chosen),
        )
    if others:
        note(
            "One file holds one table. A folder as --out would also get {others}.",
            others=listing((t.name for t in others), 5),
        )
    described = about(atlas, chosen)
    fields = _write(path, format, table, atlas, described)
    sheets.write_csv(path.with_name(f"{path.name}.{_DICTIONARY}"), table.dictionary(path.name, fields))
    _write_about(path.with_name(f"{path.name}.about.txt"), described)


def write_workbook(path: Path, atlas: Atlas, chosen: Sequence[Chosen]) -> None:
    tables = sorted(_tables(atlas, chosen), key=lambda table: not table.is_layer)
    # Excel keeps the name "History" for itself.
    names = distinct((table.name for table in tables), sheets.SHEET_NAME_LENGTH, ["dictionary", "about", "history"])
    named = dict(zip(names, tables, strict=True))
    dictionary = pd.concat(table.dictionary(name) for name, table in named.items()).rename(columns={"file": "sheet"})
    described = pd.DataFrame(about(atlas, chosen).items(), columns=["item", "text"])
    frames = {name: table.frame for name, table in named.items()}
    sheets.write_workbook(path, frames | {"dictionary": dictionary, "about": described}, front="about")


def _tables(atlas: Atlas, chosen: Sequence[Chosen]) -> Iterator[Table]:
    for one in chosen:
        if one.is_by_region:
            yield contents.layer(atlas, one)
        yield from contents.long_tables(atlas, one)
    yield contents.summaries(chosen)


def _write(path: Path, format: str, table: Table, atlas: Atlas, described: Mapping[str, str]) -> list[str]:
    """Returns the columns' names in the file."""
    frame = table.frame
    if format == "csv":
        sheets.write_csv(path, frame)
        sheets.write_csv_types(path, frame)
        return list(frame)
    fields = shapefile.shapefile_fields(frame) if format == "shp" else list(frame)
    frame = frame.set_axis(fields, axis="columns")
    if table.is_layer:
        frame = gpd.GeoDataFrame(frame, geometry=atlas.stored.shapes.geometry.array)
    _WITH_SHAPES[format](path, frame, described)
    verify_table(path, format, len(frame))
    return fields


def _write_about(path: Path, described: Mapping[str, str]) -> None:
    path.write_text("".join(f"{key}: {text}\n" for key, text in described.items()), encoding="utf-8-sig")
