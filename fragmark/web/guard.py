"""Lets in only requests that come from this page, and tells the browser to trust nothing else.

The token is the first part of every path. A cookie would also be sent to every other server on this computer.
"""

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
TOKEN_BYTES = 24
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "frame-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"  # with this, the browser refuses to turn any text into markup
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
REFUSAL = "This page opens only at the address that 'fragmark app' printed. It is new at each start.\n"


def _same(given: str, secret: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), secret.encode())


class Guard:
    """Wraps the whole application, so that no route can forget it."""

    def __init__(self, app: ASGIApp, port: int) -> None:
        self._app, self._port = app, port
        self._token = secrets.token_urlsafe(TOKEN_BYTES)
        self._ticket: str | None = None

    @property
    def address(self) -> str:
        return f"http://{LOOPBACK}:{self._port}/{self._token}/"

    def address_for_one_visit(self) -> str:
        """To start a browser with, since other users of a computer can see a program's arguments."""
        self._ticket = secrets.token_urlsafe(TOKEN_BYTES)
        return f"http://{LOOPBACK}:{self._port}/{self._ticket}/"

    def _is_from_here(self, headers: Headers) -> bool:
        """Another Host is a foreign name that points at this computer; another Origin, a foreign page."""
        own = [f"{name}:{self._port}".removesuffix(":80") for name in (LOOPBACK, "localhost")]
        hosts = headers.getlist("host")
        if len(hosts) != 1 or hosts[0] not in own:
            return False
        return all(origin == f"http://{hosts[0]}" for origin in headers.getlist("origin"))

    def _turn_away(self, scope: Scope) -> Response | None:
        first, slash, _ = scope["path"].removeprefix("/").partition("/")
        if self._is_from_here(Headers(scope=scope)):
            if _same(first, self._token):
                return None if slash else RedirectResponse(f"/{self._token}/")
            if self._ticket and _same(first, self._ticket):
                self._ticket = None
                return RedirectResponse(f"/{self._token}/")
        return PlainTextResponse(REFUSAL, 403)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        app = self._turn_away(scope) or self._app
        await app({**scope, "root_path": f"/{self._token}"}, receive, send_with_headers)
