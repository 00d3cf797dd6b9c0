"""From a command to a finished release: quick checks first, then Prefect."""

import signal
from contextlib import suppress

from dpcore.errors import PrivclustError
from dpcore.kinds import Order
from dpcore.ledger import Ledger
from dpcore.releases.planning import check_order
from dpcore.releases.publication import Published
from dpcore.releases.superseded import needs_no_plan
from dpcore.settings import Settings
from privclust.cli.output import note
from privclust.cli.presenting import present
from privclust.service.hosting import connected
from tasks.failures import PASSING_FAULTS


def make_release(order: Order, release_id: str | None, as_json: bool) -> None:
    published = _run(order, release_id)
    note()
    present(published, as_json)


def _run(order: Order, release_id: str | None) -> Published:
    settings = Settings.from_environment()
    with suppress(*PASSING_FAULTS):  # the flow retries those
        _refuse_early(settings, order, release_id)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    started: list[str] = []

    def way_on() -> str:
        return _way_on(settings, started[0]) if started else "No run was started."

    try:
        with connected(settings, note, way_on) as address:
            from privclust.service.foreground import run_release

            return run_release(settings, address, order, release_id, note, started.append)
    except PrivclustError as error:
        if error.exit_status != 1 or "release resume" in str(error):
            raise
        raise PrivclustError(f"{error} {way_on()}") from None
    except KeyboardInterrupt:
        note(f"Interrupted. {way_on()}")
        raise


def _refuse_early(settings: Settings, order: Order, release_id: str | None) -> None:
    """Refuse at once what the flow would refuse, without the wait for Prefect."""
    with Ledger.open(settings) as ledger:
        dataset = ledger.dataset(order.dataset)
        begun = release_id is not None and ledger.find_release(release_id)
        if begun:
            request = order.request(begun.id, begun.plan_version)
            # For an id that it knows, the ledger only checks that the request is the same.
            if not needs_no_plan(ledger, ledger.reserve(request)):
                ledger.reserve(order.request(begun.id, order.plan(dataset).version))
            return
        check_order(ledger, order)
        if order.parameters.series:
            ledger.to_follow(dataset.name, order.parameters.series)
        from dpcore.sources.reading import check_source

        check_source(dataset, *order.parameters.selection(dataset))


def _way_on(settings: Settings, release_id: str) -> str:
    with suppress(PrivclustError), Ledger.open(settings) as ledger:
        release = ledger.find_release(release_id)
        if release is None:
            return "Nothing was spent."
        if release.status == "published":
            return f"The release is published all the same: privclust release show {release_id}"
    return f"To go on at no further cost: privclust release resume {release_id}"
