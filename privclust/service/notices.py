"""What people are told. It goes to a third party, so it has names and a link, and no message."""

import re
from dataclasses import dataclass
from datetime import datetime

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort

from dpcore.ledger import Ledger
from flows.catching_up import schedule_name
from privclust.service.deployments import FLOWS
from privclust.service.outlook import Outlook

FEW_RUNS = 2

_RETRY = "Retry goes on at no further cost, while a new run would pay again."
_ADVICE = {
    "Refused": "It does not fit the budget, or its input is bad. Its message in the UI says which.",
    "Stopped": "A noisy check ended it, and its unspent budget came back.",
}


@dataclass(frozen=True)
class Notice:
    """Notices with the same `key` tell of the same event."""

    key: str
    title: str
    body: str


def of_ended_runs(client: SyncPrefectClient, since: datetime, ui_url: str) -> list[Notice]:
    """Oldest first. Refused and Stopped are names for states whose type is FAILED."""
    ended = {"state": {"type": {"any_": ["FAILED", "CRASHED"]}}, "end_time": {"after_": since}}
    runs = client.read_flow_runs(
        flow_filter=FlowFilter.model_validate({"name": {"any_": list(FLOWS)}}),
        flow_run_filter=FlowRunFilter.model_validate(ended),
        sort=FlowRunSort.END_TIME_DESC,
    )
    return [_of_run(run, ui_url) for run in reversed(runs)]


def of_ending_schedules(outlooks: list[Outlook], ledger: Ledger) -> list[Notice]:
    """Other releases can take a schedule past two runs at once. A new cap is a new event."""
    notices = []
    for outlook in outlooks:
        schedule, runs = outlook.schedule, outlook.runs_left
        if schedule.active and schedule.dataset and runs and runs <= FEW_RUNS:
            cap, dataset = ledger.dataset(schedule.dataset).epsilon_cap, _plain(schedule.dataset)
            left = f"{runs} run{'s' * (runs > 1)} left"
            notices.append(
                Notice(
                    f"{schedule.id}/{dataset}/{schedule.epsilon}/{cap}",
                    f"privclust: the schedule {_plain(schedule.name)} has {left}",
                    f"At epsilon {schedule.epsilon:g}, the budget of {dataset} has {left}. Later "
                    "ones will be Refused, unless the epsilon is lowered or the cap raised.",
                )
            )
    return notices


def _of_run(run: FlowRun, ui_url: str) -> Notice:
    state, dataset = _plain(run.state_name), _plain(run.parameters.get("dataset", "no dataset"))
    schedule = schedule_name(run)
    origin = f" of the schedule {_plain(schedule)}" if schedule else ""
    link = f"\n{ui_url}/runs/flow-run/{run.id}" if ui_url else ""
    return Notice(
        str(run.state_id),
        f"privclust: {state}, a run on {dataset}",
        f"The run {run.id}{origin} ended as {state}. {_ADVICE.get(state, _RETRY)}{link}",
    )


def _plain(name: object) -> str:
    """A chat would take some characters of a name for markup or a mention."""
    return re.sub(r"[^\w .-]", "?", str(name))[:100]
