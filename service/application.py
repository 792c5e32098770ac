"""The service, put together."""

from collections import Counter

from fastapi import FastAPI
from starlette.middleware.gzip import GZipMiddleware

from riskatlas.service import definition, features, inquiries, pages, queries, tables
from riskatlas.service.editions import Editions
from riskatlas.service.gate import Gate, NamedOrigins
from riskatlas.service.replies import answer_errors
from riskatlas.service.settings import Settings


def create_app(settings: Settings) -> FastAPI:
    app = FastAPI(
        openapi_url=None,
        redirect_slashes=False,
        # Where people ask about is nobody else's business.
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    app.state.settings, app.state.editions, app.state.running = settings, Editions(settings.path), Counter()
    for routes in (
        queries.routes,
        inquiries.routes,
        features.routes,
        tables.routes,
        pages.routes,
        pages.pages,
        definition.routes,
    ):
        app.include_router(routes)
    answer_errors(app)
    # Coordinates compress little further at higher levels, and take several times as long.
    app.add_middleware(GZipMiddleware, minimum_size=1400, compresslevel=3)
    app.add_middleware(Gate, settings, app.state.editions)
    if settings.origins:
        app.add_middleware(NamedOrigins, settings.origins)
    return app
