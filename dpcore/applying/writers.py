"""Writing a labelled table as CSV or Parquet, so that a failure leaves what was there."""

import gzip
import os
import shutil
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO, ClassVar

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from dpcore.columns.cells import as_bytes, buffers_of, is_number
from dpcore.durability import flush
from dpcore.errors import BadInputError
from dpcore.sources.files.file import FORMATS
from dpcore.sources.limits import MIB

_ROW_GROUP_BYTES = 32 * MIB
_MOST_DISTINCT = 0.8
_QUICK_GZIP = 1
# Where the list separator is a semicolon or a tab, a spreadsheet would split a bare cell at one.
_NEEDS_QUOTES = r'[",;\t\r\n]'
# A spreadsheet runs a cell that starts with one of these, or with its full-width form,
_SIGNS = "=+@\uff1d\uff0b\uff0d\uff20-"
_FORMULA = rf"^\s*[{_SIGNS}]"
# but nothing can run in signed numbers, with a unit or without, or in a telephone number.
_HARMLESS = r"(?i)^\s*[-+](?:[-\d\s.,;:'()/%\p{Sc}]|\de[-+]?\d)*(?:\d ?[a-z°]{1,4}|inf|infinity)?$"


class Writer(ABC):
    """`guarded` counts the cells that were kept from being formulas."""

    takes_text: ClassVar[bool]

    def __init__(self, path: Path, verbatim: bool) -> None:
        self._name, self._verbatim, self.guarded = path.name.lower(), verbatim, 0

    @abstractmethod
    def begin(self, file: IO[bytes], schema: pa.Schema) -> None: ...

    @abstractmethod
    def write(self, columns: Sequence[pa.Array]) -> None: ...

    @abstractmethod
    def end(self) -> None: ...


class CsvWriter(Writer):
    """Arrow's own writer puts every text in quotes, and a CSV's numbers are text here."""

    takes_text = True

    def begin(self, file: IO[bytes], schema: pa.Schema) -> None:
        self._zipped = (
            gzip.GzipFile("", "wb", _QUICK_GZIP, file) if self._name.endswith(".gz") else None
        )
        self._file, self.guarded = self._zipped or file, 0
        self._delimiter = "," if self._name.removesuffix(".gz").endswith(".csv") else "\t"
        self.write([pa.array([name]) for name in schema.names])

    def write(self, columns: Sequence[pa.Array]) -> None:
        *cells, last = (self._spelt(column.cast(pa.string()).fill_null("")) for column in columns)
        lines = pc.binary_join_element_wise(
            *cells, pc.binary_join_element_wise(last, "\n", ""), self._delimiter
        )
        self._file.write(buffers_of(as_bytes(lines))[1].data)

    def end(self) -> None:
        if self._zipped:
            self._zipped.close()

    def _spelt(self, texts: pa.Array) -> pa.Array:
        content = pa.scalar(buffers_of(as_bytes(texts))[1].tobytes(), pa.string())
        if not pc.match_substring_regex(content, r"[^-\d.]").as_py():
            return texts
        if not self._verbatim:
            signed = pc.match_substring_regex(texts, _FORMULA)
            risky = (
                pc.and_not(signed, pc.match_substring_regex(texts, _HARMLESS))
                if signed.true_count
                else signed
            )
            if risky.true_count:
                texts = pc.if_else(risky, pc.binary_join_element_wise("'", texts, ""), texts)
                self.guarded += risky.true_count
        if not pc.match_substring_regex(content, _NEEDS_QUOTES).as_py():
            return texts
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(texts, '"', '""'), '"', "")
        return pc.if_else(pc.match_substring_regex(texts, _NEEDS_QUOTES), quoted, texts)


class ParquetWriter(Writer):
    takes_text = False

    def begin(self, file: IO[bytes], schema: pa.Schema) -> None:
        """Readers of Parquet refuse a repeated name, so it is numbered as pandas would."""
        names: dict[str, None] = {}
        for name in schema.names:
            numbered = (f"{name}.{number}" for number in range(1, len(schema) + 1))
            free = (each for each in numbered if each not in names and each not in schema.names)
            names[next(free) if name in names else name] = None
        self._schema = pa.schema(zip(names, schema.types, strict=True), schema.metadata)
        self._file = file
        self._writer: pq.ParquetWriter | None = None
        self._held: list[pa.RecordBatch] = []
        self._held_bytes = 0

    def write(self, columns: Sequence[pa.Array]) -> None:
        if self._writer is None:
            named = zip(self._schema.names, columns, strict=True)
            coded = [name for name, column in named if _has_repeats(column)]
            self._writer = pq.ParquetWriter(self._file, self._schema, use_dictionary=coded)
        self._held.append(pa.record_batch(list(columns), schema=self._schema))
        self._held_bytes += self._held[-1].nbytes
        if self._held_bytes >= _ROW_GROUP_BYTES:
            self._write_group()

    def end(self) -> None:
        with self._writer or nullcontext():
            self._write_group()

    def _write_group(self) -> None:
        held, self._held, self._held_bytes = self._held, [], 0
        if self._writer and held:
            self._writer.write_table(pa.Table.from_batches(held))


def _has_repeats(column: pa.Array) -> bool:
    """Trying a dictionary on numbers that all differ takes most of the time to write them."""
    return not is_number(column.type) or len(column.unique()) <= _MOST_DISTINCT * len(column)


def writer_for(path: Path, verbatim: bool) -> Writer:
    name = path.name.lower()
    if FORMATS.get(Path(name).suffix) == "parquet":
        return ParquetWriter(path, verbatim)
    if FORMATS.get(Path(name.removesuffix(".gz")).suffix) == "csv":
        return CsvWriter(path, verbatim)
    raise BadInputError(f"--out must end in .csv, .tsv, .csv.gz or .parquet, and is {path}.")


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A draft that takes the path once it is whole. A new file is for its owner alone."""
    try:
        descriptor, draft = tempfile.mkstemp(".draft", ".privclust-", path.parent)
    except OSError as error:
        raise BadInputError(f"Cannot write in {path.parent}: {error.strerror}.") from None
    try:
        with os.fdopen(descriptor, "wb") as file:
            yield file
            file.flush()
            flush(descriptor)
        if path.exists():
            shutil.copymode(path, draft)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
