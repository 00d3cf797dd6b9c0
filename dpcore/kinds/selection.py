"""The part of a dataset that a release reads: some of its columns, and some of its rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from dpcore.columns.filters import Filter
from dpcore.columns.schema import Schema
from dpcore.ledger import Dataset
from dpcore.ledger.periods import periods_read


@dataclass(frozen=True)
class Selection:
    """`rows_per_person` is how many loaded rows one unit of privacy can add and remove in all.

    A person keeps `max_rows` of the rows that pass the filter. Over several periods, their rows
    of one period can also push out as many of another, so the noise is made for twice that many.
    """

    schema: Schema
    where: Filter
    rows_per_person: int

    @classmethod
    def of(
        cls, dataset: Dataset, columns: Sequence[str], conditions: Sequence[str], period: str
    ) -> Self:
        where, rows = Filter.parse(conditions, dataset.schema), dataset.max_rows
        if (periods := periods_read(dataset, period)) and dataset.period:
            start, end = periods.start.timestamp(), periods.end.timestamp()
            where = where.between(dataset.period.column, start, end)
            if dataset.person_column and len(periods) > 1:
                rows *= 2
        return cls(dataset.schema.narrowed(columns), where, rows)
