"""What the curator is shown of one column. It is exact, so none of it may reach a release."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from dpcore.columns.categories import Category, key_of
from dpcore.columns.cells import CellColumn, decoded, is_time
from dpcore.columns.column import Column, Scalar, Table
from dpcore.columns.dates import Date
from dpcore.columns.numbers import Number
from dpcore.columns.schema import Rows, Schema
from dpcore.columns.spelling import as_text, is_missing
from dpcore.columns.text import Text
from dpcore.columns.vectors import Vector
from dpcore.curation.oddities import Codes, commonest, count_censored
from dpcore.points.domain import Floats

_CELL_SHOWN = 40
_EXAMPLES = 3

# Of a batch's cells that were not read, so many are looked at, and stand for the rest.
_LOOKED_AT = 500


@dataclass
class ColumnFindings:
    """Of the cells that are read, before clamping. All the others count as `missing`."""

    min: float | None = None
    max: float | None = None
    mean: float | None = None
    missing: int = 0
    clamped: int = 0


@dataclass(frozen=True)
class Details:
    """About `unread` cells hold something, but nothing that is declared, as the `examples` do.

    `deviation` is that of the clamped values, as the declared bounds weigh them.
    """

    unread: int = 0
    examples: list[str] = field(default_factory=list)
    categories: dict[str, int] = field(default_factory=dict)
    deviation: float | None = None


class Tally:
    """The findings in a column, batch by batch."""

    def __init__(self, column: Column, schema: Schema) -> None:
        self.column, self.findings, self.censored = column, ColumnFindings(), 0
        self._slot, self._extent = (
            schema.slots[column.name],
            schema.declared_extents.get(column.name),
        )
        self._plain = (
            column.model_copy(update={"log": False}) if isinstance(column, Number) else column
        )
        self._low, self._high = bounds_of(column)
        self.codes = Codes(self._low, self._high)
        self._count, self._unread = 0, 0.0
        self._examples: Counter[str] = Counter()
        self._categories = np.zeros(len(column.labels) if isinstance(column, Category) else 0, int)
        self._moments = np.zeros(2)

    @np.errstate(all="ignore")
    def add(self, rows: Rows, table: Table) -> NDArray[np.bool_]:
        """Returns which rows lie outside the column's bounds."""
        column, values = self.column, rows[:, self._slot].astype(float)
        unread = gaps = np.isnan(values)
        self.findings.missing += int(gaps.sum())
        self._count += int((~gaps).sum())
        if isinstance(column, Scalar):
            self._add_moments(values[~gaps])
            if self._plain != column or rows.dtype != float:
                values = np.where(gaps, np.nan, self._plain.read(table))
            self._add_values(values[~gaps])
        if isinstance(column, Number):
            self.codes.add(values[~gaps])
            self.censored += count_censored(table[column.name][0], values)
        elif isinstance(column, Category):
            self._categories += np.bincount(values[~gaps].astype(int), minlength=len(column.labels))
            unread = values == column.codes["other"]
        elif isinstance(column, Text):
            unread = values < 0
        if column.name in table and unread.any():
            self._add_unread(table, np.flatnonzero(unread))
        return (values < self._low) | (values > self._high)

    def details(self) -> Details:
        labels = self.column.labels if isinstance(self.column, Category) else []
        mean, square = self._moments / max(self._count, 1)
        is_weighed = self._extent and isinstance(self.column, Scalar)
        return Details(
            round(self._unread),
            [text for text, _ in self._examples.most_common(_EXAMPLES)],
            dict(zip(labels, self._categories.tolist(), strict=True)),
            float(max(square - mean**2, 0) ** 0.5) if is_weighed else None,
        )

    def _add_moments(self, coordinates: Floats) -> None:
        if extent := self._extent:
            weighed = (coordinates.clip(extent.low, extent.high) - extent.low) / extent.unit
            self._moments += weighed.sum(), weighed @ weighed

    def _add_values(self, values: Floats) -> None:
        if not len(values):
            return
        found, count = self.findings, self._count
        found.clamped += int(((values < self._low) | (values > self._high)).sum())
        found.min = float(values.min(initial=np.inf if found.min is None else found.min))
        found.max = float(values.max(initial=-np.inf if found.max is None else found.max))
        # Dividing first keeps the sum finite, whatever the cells hold.
        found.mean = (found.mean or 0.0) * (1 - len(values) / count) + float((values / count).sum())

    def _add_unread(self, table: Table, rows: NDArray[np.intp]) -> None:
        column, (cells, spelling) = self.column, table[self.column.name]
        some = rows[:: -(-len(rows) // _LOOKED_AT)]
        cells = [cells[row] for row in some] if isinstance(cells, list) else cells.take(some)
        texts = shown(cells)
        if isinstance(column, Number | Date):  # a declared code is read, as missing
            uncoded = column.model_copy(update={"missing": ()}).read(
                {column.name: (cells, spelling)}
            )
            texts = [text for text, value in zip(texts, uncoded, strict=True) if np.isnan(value)]
        elif isinstance(column, Category):
            texts = [text for text in texts if key_of(text) != "other"]
        elif isinstance(column, Vector):  # its start does not show that its length is wrong
            texts = [
                text if size == column.width else f"{size} value{'s' * (size > 1)}"
                for text, size in zip(texts, lengths_of(cells), strict=True)
                if size
            ]
        texts = [text for text in texts if not is_missing(text)]
        self._unread += len(texts) * len(rows) / len(some)
        self._examples = commonest(self._examples + Counter(texts))


def bounds_of(column: Column) -> tuple[float, float]:
    """In the user's units, or in seconds."""
    if isinstance(column, Date):
        extent = column.declared_extent("columns")
        return extent.low[0], extent.high[0]
    return (isinstance(column, Number) and column.range) or (-np.inf, np.inf)


def shown(cells: CellColumn) -> list[str]:
    """The start of each cell, as text."""
    if not isinstance(cells, list):
        cells = decoded(cells)
        # Python has no date for every count of seconds.
        cells = (
            cells.view(f"int{cells.type.bit_width}") if is_time(cells.type) else cells
        ).to_pylist()
    return [
        (as_text(cell) if isinstance(cell, bytes) else str(cell))[:_CELL_SHOWN] for cell in cells
    ]


def lengths_of(cells: CellColumn) -> list[int]:
    """How many values each cell lists."""
    values = cells if isinstance(cells, list) else decoded(cells).to_pylist()
    texts = [as_text(each) if isinstance(each, bytes) else each for each in values]
    lists = [
        re.findall(r"[^\s,\[\]{}()]+", t) if isinstance(t, str) and not is_missing(t) else t
        for t in texts
    ]
    return [len(each) if isinstance(each, list) else 0 for each in lists]
