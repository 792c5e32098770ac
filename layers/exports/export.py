"""`export_atlas`: from a stored atlas to files. It reads only the store, so it shows nothing that was withheld."""

from collections.abc import Sequence
from pathlib import Path

from riskatlas.core.errors import InputError, blaming, listing
from riskatlas.core.translation import LANGUAGES, message, speaking_for
from riskatlas.layers.exports import data
from riskatlas.layers.exports.destination import Destination
from riskatlas.layers.exports.selection import Chosen, choose
from riskatlas.layers.files.failures import unwritten
from riskatlas.layers.queries.atlas import Atlas, open_atlas, store_file

_PICTURES = ("png", "svg", "pdf")
FORMATS = ("geojson", "shp", "fgb", "parquet", "csv", "xlsx", *_PICTURES)
# And that of the profiles, which are of areas and not of layers.
_KNOWN = (*FORMATS, "html")
_SUFFIXES = {f".{format}": format for format in _KNOWN} | {".json": "geojson", ".geoparquet": "parquet"}
# A folder of such a name would be a surprise.
_NOT_WRITTEN = (".gpkg", ".zip", ".xls", ".txt", ".tsv", ".kml", ".jpg", ".jpeg", ".tif", ".tiff", ".eps")


def export_atlas(
    source: Path,
    out: Path,
    format: str | None = None,
    *,
    layers: Sequence[str] = (),
    outcomes: Sequence[str] = (),
    areas: Sequence[str] = (),
    language: str | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Returns the files written. `out` is one file if it has the format's suffix, and otherwise a folder."""
    if language not in (None, *LANGUAGES):
        raise InputError(
            "--language {language} is not known. Choose one of: {languages}.",
            language=language,
            languages=listing(LANGUAGES),
        )
    try:
        format, is_file = _format_of(out, format)
        if (layers or outcomes) if format == "html" else areas:
            raise InputError("--area goes with --format html, and --layer and --outcome with the other formats.")
        atlas = open_atlas(source)
        with blaming(str(source)):
            chosen = choose(atlas, layers, outcomes)
        with blaming(str(out)), speaking_for(atlas.stored.about, language):
            place = Destination(out.parent if is_file else out, store_file(source), overwrite)
            with place.drafting(out.name if is_file else None) as draft:
                if format == "html":
                    from riskatlas.layers.exports.pages import write_profiles

                    write_profiles(draft, out.name if is_file else None, atlas, areas, language)
                elif is_file:
                    _write_file(draft / out.name, format, atlas, chosen)
                else:
                    _write_folder(draft, format, atlas, chosen, place)
    except OSError as error:
        raise unwritten(out, "export", error) from None
    return place.written


def _format_of(out: Path, asked: str | None) -> tuple[str, bool]:
    """The format, and whether `out` is a file."""
    suffix = "" if out.is_dir() else out.suffix.lower()
    implied = _SUFFIXES.get(suffix)
    format = asked.lower() if asked else implied
    if format not in _KNOWN:
        fault = (
            message("--format {asked} is not known", asked=asked)
            if asked
            else message("{out} does not say which format is wanted", out=out)
        )
        raise InputError("{fault}. Give --format as one of: {formats}.", fault=fault, formats=listing(_KNOWN))
    # GDAL would name a shapefile's parts in lower case, and so not the file that was asked for.
    if implied not in (None, format) or suffix in _NOT_WRITTEN or (implied == "shp" and out.suffix != suffix):
        raise InputError(
            "{out}: this is not a name for --format {format}. End it in .{format}, or name a folder.",
            out=out,
            format=format,
        )
    return str(format), implied is not None


def _write_file(path: Path, format: str, atlas: Atlas, chosen: Sequence[Chosen]) -> None:
    if format in _PICTURES:
        from riskatlas.layers.exports.pictures import Pictures

        Pictures(atlas, chosen).write_file(path, format)
    elif format == "xlsx":
        data.write_workbook(path, atlas, chosen)
    else:
        data.write_file(path, format, atlas, chosen)


def _write_folder(draft: Path, format: str, atlas: Atlas, chosen: Sequence[Chosen], place: Destination) -> None:
    if format in _PICTURES:
        from riskatlas.layers.exports.pictures import Pictures

        Pictures(atlas, chosen).write_folder(draft, format)
    elif format == "xlsx":
        data.write_workbook(draft / "atlas.xlsx", atlas, chosen)
    else:
        data.write_folder(draft, format, atlas, chosen, place)
