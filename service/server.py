"""Running the service under uvicorn."""

import gc
import socket
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import uvicorn
from fastapi import FastAPI
from uvicorn.supervisors import Multiprocess

from riskatlas.core.errors import InputError
from riskatlas.service.application import create_app
from riskatlas.service.settings import Settings

_LOG: dict[str, Any] = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"dated": {"format": "%(asctime)s %(message)s", "datefmt": "%Y-%m-%dT%H:%M:%S%z"}},
    "handlers": {"console": {"class": "logging.StreamHandler", "formatter": "dated"}},
    "loggers": {"uvicorn": {"handlers": ["console"], "level": "INFO", "propagate": False}},
}


def run(settings: Settings, port: int, workers: int, announce: Callable[[str], None]) -> None:
    """Serve until interrupted. `announce` is given the address, once the atlas has opened and the port is ours."""
    # With several workers this one is only a trial, so that a bad atlas is refused once, with its message.
    app: Any = create_app(settings)
    if workers > 1:
        app = partial(_worker_app, settings)
    options: dict[str, Any] = {"ws": "none", "lifespan": "off", "server_header": False, "log_config": _LOG}
    # A worker answers its supervisor only after the slow imports.
    options |= {"timeout_graceful_shutdown": 10, "timeout_worker_healthcheck": 60}
    with _listen(settings.host, port) as listener:
        config = uvicorn.Config(app, factory=workers > 1, workers=workers, **options)
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        announce(f"http://{host}:{listener.getsockname()[1]}{settings.root}/")
        try:
            if workers > 1:
                Multiprocess(config, sockets=[listener]).run()
            else:
                _tune()
                uvicorn.Server(config).run([listener])
        except KeyboardInterrupt:
            pass


def _worker_app(settings: Settings) -> FastAPI:
    app = create_app(settings)
    _tune()
    return app


def _tune() -> None:
    # Short, frequent collections that skip the libraries' objects, in place of a build's rare and long ones.
    gc.freeze()
    gc.set_threshold(5_000, 10, 10)
    # A quick request takes its turn sooner from a thread that is computing.
    sys.setswitchinterval(0.0005)


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError, UnicodeError) as error:
        raise InputError(
            "cannot listen on {host}, port {port} ({error}). Choose another --port or --host.",
            host=host,
            port=port,
            error=error,
        ) from None
    # asyncio sets this only on sockets of its own making. Without it, each answer waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
