"""What a browser opens: the landing page, the map, the report and the API's documentation. None needs a network."""

import html
import re
import threading
from importlib.resources import files
from typing import Any

from fastapi import APIRouter, Request, Response

from riskatlas.core.notes import collecting_notes
from riskatlas.estimators.registry import IMPORTING
from riskatlas.layers.queries.places import NotFound
from riskatlas.layers.store.write import FILE_NAME
from riskatlas.service.editions import Edition, stamp_of
from riskatlas.service.replies import HTML, JSON, OPENAPI, link, reply
from riskatlas.service.routing import address, edition_of, returns, router
from riskatlas.service.settings import VERSION

_SWAGGER = {"swagger-ui-bundle.js": "text/javascript", "swagger-ui.css": "text/css"}
drawing = threading.Lock()

routes = router("Service")
pages = APIRouter(include_in_schema=False)


@routes.get("/", **returns("Landing"))
def landing(request: Request) -> Response:
    """What this atlas is, and links to everything in it."""
    edition = edition_of(request)
    about = edition.atlas.stored.about
    sentences = [f"A disease atlas of {len(edition.atlas.stored.names):,} regions, with {len(edition.atlas):,} layers."]
    if about["simulated"]:
        sentences.insert(0, "The data are simulated, and describe no real people or places.")
    if about["suppress_below"]:
        sentences.append(f"Counts under {about['suppress_below']} are withheld, with whatever would give them away.")
    document: dict[str, Any] = {
        "title": about.get("title", ""),
        "description": " ".join(sentences),
        "attribution": about.get("credit") or "",
        "simulated": bool(about["simulated"]),
        "suppress_below": about["suppress_below"],
        "outcomes": {name: title for name, title in about["outcomes"].items() if name},
        "links": [
            link(address(request, "map.html"), "related", HTML, "The map"),
            link(address(request, "report.html"), "related", HTML, "The report"),
            link(address(request, "docs"), "service-doc", HTML, "The API's documentation"),
            link(address(request, "collections"), "data", JSON, "The layers, as OGC API Features"),
            link(address(request, "tables"), "related", JSON, "The results' summaries and tables"),
            link(address(request, "conformance"), "conformance", JSON, "The standards that are met"),
            link(address(request, "openapi.json"), "service-desc", OPENAPI, "The API's definition"),
            link(address(request), "self", JSON, "This page"),
        ],
    }
    if "f" not in request.query_params and request.headers.get("accept", "").startswith("text/html,application/xhtml"):
        return reply(request, _render("landing.html", **document), HTML, {"vary": "Accept"})
    return reply(request, document, headers={"vary": "Accept"})


@routes.get("/health", **returns("Health"))
async def health(request: Request) -> Response:
    """Needs no token. The status is "stale" while the file is gone or broken, and the last good atlas is served."""
    status = "stale" if request.app.state.editions.stale else "ok"
    return reply(request, {"status": status, "version": VERSION, "edition": edition_of(request).name})


@pages.get("/docs")
def documentation(request: Request) -> Response:
    return reply(request, _render("docs.html", base=address(request)), HTML)


@pages.get("/docs/{name}")
def swagger_file(request: Request, name: str) -> Response:
    if name not in _SWAGGER:
        raise NotFound("there is no such file.")
    return reply(request, files("fastapi_offline").joinpath("static", name).read_bytes(), _SWAGGER[name])


@pages.get("/map")
@pages.get("/map.html")
def map_page(request: Request) -> Response:
    # By this the map knows that a click can run the focused test.
    meta = f'<meta name="riskatlas-service" content="{html.escape(address(request))}">'.encode()
    page = re.sub(rb"<head>", lambda head: head[0] + meta, _page(edition_of(request), "map.html"), count=1)
    return reply(request, page, HTML)


@pages.get("/report")
@pages.get("/report.html")
def report_page(request: Request) -> Response:
    return reply(request, _page(edition_of(request), "report.html"), HTML)


def _page(edition: Edition, name: str) -> Any:
    """The build's own file. One that is older than the store is of another build, so the page is drawn anew."""
    if name not in edition.made:
        file = edition.file.with_name(name)
        written = stamp_of(file)
        if edition.file.name == FILE_NAME and written and written[0] >= edition.stamp[0] and file.is_file():
            page = file.read_bytes()
            # A build renames the store before its pages, so if that is unchanged the page is not from a later one.
            if stamp_of(file) == written and stamp_of(edition.file) == edition.stamp:
                edition.made[name] = page
    if name not in edition.made:
        with drawing:
            if name not in edition.made:
                edition.made[name] = _draw(edition, name)
    return edition.made[name]


def _draw(edition: Edition, name: str) -> bytes:
    with IMPORTING:
        from riskatlas.layers.pages.map import write_map
        from riskatlas.layers.pages.report import write_report
    with collecting_notes():
        return (write_map(edition.atlas) if name == "map.html" else write_report(edition.atlas)).encode()


def _render(name: str, **values: Any) -> bytes:
    from jinja2 import Template

    source = files(__package__).joinpath(name).read_text(encoding="utf-8")
    return Template(source, autoescape=True).render(values).encode()
