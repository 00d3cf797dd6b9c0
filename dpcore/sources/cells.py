"""What every reader gives: the wanted cells of some rows, not yet numbers."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, Protocol

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from dpcore.sources.files import File

# An Arrow array, or a list of Python values of any types.
CellColumn = Any

# Enough values to be worth a call, and few enough that several batches fit in memory.
_BATCH_VALUES = 1 << 19


class Percentage(float):
    """A workbook's number that is shown as a percentage: 0.45 where the curator sees 45%."""


@dataclass(frozen=True)
class Place:
    """Where a row is, for the curator. `fault` says why the row as a whole could not be read."""

    where: str
    fault: str | None = None
    text: str | None = None


@dataclass(frozen=True, repr=False)
class Cells:
    """A column for each of `Source.names`. The rows marked in `totals` are unusable.

    `locate` and `whole_rows`, which gives every cell of some rows, are for the curator.
    """

    columns: Sequence[CellColumn]
    locate: Callable[[int], Place]
    share_read: float = 0.0
    totals: NDArray[np.bool_] | None = None
    whole_rows: Callable[[Sequence[int]], list[list[str]]] | None = None

    def first(self, count: int) -> "Cells":
        totals = None if self.totals is None else self.totals[:count]
        return replace(self, columns=[column[:count] for column in self.columns], totals=totals)


@dataclass(frozen=True, repr=False)
class Part:
    """What one worker reads: a file, a range of its bytes or row groups, or a whole query."""

    file: File | None = None
    span: tuple[int, int] | None = None

    @property
    def the_file(self) -> File:
        assert self.file is not None
        return self.file

    def cut(self, start: int, ends: Iterable[int], size: int) -> list["Part"]:
        """Cut at some of `ends`, and at the last, into spans of `size` or more."""
        parts, end = [], start
        for end in ends:
            if end - start >= size:
                parts.append(Part(self.file, (start, end)))
                start = end
        return [*parts, Part(self.file, (start, end))] if end > start or not parts else parts


class Reader(Protocol):
    """A way to read one kind of source, as its description says."""

    def check(self, part: Part) -> int:
        """Raise SourceError unless the columns are there. Return how many rows stand above them."""

    def split(self, part: Part, size: int) -> list[Part]:
        """Parts of about `size` bytes that give the same rows in the same order."""

    def read(self, part: Part) -> Iterator[Callable[[], Cells]]:
        """The rows in order, as jobs that may run on any thread."""


def batch_rows(width: int) -> int:
    return max(_BATCH_VALUES // width, 1)


def is_text(kind: pa.DataType) -> bool:
    return kind in (
        pa.string(),
        pa.large_string(),
        pa.string_view(),
        pa.binary(),
        pa.large_binary(),
        pa.binary_view(),
    )


def decoded(column: pa.Array) -> pa.Array:
    """The array without its dictionary, and with text as bytes, which need not be valid."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    return column.cast(pa.large_binary()) if is_text(column.type) else column


def as_text(value: bytes | str) -> str:
    return value if isinstance(value, str) else value.decode("utf-8", "backslashreplace")


def texts_of(column: CellColumn) -> list[str]:
    """The cells that are neither empty nor numbers already, as text."""
    if not isinstance(column, list):
        column = decoded(column)
        column = column.to_pylist() if is_text(column.type) else []
    return [
        as_text(value) if isinstance(value, bytes) else str(value)
        for value in column
        if not isinstance(value, int | float | Decimal | None)
    ]
