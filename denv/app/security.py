"""The guard that every request passes, before the framework sees it."""

from __future__ import annotations

import secrets

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from denv.inputs.spreadsheets.grids import MOST_TABLE_BYTES

LOOPBACK = "127.0.0.1"

_MOST_REQUEST_BYTES = MOST_TABLE_BYTES + 10_000  # a table, and the form around it
_HEADERS = [
    # The framework needs inline scripts and `eval`. Nothing may come from, or go to, another site.
    (
        b"content-security-policy",
        b"default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'none'",
    ),
    (b"referrer-policy", b"same-origin"),
    (b"x-content-type-options", b"nosniff"),
]


class Guard:
    """Lets through what has the token, and comes from the workbench's own page.

    The token starts every path. A cookie would also go to other programs' ports on this machine.
    """

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self.app, self._token = app, token.encode()
        self._hosts = {f"{LOOPBACK}:{port}", f"localhost:{port}"}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        refusal = None if scope["type"] == "lifespan" else self._refusal(scope)
        if refusal is None:
            await self.app(scope, receive, with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await PlainTextResponse(*refusal)(scope, receive, with_headers)

    def _refusal(self, scope: Scope) -> tuple[str, int] | None:
        headers = Headers(scope=scope)
        host = headers.get("host")
        if host not in self._hosts or headers.get("origin") not in (None, f"http://{host}"):
            return "The workbench answers only its own page, on this machine.", 403
        offered = scope["path"].removeprefix("/").partition("/")[0]
        if not secrets.compare_digest(offered.encode(errors="replace"), self._token):
            return "Open the whole address that `denv app` printed, with its token.", 403
        if "transfer-encoding" in headers:
            return "An upload must state its length.", 411
        if int(headers.get("content-length", 0)) > _MOST_REQUEST_BYTES:
            return f"An upload may have at most {MOST_TABLE_BYTES:,} bytes.", 413
        return None
