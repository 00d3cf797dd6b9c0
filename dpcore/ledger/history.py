"""A dataset's history in order, and the check that it adds up to the balance."""

from collections import defaultdict
from fractions import Fraction
from typing import Any

import sqlalchemy as sa

from dpcore.ledger import charges, queries, schema
from dpcore.ledger.periods import periods_read
from dpcore.ledger.records import Event


def events(connection: sa.Connection, name: str, period: str | None = None) -> list[Event]:
    """With a `period`, it leaves out the charges to other periods."""
    dataset = queries.dataset(connection, name)
    releases = queries.rows(connection, schema.releases, dataset=name)
    read = {row.id: row.period for row in releases}
    found = [
        Event(row.at, "source", None, None, row.reason, row.asked_by)
        for row in queries.rows(connection, schema.sources, dataset=name)
    ]
    found += [
        Event(row.at, "amended", None, None, row.reason, row.asked_by)
        for row in queries.rows(connection, schema.amendments, dataset=name)
    ]
    found += [
        Event(
            row.at,
            "cap",
            None,
            row.amount,
            f"epsilon {row.epsilon:.15g}: {row.reason}",
            row.asked_by,
        )
        for row in queries.rows(connection, schema.caps, dataset=name)
    ]
    found += [
        Event(
            row.at,
            "reserved",
            row.id,
            row.amount,
            f"{row.kind} at epsilon {row.epsilon:.15g}",
            row.asked_by,
            row.period,
        )
        for row in releases
    ]
    found += [
        Event(
            row.at, "committed", row.release_id, row.amount, row.name, period=read[row.release_id]
        )
        for row in _of_dataset(connection, schema.stages, name)
    ]
    found += [
        Event(
            row.at,
            row.outcome,
            row.release_id,
            row.spent,
            row.reason or row.location,
            period=read[row.release_id],
        )
        for row in _of_dataset(connection, schema.settlements, name)
    ]
    found += [
        Event(row.at, "restored", row.release_id, row.amount, row.reason, period=row.period)
        for row in queries.rows(connection, schema.adjustments, dataset=name)
    ]
    if period:
        wanted = set(periods_read(dataset, period) or ())
        found = [
            e for e in found if not e.period or wanted & set(periods_read(dataset, e.period) or ())
        ]
    return sorted(found, key=lambda event: event.at)


def discrepancies(connection: sa.Connection, name: str) -> list[str]:
    """Add up every stage again, and say where the totals that balances rely on disagree."""
    committed: dict[str, Fraction] = defaultdict(Fraction)
    problems = []
    for row in _of_dataset(connection, schema.stages, name):
        committed[row.release_id] += row.amount
        if row.amount < 0:
            problems.append(f"Stage {row.name} of release {row.release_id} has a negative charge.")
    releases = queries.releases(connection, dataset=name)
    for release in releases:
        total = committed[release.id]
        if total != release.spent:
            problems.append(
                f"The stages of release {release.id} add up to {float(total):.6g}, "
                f"but it was settled at {float(release.spent):.6g}."
            )
        if total > release.amount:
            problems.append(f"Release {release.id} has committed more than it reserved.")
    balance = charges.balance(connection, name)
    added = [charges.Charge(release.period, committed[release.id]) for release in releases]
    sums = charges.by_period(balance.dataset, added + charges.adjustments(connection, name))
    problems += [
        f"The history{f' of {each.period}' if each.period else ''} adds up to epsilon "
        f"{balance.dataset.epsilon_of(each.spent):.4g}, "
        f"past the cap of {balance.dataset.epsilon_cap:g}."
        for each in sums.values()
        if each.spent > balance.cap
    ]
    return problems


def _of_dataset(connection: sa.Connection, table: sa.Table, name: str) -> list[sa.Row[Any]]:
    """The table's rows for the dataset's releases, less the states, which can be large."""
    query = (
        sa.select(*(column for column in table.c if column.name != "state"))
        .join_from(table, schema.releases)
        .where(schema.releases.c.dataset == name)
        .order_by(table.c.number)
    )
    return list(connection.execute(query))
