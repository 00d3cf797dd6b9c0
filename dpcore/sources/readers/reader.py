"""What every reader does, and gives: the wanted cells of some rows, not yet numbers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from dpcore.columns.cells import CellColumn, as_text
from dpcore.sources.description import Source
from dpcore.sources.files.file import File

# Enough values to be worth a call, and few enough that several batches fit in memory.
_BATCH_VALUES = 1 << 19


@dataclass(frozen=True)
class Place:
    """Where a row is, for the curator. `fault` says why the row as a whole could not be read."""

    where: str
    fault: str | None = None
    text: str | None = None


@dataclass(frozen=True, repr=False)
class Whole:
    """Every column of some rows, as the table has it. `metadata` is a Parquet file's."""

    names: Sequence[str]
    columns: Sequence[CellColumn]
    metadata: dict[bytes, bytes] | None = None

    @classmethod
    def empty(cls, names: Sequence[str]) -> "Whole":
        return cls(names, [[] for _ in names])


@dataclass(frozen=True, repr=False)
class Cells:
    """A column for each of `Source.names`. The rows marked in `totals` are unusable.

    `locate` and `whole_rows`, which gives every cell of some rows, are for the curator. `whole` is
    for labelling a table, and no release calls it.
    """

    columns: Sequence[CellColumn]
    locate: Callable[[int], Place]
    share_read: float = 0.0
    totals: NDArray[np.bool_] | None = None
    whole_rows: Callable[[Sequence[int]], list[list[str]]] | None = None
    whole: Callable[[], Whole] | None = None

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


class Reader(ABC):
    """A way to read one kind of source, as its description says.

    With `whole`, it also fetches the columns that are not wanted, for `Cells.whole`.
    """

    def __init__(self, source: Source, whole: bool = False) -> None:
        self._source, self._whole = source, whole

    @abstractmethod
    def check(self, part: Part) -> int:
        """Raise SourceError unless the columns are there. Return how many rows stand above them."""

    def header(self, part: Part) -> Whole:
        """All the columns, with no rows."""
        return Whole.empty(self._source.names)

    def split(self, part: Part, size: int) -> list[Part]:
        """Parts of about `size` bytes that give the same rows in the same order, if it can."""
        return [part]

    @abstractmethod
    def read(self, part: Part) -> Iterator[Callable[[], Cells]]:
        """The rows in order, as jobs that may run on any thread."""


def numbered_row(prefix: str, before: int, row: int) -> Place:
    return Place(f"{prefix}row {before + row + 1}")


def as_strings(cells: pa.Array) -> pa.Array:
    """Bytes that stand for text. Those that are not UTF-8 are escaped."""
    try:
        return cells.cast(pa.string())
    except pa.ArrowInvalid:
        return pa.array(map(as_text, cells.to_pylist()), pa.string())


def batch_rows(width: int) -> int:
    return max(_BATCH_VALUES // width, 1)
