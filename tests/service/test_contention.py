import asyncio

import httpx
import pytest
from starlette.applications import Starlette
from starlette.responses import Response
from starlette.routing import Route

from privclust.service import contention


def post_to_a_server_that_meets(faults):
    """The reply, and the bodies that the server was given."""
    bodies, faults = [], iter(faults)

    async def store(request):
        bodies.append(await request.body())
        if fault := next(faults, None):
            raise fault
        return Response(status_code=201)

    async def answer(request, error):
        return Response(status_code=503 if isinstance(error, TimeoutError) else 500)

    async def pieces():
        yield b"one "
        yield b"two"

    async def post():
        routes = [Route("/", store, methods=["POST"])]
        app = contention.RepeatWhileBusy(Starlette(routes=routes, exception_handlers={500: answer}))
        transport = httpx.ASGITransport(app, raise_app_exceptions=False)
        async with httpx.AsyncClient(transport=transport) as client:
            return await client.post("http://127.0.0.1/", content=pieces())

    return asyncio.run(post()).status_code, bodies


@pytest.mark.parametrize(
    ("faults", "status", "attempts"),
    [([], 201, 1), ([TimeoutError] * 2, 201, 3), ([TimeoutError, ValueError], 500, 2)],
)
def test_only_a_busy_server_is_given_the_whole_request_again(faults, status, attempts):
    assert post_to_a_server_that_meets(faults) == (status, [b"one two"] * attempts)


def test_a_server_that_stays_busy_is_heard_in_the_end(monkeypatch):
    monkeypatch.setattr(contention, "_PATIENCE_SECONDS", 0)
    assert post_to_a_server_that_meets([TimeoutError]) == (503, [b"one two"])
