"""The HTTP endpoint where respondents fetch queries and post reports. It holds no state itself."""

import asyncio
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

import uvicorn
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from dpcore.local.http.database import Database
from dpcore.local.http.errors import STATUSES, CollectorUnavailableError, RefusedError
from dpcore.local.http.inbox import Inbox
from dpcore.local.messages import MAX_REPORT_BYTES, PROTOCOL_VERSION
from dpcore.network import http_url, listen
from dpcore.settings import Settings

_BODY_SECONDS = 10
_SHUTDOWN_SECONDS = 5
_BACKLOG = 2048
_NO_CACHE = {"Cache-Control": "no-store"}

_Post = tuple[str, bytes, "asyncio.Future[Exception | None]"]


class _Writer:
    """Stores all the reports that wait in one transaction, so that they share a flush to disk."""

    def __init__(self, inbox: Inbox) -> None:
        self._inbox = inbox
        self._waiting: asyncio.Queue[_Post] = asyncio.Queue()

    async def store(self, token: str, body: bytes) -> None:
        outcome: asyncio.Future[Exception | None] = asyncio.get_running_loop().create_future()
        self._waiting.put_nowait((token, body, outcome))
        if failure := await outcome:
            raise failure

    async def run(self) -> None:
        while True:
            batch = [await self._waiting.get()]
            batch += [self._waiting.get_nowait() for _ in range(self._waiting.qsize())]
            outcomes: list[Exception | None]
            try:
                outcomes = [*await asyncio.to_thread(self._inbox.accept, [p[:2] for p in batch])]
            except Exception as error:  # each waiting request fails with it; the writer goes on
                outcomes = [error] * len(batch)
            for (_, _, future), outcome in zip(batch, outcomes, strict=True):
                if not future.cancelled():
                    future.set_result(outcome)


def application(reading: Database, writing: Database) -> Starlette:
    """Two connections, so that fetching a query never waits for a flush."""
    inbox, writer = Inbox(reading), _Writer(Inbox(writing))

    async def health(_: Request) -> Response:
        return JSONResponse({"version": PROTOCOL_VERSION})

    async def fetch_query(request: Request) -> Response:
        query = inbox.open_query(_token(request))
        if query is None:
            return Response(status_code=204, headers=_NO_CACHE)
        return Response(query, media_type="application/json", headers=_NO_CACHE)

    async def post_report(request: Request) -> Response:
        await writer.store(_token(request), await _small_body(request))
        return JSONResponse({"stored": True}, 201)

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        task = asyncio.create_task(writer.run())
        yield
        task.cancel()

    return Starlette(
        routes=[
            Route("/v1/health", health),
            Route("/v1/query", fetch_query),
            Route("/v1/reports", post_report, methods=["POST"]),
        ],
        exception_handlers={RefusedError: _refusal, CollectorUnavailableError: _refusal},
        lifespan=lifespan,
    )


def _token(request: Request) -> str:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


async def _small_body(request: Request) -> bytes:
    body = b""
    try:
        async with asyncio.timeout(_BODY_SECONDS):
            async for piece in request.stream():
                body += piece
                if len(body) > MAX_REPORT_BYTES:
                    message = f"A report may have at most {MAX_REPORT_BYTES} bytes."
                    raise RefusedError("oversized", message)
    except (TimeoutError, ClientDisconnect):
        raise RefusedError("malformed", "The report did not arrive whole. Send it again.") from None
    return body


async def _refusal(_: Request, error: Exception) -> Response:
    if not isinstance(error, RefusedError):
        print(error, file=sys.stderr)  # it names a path, which is for the operator alone
        error = RefusedError("unavailable", "The collector cannot store anything now. Try again.")
    headers = {"WWW-Authenticate": "Bearer"} if error.reason == "unenrolled" else None
    document = {"error": error.reason, "message": str(error)}
    return JSONResponse(document, STATUSES[error.reason], headers)


def serve(settings: Settings, host: str, port: int, announce: Callable[[str], None]) -> None:
    """Serve until SIGINT or SIGTERM. `announce` gets the address once connections are taken."""
    listener = listen(host, port, _BACKLOG)
    with listener, Database(settings) as reading, Database(settings) as writing:
        config = uvicorn.Config(
            application(reading, writing),
            log_level="warning",
            access_log=False,
            server_header=False,
            proxy_headers=False,
            http="h11",  # it bounds the size of a request's head
            ws="none",
            timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
        )
        announce(http_url(host, listener.getsockname()[1]))
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])
