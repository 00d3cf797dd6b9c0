"""Taking up the runs that are due, each in a process of its own.

Prefect's runner is not used because it starts every missed run, takes the deployments' schedules
for its own, and lets the working folder shadow our packages.
"""

import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from uuid import UUID

import httpx
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.responses import OrchestrationResult, SetStateStatus
from prefect.exceptions import ObjectNotFound
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings
from prefect.states import Pending

from dpcore.errors import PrivclustError
from dpcore.ledger import Ledger
from dpcore.settings import Settings
from flows.catching_up import schedule_name
from flows.missed import periods_of, skipped_state
from privclust.service.deployments import FLOWS, all_deployments, deployment_of
from privclust.service.environment import child_command, prefect_home
from privclust.service.hosting import LOG_FILE, Lease
from privclust.service.orphans import end_unfinished, sign_of_life, watch_heartbeats
from privclust.service.upkeep import keeping_up

_REFRESH_SECONDS = 5
_FINISH_SECONDS = 30
_STOP_SECONDS = 15
_POLL_SECONDS = 0.2


@dataclass(frozen=True)
class _Job:
    process: subprocess.Popen[bytes]
    sign: ExitStack
    takes_a_place: bool
    holds_up: str | None


@contextmanager
def _despite_faults() -> Iterator[None]:
    """A request that fails is made again in the next turn. The server logs its own errors."""
    with suppress(httpx.HTTPError):
        yield


class Dispatcher:
    def __init__(
        self,
        settings: Settings,
        lease: Lease,
        client: SyncPrefectClient,
        places: int,
        tell: Callable[[str], None],
    ) -> None:
        self._settings, self._lease, self._client = settings, lease, client
        self._places, self._tell = places, tell
        self._jobs: dict[UUID, _Job] = {}
        self._kinds: dict[UUID | None, str] = {}
        self._refresh_at = 0.0

    @_despite_faults()
    def start_due_runs(self) -> None:
        for run in self._due_runs():
            if run.id in self._jobs:  # retried before its last process had ended
                continue
            schedule, holds_up = schedule_name(run), None
            if schedule and any(job.holds_up == schedule for job in self._jobs.values()):
                continue  # a schedule's periods are released in their order
            with suppress(ObjectNotFound):  # deleted just now
                with suppress(PrivclustError):  # the run will meet that too, and tell of it
                    if skipped := skipped_state(self._client, run):
                        self._client.set_flow_run_state(run.id, skipped)
                        self._tell(f"Run {run.id}: {skipped.name}. {skipped.message}")
                        continue
                    holds_up = schedule if periods_of(run) else None
                takes_a_place = not self._waits_for_respondents(run)
                taken = sum(job.takes_a_place for job in self._jobs.values())
                if taken < self._places or not takes_a_place:
                    self._start(run, takes_a_place, holds_up)

    @_despite_faults()
    def collect_ended_runs(self) -> None:
        for run_id, job in list(self._jobs.items()):
            status = job.process.poll()
            if status is None:
                continue
            how = "was killed" if status < 0 else f"ended with status {status}"
            end_unfinished(self._client, run_id, f"The run's process {how}.")
            self._jobs.pop(run_id).sign.close()
            with suppress(ObjectNotFound):
                state = self._client.read_flow_run(run_id).state
                if state:
                    self._tell(f"Run {run_id}: {state.name}. {state.message or ''}".strip())

    def let_runs_finish(self, hurried: Callable[[], bool]) -> None:
        self.collect_ended_runs()
        if self._jobs:
            self._tell(
                f"Giving the runs {_FINISH_SECONDS} s to finish. Ctrl-C again interrupts them now."
            )
        deadline = time.monotonic() + _FINISH_SECONDS
        while self._jobs and not hurried() and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            self.collect_ended_runs()

    def interrupt_runs(self) -> None:
        for job in self._jobs.values():
            job.process.terminate()
        deadline = time.monotonic() + _STOP_SECONDS
        for job in self._jobs.values():
            with suppress(subprocess.TimeoutExpired):
                job.process.wait(max(deadline - time.monotonic(), 0))
            job.process.kill()
            job.process.wait()
        self.collect_ended_runs()

    def _due_runs(self) -> list[FlowRun]:
        if time.monotonic() >= self._refresh_at:
            self._kinds = {
                deployment.id: kind
                for kind, deployment in all_deployments(self._client)
                if not deployment.work_pool_name
            }
            self._refresh_at = time.monotonic() + _REFRESH_SECONDS
        due = self._client.get_scheduled_flow_runs_for_deployments(
            list(filter(None, self._kinds)), scheduled_before=datetime.now(UTC)
        )
        return [FlowRun.model_validate(run, from_attributes=True) for run in due]

    def _waits_for_respondents(self, run: FlowRun) -> bool:
        """Such a run can idle for hours, and must not keep the others waiting."""
        with suppress(PrivclustError), Ledger.open(self._settings) as ledger:
            return not ledger.dataset(str(run.parameters.get("dataset"))).source
        return False

    def _start(self, run: FlowRun, takes_a_place: bool, holds_up: str | None) -> None:
        """The process inherits both locks, so it can finish even if the service is killed."""
        folder, kind = prefect_home(self._settings), self._kinds[run.deployment_id]
        assert self._lease.lock is not None
        with ExitStack() as stack:
            sign = stack.enter_context(sign_of_life(self._settings, run.id))
            claim: OrchestrationResult[None] = self._client.set_flow_run_state(run.id, Pending())
            if claim.status != SetStateStatus.ACCEPT:
                return
            try:
                with (folder / LOG_FILE).open("ab") as log:
                    process = subprocess.Popen(
                        child_command("execution", kind, run.id),
                        cwd=folder,
                        stdin=subprocess.DEVNULL,
                        stdout=log,
                        stderr=log,
                        pass_fds=(sign.fileno(), self._lease.lock.fileno()),
                        start_new_session=True,  # Ctrl-C asks the service to let it finish
                    )
            except OSError as error:
                end_unfinished(self._client, run.id, f"It could not start: {error.strerror}.")
                return
            self._jobs[run.id] = _Job(process, stack.pop_all(), takes_a_place, holds_up)
        self._tell(f"Run {run.id}: started ({kind})")


@contextmanager
def dispatching(
    settings: Settings, lease: Lease, places: int, tell: Callable[[str], None]
) -> Iterator[Dispatcher]:
    """Register the deployments, and at the end interrupt the runs that are left."""
    with get_client(sync_client=True) as client:
        for kind in FLOWS:
            deployment_of(client, kind)
        watch_heartbeats()
        ui_url = f"{settings.public_url}/v2" if settings.public_url else lease.address.ui_url
        # The loop asks again by itself, and must not be kept from seeing a signal.
        with (
            keeping_up(settings, ui_url, tell),
            temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 1}),
        ):
            dispatcher = Dispatcher(settings, lease, client, places, tell)
            try:
                yield dispatcher
            finally:
                dispatcher.interrupt_runs()
