"""Keeping the UI true to the ledger, and people told, while the service runs.

It has a thread of its own, so that a slow webhook or ledger holds up no run.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from textwrap import shorten

import httpx
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.actions import DeploymentUpdate
from prefect.client.schemas.filters import FlowRunFilter
from prefect.exceptions import ObjectNotFound

from dpcore.errors import PrivclustError
from dpcore.ledger import Ledger
from dpcore.settings import Settings
from flows.series import mark_the_start
from privclust.service import notices
from privclust.service.deployments import all_deployments, amend
from privclust.service.layout import laid_out
from privclust.service.notifier import notifiers
from privclust.service.orphans import crash_lost_tasks
from privclust.service.outlook import Outlook, outlooks
from tasks.artifacts import as_text
from tasks.failures import without_leaks
from tasks.links import catalogue_url

_TURN_SECONDS = 3
_LAST_TURN_SECONDS = 10
_NAME_LENGTH = 80
# In a deployment's description, what follows this is ours, and what comes before it the user's.
_OURS = "\n\n***\n\n"


class Upkeep:
    def __init__(self, settings: Settings, ui_url: str, tell: Callable[[str], None]) -> None:
        self._settings, self._ui_url, self._tell = settings, ui_url, tell
        self._notifiers = notifiers(settings, tell)
        self._faults: set[str] = set()

    def turn(self, client: SyncPrefectClient) -> None:
        """A duty that fails, as when the ledger is down, does not keep the others from theirs."""
        faults = set()
        for duty in (self._follow_the_ledger, self._tell_of_runs, crash_lost_tasks):
            try:
                without_leaks(partial(_unless_prefect_fails, duty, client))
            except PrivclustError as fault:
                faults.add(str(fault))
        for text in faults - self._faults:
            self._tell(f"Forms, flags or notifications may be out of date. {text}")
        self._faults = faults

    def _tell_of_runs(self, client: SyncPrefectClient) -> None:
        for notifier in self._notifiers:
            notifier.send(notices.of_ended_runs(client, notifier.since, self._ui_url))

    def _follow_the_ledger(self, client: SyncPrefectClient) -> None:
        with Ledger.open(self._settings) as ledger:
            datasets = [dataset.name for dataset in ledger.datasets()]
            ahead = outlooks(client, ledger)
            endings = notices.of_ending_schedules(ahead, ledger)
        for _, deployment in all_deployments(client):
            form = laid_out(deployment.parameter_openapi_schema or {}, datasets)
            own = [each for each in ahead if each.schedule.deployment_id == deployment.id]
            link = catalogue_url(self._settings, deployment.work_pool_name)
            text = _described(deployment.description or "", own, link)
            if (form, text) != (deployment.parameter_openapi_schema, deployment.description):
                change = DeploymentUpdate(parameter_openapi_schema=form, description=text)
                amend(client, deployment, change)
        for outlook in ahead:
            if outlook.flag:
                _flag_coming_runs(client, outlook)
        for notifier in self._notifiers:
            notifier.send(endings)


@contextmanager
def keeping_up(settings: Settings, ui_url: str, tell: Callable[[str], None]) -> Iterator[None]:
    """A last turn tells of the runs that the service interrupts as it stops."""
    mark_the_start()
    upkeep, stopping = Upkeep(settings, ui_url, tell), threading.Event()

    def take_turns() -> None:
        with get_client(sync_client=True) as client:
            upkeep.turn(client)
            while not stopping.wait(_TURN_SECONDS):
                upkeep.turn(client)
            upkeep.turn(client)

    thread = threading.Thread(target=take_turns, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join(_LAST_TURN_SECONDS)


def _unless_prefect_fails(
    duty: Callable[[SyncPrefectClient], None], client: SyncPrefectClient
) -> None:
    with suppress(httpx.HTTPError, ObjectNotFound):  # the next turn asks again
        duty(client)


def _flag_coming_runs(client: SyncPrefectClient, outlook: Outlook) -> None:
    """The UI shows no more of a schedule than its times, but it does show its runs' names.

    When the flag goes, the description changes, and Prefect plans the runs anew.
    """
    name = shorten(f"⚠ Cannot run: {outlook.flag}", _NAME_LENGTH, placeholder="…")
    coming = {
        "created_by": {"id_": [outlook.schedule.id]},
        "expected_start_time": {"after_": datetime.now(UTC)},
        "state": {"type": {"any_": ["SCHEDULED"]}},
    }
    for run in client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(coming)):
        if run.name != name:
            client.update_flow_run(run.id, name=name)


def _described(description: str, ahead: list[Outlook], link: str | None) -> str:
    """Each change has Prefect plan the coming runs anew, so the runs left are not in it."""
    lines = [
        f"**⚠ The schedule {as_text(each.schedule.name)} ({as_text(each.schedule.when)}) cannot "
        f"run.** {as_text(each.flag)}"
        for each in ahead
        if each.flag
    ]
    if link:
        lines.append(f"The [catalogue]({link}) has the budgets, the runs left and the reports.")
    own = description.partition(_OURS)[0]
    return own + _OURS + "\n\n".join(lines) if lines else own
