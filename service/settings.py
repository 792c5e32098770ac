"""How the service is run, and its stated limits."""

import ipaddress
import re
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from urllib.parse import urlsplit

from riskatlas.core.errors import InputError
from riskatlas.core.translation import message

VERSION = version("riskatlas")
TOKEN_VARIABLE = "RISKATLAS_TOKEN"
PAGE = 100
LARGEST_PAGE = 1_000
LONGEST_URL = 8_192
LARGEST_BODY = 4 * 2**20
BODY_SECONDS = 20
MOST_REPLICATES = 9_999
MOST_SOURCES = 20
MOST_SCALES = 20
# At once, in each worker.
MOST_TESTS = 2
MOST_POLYGON_QUERIES = 8

HOST = r"(?:[A-Za-z0-9._-]+|\[[0-9A-Fa-f:.]+\])(?::\d{1,5})?"
_ORIGIN = rf"https?://{HOST}"
# A proxy may strip the prefix or leave it, and the two could not be told apart if it began with one of these.
_ROUTES = ("collections", "conformance", "docs", "health", "query", "regions", "tables")


@dataclass(frozen=True)
class Settings:
    path: Path
    host: str = "127.0.0.1"
    # A path, or a whole public address.
    prefix: str | None = None
    origins: tuple[str, ...] = ()
    token: str | None = field(default=None, repr=False)
    public: bool = False

    def __post_init__(self) -> None:
        if self.token is not None and not re.fullmatch(r"[!-~]+", self.token):
            raise InputError(
                "{token_variable} is empty, or has spaces or letters outside ASCII. Set it, or unset it.",
                token_variable=TOKEN_VARIABLE,
            )
        if not (is_loopback(self.host) or self.token or self.public):
            raise InputError(
                "on {host}, anyone who reaches this machine could read the atlas. Set {token_variable}, or pass "
                "--public if the atlas is for everyone.",
                host=self.host or message("every address"),
                token_variable=TOKEN_VARIABLE,
            )
        if self.prefix is not None and not re.fullmatch(rf"({_ORIGIN})?(/[\w~-][\w.~-]*)*/?", self.prefix, re.ASCII):
            raise InputError(
                "--prefix {prefix} cannot be used. Give /atlas, or https://example.org/atlas.", prefix=self.prefix
            )
        if f"{self.root}/".split("/")[1] in _ROUTES:
            raise InputError(
                "--prefix {prefix} begins as one of the service's own routes does. Choose another.", prefix=self.prefix
            )
        for origin in self.origins:
            if not re.fullmatch(_ORIGIN, origin):
                raise InputError(
                    "--cors-origin {origin} is not an origin. Name each one, as https://example.org.", origin=origin
                )

    @property
    def root(self) -> str:
        """The prefix's path, with no slash at its end."""
        return urlsplit(self.prefix or "").path.rstrip("/")

    @property
    def address(self) -> str | None:
        """The public address, if it was stated."""
        return self.prefix.rstrip("/") if self.prefix and "://" in self.prefix else None


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost" or host.lower().endswith(".localhost")
