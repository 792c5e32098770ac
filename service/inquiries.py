"""Cluster inquiries and areas' profiles, over HTTP."""

from typing import Annotated, Any, Literal
from urllib.parse import unquote

import shapely
from fastapi import Query, Request, Response

from riskatlas.core.errors import InputError
from riskatlas.core.notes import collecting_notes
from riskatlas.estimators.registry import IMPORTING
from riskatlas.layers.queries.places import MOST_KM, as_polygons
from riskatlas.service import settings
from riskatlas.service.pages import drawing
from riskatlas.service.queries import Key, compute, limited, takes
from riskatlas.service.replies import HTML, reply
from riskatlas.service.routing import Outcome, edition_of, returns, router

Keys = Annotated[str | None, Query(description="Regions' keys, between commas.")]
Lon = Annotated[float | None, Query(ge=-180, le=180, allow_inf_nan=False, description="Of the place's middle.")]
Lat = Annotated[float | None, Query(ge=-90, le=90, allow_inf_nan=False)]
Km = Annotated[float | None, Query(ge=0, le=MOST_KM, allow_inf_nan=False, description="The place's reach.")]
Reference = Annotated[
    Literal["rest", "expected"], Query(description="The rest of the map, or the atlas's own expected cases.")
]
Language = Annotated[Literal["en", "ja"] | None, Query(description="By default the atlas's.")]
_PAGE: dict[str, Any] = {
    "response_class": Response,
    "responses": {200: {"description": "A page to print.", "content": {HTML: {"schema": {"type": "string"}}}}},
}
routes = router("Inquiries")


def _place(request: Request, areas: str | None, lon: float | None, lat: float | None) -> Any:
    if areas and lon is None and lat is None:
        return [areas] if areas in edition_of(request).atlas.stored.names else areas.split(",")
    if areas or lon is None or lat is None:
        raise InputError("give the place as areas=, or as lon= and lat=.")
    return float(lon), float(lat)


@routes.get("/query/inquiry", **returns("Inquiry"))
async def inquiry(
    request: Request,
    areas: Keys = None,
    lon: Lon = None,
    lat: Lat = None,
    km: Km = None,
    outcome: Outcome = None,
    reference: Reference = "rest",
) -> Response:
    """A place's cases against those expected, what it could have shown, and how unusual it is."""
    atlas, place = edition_of(request).atlas, _place(request, areas, lon, lat)

    def answer() -> Response:
        return reply(request, atlas.inquiry(place, radius_km=km, outcome=outcome, reference=reference))

    return await limited(request, settings.MOST_TESTS, answer)


@routes.post("/query/inquiry", **returns("Inquiry"), openapi_extra=takes("Area"))
async def inquiry_of_polygon(request: Request, outcome: Outcome = None, reference: Reference = "rest") -> Response:
    """The same for the regions whose centres are in a GeoJSON polygon."""
    atlas = edition_of(request).atlas

    def answer(body: Any) -> dict[str, Any]:
        return atlas.inquiry(shapely.union_all(as_polygons(body)), outcome=outcome, reference=reference)

    return await compute(request, settings.MOST_TESTS, answer)


@routes.get("/reply.html", **_PAGE)
async def reply_page(
    request: Request,
    areas: Keys = None,
    lon: Lon = None,
    lat: Lat = None,
    km: Km = None,
    outcome: Outcome = None,
    reference: Reference = "rest",
    language: Language = None,
) -> Response:
    """The reply to an inquiry, in plain words."""
    stored, place = edition_of(request).atlas.stored, _place(request, areas, lon, lat)

    def answer() -> Response:
        with IMPORTING:
            from riskatlas.layers.pages.reply import Reply
            from riskatlas.layers.queries.inquiries import Asked
        with drawing, collecting_notes():
            return reply(request, Reply(stored, Asked(place, km, outcome, reference)).page(language).encode(), HTML)

    return await limited(request, settings.MOST_TESTS, answer)


@routes.get("/profiles/{key:path}", **_PAGE)
def profile_page(request: Request, key: Key, language: Language = None) -> Response:
    """One region's profile: every outcome, its course, and what is sure."""
    with IMPORTING:
        from riskatlas.layers.pages.profile import Profiles
    with drawing, collecting_notes():
        return reply(request, Profiles(edition_of(request).atlas.stored, language).page(unquote(key)).encode(), HTML)
