"""Signs that a table is not what it is read as. They are exact, and for the curator alone."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from dpcore.columns.cells import CellColumn, decoded, is_text, texts_of
from dpcore.columns.spelling import is_missing, readings, uncensored
from dpcore.ledger import Column
from dpcore.points.domain import Floats
from dpcore.sources.readers.headers import plain
from dpcore.sources.readers.reader import Place
from dpcore.sources.reading import Batch

# A value outside the bounds is a likely code if it is this frequent, in all and among such values.
_LEAST_REPEATS = 3
_REPEATED_SHARE = 0.1
_CODES_SHOWN = 3
_VALUES_HELD = 200

# A second table's header comes after at most this many rows of title, or just before its rows.
_TITLE_ROWS = 2


class OutsideValues:
    """The commonest values outside a column's bounds, in bounded memory."""

    def __init__(self, column: Column) -> None:
        self._column, self._total = column, 0
        self._counts: Counter[float] = Counter()

    def add(self, cells: Floats) -> None:
        outside = cells[(cells < self._column.low) | (cells > self._column.high)]
        if len(outside):
            self._total += len(outside)
            values, counts = np.unique(outside, return_counts=True)
            top = np.argsort(-counts)[:_VALUES_HELD]
            self._counts.update(dict(zip(values[top].tolist(), counts[top].tolist(), strict=True)))
            self._counts = Counter(dict(self._counts.most_common(_VALUES_HELD)))

    def repeated(self) -> list[tuple[float, int]]:
        least = max(_LEAST_REPEATS, _REPEATED_SHARE * self._total)
        return [pair for pair in self._counts.most_common(_CODES_SHOWN) if pair[1] >= least]


def count_censored(cells: CellColumn, values: Floats) -> int:
    """How many cells were read as their limit."""
    read = ~np.isnan(values)
    if isinstance(cells, list):
        cells = [cell for cell, is_read in zip(cells, read, strict=True) if is_read]
    elif is_text((cells := decoded(cells)).type):
        cells = cells.filter(read)
        cells = cells.filter(pc.match_substring_regex(cells, r"[<>+]|\xe2\x89|\xef\xbc"))
    return sum(uncensored(text) != text for text in texts_of(cells))


def second_header(batch: Batch, columns: Sequence[Column]) -> Place | None:
    """The first row of a batch that looks like the header of another table."""
    whole_rows, last = batch.cells.whole_rows, len(batch.rows) - 1
    empty = np.flatnonzero(np.isnan(batch.rows).all(axis=1))
    if whole_rows is None or not len(empty):
        return None
    runs = np.split(empty, np.flatnonzero(np.diff(empty) > 1) + 1)
    rows = sorted({int(row) for run in runs for row in (*run[: _TITLE_ROWS + 1], run[-1])})
    texts = whole_rows([*rows, *(min(row + 1, last) for row in rows)])
    declared = {plain(column.name) for column in columns}
    named = [[plain(cell) for cell in cells if cell.strip()] for cells in texts[: len(rows)]]
    seen = Counter(name for names in named for name in set(names))
    for row, names, below in zip(rows, named, texts[len(rows) :], strict=True):
        # Answers such as "refused" recur, and a row of units stands right below the first header.
        new = (
            row > 0
            and len(names) > 1
            and all(seen[name] == names.count(name) == 1 for name in names)
        )
        if new or declared.intersection(names):
            words = not any(readings(name) or is_missing(name) for name in names)
            if (words or declared <= set(names)) and any(map(readings, below)):
                return batch.cells.locate(row)
    return None


def has_table(rows: Sequence[Sequence[str]]) -> bool:
    """Whether rows that were taken for a title are a table: several of one width, with numbers."""
    widths = Counter(len(cells) for cells in rows if len(cells) > 1 and any(map(readings, cells)))
    return max(widths.values(), default=0) >= _LEAST_REPEATS
