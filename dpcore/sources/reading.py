"""From a described source to batches of loaded rows, in order."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Self, TypeVar

import numpy as np

from dpcore.columns.column import Table
from dpcore.columns.filters import Filter, values_of
from dpcore.columns.schema import Rows, Schema
from dpcore.ledger import Dataset
from dpcore.ledger.datasets import Periodicity
from dpcore.sources.description import Format, Source, source_of
from dpcore.sources.errors import CHANGED, SourceUnavailableError, advice_for, for_release
from dpcore.sources.files.listing import files_of
from dpcore.sources.person_ids import Keys, has_id, in_periods, person_keys
from dpcore.sources.readers.database import DatabaseReader
from dpcore.sources.readers.delimited import DelimitedReader
from dpcore.sources.readers.json_lines import JsonLinesReader
from dpcore.sources.readers.parquet import ParquetReader
from dpcore.sources.readers.reader import Cells, Part, Reader

T = TypeVar("T")

# One thread finds the rows and writes them, and can keep about this many parsers busy.
_MAX_THREADS = 16


def _workbook_reader(source: Source, whole: bool) -> Reader:
    from dpcore.sources.readers.workbook import WorkbookReader

    return WorkbookReader(source, whole)


_READERS: dict[Format, Callable[[Source, bool], Reader]] = {
    "csv": DelimitedReader,
    "parquet": ParquetReader,
    "xlsx": _workbook_reader,
    "jsonl": JsonLinesReader,
    "sql": DatabaseReader,
}


@dataclass(frozen=True, repr=False)
class Batch:
    """Loaded rows and their persons' keys. `cells` also has the rows that a filter left out."""

    rows: Rows
    keys: Keys | None
    cells: Cells
    share_read: float

    def identified(self) -> tuple[Rows, Keys]:
        """Rows with no id are dropped, not kept as unusable: they could all be one person's."""
        assert self.keys is not None
        known = has_id(self.keys)
        return self.rows[known], self.keys[known]


@dataclass(frozen=True)
class Reading:
    """What is read of a source: the columns of `schema`, in the rows that `where` keeps.

    With a `period`, a person has another key in each, and so is bounded in each by itself. Under
    one bound for all, rows that leave one period would let in rows of another.
    """

    source: Source
    schema: Schema
    where: Filter | None = None
    period: Periodicity | None = None
    whole: bool = False  # as a `Reader` takes it

    @classmethod
    def of(
        cls, dataset: Dataset, schema: Schema | None = None, where: Filter | None = None
    ) -> Self:
        """A column that is not needed is not fetched, unless it helps to tell the rows apart."""
        source, schema = source_of(dataset), schema or dataset.schema
        period = dataset.period if where and source.person else None
        if source.format not in ("csv", "xlsx"):
            needed = {*schema.formats, *(where.names if where else ()), period and period.column}
            source = source.but(columns=tuple(c for c in source.columns if c.name in needed))
        return cls(source, schema, where, period)

    def table(self, cells: Cells) -> Table:
        spelt = zip(cells.columns, self.source.columns, strict=False)
        return {spelling.name: (column, spelling) for column, spelling in spelt}

    def batch(self, cells: Cells, secret: bytes = b"", share_read: float = 0.0) -> Batch:
        """`secret` keys the hashes of the ids."""
        table = self.table(cells)
        rows = np.empty((len(cells.columns[0]), self.schema.width), self.schema.dtype)
        self.schema.read(table, rows)
        if cells.totals is not None:
            rows[cells.totals] = np.nan
        keys = person_keys(cells.columns[-1], secret) if self.source.person else None
        if self.where:
            kept = self.where.keeps(table)
            if self.period and keys is not None:
                seconds = values_of(self.where.schema.column(self.period.column), table)
                keys = in_periods(keys, seconds, self.period.every)
            rows, keys = rows[kept], None if keys is None else keys[kept]
        return Batch(rows, keys, cells, share_read)


def reader_for(source: Source, whole: bool = False) -> Reader:
    return _READERS[source.format](source, whole)


def parts_of(source: Source) -> list[Part]:
    if source.format == "sql":
        return [Part()]
    return [Part(file) for file in files_of(source)]


def check_source(
    dataset: Dataset, schema: Schema | None = None, where: Filter | None = None
) -> None:
    """Make sure, from listings and headers alone, that any files and columns are there."""

    def check() -> None:
        source = Reading.of(dataset, schema, where).source
        reader = reader_for(source)
        list(in_order(partial(reader.check, part) for part in parts_of(source)))

    if dataset.source:
        for_release(check, advice_for(dataset.name))


def read_batches(
    reading: Reading, parts: list[Part], secret: bytes = b"", threads: int | None = None
) -> Iterator[Batch]:
    source = reading.source
    reader = reader_for(source, reading.whole)
    sizes = [max(part.file.size, 1) if part.file else 1 for part in parts]
    total = sum(sizes)

    def convert(job: Callable[[], Cells], before: int, size: int) -> Batch:
        cells = job()
        return reading.batch(cells, secret, (before + size * cells.share_read) / total)

    def jobs() -> Iterator[Callable[[], Batch]]:
        before = 0
        for part, size in zip(parts, sizes, strict=True):
            yield from (partial(convert, job, before, size) for job in reader.read(part))
            before += size
            # A file that is rewritten under the reader could give a person's row twice.
            if part.file and part.file.has_changed():
                raise SourceUnavailableError(f"{source.location} {CHANGED}")

    return in_order(jobs(), threads)


def in_order(jobs: Iterable[Callable[[], T]], threads: int | None = None) -> Iterator[T]:
    """Run jobs on threads, only a few ahead of the caller, so that memory stays bounded."""
    threads = threads or min(os.cpu_count() or 1, _MAX_THREADS)
    running: deque[Future[T]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for job in jobs:
            running.append(pool.submit(job))
            if len(running) > threads + 1:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
