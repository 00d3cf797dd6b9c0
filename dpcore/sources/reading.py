"""From a described source to batches of numbers, in order."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from dpcore.columns.conversion import to_numbers
from dpcore.ledger import Dataset
from dpcore.points.domain import Floats
from dpcore.sources.description import Format, Source, source_of
from dpcore.sources.errors import CHANGED, SourceUnavailableError, advice_for, for_release
from dpcore.sources.files.listing import files_of
from dpcore.sources.person_ids import Keys, has_id, person_keys
from dpcore.sources.readers.database import DatabaseReader
from dpcore.sources.readers.delimited import DelimitedReader
from dpcore.sources.readers.json_lines import JsonLinesReader
from dpcore.sources.readers.parquet import ParquetReader
from dpcore.sources.readers.reader import Cells, Part, Reader

T = TypeVar("T")

# One thread finds the rows and writes them, and can keep about this many parsers busy.
_MAX_THREADS = 16


def _workbook_reader(source: Source) -> Reader:
    from dpcore.sources.readers.workbook import WorkbookReader

    return WorkbookReader(source)


_READERS: dict[Format, Callable[[Source], Reader]] = {
    "csv": DelimitedReader,
    "parquet": ParquetReader,
    "xlsx": _workbook_reader,
    "jsonl": JsonLinesReader,
    "sql": DatabaseReader,
}


@dataclass(frozen=True, repr=False)
class Batch:
    """Raw rows, with NaN for each cell that is no finite number, and their persons' keys."""

    rows: Floats
    keys: Keys | None
    cells: Cells
    share_read: float

    def identified(self) -> tuple[Floats, Keys]:
        """Rows with no id are dropped, not kept as unusable: they could all be one person's."""
        assert self.keys is not None
        known = has_id(self.keys)
        return self.rows[known], self.keys[known]


def reader_for(source: Source) -> Reader:
    return _READERS[source.format](source)


def parts_of(source: Source) -> list[Part]:
    if source.format == "sql":
        return [Part()]
    return [Part(file) for file in files_of(source)]


def check_source(dataset: Dataset) -> None:
    """Make sure, from listings and headers alone, that any files and columns are there."""

    def check() -> None:
        source = source_of(dataset)
        reader = reader_for(source)
        list(in_order(partial(reader.check, part) for part in parts_of(source)))

    if dataset.source:
        for_release(check, advice_for(dataset.name))


def read_batches(
    source: Source, parts: list[Part], secret: bytes = b"", threads: int | None = None
) -> Iterator[Batch]:
    """`secret` keys the hashes of the ids."""
    reader = reader_for(source)
    sizes = [max(part.file.size, 1) if part.file else 1 for part in parts]
    total = sum(sizes)

    def convert(job: Callable[[], Cells], before: int, size: int) -> Batch:
        cells = job()
        return to_batch(cells, source, secret, (before + size * cells.share_read) / total)

    def jobs() -> Iterator[Callable[[], Batch]]:
        before = 0
        for part, size in zip(parts, sizes, strict=True):
            yield from (partial(convert, job, before, size) for job in reader.read(part))
            before += size
            # A file that is rewritten under the reader could give a person's row twice.
            if part.file and part.file.has_changed():
                raise SourceUnavailableError(f"{source.location} {CHANGED}")

    return in_order(jobs(), threads)


def to_batch(cells: Cells, source: Source, secret: bytes = b"", share_read: float = 0.0) -> Batch:
    columns = [to_numbers(*pair) for pair in zip(cells.columns, source.columns, strict=False)]
    rows = np.stack(columns).T.copy()
    finite = np.isfinite(rows)
    if not finite.all():
        rows[~finite] = np.nan
    if cells.totals is not None:
        rows[cells.totals] = np.nan
    keys = person_keys(cells.columns[-1], secret) if source.person else None
    return Batch(rows, keys, cells, share_read)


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
