"""Responses: strict JSON with an ETag, and errors as problem documents (RFC 9457)."""

import hashlib
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from riskatlas.core.errors import InputError
from riskatlas.core.translation import message
from riskatlas.layers.queries.places import CannotBeGiven, NotFound, TooLarge

JSON = "application/json"
GEOJSON = "application/geo+json"
SCHEMA = "application/schema+json"
OPENAPI = "application/vnd.oai.openapi+json;version=3.0"
PROBLEM = "application/problem+json"
HTML = "text/html"
_STATUSES = {NotFound: 404, CannotBeGiven: 409, TooLarge: 413}
# A message may quote the request, which can be long.
_LONGEST_DETAIL = 1500


def reply(request: Request, content: Any, media_type: str = JSON, headers: Mapping[str, str] | None = None) -> Response:
    """`content` is bytes, or anything for JSON, in which a number that is not finite becomes null."""
    body = content if isinstance(content, bytes) else orjson.dumps(content)
    if request.method != "GET":
        return Response(body, media_type=media_type, headers=headers)
    tag = f'"{hashlib.sha256(body).hexdigest()[:24]}"'
    # The tag is weak, since it stands for the compressed body too. A cache must ask, since a rebuild may withhold more.
    cache = "private, no-cache" if "authorization" in request.headers else "no-cache"
    headers = {"etag": f"W/{tag}", "cache-control": cache, **(headers or {})}
    known = request.headers.get("if-none-match", "")
    if tag in known or known == "*":
        return Response(status_code=304, headers=headers)
    return Response(body, media_type=media_type, headers=headers)


def link(href: str, rel: str, media_type: str, title: str) -> dict[str, str]:
    return {"href": href, "rel": rel, "type": media_type, "title": title}


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    title, detail = HTTPStatus(status).phrase, detail[:_LONGEST_DETAIL].encode(errors="replace").decode()
    document = {"type": "about:blank", "title": title, "status": status, "detail": detail}
    # OGC API Features calls these two `code` and `description`.
    document |= {"code": title.replace(" ", ""), "description": detail}
    return Response(orjson.dumps(document), status, {"cache-control": "no-store", **(headers or {})}, PROBLEM)


def faults(errors: list[Any]) -> str:
    """Pydantic's errors as a sentence."""
    named = ((".".join(str(part) for part in error["loc"] if part != "query"), error["msg"]) for error in errors[:5])
    return " ".join(f"{name or 'The body'}: {message}." for name, message in named)


def answer_errors(app: FastAPI) -> None:
    @app.exception_handler(InputError)
    async def bad_input(request: Request, error: InputError) -> Response:
        return problem(_STATUSES.get(type(error), 400), str(error))

    @app.exception_handler(RequestValidationError)
    async def bad_parameter(request: Request, error: RequestValidationError) -> Response:
        return problem(400, faults(list(error.errors())))

    @app.exception_handler(HTTPException)
    async def refusal(request: Request, error: HTTPException) -> Response:
        detail, headers = error.detail, dict(error.headers or {})
        if detail == "Not Found":
            detail = message("There is no such route. The routes are listed at /docs.")
        if headers.get("Allow") == "GET":
            headers["Allow"] = "GET, HEAD"
        return problem(error.status_code, detail, headers)
