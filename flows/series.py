"""A new schedule is a series under its own name. One from before there were series stays as it is.

The UI stores only what was typed into its dialog, so the two differ only in when they were made.
"""

from contextlib import suppress
from dataclasses import replace

from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.actions import VariableCreate
from prefect.client.schemas.objects import FlowRun
from prefect.exceptions import ObjectAlreadyExists

from dpcore.kinds import Order
from dpcore.ledger import Ledger
from flows.missed import schedule_of
from flows.naming import SCHEDULE_NAME

VARIABLE = "privclust_series_since"


def mark_the_start() -> dict[str, str]:
    """Note in Prefect from when on schedules are new. It is also a step of prefect.yaml."""
    with get_client(sync_client=True) as client, suppress(ObjectAlreadyExists):
        if client.read_variable_by_name(VARIABLE) is None:
            note = "Schedules made after this variable are series. Keep it."
            client.create_variable(VariableCreate(name=VARIABLE, value=note))
    return {"variable": VARIABLE}


def as_a_series(ledger: Ledger, order: Order, name: str) -> Order:
    """Unless it names its own, or is of the local model. A series has only one kind of release."""
    if order.parameters.series or ledger.dataset(order.dataset).model == "local":
        return order
    if any(release.kind != order.kind.name for release in ledger.releases(order.dataset, name)):
        name = f"{name}-{order.kind.name}"
    return replace(order, parameters=order.parameters.model_copy(update={"series": name}))


def in_its_schedules_series(client: SyncPrefectClient, run: FlowRun, order: Order) -> Order:
    """The run keeps the name, so that a retry asks for the same after the schedule has gone."""
    schedule_id = schedule_of(run)
    if order.parameters.series or not (schedule_id and run.deployment_id):
        return order
    start = client.read_variable_by_name(VARIABLE)
    for schedule in client.read_deployment_schedules(run.deployment_id):
        made = schedule.created if schedule.id == schedule_id else None
        if made and start and start.created and made >= start.created:
            named = schedule.slug and SCHEDULE_NAME.fullmatch(schedule.slug)
            name = named[0] if named else f"schedule-{schedule_id.hex[:8]}"
            with Ledger.open() as ledger:
                order = as_a_series(ledger, order, name)
            kept = run.parameters | {"series": order.parameters.series}
            client.update_flow_run(run.id, parameters=kept)
    return order
