"""Signs that a table is not what it is read as. They are exact, and for the curator alone."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import pyarrow.compute as pc

from dpcore.columns.cells import CellColumn, decoded, is_text, texts_of
from dpcore.columns.column import Scalar
from dpcore.columns.names import plain
from dpcore.columns.schema import Schema
from dpcore.columns.spelling import is_missing, readings, uncensored
from dpcore.points.domain import Floats
from dpcore.sources.readers.reader import Place
from dpcore.sources.reading import Batch

T = TypeVar("T")

# A value outside the bounds is a likely code if it is this frequent, in all and among such values.
_LEAST_REPEATS = 3
_REPEATED_SHARE = 0.1
_CODES_SHOWN = 3

# It must also look like one, or be this share of all cells, or lie this far out.
_ONE_DIGIT = re.compile(r"0|-\d|-?(?:66|77|88|(\d)\1{2,})")
_ODD_SHARE, _FAR_WIDTHS = 0.005, 5

_VALUES_HELD = 200

# Within the bounds, only these are suspected: 99, 998, -1, -999 and their kin.
_NINES = [10**digits - 1 for digits in range(2, 13)]
_USUAL_CODES = [
    -1,
    -7,
    -8,
    -9,
    *(s * (n - less) for n in _NINES for less in (0, 1, 2) for s in (1, -1)),
]
_APART_SHARE = 0.25  # of the other values' range
_LONG_CODE, _LONG_CODE_SHARE = 99_997, 0.002

# A second table's header comes after at most this many rows of title, or just before its rows.
_TITLE_ROWS = 2


class Codes:
    """The values of a column that may stand for no answer, in bounded memory."""

    def __init__(self, low: float, high: float) -> None:
        self._low, self._high = low, high
        self._outside: Counter[float] = Counter()
        self._usual: Counter[float] = Counter()
        self._cells = self._cells_outside = 0
        self._least, self._most = np.inf, -np.inf  # of the other values within the bounds

    def add(self, values: Floats) -> None:
        outside = (values < self._low) | (values > self._high)
        usual = np.isin(values, _USUAL_CODES) & ~outside
        self._cells += len(values)
        self._cells_outside += int(outside.sum())
        self._outside = commonest(self._outside + _counted(values[outside]))
        self._usual += _counted(values[usual])
        self._least = values.min(initial=self._least, where=~(usual | outside))
        self._most = values.max(initial=self._most, where=~(usual | outside))

    def repeated(self) -> list[tuple[float, int]]:
        least = max(_LEAST_REPEATS, _REPEATED_SHARE * self._cells_outside)
        found = Counter(
            {v: n for v, n in self._outside.items() if n >= least and self._is_odd(v, n)}
        )
        found.update({value: n for value, n in self._usual.items() if self._stands_out(value, n)})
        return found.most_common(_CODES_SHOWN)

    def _is_odd(self, value: float, count: int) -> bool:
        """Of a value outside the bounds, which may also be just the end of a long tail."""
        reach = _FAR_WIDTHS * (self._high - self._low)
        is_far = not self._low - reach < value < self._high + reach
        is_code = value in _USUAL_CODES or _ONE_DIGIT.fullmatch(f"{value:.15g}") is not None
        return is_far or is_code or count >= _ODD_SHARE * self._cells

    def _stands_out(self, code: float, count: int) -> bool:
        """It lies apart from the other values, or is too long to be so frequent by chance."""
        if count < _LEAST_REPEATS or self._least > self._most:
            return False
        margin = _APART_SHARE * (self._most - self._least)
        apart = not self._least - margin <= code <= self._most + margin
        if code < 0:
            return (
                self._most > -code if self._least >= 0 and code == -1 else apart or self._least >= 0
            )
        return apart or (code >= _LONG_CODE and count >= _LONG_CODE_SHARE * self._cells)


def commonest(counts: Counter[T]) -> Counter[T]:
    return Counter(dict(counts.most_common(_VALUES_HELD)))


def _counted(cells: Floats) -> Counter[float]:
    values, counts = np.unique(cells, return_counts=True)
    top = np.argsort(-counts)[:_VALUES_HELD]
    return Counter(dict(zip(values[top].tolist(), counts[top].tolist(), strict=True)))


def count_censored(cells: CellColumn, values: Floats) -> int:
    """How many cells were read as their limit."""
    read = ~np.isnan(values)
    if isinstance(cells, list):
        cells = [cell for cell, is_read in zip(cells, read, strict=True) if is_read]
    elif is_text((cells := decoded(cells)).type):
        cells = cells.filter(read)
        cells = cells.filter(pc.match_substring_regex(cells, r"[<>+]|\xe2\x89|\xef\xbc"))
    return sum(uncensored(text) != text for text in texts_of(cells))


def second_header(batch: Batch, schema: Schema) -> Place | None:
    """The first row of a batch that looks like the header of another table."""
    whole_rows, last = batch.cells.whole_rows, len(batch.rows) - 1
    slots = [schema.slots[c.name] for c in schema.columns if isinstance(c, Scalar)]
    empty = np.flatnonzero(np.isnan(batch.rows[:, slots]).all(axis=1))
    if whole_rows is None or not slots or not len(empty):
        return None
    runs = np.split(empty, np.flatnonzero(np.diff(empty) > 1) + 1)
    rows = sorted({int(row) for run in runs for row in (*run[: _TITLE_ROWS + 1], run[-1])})
    texts = whole_rows([*rows, *(min(row + 1, last) for row in rows)])
    declared = set(map(plain, schema.formats))
    named = [[plain(cell) for cell in cells if cell.strip()] for cells in texts[: len(rows)]]
    seen = Counter(name for names in named for name in set(names))
    for row, names, below in zip(rows, named, texts[len(rows) :], strict=True):
        # Answers such as "refused" recur, and a row of units stands right below the first header.
        new = (
            row > 0
            and len(names) > 1
            and all(seen[name] == names.count(name) == 1 for name in names)
        )
        # Where a row may lack all its numbers, its categories would pass for new names.
        if (new and len(slots) == len(schema.columns)) or declared.intersection(names):
            words = not any(readings(name) or is_missing(name) for name in names)
            if (words or declared <= set(names)) and any(map(readings, below)):
                return batch.cells.locate(row)
    return None


def has_table(rows: Sequence[Sequence[str]]) -> bool:
    """Whether rows that were taken for a title are a table: several of one width, with numbers."""
    widths = Counter(len(cells) for cells in rows if len(cells) > 1 and any(map(readings, cells)))
    return max(widths.values(), default=0) >= _LEAST_REPEATS
