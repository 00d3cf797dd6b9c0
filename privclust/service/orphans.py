"""Marking a run Crashed when its process is gone. Prefect would leave it Running, with no Retry.

On this machine a run shows that it lives by holding a lock. Elsewhere it has only its heartbeats.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import BinaryIO
from uuid import UUID, uuid4

from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.filters import FlowRunFilter, TaskRunFilter
from prefect.client.schemas.objects import StateType
from prefect.events.actions import ChangeFlowRunState
from prefect.events.schemas.automations import AutomationCore, EventTrigger
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Crashed

from dpcore.settings import Settings
from privclust.service import locks
from privclust.service.environment import HEARTBEAT_SECONDS

TAG = "privclust"
AUTOMATION = "privclust: crash silent runs"
RETRY_ADVICE = "Retry it: no committed stage is drawn or charged again."
# Three heartbeats in a row must go missing.
SILENCE_SECONDS = 3.5 * HEARTBEAT_SECONDS
# Tasks are recorded late. Within this time, one that seems to run may in truth have ended.
_RECORDING = timedelta(seconds=5)


@contextmanager
def sign_of_life(settings: Settings, run_id: UUID) -> Iterator[BinaryIO]:
    """Hold a lock for the run. After a kill or an error its file stays, for the next sweep."""
    name = f"{run_id}.{uuid4().hex}"
    unseen, sign = _folder(settings) / f"{name}.new", _folder(settings) / f"{name}.run"
    with locks.acquire(unseen) as lock:
        unseen.rename(sign)
        yield lock
        sign.unlink(missing_ok=True)


def dead_signs(settings: Settings) -> list[Path]:
    return [sign for sign in _folder(settings).glob("*.run") if not locks.is_held(sign)]


def crash_orphans(settings: Settings, client: SyncPrefectClient) -> None:
    for sign in dead_signs(settings):
        run_id = sign.name.partition(".")[0]
        if not any(map(locks.is_held, sign.parent.glob(f"{run_id}.*.run"))):
            end_unfinished(client, UUID(run_id), "The run's process is gone.")
        sign.unlink(missing_ok=True)


def end_unfinished(client: SyncPrefectClient, run_id: UUID, cause: str) -> None:
    """Give a run whose process has ended a final state, if it lacks one."""
    with suppress(ObjectNotFound):
        state = client.read_flow_run(run_id).state_type
        if state in (StateType.PENDING, StateType.RUNNING):
            client.set_flow_run_state(run_id, Crashed(message=f"{cause} {RETRY_ADVICE}"))
        elif state == StateType.CANCELLING:
            client.set_flow_run_state(run_id, Cancelled(), force=True)


def crash_lost_tasks(client: SyncPrefectClient) -> None:
    """A task reports its own end, so one whose process was killed would stay Running."""
    for task in client.read_task_runs(
        flow_run_filter=FlowRunFilter.model_validate({"tags": {"all_": [TAG]}}),
        task_run_filter=TaskRunFilter.model_validate({"state": {"type": {"any_": ["RUNNING"]}}}),
    ):
        assert task.flow_run_id is not None
        run = client.read_flow_run(task.flow_run_id)
        long_ended = run.end_time and run.end_time < datetime.now(UTC) - _RECORDING
        if long_ended or 0 < task.flow_run_run_count < run.run_count:
            client.set_task_run_state(task.id, Crashed(message="Its process is gone."), force=True)


def watch_heartbeats(silence_seconds: float = SILENCE_SECONDS) -> dict[str, str]:
    """Have the server crash our runs that fall silent. It is also a step of prefect.yaml."""
    trigger = {
        "match": {"prefect.resource.id": "prefect.flow-run.*"},
        "match_related": {"prefect.resource.id": f"prefect.tag.{TAG}"},
        "after": {"prefect.flow-run.heartbeat"},
        "expect": {"prefect.flow-run.*"},
        "for_each": {"prefect.resource.id"},
        "posture": "Proactive",
        "threshold": 1,
        "within": timedelta(seconds=silence_seconds),
    }
    message = f"The run stopped sending heartbeats. {RETRY_ADVICE}"
    automation = AutomationCore(
        name=AUTOMATION,
        trigger=EventTrigger.model_validate(trigger),
        actions=[
            ChangeFlowRunState(name=None, state=StateType.CRASHED, message=message, force=False)
        ],
    )
    with get_client(sync_client=True) as client:
        if existing := client.read_automations_by_name(AUTOMATION):
            client.update_automation(existing[0].id, automation)
        else:
            client.create_automation(automation)
    return {"automation": AUTOMATION}


def _folder(settings: Settings) -> Path:
    return settings.private_folder("runs")
