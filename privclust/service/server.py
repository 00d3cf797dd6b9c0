"""The process that runs Prefect's server behind our guard, until nobody uses it any more."""

import gc
import socket
import threading
from contextlib import suppress

import httpx
import uvicorn
from prefect.client.orchestration import get_client
from prefect.server.api.server import create_app
from prefect.settings import get_current_settings

from dpcore.settings import Settings
from privclust.service import locks
from privclust.service.contention import RepeatWhileBusy
from privclust.service.environment import prefect_home
from privclust.service.guard import SameOriginOnly
from privclust.service.hosting import ADDRESS_FILE, USERS
from privclust.service.orphans import crash_orphans, dead_signs

_SWEEP_SECONDS = 2
# An open tab of the UI keeps its connections for as long as it may.
_GRACE_SECONDS = 2


def main(descriptor: str) -> None:
    settings = Settings.from_environment()
    folder = prefect_home(settings)
    has_auth = get_current_settings().server.api.auth_string is not None
    app = SameOriginOnly(RepeatWhileBusy(create_app()), any_host=has_auth)
    server = uvicorn.Server(
        uvicorn.Config(app, log_config=None, timeout_graceful_shutdown=_GRACE_SECONDS)
    )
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


def _sweep(settings: Settings) -> None:
    with suppress(httpx.HTTPError, OSError):  # the next sweep finds the same orphans
        if dead_signs(settings):
            with get_client(sync_client=True) as client:
                crash_orphans(settings, client)
