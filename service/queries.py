"""The atlas's own queries, over HTTP."""

import asyncio
import json
from collections.abc import Callable
from typing import Annotated, Any, Literal
from urllib.parse import unquote

import orjson
from fastapi import Path, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from riskatlas.core.errors import InputError
from riskatlas.core.translation import message
from riskatlas.layers.queries.places import MOST_KM, NotFound, TooLarge, as_points
from riskatlas.service import settings
from riskatlas.service.replies import GEOJSON, JSON, faults, reply
from riskatlas.service.routing import Outcome, edition_of, returns, router

Lon = Annotated[float, Query(ge=-180, le=180, allow_inf_nan=False, description="Longitude, in WGS 84.")]
Lat = Annotated[float, Query(ge=-90, le=90, allow_inf_nan=False, description="Latitude, in WGS 84.")]
Key = Annotated[str, Path(description="A region's key.")]
Scale = Annotated[float, Field(ge=0.001, le=MOST_KM)]
routes = router("Queries")


class FocusedRequest(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    points: Any
    outcome: str | None = None
    method: Literal["tango", "stone", "score"] = "tango"
    scales_km: Annotated[list[Scale], Field(min_length=1, max_length=settings.MOST_SCALES)] | None = None
    replicates: Annotated[int, Field(ge=1, le=settings.MOST_REPLICATES)] = 999
    seed: Annotated[int, Field(ge=0, le=2**53 - 1)] = 0


def takes(schema: str) -> dict[str, Any]:
    content = {kind: {"schema": {"$ref": f"#/components/schemas/{schema}"}} for kind in (JSON, GEOJSON)}
    return {"requestBody": {"required": True, "content": content}}


@routes.get("/query/point", **returns("Point"))
async def point(request: Request, lon: Lon, lat: Lat, outcome: Outcome = None) -> Response:
    """The region at a place, with its values in every layer."""
    answer = edition_of(request).atlas.point(lon, lat, outcome=outcome)
    if answer is None:
        raise NotFound("there is no region at longitude {lon}, latitude {lat}.", lon=lon, lat=lat)
    return reply(request, answer)


@routes.get("/query/radius", **returns("Pooled"))
def radius(
    request: Request,
    lon: Lon,
    lat: Lat,
    km: Annotated[float, Query(ge=0, le=MOST_KM, allow_inf_nan=False)],
    outcome: Outcome = None,
) -> Response:
    """The regions whose centres are within a distance, with their pooled cases, ratio and 95% limits."""
    return reply(request, edition_of(request).atlas.radius(lon, lat, km, outcome=outcome))


@routes.post("/query/polygon", **returns("Pooled"), openapi_extra=takes("Area"))
async def polygon(request: Request, outcome: Outcome = None) -> Response:
    """The regions whose centres are in a GeoJSON polygon, with their pooled cases, ratio and 95% limits."""
    atlas = edition_of(request).atlas
    return await compute(request, settings.MOST_POLYGON_QUERIES, lambda body: atlas.polygon(body, outcome=outcome))


@routes.get("/query/top", **returns("Top"))
def top(
    request: Request,
    layer: Annotated[str, Query(description="A layer, named as in the store.")],
    column: Annotated[str | None, Query(description="By default, the one that the map shows.")] = None,
    order: Literal["highest", "lowest"] = "highest",
    limit: Annotated[int, Query(ge=1, le=settings.LARGEST_PAGE)] = 10,
    clear: Annotated[bool, Query(description="Only regions whose 95% limits lie beyond the average.")] = False,
) -> Response:
    """The highest or lowest regions."""
    return reply(request, edition_of(request).atlas.top(layer, column, order=order, limit=limit, clear=clear))


@routes.post("/query/focused", **returns("Focused"), openapi_extra=takes("Sources"))
async def focused(request: Request, outcome: Outcome = None) -> Response:
    """The focused test around some points. A source that was chosen after seeing the map biases it."""
    atlas = edition_of(request).atlas

    def test(body: Any) -> dict[str, Any]:
        try:
            bare = not isinstance(body, dict) or ("points" not in body and body.keys() & {"type", "lon"})
            options = FocusedRequest.model_validate({"points": body} if bare else body).model_dump()
        except ValidationError as error:
            raise InputError(faults(error.errors())) from None
        if outcome is not None and options["outcome"] not in (None, outcome):
            raise InputError("the address and the body name different outcomes. Keep one.")
        points = as_points(options.pop("points"), settings.MOST_SOURCES)
        options["outcome"] = options["outcome"] if outcome is None else outcome
        return atlas.focused(points, **options)

    return await compute(request, settings.MOST_TESTS, test)


@routes.get("/regions/{key:path}/neighbours", **returns("Neighbours"))
def neighbours(request: Request, key: Key) -> Response:
    """The regions that border one."""
    return reply(request, edition_of(request).atlas.neighbours(unquote(key)))


@routes.get("/regions/{key:path}", **returns("Profile"))
def region(request: Request, key: Key, outcome: Outcome = None) -> Response:
    """One region's values in every layer, and its course over time."""
    return reply(request, edition_of(request).atlas.region(unquote(key), outcome=outcome))


async def compute(request: Request, most: int, work: Callable[[Any], Any]) -> Response:
    """Run `work` on the body, as `limited` does."""
    body = await _body(request)
    return await limited(request, most, lambda: reply(request, work(_parsed(body))))


async def limited(request: Request, most: int, work: Callable[[], Response]) -> Response:
    """Run `work` in a thread, or refuse at once if `most` of this route's are running."""
    running, route = request.app.state.running, request.scope["path"]
    if running[route] >= most:
        raise HTTPException(
            429, message("{most} of these are being computed. Try again shortly.", most=most), {"retry-after": "1"}
        )
    running[route] += 1
    try:
        return await run_in_threadpool(work)
    finally:
        running[route] -= 1


async def _body(request: Request) -> bytes:
    # A form, unlike JSON, can be posted by any web page without asking.
    if request.headers.get("content-type", JSON).partition(";")[0].strip().lower() not in (JSON, GEOJSON):
        raise HTTPException(415, message("Send the body with Content-Type: {json}.", json=JSON))
    too_large = TooLarge(
        "the body is over {largest_body:,} bytes. Simplify the shape.", largest_body=settings.LARGEST_BODY
    )
    if int(request.headers.get("content-length", 0)) > settings.LARGEST_BODY:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(settings.BODY_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > settings.LARGEST_BODY:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(
            408, message("The body did not arrive within {body_seconds} s.", body_seconds=settings.BODY_SECONDS)
        ) from None
    return bytes(body)


def _parsed(body: bytes) -> Any:
    try:
        # Windows tools save JSON with a byte-order mark, or in UTF-16.
        return orjson.loads(body.decode(json.detect_encoding(body)))
    except ValueError as error:
        raise InputError("the body is not JSON in Unicode ({error}). Correct it.", error=error) from None
