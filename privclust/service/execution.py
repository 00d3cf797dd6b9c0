"""Running a flow in this process. `main` runs what the dispatcher has taken up."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from typing import Any
from uuid import UUID

import httpx
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.context import SyncClientContext
from prefect.events.worker import EventsWorker
from prefect.exceptions import Abort, ObjectNotFound, Pause
from prefect.flow_engine import run_flow
from prefect.logging.handlers import APILogWorker
from prefect.states import Cancelled, State

from dpcore.errors import PrivclustError
from flows.missed import SKIPPED
from privclust.service.deployments import FLOWS

RECORDING_SECONDS = 30
_WATCH_SECONDS = 2
_AFTER_CANCELLING = "What it reserved is held until its release is resumed or abandoned."


def execute(client: SyncPrefectClient, kind: str, run: FlowRun) -> State[Any]:
    """Run a pending flow run to its end, and send off all its logs and events."""
    try:
        with _stopped_on_cancel(client, run.id):
            state: Any = run_flow(FLOWS[kind], run, run.parameters, return_type="state")
        return state
    except (Abort, Pause):
        raise PrivclustError("Prefect did not let the run go on.") from None
    except ObjectNotFound:
        raise PrivclustError("The run was deleted in Prefect.") from None
    finally:
        EventsWorker.drain_all(timeout=RECORDING_SECONDS)
        APILogWorker.drain_all(timeout=RECORDING_SECONDS)


@contextmanager
def _stopped_on_cancel(client: SyncPrefectClient, run_id: UUID) -> Iterator[None]:
    """Cancel in the UI only asks. It is for the run's process to see that, and stop."""
    ended, cancelled = threading.Event(), threading.Event()

    def is_cancelled() -> bool:
        with suppress(httpx.HTTPError, ObjectNotFound):
            run = client.read_flow_run(run_id)
            asked = run.state_name != SKIPPED  # which is of that type, but the run's own end
            return asked and run.state_type in (StateType.CANCELLING, StateType.CANCELLED)
        return False

    def watch() -> None:
        while not ended.wait(_WATCH_SECONDS):
            if is_cancelled() and not ended.is_set():
                cancelled.set()
                os.kill(os.getpid(), signal.SIGTERM)
                return

    threading.Thread(target=copy_context().run, args=(watch,), daemon=True).start()
    try:
        try:
            yield
        finally:
            ended.set()
    except BaseException:
        if not (cancelled.is_set() or is_cancelled()):
            raise
        client.set_flow_run_state(run_id, Cancelled(message=_AFTER_CANCELLING), force=True)
        raise PrivclustError("The run was cancelled in Prefect.") from None


def main(kind: str, run_id: str) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(PrivclustError, KeyboardInterrupt), SyncClientContext.get_or_create() as context:
        execute(context.client, kind, context.client.read_flow_run(UUID(run_id)))
