"""The shapes of the bodies and the answers, as OpenAPI 3.0 writes them."""

from typing import Any

from riskatlas.service import settings

Schema = dict[str, Any]
_TEXT, _NUMBER, _WHOLE, _FLAG, _OBJECT = (
    {"type": kind} for kind in ("string", "number", "integer", "boolean", "object")
)


def _record(required: Schema, optional: Schema | None = None, **more: Any) -> Schema:
    return {"type": "object", "required": list(required), "properties": required | (optional or {}), **more}


def _list(items: Schema, least: int = 0, most: int | None = None) -> Schema:
    return {"type": "array", "items": items, "minItems": least} | ({"maxItems": most} if most else {})


def _blank(schema: Schema) -> Schema:
    return schema | {"nullable": True}


def _ref(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def _one_of(*words: str) -> Schema:
    return _TEXT | {"enum": list(words)}


def _geometry(kind: str, depth: int, least: int = 1) -> Schema:
    coordinates = _POSITION
    for level in range(depth):
        coordinates = _list(coordinates, 1 if level else least)
    return _record({"type": _one_of(kind), "coordinates": coordinates})


def _or_features(*geometries: Schema) -> list[Schema]:
    feature = _record({"type": _one_of("Feature"), "geometry": {"anyOf": list(geometries)}})
    return [*geometries, feature, _record({"type": _one_of("FeatureCollection"), "features": _list(feature, 1)})]


_POSITION = _list(_NUMBER, 2, 3) | {"description": "Longitude and latitude, in WGS 84."}
_LINKS = {"links": _list(_ref("Link"))}
_NAMED = {"region": _TEXT, "name": _TEXT}
_NOTES = {"notes": _list(_TEXT)}
_OUTCOME = {"outcome": _blank(_TEXT)}
_VALUES = _NAMED | {"layers": _OBJECT | {"additionalProperties": _OBJECT, "description": "Each layer's columns."}}
_PAGE = {"numberMatched": _WHOLE, "numberReturned": _WHOLE} | _LINKS
_RATIO = {"cases": _blank(_WHOLE)} | dict.fromkeys(("expected", "ratio", "lower", "upper"), _blank(_NUMBER))
_MOMENT = _record(dict.fromkeys(("year", "value", "lower", "upper"), _blank(_NUMBER)))
_SERIES = _record({"layer": _TEXT, "label": _TEXT, "unit": _TEXT, "projected": _FLAG, "points": _list(_MOMENT)})
_SHAPE = _record({"type": _one_of("Polygon", "MultiPolygon", "Point", "MultiPoint"), "coordinates": _list({})})
_TEST = {"statistic": _blank(_NUMBER), "p_value": _blank(_NUMBER)}
_EXTENT = _record(
    {"spatial": _record({"bbox": _list(_list(_NUMBER, 4, 4), 1), "crs": _TEXT})},
    {"temporal": _record({"interval": _list(_list(_TEXT, 2, 2), 1)})},
)

SCHEMAS: dict[str, Schema] = {
    "Link": _record(dict.fromkeys(("href", "rel", "type", "title"), _TEXT)),
    "Problem": _record({"status": _WHOLE} | dict.fromkeys(("type", "title", "detail", "code", "description"), _TEXT)),
    "Landing": _record(
        dict.fromkeys(("title", "description", "attribution"), _TEXT)
        | {"simulated": _FLAG, "suppress_below": _blank(_WHOLE), "outcomes": _OBJECT}
        | _LINKS
    ),
    "Health": _record({"status": _one_of("ok", "stale"), "version": _TEXT, "edition": _TEXT}),
    "Conformance": _record({"conformsTo": _list(_TEXT)}),
    "Collections": _record({"collections": _list(_ref("Collection"))} | _LINKS),
    "Collection": _record(
        dict.fromkeys(("id", "title", "description", "itemType"), _TEXT)
        | {"crs": _list(_TEXT), "summary": _OBJECT}
        | {"extent": _EXTENT}
        | _OUTCOME
        | _LINKS
    ),
    "Schema": _record({"type": _one_of("object"), "properties": _OBJECT}),
    "Features": _record({"type": _one_of("FeatureCollection"), "features": _list(_ref("Feature"))} | _PAGE),
    "Feature": _record(
        {"type": _one_of("Feature"), "id": _TEXT, "geometry": _SHAPE, "properties": _record(_NAMED)}, _LINKS
    ),
    "Tables": _record({"results": _list(_record({"layer": _TEXT, "summary": _OBJECT} | _OUTCOME | _LINKS))}),
    "Table": _record({"rows": _list(_OBJECT)} | _PAGE),
    "Point": _record(
        _VALUES | {"also": _list(_TEXT) | {"description": "The other regions there, on a border."}},
        {"distance_km": _NUMBER | {"description": "To the nearest region, on a map of points."}},
    ),
    "Profile": _record(_VALUES | {"series": _list(_SERIES)}),
    "Neighbours": _record(_NAMED | {"neighbours": _list(_record(_NAMED))}),
    "Pooled": _record(
        _OUTCOME
        | {"count": _WHOLE}
        | _RATIO
        | {"withheld": _FLAG | {"description": "Whether a withheld count leaves the figures blank."}}
        | _NOTES
        | {"regions": _list(_record(_NAMED, {"distance_km": _NUMBER}))}
    ),
    "Inquiry": _record(
        {
            "answers": _list(
                _record(
                    _OUTCOME
                    | dict.fromkeys(("cases", "expected", "ratio", "lower", "upper"), _blank(_NUMBER))
                    | dict.fromkeys(("p_value", "p_value_anywhere", "detectable_ratio"), _blank(_NUMBER))
                    | {"outcomes": _WHOLE, "against_rest": _FLAG, "areas": _list(_TEXT), "findings": _list(_TEXT)}
                    | dict.fromkeys(("regions", "breakdown"), _list(_OBJECT))
                    | _NOTES
                )
            )
        }
        | _NOTES
    ),
    "Top": _record(
        {"layer": _TEXT, "column": _TEXT, "order": _TEXT, "average": _blank(_NUMBER), "count": _WHOLE}
        | _NOTES
        | {"regions": _list(_record(_NAMED))}
    ),
    "Focused": _record(
        _OUTCOME
        | _TEST
        | {"method": _TEXT, "replicates": _WHOLE, "seed": _WHOLE, "finding": _TEXT, "reminder": _TEXT}
        | {"sources": _list(_record({"source": _TEXT, "lon": _NUMBER, "lat": _NUMBER} | _TEST))}
        | {"bands": _list(_record({"from_km": _NUMBER, "to_km": _blank(_NUMBER), "regions": _WHOLE} | _RATIO))}
        | _NOTES,
        {"scale_km": _blank(_NUMBER)},
    ),
    "Area": {"anyOf": _or_features(_geometry("Polygon", 2, 4), _geometry("MultiPolygon", 3, 4))},
    "Source": {
        "anyOf": [
            _POSITION,
            _record({"lon": _NUMBER, "lat": _NUMBER}, {"name": _TEXT}),
            *_or_features(_geometry("Point", 0), _geometry("MultiPoint", 1)),
        ]
    },
    "Sources": _record(
        {"points": {"anyOf": [_list(_ref("Source"), 1, settings.MOST_SOURCES), _ref("Source")]}},
        _OUTCOME
        | {
            "method": _one_of("tango", "stone", "score") | {"default": "tango"},
            "scales_km": _blank(_list(_NUMBER | {"minimum": 0.001}, 1, settings.MOST_SCALES)),
            "replicates": _WHOLE | {"minimum": 1, "maximum": settings.MOST_REPLICATES, "default": 999},
            "seed": _WHOLE | {"minimum": 0, "maximum": 2**53 - 1, "default": 0},
        },
        additionalProperties=False,
    ),
}
