"""CSV and its kin."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv

from dpcore.columns.cells import as_text, is_text
from dpcore.sources.description import Source
from dpcore.sources.errors import SourceError
from dpcore.sources.files.file import File
from dpcore.sources.readers.headers import TOTAL_LABEL, EmptyTableError, Header, find_header
from dpcore.sources.readers.reader import Cells, Part, Place, Reader, Whole, as_strings
from dpcore.sources.readers.records import TOO_LONG, TOO_WIDE, UNCLOSED, Block, Splitter
from dpcore.sources.readers.tape import Tape, can_seek

_LINE_SHOWN = 200
_CODED = pa.dictionary(pa.int32(), pa.binary())


class DelimitedReader(Reader):
    def check(self, part: Part) -> int:
        file = self._open(part)
        return file.header.index if file else 0

    def header(self, part: Part) -> Whole:
        file = self._open(part)
        return Whole.empty(file.header.names) if file else super().header(part)

    def split(self, part: Part, size: int) -> list[Part]:
        """Only a pass from the top can tell which line breaks are inside quotes."""
        if part.the_file.size <= size or not can_seek(part.the_file, self._source):
            return [part]
        file = self._open(part)
        return part.cut(file.start, (block.end for block in file.blocks()), size) if file else []

    def read(self, part: Part) -> Iterator[Callable[[], Cells]]:
        if file := self._open(part):
            yield from (partial(file.cells, block) for block in file.blocks(part.span))

    def _open(self, part: Part) -> "DelimitedFile | None":
        try:
            return DelimitedFile(part.the_file, self._source)
        except EmptyTableError:
            return None


class DelimitedFile:
    """A file whose header has been found. Its rows begin at `start`."""

    def __init__(self, file: File, source: Source) -> None:
        self._file, self._source = file, source
        self._tape = Tape.of_file(file, source)
        self.start = self._tape.first_offset() if source.skip_mark and not source.aligned else 0
        self.header: Header = find_header(self._top_rows(), source)
        width, places = len(self.header.names), self.header.places
        fewest = max(places if source.short_rows else self.header.named) + 1
        self.splitter = Splitter(source, fewest, width)
        self._labels = self.header.label_places(source)
        declared = list(zip(map(str, places), source.columns, strict=False))
        self._numbers = {at: each.decimal for at, each in declared if each.holds == "numbers"}
        self._categories = [at for at, each in declared if each.holds == "categories"]

    def blocks(self, span: tuple[int, int] | None = None) -> Iterator[Block]:
        if span is None:
            return self.splitter.blocks(self._tape, self.start)
        return self.splitter.blocks(Tape.of_file(self._file, self._source), *span)

    def cells(self, block: Block) -> Cells:
        table = self._table(block)
        totals = np.zeros(len(table), bool)
        for place in self._labels:
            totals |= _is_total(table[str(place)].combine_chunks())
        return Cells(
            [table[str(place)].combine_chunks() for place in self.header.places],
            partial(self._locate, block),
            block.end / self._file.size if can_seek(self._file, self._source) else 0.0,
            totals,
            partial(self._whole_rows, block),
            partial(self._whole, block),
        )

    def _top_rows(self) -> Iterator[list[str]]:
        splitter = Splitter(self._source)
        while self._tape.read(self.start, 1):
            record = splitter.record(self._tape, self.start)
            if record.fault in (TOO_LONG, TOO_WIDE):
                raise SourceError(
                    f"{self._source.location} has a header, or a line above it, "
                    f"that cannot be read: {record.fault}."
                )
            blank = record.is_blank
            self.start = splitter.after_empty_rows(self._tape, record.end) if blank else record.end
            self._tape.move_to(self.start)
            if not blank:
                # NumPy and gnuplot write the header as a comment.
                is_comment = self._source.delimiter == " " and record.cells[:1] == [b"#"]
                yield [as_text(cell) for cell in record.cells[is_comment:]]

    def _table(self, block: Block) -> pa.Table:
        """Try the quickest way first. Every way gives a row the same numbers."""
        marks = set(self._numbers.values())
        if len(marks) == 1 and (decimal := marks.pop()):
            with suppress(pa.ArrowInvalid):
                table = self._parse(block, decimal)
                gaps = all(table[place].null_count for place in self._numbers)
                if not (gaps and self.splitter.may_have_blanks(block)):
                    return table
        if not block.tidy and not self.splitter.may_have_blanks(block):
            with suppress(pa.ArrowInvalid):
                return self._parse(block)
        return self._parse(self.splitter.tidied(block))

    def _whole(self, block: Block) -> Whole:
        table, names = None, self.header.names
        if not block.tidy and not self.splitter.may_have_blanks(block):
            with suppress(pa.ArrowInvalid):
                table = self._parse(block, whole=True)
        if table is None:
            block = self.splitter.tidied(block)
            for piece in block.pieces:
                if piece.fault in (TOO_LONG, TOO_WIDE):
                    line = Tape.of_file(self._file, self._source).line_number(piece.offset)
                    raise SourceError(
                        f"{self._file.name}, line {line} cannot be copied: {piece.fault}."
                    )
            pieces = [self.splitter.mended(each) if each.fault else each for each in block.pieces]
            table = self._parse(replace(block, pieces=pieces), whole=True)
        return Whole(
            names, [as_strings(table[str(at)].combine_chunks()) for at in range(len(names))]
        )

    def _parse(self, block: Block, decimal: str | None = None, whole: bool = False) -> pa.Table:
        """The wanted columns as bytes, or, given their decimal mark, the numbers as floats."""
        wanted = range(len(self.header.names)) if whole else self.header.places + self._labels
        width = max(self.splitter.likely_width(block), max(wanted) + 1)
        extra = range(len(self.header.names), width)
        types = {str(place): pa.binary() for place in (*wanted, *extra)}
        types |= dict.fromkeys(() if whole else self._categories, _CODED)
        if decimal:
            types |= dict.fromkeys(self._numbers, pa.float64())
        # The empty first line keeps Arrow from taking a row's first bytes for a byte-order mark.
        text = b"".join([b"\n", *(piece.text for piece in block.pieces)])
        table = csv.read_csv(
            pa.BufferReader(text),
            csv.ReadOptions(
                column_names=[str(place) for place in range(width)],
                use_threads=False,
                block_size=len(text) + 1,
            ),
            csv.ParseOptions(delimiter=self._source.delimiter, newlines_in_values=True),
            csv.ConvertOptions(
                column_types=types, include_columns=list(types), decimal_point=decimal or "."
            ),
        )
        if any(pc.max(pc.binary_length(table[str(place)])).as_py() for place in extra):
            raise pa.ArrowInvalid("A row has more cells than the header.")
        return table

    def _locate(self, block: Block, row: int) -> Place:
        piece = next(islice(self.splitter.rows_of(block), row, None))
        offset, fault = piece.offset, piece.fault
        tape = Tape.of_file(self._file, self._source)
        number = tape.line_number(offset)
        line = tape.read(offset, _LINE_SHOWN).partition(b"\n")[0].rstrip(b"\r")
        if fault == UNCLOSED:  # or it closes on a later line, in a row of the wrong width
            record = Splitter(self._source).record(tape, offset)
            fault = fault if record.fault else self.splitter.misfit(len(record.cells))
        return Place(f"{self._file.name}, line {number}", fault, as_text(line))

    def _whole_rows(self, block: Block, wanted: Sequence[int]) -> list[list[str]]:
        rows = list(islice(self.splitter.rows_of(block), max(wanted) + 1))
        return [list(map(as_text, self.splitter.cells_of(rows[row]))) for row in wanted]


def _is_total(cells: pa.Array) -> NDArray[np.bool_]:
    if cells.type == _CODED:
        return _is_total(cells.dictionary)[cells.indices.to_numpy()]
    if not is_text(cells.type):
        return np.zeros(len(cells), bool)
    return np.asarray(pc.match_substring_regex(cells, TOTAL_LABEL))
