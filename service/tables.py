"""The results' other tables, which are not one row a region: a forecast by year and age, a scan's clusters."""

from typing import Annotated
from urllib.parse import unquote

import orjson
from fastapi import Path, Query, Request, Response

from riskatlas.core.errors import InputError
from riskatlas.service import filters
from riskatlas.service.replies import JSON, link, reply
from riskatlas.service.routing import (
    EditionName,
    Limit,
    Offset,
    address,
    edition_of,
    page_links,
    page_of,
    returns,
    router,
)
from riskatlas.service.settings import PAGE

routes = router("Tables")


@routes.get("/tables", **returns("Tables"))
def tables(request: Request) -> Response:
    """Every result, with its summary and links to its tables. Those for one population are here too."""
    results = [
        {
            "layer": name,
            "outcome": entry.outcome or None,
            "summary": orjson.Fragment(entry.summary),
            "links": [link(address(request, "tables", name, part), "item", JSON, part) for part in entry.parts],
        }
        for name, entry in edition_of(request).atlas.stored.snapshot.entries.items()
    ]
    return reply(request, {"results": results})


@routes.get("/tables/{layer}/{part}", **returns("Table"))
def table(
    request: Request,
    layer: Annotated[str, Path(description="A result, named as in the store.")],
    part: Annotated[str, Path(description="table, or another of its tables, such as clusters.")],
    region: Annotated[str | None, Query(description="Only this region's rows.")] = None,
    limit: Limit = PAGE,
    offset: Offset = 0,
    edition: EditionName = None,
) -> Response:
    """The rows of one table."""
    built, page, layer, part = edition_of(request, edition), page_of(offset, limit), unquote(layer), unquote(part)
    store, (name, lists) = built.atlas.stored.snapshot, built.atlas.stored.part(layer, part)
    if region is not None and "region" not in store.columns(name):
        raise InputError("this table is not by region. Leave out region.")
    clause, values = filters.where(request.query_params, {"region": "string"})
    matched = store.count(name, clause, values)
    rows = store.records(name, f"{clause} ORDER BY fid LIMIT ? OFFSET ?", (*values, len(page), page.start), lists)
    links = page_links(request, built, address(request, "tables", layer, part), JSON, page, matched)
    return reply(request, {"numberMatched": matched, "numberReturned": len(rows), "links": links, "rows": rows})
