"""`riskatlas export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from riskatlas.cli.console import say, session
from riskatlas.core.translation import message

_MOST_LISTED = 30


def export(
    atlas: Annotated[Path, Argument(help="The folder that build wrote, or its atlas.gpkg.", metavar="DIR")],
    out: Annotated[
        Path,
        Option(help="A folder, for a file a layer; or one file, if it ends in the format's suffix.", metavar="PATH"),
    ],
    format: Annotated[
        str | None,
        Option(
            help="geojson, shp, fgb, parquet, csv or xlsx; png, svg or pdf for maps; html for areas' profiles. "
            "By default, --out's suffix."
        ),
    ] = None,
    layer: Annotated[list[str] | None, Option(help="Only this layer, such as bym. May be repeated.")] = None,
    outcome: Annotated[list[str] | None, Option(help="Only this outcome. May be repeated.")] = None,
    area: Annotated[list[str] | None, Option(help="Only this area's profile. May be repeated.", metavar="KEY")] = None,
    language: Annotated[str | None, Option(help="en or ja, for labels and notices; by default the atlas's.")] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace files even if they are not an earlier export's.")
    ] = False,
) -> None:
    """Write an atlas's layers for a GIS or a spreadsheet, with a data dictionary; or as maps for a paper."""
    with session(language) as notes:
        from riskatlas.layers.exports.export import export_atlas

        try:
            files = export_atlas(
                atlas,
                out,
                format,
                layers=layer or (),
                outcomes=outcome or (),
                areas=area or (),
                language=language,
                overwrite=overwrite,
            )
        finally:
            # One may be of a draft that is still there.
            say(message("Notes"), notes)
        say(
            message("Wrote"),
            map(str, files)
            if len(files) <= _MOST_LISTED
            else [message("{count:,} files in {out}", count=len(files), out=out)],
        )
