"""Seeing a change through when Prefect's database is busy.

Prefect's server reads and then writes in one deferred SQLite transaction. If one of its background
loops writes meanwhile, SQLite refuses without waiting, and the server rolls back and answers 503.
Prefect's Python client then asks again. Its UI does not, and closes a schedule's form in silence.
"""

import asyncio
import time
from collections import deque
from http import HTTPStatus

from starlette.types import ASGIApp, Message, Receive, Scope, Send

_PATIENCE_SECONDS = 30
_PAUSE_SECONDS = 0.1


class RepeatWhileBusy:
    """Puts a request to the server again for as long as it is answered with 503."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] == "GET":
            await self._app(scope, receive, send)
            return
        body: list[Message] = []
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while await self._is_put_off(scope, body, receive, send, deadline):
            await asyncio.sleep(_PAUSE_SECONDS)

    async def _is_put_off(
        self, scope: Scope, body: list[Message], receive: Receive, send: Send, deadline: float
    ) -> bool:
        """Make one attempt. `body` keeps what the attempts have read of the request."""
        unread, put_off = deque(body), False

        async def receive_again() -> Message:
            if unread:
                return unread.popleft()
            body.append(await receive())
            return body[-1]

        async def send_unless_busy(message: Message) -> None:
            nonlocal put_off
            if message.get("status") == HTTPStatus.SERVICE_UNAVAILABLE:
                put_off = time.monotonic() < deadline
            if not put_off:
                await send(message)

        try:
            await self._app(dict(scope), receive_again, send_unless_busy)
        except Exception:  # Starlette raises the error again after answering for it
            if not put_off:
                raise
        return put_off
