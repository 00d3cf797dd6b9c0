"""What a run adds to its order: who asked, and for a schedule's firing, its period and its turn."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from prefect.client.schemas.objects import FlowRun

from dpcore.errors import StoppedError
from dpcore.kinds import Order
from dpcore.ledger import Ledger
from dpcore.ledger.errors import ReleaseClosedError, SeriesBusyError
from dpcore.releases.publication import Published
from flows.missed import schedule_of
from tasks.progress import report, terminal

Steps = Callable[[Order, str], Published]


def as_run_asks(order: Order, run: FlowRun) -> Order:
    if schedule := schedule_of(run):
        assert run.created_by is not None
        order = replace(order, asked_by=f"schedule {run.created_by.display_value or schedule}")
        return _for_its_period(order, run)
    if run.deployment_id is None or terminal.get():  # a program or a command of this user
        return order
    return replace(order, asked_by=f"run {run.id} from Prefect's UI or API")


def in_its_turn(steps: Steps, order: Order, release_id: str) -> Published:
    """Make the release, after finishing any of its series that is open.

    That one is paid for, and nobody may be there to resume it. If it is running, no harm is done,
    as two runners of a release come to one result.
    """
    while True:
        with suppress(SeriesBusyError):
            return steps(order, release_id)
        for earlier, earlier_id in _unfinished(order):
            with suppress(StoppedError, ReleaseClosedError):
                steps(earlier, earlier_id)


def _for_its_period(order: Order, run: FlowRun) -> Order:
    assert run.expected_start_time is not None
    with Ledger.open() as ledger:
        return order.scheduled(ledger.dataset(order.dataset), run.expected_start_time)


def _unfinished(order: Order) -> list[tuple[Order, str]]:
    with Ledger.open() as ledger:
        releases = ledger.releases(order.dataset, order.parameters.series)
    found = [release for release in releases if release.status == "open"]
    for release in found:
        report(f"Release {release.id} of this series is not finished, and comes first")
    return [(order.kind.order(r.dataset, r.epsilon, r.parameters), r.id) for r in found]
