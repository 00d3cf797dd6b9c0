"""Carrying out a run's order: who asked, and for a schedule's firing, its period and its turn."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from prefect import get_client
from prefect.client.schemas.objects import FlowRun

from dpcore.errors import PrivclustError, StoppedError, TransientError
from dpcore.kinds import Order
from dpcore.ledger import Ledger
from dpcore.ledger.errors import ReleaseClosedError, SeriesBusyError
from dpcore.releases.publication import Published
from dpcore.stores import StoreError
from flows.catching_up import catch_up, schedule_name
from tasks.progress import report, terminal

Steps = Callable[[Order, str], Published]


def as_run_asks(order: Order, run: FlowRun) -> Order:
    if name := schedule_name(run):
        assert run.expected_start_time is not None
        with Ledger.open() as ledger:
            order = order.scheduled(ledger.dataset(order.dataset), run.expected_start_time)
        return replace(order, asked_by=f"schedule {name}")
    if run.deployment_id is None or terminal.get():  # a program or a command of this user
        return order
    return replace(order, asked_by=f"run {run.id} from Prefect's UI or API")


def carry_out(steps: Steps, order: Order, release_id: str, run: FlowRun) -> Published:
    try:
        if schedule_name(run) is None:
            return steps(order, release_id)
        with get_client(sync_client=True) as client:
            catch_up(client, run, order)
        return _in_its_turn(steps, order, release_id)
    except (TransientError, StoreError) as fault:
        raise type(fault)(f"{fault} {_price_of_going_on(release_id)}".strip()) from None


def _price_of_going_on(release_id: str) -> str:
    with suppress(PrivclustError), Ledger.open() as ledger:
        if ledger.find_release(release_id) is None:
            return ""
    return (
        f"Retry of this run is free, as is `privclust release resume {release_id}`. "
        "A new run pays again."
    )


def _in_its_turn(steps: Steps, order: Order, release_id: str) -> Published:
    """Make a schedule's release, after finishing any of its series that is open.

    That one is paid for, and nobody may be there to resume it. If it is running, no harm is done,
    as two runners of a release come to one result.
    """
    while True:
        with suppress(SeriesBusyError):
            return steps(order, release_id)
        for earlier, earlier_id in _unfinished(order):
            with suppress(StoppedError, ReleaseClosedError):
                steps(earlier, earlier_id)


def _unfinished(order: Order) -> list[tuple[Order, str]]:
    with Ledger.open() as ledger:
        releases = ledger.releases(order.dataset, order.parameters.series)
    found = [release for release in releases if release.status == "open"]
    for release in found:
        report(f"Release {release.id} of this series is not finished, and comes first")
    return [(order.kind.order(r.dataset, r.epsilon, r.parameters), r.id) for r in found]
