"""Putting back charges that the store proves and the ledger has lost. None is ever lowered."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from hashlib import sha256

import sqlalchemy as sa

from dpcore.ledger import charges, queries, schema, spending
from dpcore.ledger.records import Release, Request

# What a manifest reports as spent: in all, or by period.
Total = Fraction | Mapping[str, Fraction]


@dataclass(frozen=True)
class Receipt:
    """A release as its manifest tells it. It has no `location` if it was never published whole."""

    request: Request
    amount: Fraction
    stages: list[tuple[str, str, Fraction]]
    created_at: datetime
    manifest_name: str
    manifest: bytes
    location: str | None
    follows: str | None = None

    @property
    def spent(self) -> Fraction:
        return sum((amount for _, _, amount in self.stages), Fraction(0))


def accounted_ids(connection: sa.Connection, name: str) -> set[str]:
    """The releases that may be in the store: sealing comes before the first write to it."""
    ids = {release.id for release in queries.releases(connection, dataset=name) if release.sealed}
    adjustments = queries.rows(connection, schema.adjustments, dataset=name)
    return ids | {row.release_id for row in adjustments if row.release_id}


def has_charged(connection: sa.Connection, receipt: Receipt) -> bool:
    """Whether the ledger holds this very release, and not merely one with its id."""
    sealed = queries.files(connection, receipt.request.release_id, name=receipt.manifest_name)
    digest = sha256(receipt.manifest).hexdigest()
    return receipt.manifest in sealed.values() or bool(
        queries.rows(connection, schema.adjustments, manifest_sha256=digest)
    )


def restore(connection: sa.Connection, receipt: Receipt) -> bool:
    """Charge the release unless it is charged already, whatever the cap. Say if it was new."""
    if has_charged(connection, receipt):
        return False
    request = receipt.request
    existing = spending.namesake(connection, request.release_id)
    if existing and not _is_earlier_state(connection, existing, receipt):
        connection.execute(
            schema.adjustments.insert().values(
                dataset=request.dataset,
                amount=receipt.spent,
                reason="a release in the store whose id the ledger has given to another",
                release_id=request.release_id,
                manifest_sha256=sha256(receipt.manifest).hexdigest(),
                period=request.period,
            )
        )
        return True
    if not existing:
        spending.add_release(
            connection, request, receipt.amount, at=receipt.created_at, follows=receipt.follows
        )
    committed = len(queries.stages(connection, request.release_id))
    for name, title, amount in receipt.stages[committed:]:
        connection.execute(
            schema.stages.insert().values(
                release_id=request.release_id, name=name, title=title, amount=amount, state=""
            )
        )
    spending.add_files(connection, request.release_id, {receipt.manifest_name: receipt.manifest})
    spending.settle(
        connection,
        request.release_id,
        "published" if receipt.location else "abandoned",
        receipt.spent,
        reason="restored from the store" + ("" if receipt.location else ", where it is unfinished"),
        location=receipt.location,
        at=receipt.created_at,
    )
    return True


def shortfalls(
    connection: sa.Connection, name: str, total: Total, at: datetime
) -> dict[str | None, Fraction]:
    """How much of the total that a manifest reported at that time the ledger cannot explain."""
    dataset = queries.dataset(connection, name)
    parts = total.items() if isinstance(total, Mapping) else [(None, total)]
    reported = charges.by_period(dataset, (charges.Charge(*part) for part in parts))
    earlier = (each for each in charges.charges(connection, name) if (each.at or at) <= at)
    known = {period: each.spent for period, each in charges.by_period(dataset, earlier).items()}
    missing = {period: each.spent - known.get(period, 0) for period, each in reported.items()}
    return {period: amount for period, amount in missing.items() if amount > 0}


def restore_total(connection: sa.Connection, name: str, total: Total, at: datetime) -> Fraction:
    """Charge what releases spent that left nothing in the store. Of periods, give the most."""
    missing = shortfalls(connection, name, total, at)
    for period, amount in missing.items():
        connection.execute(
            schema.adjustments.insert().values(
                dataset=name,
                amount=amount,
                reason="spent by releases that are not in the store, by a later manifest's total",
                period=period,
            )
        )
    return max(missing.values(), default=Fraction(0))


def _is_earlier_state(connection: sa.Connection, release: Release, receipt: Receipt) -> bool:
    """Whether the ledger is a backup taken while this very release was running."""
    committed = queries.stages(connection, release.id)
    return (
        spending.same_release(release, receipt.request)
        and release.status == "open"
        and not release.sealed
        and (release.amount, release.follows) == (receipt.amount, receipt.follows)
        and release.created_at <= receipt.created_at
        and all(stage.committed_at <= receipt.created_at for stage in committed)
        and [(s.name, s.title, s.amount) for s in committed] == receipt.stages[: len(committed)]
    )
