"""The catalogue's routes, and the password in front of them."""

from base64 import b64decode
from collections.abc import Callable
from hmac import compare_digest

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from dpcore.errors import BadInputError, PrivclustError
from dpcore.stores.store import content_type
from privclust.service.catalogue import pages
from privclust.service.catalogue.files import release_file
from privclust.service.catalogue.metrics import Metrics
from privclust.service.catalogue.parts import Parts

_HEADERS = {
    # The UI keeps the password where any script of this origin could read it, so none may run.
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'none'; "
        "base-uri 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_ASK_FOR_PASSWORD = {"WWW-Authenticate": 'Basic realm="privclust"'}


def catalogue(parts: Parts, auth: str | None) -> ASGIApp:
    def guarded(path: str, answer: Callable[[Request], Response]) -> Route:
        def endpoint(request: Request) -> Response:
            if auth and not _has_password(request, auth):
                advice = "Sign in with the two halves of the service's user:password."
                return _problem(401, advice, _ASK_FOR_PASSWORD)
            try:
                return answer(request)
            except PrivclustError as error:
                return _problem(404 if isinstance(error, BadInputError) else 503, str(error))

        return Route(path, endpoint)

    def overview(request: Request) -> Response:
        return _page(pages.overview(parts))

    def dataset(request: Request) -> Response:
        whole = "all" in request.query_params
        return _page(pages.dataset(parts, request.path_params["name"], whole))

    def release(request: Request) -> Response:
        return _page(pages.release(parts, request.path_params["id"]))

    def file(request: Request) -> Response:
        release_id, name = request.path_params["id"], request.path_params["file"]
        data = release_file(parts.ledger, parts.store, release_id, name)
        return Response(data, media_type=content_type(name), headers=_HEADERS)

    def metrics(request: Request) -> Response:
        text = generate_latest(Metrics(parts))
        return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4, headers=_HEADERS)

    def ready(request: Request) -> Response:
        """Probes have no password, so this names a part that fails and not the cause."""
        faults = parts.faults()
        states = {part: "failed" if fault else "ok" for part, fault in faults.items()}
        return JSONResponse(states, 503 if any(faults.values()) else 200, _HEADERS)

    def no_such_page(request: Request, error: Exception) -> Response:
        assert isinstance(error, HTTPException)
        return _problem(error.status_code, "The catalogue has no such page, and changes nothing.")

    routes = [
        Route("/", RedirectResponse("/catalogue/")),
        Route("/ready", ready),
        guarded("/metrics", metrics),
        guarded("/catalogue/", overview),
        guarded("/catalogue/datasets/{name}", dataset),
        guarded("/catalogue/releases/{id}", release),
        guarded("/catalogue/releases/{id}/{file}", file),
    ]
    return Starlette(routes=routes, exception_handlers={HTTPException: no_such_page})


def beside(ours: ASGIApp, prefect: ASGIApp) -> ASGIApp:
    """The catalogue at its own paths, and Prefect at all others."""

    async def either(scope: Scope, receive: Receive, send: Send) -> None:
        top = scope["path"].lstrip("/").partition("/")[0] if scope["type"] == "http" else ""
        await (ours if top in ("catalogue", "ready", "metrics") else prefect)(scope, receive, send)

    return either


def _has_password(request: Request, auth: str) -> bool:
    scheme, _, encoded = request.headers.get("authorization", "").partition(" ")
    try:
        return scheme.lower() == "basic" and compare_digest(b64decode(encoded), auth.encode())
    except ValueError:
        return False


def _page(html: str) -> Response:
    return HTMLResponse(html, headers=_HEADERS)


def _problem(status: int, message: str, headers: dict[str, str] | None = None) -> Response:
    return HTMLResponse(pages.problem(status, message), status, _HEADERS | (headers or {}))
