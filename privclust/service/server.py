"""The process that runs Prefect's server and the catalogue, until nobody uses them any more."""

import gc
import socket
import threading
from contextlib import suppress

import httpx
from prefect.client.orchestration import get_client
from prefect.server.api.server import create_app
from prefect.settings import get_current_settings
from starlette.types import ASGIApp

from dpcore.ledger import Ledger
from dpcore.settings import Settings
from dpcore.stores import open_store
from privclust.service import locks
from privclust.service.contention import RepeatWhileBusy
from privclust.service.environment import prefect_home
from privclust.service.guard import guarded_server
from privclust.service.hosting import ADDRESS_FILE, USERS
from privclust.service.orphans import crash_orphans, dead_signs

_SWEEP_SECONDS = 2


def main(descriptor: str) -> None:
    settings = Settings.from_environment()
    folder = prefect_home(settings)
    configured = get_current_settings().server
    auth = configured.api.auth_string.get_secret_value() if configured.api.auth_string else None
    app: ASGIApp = RepeatWhileBusy(create_app())
    if configured.ui.enabled:
        app = _with_catalogue(app, settings, auth)
    server = guarded_server(app, has_password=auth is not None)
    unused = threading.Event()
    kept_until_exit = []

    def wait_for_last_user() -> None:
        kept_until_exit.append(locks.acquire(folder / USERS))
        unused.set()

    def keep_house() -> None:
        try:
            while not unused.wait(_SWEEP_SECONDS):
                _sweep(settings)
            _sweep(settings)
        finally:
            server.should_exit = True

    for work in (wait_for_last_user, keep_house):
        threading.Thread(target=work, daemon=True).start()
    gc.freeze()
    try:
        server.run([socket.socket(fileno=int(descriptor))])
    finally:
        (folder / ADDRESS_FILE).unlink(missing_ok=True)


def _with_catalogue(prefect: ASGIApp, settings: Settings, auth: str | None) -> ASGIApp:
    """A temporary server has none, and starts sooner without these imports."""
    from privclust.service.catalogue.app import beside, catalogue
    from privclust.service.catalogue.parts import Parts

    parts = Parts(Ledger.open(settings), open_store(settings.store_url), prefect_ui="/v2")
    return beside(catalogue(parts, auth), prefect)


def _sweep(settings: Settings) -> None:
    with suppress(httpx.HTTPError, OSError):  # the next sweep finds the same orphans
        if dead_signs(settings):
            with get_client(sync_client=True) as client:
                crash_orphans(settings, client)
