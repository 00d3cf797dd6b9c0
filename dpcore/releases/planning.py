"""An order's plan, given what earlier releases have made public."""

from dpcore.kinds import Manifest, Order
from dpcore.kinds.kind import EitherPlan
from dpcore.ledger import Balance, Dataset, Ledger
from dpcore.releases.manifest import MANIFEST, ManifestError, read_manifest


def check_order(ledger: Ledger, order: Order) -> Balance:
    """The balance that a new release would be charged to, or else its refusal.

    It reads no store and no source, and lets pass that the series has an unfinished release.
    """
    plan = order.plan(ledger.dataset(order.dataset))
    return ledger.admit(order.request("", plan.version))


def plan_for(ledger: Ledger, order: Order, dataset: Dataset, follows: str | None) -> EitherPlan:
    previous = sealed_manifest(ledger, follows).clustering if follows else None
    return order.plan(dataset, _rows_last_released(ledger, order), previous)


def sealed_manifest(ledger: Ledger, release_id: str) -> Manifest:
    return read_manifest(ledger.files(release_id)[MANIFEST], f"The manifest of {release_id}")


def _rows_last_released(ledger: Ledger, order: Order) -> int:
    """How many rows the noisy sizes of the newest release with the same narrowing vouch for."""
    ours = order.parameters.stored()
    done = [
        release.id
        for release in ledger.releases(order.dataset)
        if release.status == "published"
        and all(release.parameters.get(key) == ours.get(key) for key in ("columns", "where"))
    ]
    try:
        return sealed_manifest(ledger, done[-1]).least_rows if done else 0
    except ManifestError:
        return 0
