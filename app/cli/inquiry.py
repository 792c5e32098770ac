"""`riskatlas inquiry`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from riskatlas.cli.console import say, session
from riskatlas.core.errors import InputError, blaming
from riskatlas.core.translation import message


def inquiry(
    atlas: Annotated[Path, Argument(help="The folder that build wrote, or its atlas.gpkg.", metavar="DIR")],
    area: Annotated[list[str] | None, Option(help="A region's key or name. May be repeated.", metavar="KEY")] = None,
    point: Annotated[str | None, Option(help="The place's middle, in degrees.", metavar="LON,LAT")] = None,
    km: Annotated[float | None, Option(help="The place's reach from the point or the areas.", min=0)] = None,
    polygon: Annotated[Path | None, Option(help="A file with the place's outline.", metavar="FILE")] = None,
    outcome: Annotated[str | None, Option(help="The outcome that was asked about; by default all.")] = None,
    reference: Annotated[
        str, Option(help="rest, for the rest of the map; or expected, for the atlas's own expected cases.")
    ] = "rest",
    out: Annotated[Path, Option(help="The page to write.", metavar="FILE")] = Path("reply.html"),
    language: Annotated[str | None, Option(help="en or ja; by default the atlas's.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace a file that is not an earlier reply.")] = False,
) -> None:
    """Answer "there seems to be a lot of cancer here" from an atlas, with a reply to print."""
    with session(language) as notes:
        from riskatlas.layers.exports.pages import export_reply
        from riskatlas.layers.queries.inquiries import Asked

        asked = Asked(_place(area, point, polygon), km, outcome, reference)
        findings = export_reply(atlas, out, asked, language, overwrite)
        say(message("Notes"), notes)
        say(message("Wrote"), [str(out)])
        say(message("Findings"), findings)


def _place(keys: list[str] | None, point: str | None, polygon: Path | None) -> Any:
    if sum(map(bool, (keys, point, polygon))) != 1:
        raise InputError("name the place with one of --area, --point and --polygon.")
    if polygon:
        from riskatlas.geo.files import read_shapes

        with blaming(polygon.name):
            return read_shapes(polygon, None, None, None)
    if not point:
        return keys
    from riskatlas.layers.queries.places import require_position

    try:
        longitude, latitude = map(float, point.split(","))
    except ValueError:
        raise InputError("--point {point} is not a position. Write it as 133.53,33.56.", point=point) from None
    return require_position(longitude, latitude)
