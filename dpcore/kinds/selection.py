"""The part of a dataset that a release reads: some of its columns, and some of its rows."""

from collections.abc import Sequence
from typing import NamedTuple

from dpcore.columns.filters import Filter
from dpcore.columns.schema import Schema
from dpcore.ledger import Dataset
from dpcore.ledger.periods import periods_read


class Selection(NamedTuple):
    schema: Schema
    where: Filter


def select(
    dataset: Dataset, columns: Sequence[str], conditions: Sequence[str], period: str
) -> Selection:
    """On a dataset with periods, the filter keeps no row outside those that are charged."""
    where = Filter.parse(conditions, dataset.schema)
    if (periods := periods_read(dataset, period)) and dataset.period:
        start, end = periods.start.timestamp(), periods.end.timestamp()
        where = where.between(dataset.period.column, start, end)
    return Selection(dataset.schema.narrowed(columns), where)
