"""The life of `privclust serve`: start the parts, take up runs, and stop in good order."""

import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, chdir, contextmanager, suppress
from dataclasses import dataclass, field

from dpcore.errors import BadInputError, PrivclustError
from dpcore.ledger import Ledger
from dpcore.network import listen
from dpcore.settings import Settings
from dpcore.stores import open_store
from privclust.service import hosting, locks
from privclust.service.environment import child_command, import_prefect, prefect_home
from privclust.service.hosting import LOG_FILE, RUNNING, SERVING

_POLL_SECONDS = 1.0
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@dataclass(frozen=True)
class ServiceOptions:
    host: str
    port: int
    auth: str | None = field(repr=False)
    max_runs: int
    collector_host: str
    collector_port: int | None


@dataclass(frozen=True)
class Addresses:
    ui: str
    api: str
    collector: str | None
    catalogue: str


def serve(
    settings: Settings,
    options: ServiceOptions,
    announce: Callable[[Addresses], None],
    tell: Callable[[str], None],
) -> None:
    """Serve until a signal asks to stop."""
    Ledger.open(settings).close()  # a wrong setting shows now, and not in the first run
    _on_stop_signals(signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        stack.enter_context(_only_service(settings))
        collector, collector_url = stack.enter_context(_collector(settings, options))
        lease = stack.enter_context(
            hosting.hosted(settings, options.host, options.port, options.auth, tell)
        )
        tell("Starting Prefect")
        import_prefect(settings, lease.address)
        stack.enter_context(chdir(prefect_home(settings)))  # away from the user's prefect.toml
        from privclust.service.dispatcher import dispatching

        hosting.wait_until_ready(settings, lease)
        dispatcher = stack.enter_context(dispatching(settings, lease, options.max_runs, tell))
        requests: list[int] = []
        _on_stop_signals(lambda number, _: requests.append(number))
        address = lease.address
        catalogue = f"{address.api_url.removesuffix('/api')}/catalogue/"
        announce(Addresses(address.ui_url, address.api_url, collector_url, catalogue))
        while not requests:
            _check_server(settings)
            _check_collector(collector)
            dispatcher.collect_ended_runs()
            dispatcher.start_due_runs()
            time.sleep(_POLL_SECONDS)
        dispatcher.let_runs_finish(hurried=lambda: len(requests) > 1)


def serve_catalogue(
    settings: Settings,
    options: ServiceOptions,
    announce: Callable[[Addresses], None],
    tell: Callable[[str], None],
) -> None:
    """Serve beside a team's Prefect server, which has the UI and whose workers run the releases."""
    _on_stop_signals(signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        ledger = stack.enter_context(Ledger.open(settings))
        listener = stack.enter_context(listen(options.host, options.port))
        collector, collector_url = stack.enter_context(_collector(settings, options))
        address = stack.enter_context(hosting.connected(settings, tell))
        stack.enter_context(chdir(prefect_home(settings)))  # away from the user's prefect.toml
        from privclust.service.catalogue.alone import serving_alone
        from privclust.service.catalogue.parts import Parts
        from privclust.service.upkeep import keeping_up

        parts = Parts(ledger, open_store(settings.store_url), address.ui_url)
        stack.enter_context(serving_alone(parts, listener, options.auth))
        stack.enter_context(keeping_up(settings, address.ui_url, tell))
        catalogue = f"{hosting.url_of(listener)}/catalogue/"
        announce(Addresses(address.ui_url, address.api_url, collector_url, catalogue))
        while True:
            _check_collector(collector)
            time.sleep(_POLL_SECONDS)


def _check_server(settings: Settings) -> None:
    folder = prefect_home(settings)
    if not locks.is_held(folder / RUNNING):
        raise PrivclustError(f"Prefect's server has stopped. Its log is {folder / LOG_FILE}.")


def _check_collector(collector: subprocess.Popen[str] | None) -> None:
    if collector and collector.poll() is not None:
        raise PrivclustError("The respondents' endpoint has stopped. Start the service again.")


def _on_stop_signals(handler: Callable[..., object]) -> None:
    for number in _STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, handler)


@contextmanager
def _only_service(settings: Settings) -> Iterator[None]:
    try:
        lock = locks.acquire(prefect_home(settings) / SERVING, wait=False)
    except BlockingIOError:
        address = hosting.running_address(settings)
        where = f" at {address.ui_url}" if address and not address.temporary else ""
        raise BadInputError(f"The service of {settings.home} is running already{where}.") from None
    with lock:
        yield


@contextmanager
def _collector(
    settings: Settings, options: ServiceOptions
) -> Iterator[tuple[subprocess.Popen[str] | None, str | None]]:
    """The respondents' endpoint and its address, if one is wanted."""
    if options.collector_port is None:
        yield None, None
        return
    with subprocess.Popen(
        child_command("collector", options.collector_host, options.collector_port),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,  # it outlasts Ctrl-C, for the runs that are finishing
    ) as process:
        assert process.stdout is not None
        reply = process.stdout.readline().strip()
        if not reply.startswith("http://"):
            raise BadInputError(reply or "The respondents' endpoint did not start.")
        yield process, reply
