"""Runs for the firings that Prefect never made, on a dataset with periods.

Prefect makes only a schedule's next few runs ahead, and none for the past. So after a long outage
a run that starts late makes one for each later period in which its schedule should have fired.
"""

import asyncio
from collections.abc import Iterator
from datetime import datetime

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import DeploymentSchedule, FlowRun
from prefect.runtime import deployment
from prefect.states import Scheduled

from dpcore.kinds import Order
from dpcore.ledger.datasets import Every
from dpcore.ledger.periods import Periods
from flows.missed import CAUGHT_UP_FOR, INSTANT, fired_between, periods_of, schedule_of, taken_up
from flows.naming import scheduled_release_id

# The label of such a run, which holds the name of its schedule.
CAUGHT_UP = "privclust.schedule"


def catch_up(client: SyncPrefectClient, run: FlowRun, order: Order) -> None:
    """`order` is the run's own. Repeating this makes no run twice."""
    schedule_id, due = schedule_of(run), run.expected_start_time
    if not (schedule_id and due and run.deployment_id and (every := periods_of(run))):
        return
    start = taken_up(client, run)
    if start < Periods.at(due, every).end:
        return
    assert run.created_by is not None
    name, schedules = (
        run.created_by.display_value,
        client.read_deployment_schedules(run.deployment_id),
    )
    for schedule in (each for each in schedules if each.id == schedule_id):
        for firing in _never_made(client, schedule, every, due, start):
            made = scheduled_release_id(order.kind.name, deployment.name, name, schedule_id, firing)
            own = {"series": order.parameters.series, "release_id": made}
            client.create_flow_run_from_deployment(
                run.deployment_id,
                parameters={**run.parameters, **own},
                state=Scheduled(scheduled_time=firing),
                idempotency_key=made,
                labels={CAUGHT_UP: name or str(schedule_id), CAUGHT_UP_FOR: str(schedule_id)},
            )


def schedule_name(run: FlowRun) -> str | None:
    """Of the schedule that a run is a firing of, on time or caught up."""
    if schedule := schedule_of(run):
        assert run.created_by is not None
        return run.created_by.display_value or str(schedule)
    return str(run.labels[CAUGHT_UP]) if CAUGHT_UP in run.labels else None


def _never_made(
    client: SyncPrefectClient,
    schedule: DeploymentSchedule,
    every: Every,
    after: datetime,
    until: datetime,
) -> Iterator[datetime]:
    """The first firing in each later period that has one, but no run."""
    from prefect.server.schemas import core  # only the server's classes can work out dates

    timing = {"schedule": schedule.schedule.model_dump(mode="json")}
    timetable = core.DeploymentSchedule.model_validate(timing).schedule
    period = Periods.at(after, every)
    while period.end <= until:
        period = Periods.at(period.end, every)
        first, last = period.start, period.end - INSTANT
        if not fired_between(client, schedule.id, first, last):
            dates = asyncio.run(timetable.get_dates(n=1, start=first))
            yield from (date for date in dates if date <= min(last, until))
