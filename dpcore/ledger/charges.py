"""Adding charges up: in one sum, or in one for each period, to which a release is charged whole."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from fractions import Fraction
from typing import NamedTuple

import sqlalchemy as sa

from dpcore.ledger import queries, schema
from dpcore.ledger.balance import Balance
from dpcore.ledger.datasets import Dataset
from dpcore.ledger.periods import periods_read


class Charge(NamedTuple):
    """A release's or an adjustment's. Only a release has the time at which it was reserved."""

    period: str | None
    spent: Fraction
    reserved: Fraction = Fraction(0)
    at: datetime | None = None


def charges(connection: sa.Connection, name: str) -> list[Charge]:
    """Every commit asks this under the writers' lock, so it reads amounts and little else."""
    releases, settlements, stages = schema.releases, schema.settlements, schema.stages
    ours = releases.c.dataset == name
    still_open = ours & ~sa.exists().where(settlements.c.release_id == releases.c.id)
    # A release with both outcomes was sealed before either, so they have the same total.
    totals = sa.select(settlements.c.release_id, settlements.c.spent).join(releases).where(ours)
    settled = {row.release_id: row.spent for row in connection.execute(totals)}
    committed: dict[str, Fraction] = defaultdict(Fraction)
    for row in connection.execute(
        sa.select(stages.c.release_id, stages.c.amount).join(releases).where(still_open)
    ):
        committed[row.release_id] += row.amount
    reservations = sa.select(releases.c.id, releases.c.period, releases.c.amount, releases.c.at)
    return adjustments(connection, name) + [
        Charge(row.period, settled[row.id], at=row.at)
        if row.id in settled
        else Charge(row.period, committed[row.id], row.amount - committed[row.id], row.at)
        for row in connection.execute(reservations.where(ours))
    ]


def adjustments(connection: sa.Connection, name: str) -> list[Charge]:
    found = queries.rows(connection, schema.adjustments, dataset=name)
    return [Charge(row.period, row.amount) for row in found]


def by_period(dataset: Dataset, found: Iterable[Charge]) -> dict[str | None, Charge]:
    """The sum of each period that has a charge. Without periods, the one sum is under None."""
    sums: dict[str | None, Charge] = {}
    for charge in found:
        for period in _each(dataset, charge.period):
            held = sums.get(period)
            spent, reserved = (held.spent, held.reserved) if held else (0, 0)
            sums[period] = Charge(period, charge.spent + spent, charge.reserved + reserved)
    return sums


def balances(connection: sa.Connection, name: str, period: str | None = None) -> list[Balance]:
    """Of each of these periods, or else of each that has a charge, in order."""
    dataset = queries.dataset(connection, name)
    cap = queries.rows(connection, schema.caps, dataset=name)[-1].amount
    sums = by_period(dataset, charges(connection, name))
    wanted = _each(dataset, period) if period or not dataset.period else sorted(sums, key=str)
    found = (sums.get(each, Charge(each, Fraction(0))) for each in wanted)
    return [Balance(dataset, cap, each.spent, each.reserved, each.period) for each in found]


def balance(connection: sa.Connection, name: str, period: str | None = None) -> Balance:
    """Of several periods, the one with the least left, as it limits a release that reads all."""
    if found := balances(connection, name, period):
        return max(reversed(found), key=lambda each: each.spent + each.reserved)
    dataset = queries.dataset(connection, name)
    return Balance(dataset, dataset.cap, Fraction(0), Fraction(0))


def of_one_in_every_period(connection: sa.Connection, name: str) -> Fraction:
    """The most that all releases so far have cost somebody who is in every period.

    A release of n periods reads n of their units together, a row or a person within a period each,
    and a group of n has n squared times the rho (Bun and Steinke 2016).
    """
    dataset, found = queries.dataset(connection, name), charges(connection, name)
    return sum((c.spent * len(_each(dataset, c.period)) ** 2 for c in found), Fraction(0))


def _each(dataset: Dataset, period: str | None) -> list[str | None]:
    return list(periods_read(dataset, period) or [None])
