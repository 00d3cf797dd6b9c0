"""Schedules of releases. Only Prefect's database holds them, so the UI can edit them too."""

import asyncio
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from typing import Any
from uuid import UUID

import httpx
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import DeploymentScheduleCreate
from prefect.client.schemas.objects import DeploymentSchedule
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.schedules import CronSchedule
from prefect.server.schemas import schedules as timetables
from pydantic import TypeAdapter

from dpcore.errors import BadInputError
from dpcore.kinds import KINDS, Order
from dpcore.ledger import Ledger
from flows.form import filled_in, options_in
from flows.series import as_a_series
from privclust.service.deployments import all_deployments, deployment_of

# Only the server's classes can work out dates.
_TIMETABLE: TypeAdapter[Any] = TypeAdapter(
    timetables.IntervalSchedule | timetables.CronSchedule | timetables.RRuleSchedule
)
_UNITS = {"day": 86_400, "hour": 3600, "minute": 60, "second": 1}


@dataclass(frozen=True)
class Schedule:
    """One made in the UI may lack a dataset or an epsilon. Its outlook then says so."""

    name: str
    id: UUID
    deployment_id: UUID
    kind: str
    dataset: str | None
    epsilon: float | None
    parameters: dict[str, Any]
    dry_run: bool
    timing: dict[str, Any]
    active: bool

    @property
    def when(self) -> str:
        """Its cron expression, its rule, or words such as "every 30 days"."""
        if rule := self.timing.get("cron") or self.timing.get("rrule"):
            return str(rule)
        seconds = self.timing["interval"]
        unit = next((unit for unit, length in _UNITS.items() if seconds % length == 0), "second")
        number = seconds / _UNITS[unit]
        return f"every {unit}" if number == 1 else f"every {number:,.15g} {unit}s"

    def order(self) -> Order:
        if self.dataset is None or self.epsilon is None:
            raise BadInputError("It needs a dataset and an epsilon. Edit it, or remove it.")
        return KINDS[self.kind].order(self.dataset, self.epsilon, self.parameters)

    def coming_times(self, number: int) -> list[datetime]:
        """At most so many. Prefect looks no further than about a thousand."""
        return _coming_times(self.timing, number) if self.active else []


class Schedules:
    def __init__(self, client: SyncPrefectClient) -> None:
        self._client = client

    def read(self) -> list[Schedule]:
        found = [
            _schedule(kind, deployment, stored)
            for kind, deployment in all_deployments(self._client)
            for stored in deployment.schedules
        ]
        return sorted(found, key=lambda schedule: schedule.name)

    def add(
        self, ledger: Ledger, order: Order, cron: str, timezone: str, name: str | None
    ) -> Schedule:
        timing = _cron(cron, timezone)
        existing = self.read()
        taken = {schedule.name for schedule in existing}
        if name is None:
            _refuse_a_twin(existing, order, timing)
            stem = order.dataset.lower()
            name = next(x for n in count(1) if (x := f"{stem}-{n}" if n > 1 else stem) not in taken)
        clash = BadInputError(f"A schedule named {name} exists. Remove it, or pick another --name.")
        if name in taken:
            raise clash
        deployment = deployment_of(self._client, order.kind.name)
        order = as_a_series(ledger, order, name)
        request = DeploymentScheduleCreate(schedule=timing, slug=name, parameters=filled_in(order))
        try:
            (stored,) = self._client.create_deployment_schedules(deployment.id, [request])
        except httpx.HTTPStatusError as error:
            if error.response.status_code == httpx.codes.CONFLICT:
                raise clash from None
            raise
        return _schedule(order.kind.name, deployment, stored)

    def remove(self, name: str) -> Schedule:
        """`name` may also be the id, which tells apart namesakes on different deployments."""
        matches = [each for each in self.read() if name in (each.name, str(each.id))]
        if not matches:
            raise BadInputError(
                f"No schedule is named {name!r}. `privclust schedule list` shows them."
            )
        if len(matches) > 1:
            ids = ", ".join(f"{each.id} ({each.kind} of {each.dataset})" for each in matches)
            raise BadInputError(f"Several schedules are named {name!r}. Give one's id: {ids}.")
        self._client.delete_deployment_schedule(matches[0].deployment_id, matches[0].id)
        return matches[0]


def _cron(cron: str, timezone: str) -> CronSchedule:
    try:
        timing = CronSchedule(cron=" ".join(cron.split()), timezone=timezone)
    except ValueError:
        raise BadInputError(
            f"{cron!r} is not a cron expression. Give minute, hour, day, month and weekday: "
            "'0 6 * * 1' is every Monday at 06:00."
        ) from None
    if not _coming_times(timing.model_dump(mode="json"), 1):
        raise BadInputError(f"The cron expression {cron!r} names a date that never comes.")
    return timing


def _coming_times(timing: dict[str, Any], number: int) -> list[datetime]:
    try:
        return asyncio.run(_TIMETABLE.validate_python(timing).get_dates(n=number))
    except ValueError:
        return []


def _refuse_a_twin(existing: list[Schedule], order: Order, timing: CronSchedule) -> None:
    """Without a name for its series, the order would get one that differs from its twin's."""
    wanted = (order.kind.name, order.dataset, order.epsilon, order.parameters.stored())
    for each in existing:
        given = {
            k: v for k, v in each.parameters.items() if k != "series" or order.parameters.series
        }
        same = (each.kind, each.dataset, each.epsilon, given) == wanted
        if same and not each.dry_run and each.timing == timing.model_dump(mode="json"):
            raise BadInputError(
                f"The schedule {each.name} makes this very release at these times. "
                "To pay for a second one each time, give the new schedule a --name."
            )


def _schedule(kind: str, deployment: DeploymentResponse, stored: DeploymentSchedule) -> Schedule:
    given = {**deployment.parameters, **(stored.parameters or {})}
    dataset, epsilon, model = given.get("dataset"), given.get("epsilon"), KINDS[kind].parameters
    return Schedule(
        name=stored.slug or str(stored.id),
        id=stored.id,
        deployment_id=deployment.id,
        kind=kind,
        dataset=dataset if isinstance(dataset, str) else None,
        epsilon=epsilon if isinstance(epsilon, int | float) else None,
        parameters=model.trimmed(options_in(given, model)),
        dry_run=given.get("dry_run") is True,
        timing=stored.schedule.model_dump(mode="json"),
        active=stored.active and not deployment.paused,
    )
