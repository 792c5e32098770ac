"""The OpenAPI document, with this atlas's layers. It is in version 3.0, which the standard and its clients ask for."""

from typing import Any
from urllib.parse import quote

import orjson
import shapely
from fastapi import APIRouter, Request, Response
from fastapi.openapi.utils import get_openapi

from riskatlas.service import filters
from riskatlas.service.editions import Edition
from riskatlas.service.replies import JSON, OPENAPI, PROBLEM, reply
from riskatlas.service.routing import FILTERED, address, edition_of
from riskatlas.service.schemas import SCHEMAS
from riskatlas.service.settings import VERSION

_ITEMS = "/collections/{collectionId}/items"
_FAULTS = {
    400: "A parameter or the body cannot be used.",
    401: "The token is missing or wrong.",
    404: "There is no such layer, region, table or outcome.",
    414: "The address is too long.",
    421: "The service does not answer under that host name.",
    500: "The service failed.",
}
_PAGING_FAULTS = {410: "The atlas was rebuilt since the first page."}
_BODY_FAULTS = {
    408: "The body came too slowly.",
    409: "The counts that are needed are withheld, or not in the atlas.",
    413: "The body, its vertices or its points are past the limit.",
    415: "The body is not JSON.",
    429: "Too many are being computed.",
}
_FORMAT = {"name": "f", "in": "query", "description": "For clients that send it. Every answer is JSON."}
_BOX = {
    "type": "array",
    "oneOf": [{"minItems": size, "maxItems": size} for size in (4, 6)],
    "items": {"type": "number"},
}

routes = APIRouter(include_in_schema=False)


@routes.get("/openapi.json")
def definition(request: Request) -> Response:
    edition = edition_of(request)
    if "definition" not in edition.made:
        edition.made["definition"] = _document(request, edition)
    document = edition.made["definition"] | {"servers": [{"url": address(request).removesuffix("/")}]}
    return reply(request, document, JSON if request.headers.get("accept") == JSON else OPENAPI, {"vary": "Accept"})


def _document(request: Request, edition: Edition) -> dict[str, Any]:
    generated = get_openapi(title="riskatlas", version=VERSION, routes=request.app.routes)
    examples = _examples(edition)
    paths = {
        path: {method: _operation(operation, examples) for method, operation in methods.items()}
        for path, methods in generated["paths"].items()
    }
    paths["/health"]["get"]["security"] = []
    # Each layer has its own filters, and GDAL looks for them under the layer's own path.
    items = paths[_ITEMS]["get"]
    for layer in edition.atlas:
        types = filters.filterable(edition.atlas.stored.snapshot.columns(layer))
        parameters = [parameter for parameter in items["parameters"] if parameter["in"] == "query"]
        parameters += [{"name": name, "in": "query", "schema": {"type": kind}} for name, kind in types.items()]
        own = {"operationId": f"items_{layer}", "tags": ["Layers"], "parameters": parameters}
        paths[_ITEMS.format(collectionId=quote(layer, safe=""))] = {"get": items | own}
    problem = {PROBLEM: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    faults = _FAULTS | _PAGING_FAULTS | _BODY_FAULTS
    document: dict[str, Any] = {
        "openapi": "3.0.3",
        "info": generated["info"] | {"description": "OGC API Features, and spatial queries, on one disease atlas."},
        "tags": [{"name": name} for name in ("Queries", "Inquiries", "Features", "Tables", "Service", "Layers")],
        "paths": paths,
        "components": {
            "schemas": SCHEMAS,
            "responses": {str(status): {"description": text, "content": problem} for status, text in faults.items()},
        },
    }
    if request.app.state.settings.token:
        schemes = {scheme: {"type": "http", "scheme": scheme} for scheme in ("bearer", "basic")}
        document["components"]["securitySchemes"] = schemes
        document["security"] = [{scheme: []} for scheme in schemes]
    return document


def _operation(operation: dict[str, Any], examples: dict[str, Any]) -> dict[str, Any]:
    operation.pop(FILTERED, None)
    operation["summary"] = operation.pop("description")
    if "Inquiries" in operation["tags"]:
        # A place is given in one way only.
        examples = examples | {"areas": examples["key"], "lon": None, "lat": None, "km": None}
    parameters = [_parameter(parameter, examples) for parameter in operation.get("parameters", [])]
    operation["parameters"] = [*parameters, _FORMAT | {"schema": {"type": "string", "enum": ["json", "geojson"]}}]
    responses = {"200": operation["responses"]["200"]}
    faults = _FAULTS | (_PAGING_FAULTS if any(parameter["name"] == "edition" for parameter in parameters) else {})
    if "Inquiries" in operation["tags"]:
        faults |= {status: _BODY_FAULTS[status] for status in (409, 429)}
    if "requestBody" in operation:
        faults |= _BODY_FAULTS
        example = {"example": examples[operation["operationId"]]}
        content = {kind: media | example for kind, media in operation["requestBody"]["content"].items()}
        operation["requestBody"] = operation["requestBody"] | {"content": content}
    else:
        responses["304"] = {"description": "The same as the ETag in If-None-Match."}
    references = {str(status): {"$ref": f"#/components/responses/{status}"} for status in sorted(faults)}
    return operation | {"responses": responses | references}


def _parameter(parameter: dict[str, Any], examples: dict[str, Any]) -> dict[str, Any]:
    """FastAPI writes version 3.1, where an optional parameter may be null."""
    name, schema = parameter["name"], parameter["schema"]
    schema = schema["anyOf"][0] if "anyOf" in schema else schema
    schema = {key: value for key, value in schema.items() if key not in ("title", "description")}
    style = {"style": "form", "explode": False} if parameter["in"] == "query" else {}
    example = {"example": examples[name]} if examples.get(name) is not None else {}
    return parameter | style | example | {"schema": _BOX if name == "bbox" else schema}


def _examples(edition: Edition) -> dict[str, Any]:
    """Values that work on this atlas, for trying the routes from the documentation."""
    atlas, shape = edition.atlas, edition.locator.shapes[0]
    lon, lat = shapely.get_coordinates(shape.point_on_surface())[0].round(5).tolist()
    layer, key = next(iter(atlas), None), atlas.stored.geography.keys[0]
    square = shapely.box(lon - 0.1, max(lat - 0.1, -90), lon + 0.1, min(lat + 0.1, 90))
    return {
        **{"lon": lon, "lat": lat, "km": 20, "key": key, "featureId": key},
        **{"layer": layer, "collectionId": layer, "part": "table"},
        "outcome": next(iter(atlas.stored.about["outcomes"])) or None,
        "polygon": orjson.loads(shapely.to_geojson(square)),
        "inquiry_of_polygon": orjson.loads(shapely.to_geojson(shapely.Point(lon, lat).buffer(1e-4, quad_segs=1))),
        "focused": {"points": [[lon, lat]]},
    }
