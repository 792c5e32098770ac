"""What every request passes before its route: the host, the token and the prefix. It is then given one edition."""

import base64
import binascii
import hmac
import re
from urllib.parse import quote, unquote_to_bytes

from starlette.datastructures import Headers
from starlette.middleware.cors import CORSMiddleware
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from riskatlas.core.translation import message
from riskatlas.layers.files.failures import is_out_of_memory
from riskatlas.service.editions import Editions, log
from riskatlas.service.replies import problem
from riskatlas.service.settings import HOST, LONGEST_URL, Settings, is_loopback

_HOST = re.compile(HOST)
_PLAIN_PATH = re.compile(rb"[\w./~-]*")


class Gate:
    def __init__(self, app: ASGIApp, settings: Settings, editions: Editions) -> None:
        self._app, self._editions = app, editions
        self._token, self._root, self._address = settings.token, settings.root, settings.address
        # Any web page can point a name of its own at 127.0.0.1, and would then read an atlas that has no token.
        self._local_only = not (settings.token or settings.public or settings.prefix)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started = False

        async def sending(message: Message) -> None:
            nonlocal started
            if message["type"] == "http.response.start":
                started = True
                message["headers"] = [*message["headers"], (b"x-content-type-options", b"nosniff")]
            await send(message)

        try:
            headers, path = Headers(scope=scope), self._path(scope["raw_path"])
            host = headers.get("host", "localhost")
            if refusal := self._refusal(scope, headers, host, path):
                return await refusal(scope, receive, sending)
            state = {
                "edition": await self._editions.current(),
                "base": self._address or f"{scope['scheme']}://{host}{self._root}",
            }
            # The server sends no body for HEAD.
            method = "GET" if scope["method"] == "HEAD" else scope["method"]
            await self._app({**scope, "path": path, "method": method, "state": state}, receive, sending)
        except Exception as error:
            if is_out_of_memory(error):
                log.warning("A request failed for lack of memory.")
                answer = problem(
                    503, message("The service has too little memory for this. Ask for less, or try again later.")
                )
            else:
                log.exception("A request failed.")
                answer = problem(500, message("The service failed. Its log has the cause."))
            if not started:
                await answer(scope, receive, sending)

    def _path(self, raw: bytes) -> str:
        """Routes see each segment still escaped, so that a key may hold a slash or a line break."""
        if _PLAIN_PATH.fullmatch(raw):
            path = raw.decode()
        else:
            path = "/".join(quote(unquote_to_bytes(segment), safe="") for segment in raw.split(b"/"))
        if f"{path}/".startswith(f"{self._root}/"):
            path = path.removeprefix(self._root)
        return path.removesuffix("/") or "/"

    def _refusal(self, scope: Scope, headers: Headers, host: str, path: str) -> Response | None:
        if len(scope["raw_path"]) + len(scope["query_string"]) > LONGEST_URL:
            return problem(414, message("The address is longer than {longest_url:,} bytes.", longest_url=LONGEST_URL))
        if not _HOST.fullmatch(host):
            return problem(400, message("The Host header is not a host's name or address."))
        if self._local_only and not is_loopback(re.sub(r":\d+$", "", host).strip("[]")):
            return problem(
                421, message("This service answers as localhost only. Behind a proxy, start it with --prefix.")
            )
        if self._token and path != "/health" and not hmac.compare_digest(_offered(headers), self._token.encode()):
            refusal = problem(
                401, message("Send the token as Authorization: Bearer, or as the password of any user name.")
            )
            # A browser cannot send a bearer token for a page, but asks for a password on the second challenge.
            for challenge in ('Bearer realm="riskatlas"', 'Basic realm="riskatlas"'):
                refusal.headers.append("www-authenticate", challenge)
            return refusal
        return None


def _offered(headers: Headers) -> bytes:
    scheme, _, secret = headers.get("authorization", "").encode("latin-1").partition(b" ")
    if scheme.lower() == b"basic":
        try:
            return base64.b64decode(secret).partition(b":")[2]
        except binascii.Error:
            return b""
    return secret.strip() if scheme.lower() == b"bearer" else b""


class NamedOrigins(CORSMiddleware):
    def __init__(self, app: ASGIApp, origins: tuple[str, ...]) -> None:
        headers = ("authorization", "content-type", "if-none-match")
        # A browser leaves out the usual port.
        names = [re.sub(r"^(http:.*):80$|^(https:.*):443$", r"\1\2", origin.lower()) for origin in origins]
        super().__init__(app, names, ("GET", "HEAD", "POST"), headers, expose_headers=("etag", "retry-after"))

    def preflight_response(self, request_headers: Headers) -> Response:
        response = super().preflight_response(request_headers)
        if response.status_code < 400:
            return response
        return problem(
            403, message("This origin, method or header is not allowed. Origins are named with --cors-origin.")
        )
