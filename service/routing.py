"""What the routes share: their parameters, the refusal of unknown ones, and paging."""

from collections.abc import Callable, Coroutine, Iterable
from typing import Annotated, Any
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Query, Request, Response
from fastapi.routing import APIRoute

from riskatlas.core.errors import InputError, listing
from riskatlas.service.editions import Edition
from riskatlas.service.replies import JSON, link
from riskatlas.service.settings import LARGEST_PAGE

Limit = Annotated[
    int,
    Query(
        ge=1,
        description=f"The size of a page. More than {LARGEST_PAGE:,} is taken as {LARGEST_PAGE:,}.",
        json_schema_extra={"maximum": LARGEST_PAGE},
    ),
]
Offset = Annotated[int, Query(ge=0, le=2**31 - 1, description="How many to skip.")]
EditionName = Annotated[
    str | None, Query(pattern="^[0-9a-f]{12}$", description="Set by paging links, so that all pages are of one build.")
]
Outcome = Annotated[str | None, Query(description="Which outcome, in an atlas that has several.")]
# Marks a route whose further parameters depend on the layer, and which checks them itself.
FILTERED = "x-filtered"


class StrictRoute(APIRoute):
    """A misspelt filter must not pass for no filter."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        names = [parameter.alias for parameter in self.dependant.query_params]
        filtered = FILTERED in (self.openapi_extra or {})

        async def checked(request: Request) -> Response:
            given = request.query_params
            if len(given.multi_items()) > len(given):
                raise InputError(
                    "{given} is given twice.", given=listing(name for name in given if given.getlist(name)[1:])
                )
            if given.get("f", "json") not in ("json", "geojson"):
                raise InputError("f can only be json or geojson. Leave it out.")
            if not filtered:
                require_known(request, names)
            return await handle(request)

        return checked


def require_known(request: Request, names: Iterable[str]) -> None:
    if unknown := request.query_params.keys() - {"f", *names}:
        known = listing(names, 50) or "none"
        raise InputError(
            "unknown parameter: {unknown}. This route takes: {known}.", unknown=listing(sorted(unknown), 5), known=known
        )


def router(tag: str) -> APIRouter:
    return APIRouter(route_class=StrictRoute, tags=[tag], generate_unique_id_function=lambda route: route.name)


def returns(schema: str, media_type: str = JSON) -> dict[str, Any]:
    """A route's options that describe its answer, by a name in `schemas`."""
    content = {media_type: {"schema": {"$ref": f"#/components/schemas/{schema}"}}}
    return {"response_class": Response, "responses": {200: {"description": "The answer.", "content": content}}}


def edition_of(request: Request, name: str | None = None) -> Edition:
    edition = request.scope["state"]["edition"]
    return edition if name in (None, edition.name) else request.app.state.editions.named(name)


def address(request: Request, *segments: str) -> str:
    return "/".join([request.scope["state"]["base"], *(quote(segment, safe="") for segment in segments or [""])])


def page_links(
    request: Request, edition: Edition, here: str, media_type: str, page: range, matched: int
) -> list[dict[str, str]]:
    given = dict(request.query_params)

    def at(offset: int) -> str:
        return f"{here}?{urlencode(given | {'limit': len(page), 'offset': offset, 'edition': edition.name})}"

    links = [link(f"{here}?{urlencode(given)}" if given else here, "self", media_type, "This page")]
    if page.stop < matched:
        links.append(link(at(page.stop), "next", media_type, "The next page"))
    if page.start:
        links.append(link(at(max(page.start - len(page), 0)), "prev", media_type, "The page before"))
    return links


def page_of(offset: int, limit: int) -> range:
    return range(offset, offset + min(limit, LARGEST_PAGE))
