"""Parquet, a batch of the wanted columns at a time."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from urllib.parse import unquote, unquote_to_bytes

import pyarrow as pa
import pyarrow.parquet as pq

from dpcore.columns.cells import holds
from dpcore.columns.names import plain
from dpcore.sources.errors import SourceError
from dpcore.sources.files.file import File
from dpcore.sources.limits import MIB
from dpcore.sources.person_ids import holds_ids
from dpcore.sources.readers.headers import places_of
from dpcore.sources.readers.reader import (
    Cells,
    Part,
    Reader,
    Whole,
    as_strings,
    batch_rows,
    numbered_row,
)

# Shared among the columns. Without buffers, each column of a row group would be read whole.
_BUFFER_BYTES = 32 * MIB

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


class ParquetReader(Reader):
    def check(self, part: Part, even_if_empty: bool = False) -> int:
        """With no rows to go by, an exporter may write no columns, or none for its partitions."""
        with self._open(part.the_file) as table:
            if table.metadata.num_rows or even_if_empty:
                self._names(table, part.the_file)
        return 0

    def all_types(self, file: File) -> dict[str, pa.DataType]:
        with self._open(file) as table:
            stored = {field.name: field.type for field in table.schema_arrow}
            return stored | dict.fromkeys(_folder_columns(table, file), pa.string())

    def header(self, part: Part) -> Whole:
        with self._open(part.the_file) as table:
            return _whole(pa.RecordBatch.from_pylist([], table.schema_arrow), {})

    def split(self, part: Part, size: int) -> list[Part]:
        with self._open(part.the_file) as table:
            groups = range(table.num_row_groups)
            counts = [table.metadata.row_group(group).num_rows for group in groups]
        parts, start, held = [], 0, 0
        for end, count in enumerate(counts, 1):
            held += count * 8 * self._source.width
            if held >= size or end == len(counts):
                parts.append(Part(part.file, (start, end)))
                start, held = end, 0
        return parts or [part]

    def read(self, part: Part) -> Iterator[Callable[[], Cells]]:
        file = part.the_file
        with self._open(file) as table:
            if not table.metadata.num_rows:
                return
            names, constants = self._names(table, file), _folder_columns(table, file)
            stored = None if self._whole else [name for name in names if name not in constants]
            done = 0
            # Group by group, because Arrow holds on to what one call has read until it ends.
            for group in range(*part.span or (0, table.num_row_groups)):
                width = self._source.width
                if self._whole:
                    sizes = table.metadata.row_group(group)
                    row_bytes = sizes.total_byte_size // max(sizes.num_rows, 1)
                    width = max(width, sizes.num_columns, row_bytes // 8)
                for batch in table.iter_batches(
                    batch_rows(width), [group], stored, use_threads=False
                ):
                    columns = [
                        pa.repeat(constants[name], len(batch)) if name in constants else batch[name]
                        for name in names
                    ]
                    locate = partial(numbered_row, f"{file.name}, ", done)
                    done += len(batch)
                    whole = partial(_whole, batch, constants) if self._whole else None
                    yield partial(
                        Cells, columns, locate, done / table.metadata.num_rows, whole=whole
                    )

    @contextmanager
    def _open(self, file: File) -> Iterator[pq.ParquetFile]:
        with file.open() as stream:
            count = pq.read_metadata(stream).num_columns if self._whole else len(self._source.names)
            buffer = _BUFFER_BYTES // max(count, 1)
            yield pq.ParquetFile(stream, buffer_size=min(buffer, 4 * MIB), pre_buffer=False)

    def _names(self, table: pq.ParquetFile, file: File) -> list[str]:
        """The file's own spelling of each wanted column."""
        source, schema = self._source, table.schema_arrow
        names = [*schema.names, *_folder_columns(table, file)]
        places = places_of(source.names, names, source.location)
        contents = {column.name: column.holds for column in source.columns}
        for wanted, place in zip(source.names, places, strict=True):
            kind = schema.field(place).type if place < len(schema) else pa.string()
            what = contents.get(wanted)
            if not (holds(kind, what) if what else holds_ids(kind)):
                raise SourceError(
                    f"Column {wanted!r} of {source.location} does not hold {what or 'ids'}.",
                    f"Its type is {kind}.",
                )
        return [names[place] for place in places]


def _whole(batch: pa.RecordBatch, constants: dict[str, pa.Scalar]) -> Whole:
    repeated = [as_strings(pa.repeat(value, len(batch))) for value in constants.values()]
    names = [*batch.schema.names, *constants]
    return Whole(names, [*batch.columns, *repeated], batch.schema.metadata)


def _folder_columns(table: pq.ParquetFile, file: File) -> dict[str, pa.Scalar]:
    """The columns that partitioning has moved into folder names, such as `year=2024`."""
    pairs = [folder.split("=", 1) for folder in file.path.split("/")[:-1] if "=" in folder]
    stored = set(map(plain, table.schema_arrow.names)) if pairs else set()
    return {
        unquote(name): pa.scalar(
            None if value == _HIVE_NULL else unquote_to_bytes(os.fsencode(value)), pa.binary()
        )
        for name, value in pairs
        if plain(unquote(name)) not in stored
    }
