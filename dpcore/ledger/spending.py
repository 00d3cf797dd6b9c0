"""The life of a release: reserve, commit each stage, seal its files, settle.

Each function runs under the writers' lock, and does nothing new when it is repeated.
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, NoReturn

import sqlalchemy as sa

from dpcore.errors import BudgetRefusedError
from dpcore.ledger import charges, queries, schema, series
from dpcore.ledger.askers import this_user
from dpcore.ledger.balance import Balance
from dpcore.ledger.errors import (
    LedgerError,
    PlanChangedError,
    ReleaseClosedError,
    ReleaseConflictError,
)
from dpcore.ledger.names import check_new_release_id, check_release_id
from dpcore.ledger.periods import periods_read
from dpcore.ledger.records import Release, Request, StageRecord
from dpcore.ledger.registry import storable
from dpcore.privacy.accounting import check_epsilon


def reserve(connection: sa.Connection, request: Request) -> Release:
    request = replace(
        request,
        release_id=check_release_id(request.release_id),
        epsilon=check_epsilon(request.epsilon),
        parameters=json.loads(json.dumps(request.parameters, allow_nan=False)),
    )
    if existing := namesake(connection, request.release_id):
        _check_resumable(existing, request)
        return existing
    check_new_release_id(request.release_id)
    amount = admit(connection, request).dataset.cost(request.epsilon)
    follows = request.series and series.to_follow(connection, request.dataset, request.series)
    add_release(connection, request, amount, follows=follows)
    return queries.release(connection, request.release_id)


def admit(connection: sa.Connection, request: Request) -> Balance:
    """The balance that limits a new release, unless that is refused. It changes nothing."""
    periods_read(queries.dataset(connection, request.dataset), request.period)
    if request.series:
        series.check_member(connection, request, request.series)
    balance = charges.balance(connection, request.dataset, request.period)
    balance.require(request.epsilon)
    return balance


def commit_stage(
    connection: sa.Connection, release_id: str, name: str, state: str, amount: Fraction, title: str
) -> StageRecord:
    release = queries.release(connection, release_id)
    if committed := queries.stages(connection, release_id, name=name):
        return committed[0]
    refuse_if_abandoned(release)
    if release.sealed:
        raise ReleaseClosedError(f"Release {release_id} is complete and takes no more stages.")
    if not 0 <= amount <= release.amount - release.spent:
        raise LedgerError(
            f"Stage {name} of release {release_id} asks for {float(amount):g}, and its reservation "
            f"has {float(release.amount - release.spent):g} left. The stage was not committed."
        )
    _refuse_past_cap(connection, release, amount)
    connection.execute(
        schema.stages.insert().values(
            release_id=release_id, name=name, title=title or name, amount=amount, state=state
        )
    )
    return replace(queries.stages(connection, release_id, name=name)[0], replayed=False)


def seal(
    connection: sa.Connection, release_id: str, files: Mapping[str, bytes]
) -> dict[str, bytes]:
    release = queries.release(connection, release_id)
    refuse_if_abandoned(release)
    if not release.sealed:
        _refuse_past_cap(connection, release, Fraction(0))
        series.refuse_a_fork(connection, release)
        add_files(connection, release_id, files)
    return queries.files(connection, release_id)


def abandon(connection: sa.Connection, release_id: str, reason: str) -> Release:
    release = queries.release(connection, release_id)
    if release.status == "published":
        raise ReleaseClosedError(
            f"Release {release_id} is published, so it cannot be abandoned. "
            f"`privclust release show {release_id}` shows it."
        )
    if release.status == "open":
        settle(connection, release_id, "abandoned", release.spent, reason=storable(reason))
    return queries.release(connection, release_id)


def mark_published(connection: sa.Connection, release_id: str, location: str) -> Release:
    """Record that the manifest is in the store. That fact outranks an abandon that raced it."""
    release = queries.release(connection, release_id)
    if not release.sealed:
        raise LedgerError(f"Release {release_id} has no files, so it cannot have been published.")
    if release.status != "published":
        settle(connection, release_id, "published", release.spent, location=location)
    return queries.release(connection, release_id)


def namesake(connection: sa.Connection, release_id: str) -> Release | None:
    """The release with this id in any case, which some file systems would give the same folder."""
    ids = schema.releases.c.id
    found = connection.scalar(sa.select(ids).where(sa.func.lower(ids) == release_id.lower()))
    return queries.release(connection, found) if found else None


def add_release(
    connection: sa.Connection, request: Request, amount: Fraction, **columns: Any
) -> None:
    periods = periods_read(queries.dataset(connection, request.dataset), request.period)
    connection.execute(
        schema.releases.insert().values(
            id=request.release_id,
            dataset=request.dataset,
            kind=request.kind,
            epsilon=request.epsilon,
            parameters=request.parameters,
            plan_version=request.plan_version,
            amount=amount,
            asked_by=storable(request.asked_by or this_user()),
            series=request.series,
            period=str(periods) if periods else None,
            **columns,
        )
    )


def add_files(connection: sa.Connection, release_id: str, files: Mapping[str, bytes]) -> None:
    connection.execute(
        schema.files.insert(),
        [{"release_id": release_id, "name": name, "content": data} for name, data in files.items()],
    )


def settle(
    connection: sa.Connection, release_id: str, outcome: str, spent: Fraction, **columns: Any
) -> None:
    connection.execute(
        schema.settlements.insert().values(
            release_id=release_id, outcome=outcome, spent=spent, **columns
        )
    )


def same_release(release: Release, request: Request) -> bool:
    return (release.id, release.dataset, release.kind, release.epsilon, release.parameters) == (
        request.release_id,
        request.dataset,
        request.kind,
        request.epsilon,
        request.parameters,
    )


def refuse_if_abandoned(release: Release) -> None:
    if release.status == "abandoned":
        raise ReleaseClosedError(
            f"Release {release.id} was abandoned ({(release.reason or '').rstrip('.')}). "
            "It cannot go on; start a new release under another id."
        )


def refuse_other_stages(release: Release) -> NoReturn:
    unspent = float(1 - release.spent / release.amount)
    raise PlanChangedError(
        f"Release {release.id} was begun by a version with other stages ({release.plan_version}), "
        f"so this one cannot go on with it. Run `privclust release abandon {release.id}` to get "
        f"back the {unspent:.0%} of its budget that it has not spent, and make a new release."
    )


def _check_resumable(release: Release, request: Request) -> None:
    if not same_release(release, request):
        given = "".join(
            f", {key} {value}" for key, value in release.parameters.items() if value is not None
        )
        raise ReleaseConflictError(
            f"The id {release.id} belongs to another release: {release.kind} of {release.dataset} "
            f"with epsilon {release.epsilon:g}{given}. Ask for the same to resume it or get its "
            "result, or pick another id."
        )
    refuse_if_abandoned(release)
    if release.plan_version != request.plan_version and not release.sealed:
        refuse_other_stages(release)


def _refuse_past_cap(connection: sa.Connection, release: Release, amount: Fraction) -> None:
    """A reservation is no longer covered if lost charges were restored after it was made."""
    balances = charges.balances(connection, release.dataset, release.period)
    if any(balance.spent + amount > balance.cap for balance in balances):
        raise BudgetRefusedError(
            f"With the charges restored since release {release.id} began, it no longer fits the "
            f"cap of {release.dataset}. Run `privclust release abandon {release.id}`."
        )
