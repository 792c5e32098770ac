"""OGC API Features, part 1: a collection for each layer, and a feature for each region."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any
from urllib.parse import unquote

import orjson
from fastapi import Path, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from riskatlas.core.errors import listing
from riskatlas.core.translation import speaking_for
from riskatlas.estimators.registry import view_class
from riskatlas.layers.queries.places import NotFound
from riskatlas.layers.queries.stored import require_name
from riskatlas.layers.views.view import View, view_of
from riskatlas.service import filters
from riskatlas.service.editions import Edition
from riskatlas.service.replies import GEOJSON, JSON, SCHEMA, link, reply
from riskatlas.service.routing import (
    FILTERED,
    EditionName,
    Limit,
    Offset,
    address,
    edition_of,
    page_links,
    page_of,
    require_known,
    returns,
    router,
)
from riskatlas.service.settings import PAGE
from riskatlas.tables.labels.calendars import DAY
from riskatlas.tables.labels.periods import periods_of

CLASSES = [f"http://www.opengis.net/spec/ogcapi-features-1/1.0/conf/{name}" for name in ("core", "geojson", "oas30")]
CRS84 = "http://www.opengis.net/def/crs/OGC/1.3/CRS84"
_DIALECT = "https://json-schema.org/draft/2020-12/schema"
# A longer page is made in a thread, so that it holds up no other request.
_QUICK_PAGE = 50
# A label that no row has.
_NO_PERIOD = "none"

Layer = Annotated[str, Path(alias="collectionId", description="A layer, named as in the store.")]
When = Annotated[
    str | None,
    Query(
        description="In a layer by period, the period to give: the latest that this moment or interval touches. Other "
        "layers have no time, and match any valid value."
    ),
]
routes = router("Features")


def _layer(edition: Edition, escaped: str) -> str:
    return require_name("collection", unquote(escaped), edition.atlas.stored.mapped)


@routes.get("/conformance", **returns("Conformance"))
async def conformance(request: Request) -> Response:
    """The parts of the standard that the service meets."""
    return reply(request, {"conformsTo": CLASSES})


@routes.get("/collections", **returns("Collections"))
def collections(request: Request) -> Response:
    """Every layer."""
    edition = edition_of(request)
    links = [link(address(request, "collections"), "self", JSON, "The collections")]
    return reply(request, {"links": links, "collections": [_about(request, edition, name) for name in edition.atlas]})


@routes.get("/collections/{collectionId}", **returns("Collection"))
def collection(request: Request, layer: Layer) -> Response:
    """One layer: its title, method, extent and summary."""
    edition = edition_of(request)
    return reply(request, _about(request, edition, _layer(edition, layer)))


def _about(request: Request, edition: Edition, layer: str) -> dict[str, Any]:
    about, entry = edition.atlas.stored.about, edition.atlas.stored.snapshot.entries[layer]
    view, here = view_class(entry.kind), address(request, "collections", layer)
    with speaking_for(about):
        title, method = str(view.title), str(view.method)
    return {
        "id": layer,
        "title": f"{about['outcomes'][entry.outcome]}: {title}" if entry.outcome else title,
        "description": method,
        "itemType": "feature",
        "crs": [CRS84],
        "extent": {"spatial": {"bbox": [edition.locator.extent], "crs": CRS84}}
        | _temporal_extent(_periods(edition, layer)),
        "outcome": entry.outcome or None,
        "summary": orjson.Fragment(entry.summary),
        "links": [
            link(here, "self", JSON, "This collection"),
            link(f"{here}/items", "items", GEOJSON, "Its regions"),
            link(f"{here}/schema", "describedby", SCHEMA, "The schema of a feature"),
            link(f"{here}/queryables", "http://www.opengis.net/def/rel/ogc/1.0/queryables", SCHEMA, "The filters"),
        ],
    }


def _temporal_extent(labels: list[str]) -> dict[str, Any]:
    if not (periods := periods_of(labels)):
        return {}
    return {"temporal": {"interval": [[f"{periods[0].start}T00:00:00Z", f"{periods[-1].stop - DAY}T23:59:59Z"]]}}


@routes.get("/collections/{collectionId}/schema", **returns("Schema", SCHEMA))
def schema(request: Request, layer: Layer) -> Response:
    """The JSON Schema of a feature."""
    edition = edition_of(request)
    layer = _layer(edition, layer)
    fields = _described(edition, layer, filters.json_types(edition.atlas.stored.snapshot.columns(layer)))
    # GDAL finds the fields only when they are nested like this, and each has a single type.
    members = {
        "type": {"type": "string", "enum": ["Feature"]},
        "id": {"type": "string"},
        "geometry": {"type": "object"},
        "properties": {
            "type": "object",
            "description": "Each type is that of a known value. One that is missing or withheld is null.",
            "properties": fields,
        },
    }
    return reply(request, _schema(request, layer, "schema", members), SCHEMA)


@routes.get("/collections/{collectionId}/queryables", **returns("Schema", SCHEMA))
def queryables(request: Request, layer: Layer) -> Response:
    """The columns that can filter the items."""
    edition = edition_of(request)
    layer = _layer(edition, layer)
    fields = _described(edition, layer, filters.filterable(edition.atlas.stored.snapshot.columns(layer)))
    return reply(request, _schema(request, layer, "queryables", fields) | {"additionalProperties": False}, SCHEMA)


def _described(edition: Edition, layer: str, types: dict[str, str]) -> dict[str, dict[str, str]]:
    result = edition.atlas.stored.results[layer]
    terms = {name: view_of(result).term("table", name) for name in types}
    return {
        name: {"title": name, "type": types[name]} | ({"description": term.meaning} if term else {})
        for name, term in terms.items()
    }


def _schema(request: Request, layer: str, route: str, properties: dict[str, Any]) -> dict[str, Any]:
    here = address(request, "collections", layer, route)
    return {"$schema": _DIALECT, "$id": here, "title": layer, "type": "object", "properties": properties}


@routes.get("/collections/{collectionId}/items", **returns("Features", GEOJSON), openapi_extra={FILTERED: True})
async def items(
    request: Request,
    layer: Layer,
    bbox: Annotated[str | None, Query(description="west,south,east,north: the regions that touch this box.")] = None,
    datetime: When = None,
    limit: Limit = PAGE,
    offset: Offset = 0,
    edition: EditionName = None,
) -> Response:
    """A layer's regions as GeoJSON. Any column can be a parameter, which keeps the regions with that value."""
    built, page = edition_of(request, edition), page_of(offset, limit)
    layer = _layer(built, layer)
    store, geography = built.atlas.stored.snapshot, built.atlas.stored.geography
    types = filters.filterable(store.columns(layer))
    require_known(request, [*filters.RESERVED, *types])
    period = _period(built, layer, datetime)
    rows: Sequence[int] = (
        range(len(geography.keys)) if bbox is None else built.locator.in_box(*filters.box(bbox)).tolist()
    )
    for table, clause, values in _conditions(built, layer, period, request.query_params, types):
        rows = sorted({geography.rows[key] for key in store.column(table, "region", clause, values)}.intersection(rows))
    shown = rows[page.start : page.stop]

    def answer() -> Response:
        links = page_links(request, built, address(request, "collections", layer, "items"), GEOJSON, page, len(rows))
        document = {"type": "FeatureCollection", "numberMatched": len(rows), "numberReturned": len(shown)}
        return reply(request, document | {"links": links, "features": _features(built, layer, shown, period)}, GEOJSON)

    return answer() if len(shown) <= _QUICK_PAGE else await run_in_threadpool(answer)


@routes.get("/collections/{collectionId}/items/{featureId:path}", **returns("Feature", GEOJSON))
async def item(
    request: Request,
    layer: Layer,
    key: Annotated[str, Path(alias="featureId", description="A region's key.")],
    datetime: When = None,
) -> Response:
    """One region of a layer."""
    edition, key = edition_of(request), unquote(key)
    layer = _layer(edition, layer)
    if (period := _period(edition, layer, datetime)) == _NO_PERIOD:
        raise NotFound(
            "this layer has no period at that time. Its periods are {periods}.",
            periods=listing(_periods(edition, layer)),
        )
    [feature] = _features(edition, layer, [edition.atlas.stored.row(key)], period)
    links = [
        link(address(request, "collections", layer, "items", key), "self", GEOJSON, "This feature"),
        link(address(request, "collections", layer), "collection", JSON, "Its collection"),
        link(address(request, "regions", key), "related", JSON, "The region in every layer"),
    ]
    return reply(request, feature | {"links": links}, GEOJSON)


def _periods(edition: Edition, layer: str) -> list[str]:
    entry = edition.atlas.stored.snapshot.entries[layer]
    return [] if view_class(entry.kind).periods is View.periods else orjson.loads(entry.summary)["periods"]


def _period(edition: Edition, layer: str, datetime: str | None) -> str | None:
    """None where the layer's own rows serve."""
    if datetime is None:
        return None
    labels = _periods(edition, layer)
    found = filters.period_at(datetime, labels)
    return (found or _NO_PERIOD) if labels else None


def _conditions(
    edition: Edition, layer: str, period: str | None, given: Mapping[str, str], types: dict[str, str]
) -> list[tuple[str, str, list]]:
    """Each table that a feature must have a row in, with the SQL for that row."""
    conditions = []
    if period is not None:
        own = edition.atlas.stored.snapshot.columns(f"{layer}_table")
        clause, values = filters.where(given, {name: kind for name, kind in types.items() if name in own})
        conditions.append((f"{layer}_table", f"{clause or 'WHERE 1'} AND year = ?", [*values, period]))
        types = {name: kind for name, kind in types.items() if name not in own}
    clause, values = filters.where(given, types)
    return [*conditions, (layer, clause, values)] if clause else conditions


def _features(edition: Edition, layer: str, rows: Sequence[int], period: str | None) -> list[dict[str, Any]]:
    store, geography = edition.atlas.stored.snapshot, edition.atlas.stored.geography
    wanted = orjson.dumps([geography.keys[row] for row in rows]).decode()
    clause = "WHERE region IN (SELECT value FROM json_each(?))"
    records = store.records(layer, f"{clause} ORDER BY fid", (wanted,))
    if period is not None:
        then = {
            row["region"]: row for row in store.records(f"{layer}_table", f"{clause} AND year = ?", (wanted, period))
        }
        records = [record | then[record["region"]] for record in records]
    return [
        {"type": "Feature", "id": (key := record["region"]), "properties": record}
        | {"geometry": edition.geometry(geography.rows[key])}
        for record in records
    ]
