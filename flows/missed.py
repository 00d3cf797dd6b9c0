"""Scheduled runs that must not spend budget: missed ones but the newest, and unwanted ones.

On a dataset with periods, a missed run is for its own period, and gives way only to another for it.
"""

from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.states import Cancelled, State

from dpcore.ledger import Ledger
from dpcore.ledger.datasets import Every
from dpcore.ledger.periods import Periods

INSTANT = timedelta(microseconds=1)
SKIPPED = "Skipped"
# The label that holds the schedule's id, on a run that was made to catch that schedule up.
CAUGHT_UP_FOR = "privclust.schedule-id"


def schedule_of(run: FlowRun) -> UUID | None:
    creator = run.created_by
    return creator.id if creator and creator.type == "SCHEDULE" else None


def skipped_state(client: SyncPrefectClient, run: FlowRun) -> State[Any] | None:
    """The state to end the run in, if it should not execute. One that is retried always does."""
    schedule, due = schedule_of(run), run.expected_start_time
    if CAUGHT_UP_FOR in run.labels:
        schedule = UUID(str(run.labels[CAUGHT_UP_FOR]))
    if schedule is None or due is None:
        return None
    if any(state.is_final() for state in client.read_flow_run_states(run.id)):
        return None
    # The present time would not do: a schedule faster than a process's start would never run.
    until = taken_up(client, run)
    if every := periods_of(run):
        until = min(until, Periods.at(due, every).end - INSTANT)
    if fired_between(client, schedule, due + INSTANT, until):
        reason = "A newer run of the same schedule was due."
    elif not _is_active(client, run.deployment_id, schedule):
        reason = "Its schedule is paused or removed."
    else:
        return None
    return Cancelled(name=SKIPPED, message=f"{reason} Nothing was spent.")


def taken_up(client: SyncPrefectClient, run: FlowRun) -> datetime:
    """When the run first left the queue, or else now."""
    history = client.read_flow_run_states(run.id)
    moves = [state.timestamp for state in history if not state.is_scheduled()]
    return min(moves, default=datetime.now(UTC))


def periods_of(run: FlowRun) -> Every | None:
    """The length of its dataset's periods, if it takes the last complete one of them."""
    with Ledger.open() as ledger:
        period = ledger.dataset(str(run.parameters.get("dataset"))).period
    return period.every if period and not run.parameters.get("period") else None


def fired_between(
    client: SyncPrefectClient, schedule: UUID, start: datetime, end: datetime
) -> bool:
    wanted = FlowRunFilter.model_validate(
        {
            "created_by": {"id_": [schedule]},
            "expected_start_time": {"after_": start, "before_": end},
        }
    )
    return bool(client.read_flow_runs(flow_run_filter=wanted, limit=1))


def _is_active(client: SyncPrefectClient, deployment_id: UUID | None, schedule: UUID) -> bool:
    """Pausing a schedule takes back its coming runs, but Prefect leaves those that are late."""
    if deployment_id is None:
        return False
    deployment = client.read_deployment(deployment_id)
    active = {each.id for each in deployment.schedules if each.active}
    return schedule in active and not deployment.paused
