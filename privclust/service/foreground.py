"""Running a release in the command's own process, as a run of its flow's deployment."""

import time
from collections.abc import Callable
from contextlib import suppress

import httpx
from prefect.client.orchestration import SyncPrefectClient
from prefect.context import SyncClientContext
from prefect.exceptions import ObjectNotFound
from prefect.states import Pending

from dpcore.errors import PrivclustError
from dpcore.kinds import Order
from dpcore.releases.publication import Published
from dpcore.settings import Settings
from flows.form import filled_in
from privclust.service.deployments import deployment_of
from privclust.service.environment import Address
from privclust.service.execution import RECORDING_SECONDS, execute
from privclust.service.notices import of_ended_runs
from privclust.service.notifier import notifiers
from privclust.service.orphans import crash_orphans, sign_of_life
from tasks.definition import newest_task_run
from tasks.progress import terminal

_POLL_SECONDS = 0.05


def run_release(
    settings: Settings,
    address: Address,
    order: Order,
    release_id: str | None,
    tell: Callable[[str], None],
    on_start: Callable[[str], None],
) -> Published:
    """Run the flow, which the UI can then show and retry. `on_start` is given the release's id."""
    parameters = {**filled_in(order), "release_id": release_id or ""}
    # The service tells of all runs. Without one, that falls to the command.
    listeners = notifiers(settings, tell) if address.temporary else []
    with SyncClientContext.get_or_create() as context:
        client = context.client
        crash_orphans(settings, client)
        deployment = deployment_of(client, order.kind.name)
        run = client.create_flow_run_from_deployment(
            deployment.id, parameters=parameters, state=Pending()
        )
        with sign_of_life(settings, run.id):
            on_start(release_id or str(run.id))
            if not address.temporary:
                tell(f"Follow the run at {address.ui_url}/runs/flow-run/{run.id}")
            terminal.set(tell)
            try:
                state = execute(client, order.kind.name, run)
            finally:
                if address.temporary:
                    _wait_until_recorded(client)
                for notifier in listeners:
                    with suppress(httpx.HTTPError):
                        notifier.send(of_ended_runs(client, notifier.since, ui_url=""))
    outcome = state.result(raise_on_failure=False) if state.data is not None else None
    if isinstance(outcome, Published):
        return outcome
    if isinstance(outcome, PrivclustError):
        raise outcome
    raise PrivclustError(f"The run ended as {state.name}. {state.message or ''}".strip())


def _wait_until_recorded(client: SyncPrefectClient) -> None:
    """Task runs travel as events, which a server that stops too soon would lose."""
    last = newest_task_run()
    deadline = time.monotonic() + RECORDING_SECONDS
    with suppress(httpx.HTTPError):
        while last and time.monotonic() < deadline:
            with suppress(ObjectNotFound):
                state = client.read_task_run(last).state
                if state and state.is_final():
                    return
            time.sleep(_POLL_SECONDS)
