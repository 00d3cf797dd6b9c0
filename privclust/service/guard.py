"""Keeping other web pages away from the server, which a browser would let them call."""

from urllib.parse import urlsplit

import uvicorn
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from dpcore.network import is_loopback

# No other page may frame the UI, and the UI reaches nothing but this server.
_POLICY = "frame-ancestors 'none'; connect-src 'self'; img-src 'self' data: blob:"
# An open tab of the UI keeps its connections for as long as it may.
_GRACE_SECONDS = 2


def guarded_server(app: ASGIApp, has_password: bool) -> uvicorn.Server:
    guarded = SameOriginOnly(app, any_host=has_password)
    config = uvicorn.Config(guarded, log_config=None, timeout_graceful_shutdown=_GRACE_SECONDS)
    return uvicorn.Server(config)


class SameOriginOnly:
    """Refuses what a browser sends for another origin.

    CORS would not do: it hides replies, but lets simple requests and WebSockets through. Without
    auth the Host must be loopback too, or a page could point its own name at this machine.
    """

    def __init__(self, app: ASGIApp, any_host: bool) -> None:
        self._app, self._any_host = app, any_host

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).append("Content-Security-Policy", _POLICY)
            await send(message)

        if scope["type"] == "lifespan" or self._allows(scope):
            await self._app(scope, receive, send_with_policy)
        elif scope["type"] == "websocket":
            await WebSocketClose()(scope, receive, send)
        else:
            refusal = PlainTextResponse("This server answers only its own pages.", 403)
            await refusal(scope, receive, send)

    def _allows(self, scope: Scope) -> bool:
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        try:
            if not (self._any_host or is_loopback(urlsplit(f"//{host}").hostname or "")):
                return False
        except ValueError:
            return False
        if "origin" in headers:
            return headers["origin"].lower() in (f"http://{host}", f"https://{host}")
        if headers.get("sec-fetch-site", "none") in ("none", "same-origin"):
            return True
        follows_a_link = headers.get("sec-fetch-dest") == "document" and scope["method"] == "GET"
        return follows_a_link and not scope["path"].startswith("/api")
