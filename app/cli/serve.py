"""`riskatlas serve`."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from riskatlas.cli.console import say, session
from riskatlas.core.translation import message


def serve(
    atlas: Annotated[Path, Argument(help="The folder that build wrote.", metavar="DIR", show_default=False)],
    port: Annotated[int, Option(help="The port; 0 takes a free one.", min=0, max=65_535)] = 8000,
    host: Annotated[str, Option(help="The address to listen on. Another needs a token, or --public.")] = "127.0.0.1",
    public: Annotated[bool, Option("--public", help="Allow another --host with no token.")] = False,
    workers: Annotated[int, Option(help="How many processes answer.", min=1, max=64)] = 1,
    prefix: Annotated[
        str | None, Option(help="Behind a proxy: the path, such as /atlas, or the whole public address.")
    ] = None,
    cors_origin: Annotated[
        list[str] | None, Option(help="A site whose pages may call the service. May be repeated.", metavar="URL")
    ] = None,
) -> None:
    """Serve an atlas: OGC API Features, spatial queries, the map and the report.

    If RISKATLAS_TOKEN is set, requests must carry it as a bearer token, or as a password.
    """
    with session():
        from riskatlas.service.settings import TOKEN_VARIABLE, Settings

        origins = tuple(origin.removesuffix("/") for origin in cors_origin or ())
        settings = Settings(atlas, host, prefix, origins, os.environ.get(TOKEN_VARIABLE), public)
        from riskatlas.service.server import run

        def announce(address: str) -> None:
            lines = [
                message("{address} (for a GIS)", address=address),
                message("{address}map.html (the map)", address=address),
                message("{address}report.html (the report)", address=address),
                message("{address}docs (the API)", address=address),
            ]
            say(message("Serving, until Ctrl+C"), lines)

        run(settings, port, workers, announce)
