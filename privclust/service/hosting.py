"""One Prefect server for each home, shared by all who need it and stopped after the last.

Three locks in Prefect's folder arrange this. Whoever looks for the server or starts it holds
`starting`. Each of its users shares `users`, which the server waits to get for itself, and then
stops. The server holds `running`. So a killed command leaves no server behind. A fourth
lock, `serving`, is held by `privclust serve`.
"""

import json
import os
import secrets
import shutil
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import BinaryIO
from urllib.parse import urlsplit

import httpx

from dpcore.errors import BadInputError, PrivclustError
from dpcore.network import http_url, listen
from dpcore.settings import Settings, shown
from privclust.service import environment, locks
from privclust.service.environment import Address, client_environment, prefect_home
from privclust.service.tls import tls_fault, verification

STARTING, USERS, RUNNING = "starting.lock", "users.lock", "running.lock"
SERVING = "serving.lock"
ADDRESS_FILE, LOG_FILE = "server.json", "server.log"
DATABASE_FILE = "prefect.db"
LOOPBACK = "127.0.0.1"
REMOTE_SERVER = "PRIVCLUST_PREFECT_API_URL"

# A first start builds Prefect's database, perhaps on a busy machine with no cached bytecode.
_START_SECONDS = 300
_REMOTE_SECONDS = 20
_STOP_SECONDS = 30
_POLL_SECONDS = 0.05
_WATCH_SECONDS = 2
_LOG_BYTES_KEPT = 5_000_000
_NEARLY_FULL_BYTES = 1_000_000


@dataclass(frozen=True)
class Lease:
    """The use of a server. A local one stays up while any process has `lock` open."""

    address: Address
    lock: BinaryIO | None = None


@contextmanager
def connected(
    settings: Settings, tell: Callable[[str], None], way_on: Callable[[], str] = str
) -> Iterator[Address]:
    """Point Prefect at the team's server, the running service, or a server started for now.

    `way_on` gives advice for the last message, should a local server die meanwhile.
    """
    with _lease(settings, tell) as lease:
        environment.import_prefect(settings, lease.address)
        wait_until_ready(settings, lease)
        done = threading.Event()

        def end_with_the_server() -> None:
            """Prefect's client would retry each request for a minute. An abrupt end is safe."""
            while not done.wait(_WATCH_SECONDS):
                if running_address(settings) != lease.address and not done.is_set():
                    tell(f"Error: {_failure(settings, lease)} {way_on()}".rstrip())
                    os._exit(PrivclustError.exit_status)

        if lease.lock:
            threading.Thread(target=end_with_the_server, daemon=True).start()
        try:
            yield lease.address
        except httpx.HTTPError as error:
            raise PrivclustError(_failure(settings, lease, error)) from None
        finally:
            done.set()


@contextmanager
def hosted(
    settings: Settings, host: str, port: int, auth: str | None, tell: Callable[[str], None]
) -> Iterator[Lease]:
    """Start the service's own server, once the commands that use another have finished."""
    folder = prefect_home(settings)
    while True:
        with locks.acquire(folder / STARTING):
            if not locks.is_held(folder / RUNNING):
                with listen(host, port) as listener:
                    users = locks.acquire(folder / USERS, shared=True)
                    address = _start(settings, listener, auth, temporary=False)
                break
        tell("Waiting for the commands that are running to finish")
        locks.acquire(folder / RUNNING, shared=True).close()
    try:
        yield Lease(address, users)
    finally:
        _leave(folder, users)


def running_address(settings: Settings) -> Address | None:
    folder = prefect_home(settings)
    if not locks.is_held(folder / RUNNING):
        return None
    try:
        return Address(**json.loads((folder / ADDRESS_FILE).read_text()))
    except (FileNotFoundError, ValueError):  # it is just starting, or just stopping
        return None


def url_of(listener: socket.socket) -> str:
    """Where this machine reaches it."""
    host, port = listener.getsockname()[:2]
    return http_url({"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host), port)


def is_served(settings: Settings) -> bool:
    """Whether anything will take up scheduled runs. A team's server is trusted to have workers."""
    return bool(os.environ.get(REMOTE_SERVER)) or locks.is_held(prefect_home(settings) / SERVING)


def has_history(settings: Settings) -> bool:
    """Whether there is a Prefect database to ask at all."""
    return is_served(settings) or (prefect_home(settings) / DATABASE_FILE).exists()


def wait_until_ready(settings: Settings, lease: Lease) -> None:
    """Until a starting server accepts, the request waits in the queue of its socket."""
    address = lease.address
    user, _, password = (address.auth or "").partition(":")
    try:
        httpx.get(
            f"{address.api_url}/health",
            timeout=_START_SECONDS if lease.lock else _REMOTE_SECONDS,
            auth=(user, password) if address.auth else None,
            verify=verification(address.api_url),
        ).raise_for_status()
    except httpx.HTTPError as error:
        raise PrivclustError(_failure(settings, lease, error)) from None


@contextmanager
def _lease(settings: Settings, tell: Callable[[str], None]) -> Iterator[Lease]:
    if url := os.environ.get(REMOTE_SERVER):
        yield Lease(Address(_api_url(url), os.environ.get("PREFECT_API_AUTH_STRING") or None))
        return
    folder = prefect_home(settings)
    with locks.acquire(folder / STARTING):
        users = locks.acquire(folder / USERS, shared=True)
        address = running_address(settings)
        if address is None:
            first = not (folder / DATABASE_FILE).exists()
            tell("Starting Prefect" + (" (the first start takes longer)" if first else ""))
            with listen(LOOPBACK, 0) as listener:
                auth = f"privclust:{secrets.token_urlsafe()}"
                address = _start(settings, listener, auth, temporary=True)
    try:
        yield Lease(address, users)
    finally:
        _leave(folder, users)


def _api_url(url: str) -> str:
    if not url.startswith(("http://", "https://")) or "@" in urlsplit(url).netloc:
        raise BadInputError(
            f"{REMOTE_SERVER} is {shown(url)}. Use http://host:port/api or "
            "https://host/api, and put the user and password in PREFECT_API_AUTH_STRING."
        )
    return url.rstrip("/") if urlsplit(url).path.strip("/") else f"{url.rstrip('/')}/api"


def _start(
    settings: Settings, listener: socket.socket, auth: str | None, temporary: bool
) -> Address:
    folder = prefect_home(settings)
    address = Address(f"{url_of(listener)}/api", auth, temporary)
    log = folder / LOG_FILE
    if log.exists() and log.stat().st_size > _LOG_BYTES_KEPT:
        log.replace(log.with_suffix(".log.old"))
    with locks.acquire(folder / RUNNING) as running, log.open("ab") as output:
        (folder / ADDRESS_FILE).touch(mode=0o600)
        (folder / ADDRESS_FILE).write_text(json.dumps(asdict(address)))
        subprocess.Popen(
            environment.child_command("server", listener.fileno()),
            cwd=folder,
            env=client_environment(settings, address) | _server_settings(folder, address),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            pass_fds=(listener.fileno(), running.fileno()),
            start_new_session=True,  # Ctrl-C in one command must not stop it for the others
        )
    return address


def _server_settings(folder: Path, address: Address) -> dict[str, str]:
    lasting = str(not address.temporary)
    values = {
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
        "PREFECT_SERVER_UI_ENABLED": lasting,
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "ui"),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": address.api_url.removesuffix("/api"),
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": lasting,
        "PREFECT_SERVER_SERVICES_SCHEDULER_ENABLED": lasting,
        "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": lasting,
        # Changing one schedule drops the coming runs of its neighbours until the next loop.
        "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "5",
        # Writing each state of each task on its own is most of what a release costs the server.
        # But a command waits for its temporary server's last write, so that one is not put off.
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "1" if address.temporary else "100",
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    }
    return values | ({"PREFECT_SERVER_API_AUTH_STRING": address.auth} if address.auth else {})


def _leave(folder: Path, users: BinaryIO) -> None:
    """Give up the lease and, if it was the last, wait for the server to be gone."""
    users.close()
    deadline = time.monotonic() + _STOP_SECONDS
    while locks.is_held(folder / RUNNING) and time.monotonic() < deadline:
        # The server keeps the exclusive lock once it has it, so this order of looks is safe.
        if locks.is_held(folder / USERS, by_anyone=True) and not locks.is_held(folder / USERS):
            return
        time.sleep(_POLL_SECONDS)


def _failure(settings: Settings, lease: Lease, error: Exception | None = None) -> str:
    status = getattr(getattr(error, "response", None), "status_code", None)
    what = f"answered with status {status}" if status else "does not answer"
    if lease.lock is None:
        advice = "PREFECT_API_AUTH_STRING" if status == 401 else REMOTE_SERVER
        fault = tls_fault(error) or f"{what}. Check {advice}."
        return f"The Prefect server at {shown(lease.address.api_url)} {fault}"
    if shutil.disk_usage(settings.home).free < _NEARLY_FULL_BYTES:
        return f"The disk is full at {settings.home}. Make room on it."
    return f"Prefect's server {what}. Its log is {prefect_home(settings) / LOG_FILE}."
