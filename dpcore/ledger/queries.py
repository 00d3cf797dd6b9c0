"""Reading datasets and releases out of the rows, within the caller's transaction."""

from collections import defaultdict
from difflib import get_close_matches
from fractions import Fraction
from typing import Any

import sqlalchemy as sa

from dpcore.ledger import schema
from dpcore.ledger.datasets import Dataset
from dpcore.ledger.errors import UnknownDatasetError, UnknownReleaseError
from dpcore.ledger.names import check_dataset_name, check_release_id
from dpcore.ledger.records import Release, StageRecord

_IDS_SHOWN = 5


def rows(connection: sa.Connection, table: sa.Table, **equal: Any) -> list[sa.Row[Any]]:
    """The rows with these values, in the order they were added."""
    return list(connection.execute(table.select().filter_by(**equal).order_by(table.c.number)))


def dataset_names(connection: sa.Connection) -> list[str]:
    return sorted(connection.scalars(sa.select(schema.datasets.c.name)))


def dataset(connection: sa.Connection, name: str) -> Dataset:
    found = rows(connection, schema.datasets, name=check_dataset_name(name))
    if not found:
        names = {known.lower(): known for known in dataset_names(connection)}
        nearest = [names[match] for match in get_close_matches(name.lower(), names)]
        hint = f" Did you mean {' or '.join(nearest)}?" if nearest else ""
        raise UnknownDatasetError(
            f"There is no dataset named {name}.{hint} "
            "`privclust dataset list` shows them, and `privclust dataset add` registers one."
        )
    source = rows(connection, schema.sources, dataset=name)[-1]
    cap = rows(connection, schema.caps, dataset=name)[-1].epsilon
    definition = (found + rows(connection, schema.amendments, dataset=name))[-1].definition
    return Dataset.of_definition(name, definition, cap, source.description, source.identity)


def release(connection: sa.Connection, release_id: str) -> Release:
    found = releases(connection, id=check_release_id(release_id))
    if not found:
        raise UnknownReleaseError(
            f"There is no release with the id {release_id}. `privclust release list` shows them."
        )
    return found[0]


def full_id(connection: sa.Connection, start: str) -> str:
    """The id that is this text, or else the only one that starts with it."""
    ids = schema.releases.c.id
    check_release_id(start.rstrip(".") or start)
    found = sorted(
        connection.scalars(sa.select(ids).where(sa.func.substr(ids, 1, len(start)) == start))
    )
    if len(found) > 1 and start not in found:
        shown = ", ".join(found[:_IDS_SHOWN]) + (", ..." if found[_IDS_SHOWN:] else "")
        raise UnknownReleaseError(
            f"{len(found):,} ids start with {start}: {shown}. Give more of it."
        )
    return found[0] if found else release(connection, start).id


def releases(connection: sa.Connection, **equal: str) -> list[Release]:
    """Releases, oldest first. A settled one's total comes from its settlement, not its stages."""
    chosen = sa.select(schema.releases.c.id).filter_by(**equal)
    settlements, stages, files = schema.settlements, schema.stages, schema.files
    settled: dict[str, sa.Row[Any]] = {}
    for row in connection.execute(settlements.select().where(settlements.c.release_id.in_(chosen))):
        if row.outcome == "published" or row.release_id not in settled:
            settled[row.release_id] = row
    still_open = chosen.where(~sa.exists().where(settlements.c.release_id == schema.releases.c.id))
    committed: dict[str, Fraction] = defaultdict(Fraction)
    for release_id, amount in connection.execute(
        sa.select(stages.c.release_id, stages.c.amount).where(stages.c.release_id.in_(still_open))
    ):
        committed[release_id] += amount
    sealed = set(
        connection.scalars(sa.select(files.c.release_id).where(files.c.release_id.in_(chosen)))
    )
    return [
        _release(row, settled.get(row.id), committed[row.id], row.id in sealed)
        for row in rows(connection, schema.releases, **equal)
    ]


def stages(connection: sa.Connection, release_id: str, **equal: str) -> list[StageRecord]:
    return [
        StageRecord(row.name, row.title, row.amount, row.state, row.at, replayed=True)
        for row in rows(connection, schema.stages, release_id=release_id, **equal)
    ]


def files(connection: sa.Connection, release_id: str, **equal: str) -> dict[str, bytes]:
    found = rows(connection, schema.files, release_id=release_id, **equal)
    return {row.name: row.content for row in found}


def _release(
    row: sa.Row[Any], settlement: sa.Row[Any] | None, committed: Fraction, sealed: bool
) -> Release:
    return Release(
        id=row.id,
        dataset=row.dataset,
        kind=row.kind,
        epsilon=row.epsilon,
        parameters=row.parameters,
        plan_version=row.plan_version,
        amount=row.amount,
        spent=settlement.spent if settlement else committed,
        status=settlement.outcome if settlement else "open",
        sealed=sealed,
        created_at=row.at,
        settled_at=settlement.at if settlement else None,
        reason=settlement.reason if settlement else None,
        location=settlement.location if settlement else None,
        series=row.series,
        follows=row.follows,
        period=row.period,
        asked_by=row.asked_by,
    )
