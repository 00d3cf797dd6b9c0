"""Where the rows of delimited text begin and end. Arrow parses them afterwards.

A CSV parser lets an unclosed quote swallow the lines below it, and one that goes line by line lets
a cell with line breaks pose as many rows. Here a row spans lines only if the whole of it is
well-formed and as wide as the header. Otherwise its first line stands alone.

A well-formed row has an even number of quotes. So among well-formed lines, one bad line, whose
number is odd, can never be joined to another.

Arrow is given only strict CSV. A row with a backslash escape, or one that may be blank, is always
read by `Splitter.record`, so no row depends on the way that its neighbours make its block go.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from dpcore.sources.description import Source
from dpcore.sources.limits import MAX_CELLS, MAX_ROW_BYTES, MIB
from dpcore.sources.readers import tape as tapes
from dpcore.sources.readers.tape import Tape

TOO_LONG = f"it is longer than the limit of {MAX_ROW_BYTES // MIB} MiB"
TOO_WIDE = f"it has more than the limit of {MAX_CELLS:,} cells"
UNCLOSED = "a quote in it is not closed"

_RETURNS = re.compile(rb"\r*+")


@dataclass(frozen=True, repr=False)
class Record:
    """One row of any shape, which ends before `end`. Its `text` is kept if it has no cells."""

    end: int
    cells: list[bytes]
    fault: str | None = None
    text: bytes = b""

    @property
    def is_blank(self) -> bool:
        return self.fault is None and not any(cell.strip() for cell in self.cells)


@dataclass(frozen=True, repr=False)
class Piece:
    """Strict CSV that stands for the rows from `offset` on. A faulty row's cells are empty."""

    offset: int
    text: bytes
    fault: str | None = None
    record: Record | None = None  # the one row that it was rewritten from


@dataclass(frozen=True, repr=False)
class Block:
    """Whole rows. Unless it is `tidy`, some may still be blank or of another width."""

    pieces: list[Piece]
    end: int
    tidy: bool


class Splitter:
    """Splits text into rows of `fewest` to `width` cells. Empty cells past those are ignored."""

    def __init__(self, source: Source, fewest: int = 1, width: int = MAX_CELLS) -> None:
        self._delimiter, self._escapes = source.delimiter.encode(), source.escape != "none"
        self._joins, self._fewest, self._width = not source.one_row_per_line, fewest, width
        mark = rf"\x{ord(source.delimiter):02x}"
        slash = r"\\" if self._escapes else ""
        inside = rf'[^"{slash}]' if self._joins else rf'[^"{slash}\n]'
        bare = rf'[^"{slash}{mark}\r\n]'
        # The first line of every row that `Record.is_blank` holds of, and of a few others.
        blank = rf'[ \t\v\f\r"{slash}{mark}]*\n'
        strict = rf'(?:"{inside}*+(?:""{inside}*+)*+"|{bare}*+)'
        row = rf"(?!{blank}){strict}(?:{mark}{strict}){{{width - 1}}}+\r*\n"
        self._row = _compiled(row)
        self._rows = _compiled(f"(?:{row})*+")
        self._empty_rows = _compiled(rf"(?:[ \t{mark}]*+\r*+\n)*+")
        # Arrow runs these two, ten times as fast as Python would and without its lock.
        self._all_strict = rf'\A(?:(?:"(?:{inside}|"")*"|{bare}*)(?:{mark}|\r*\n))*\z'
        self._any_blank = rf"(?:\A|\n){blank}"

        escaped = rf'\\(["\\\r\n{mark}])'
        if self._escapes:
            quoted, self._in_quotes = r'(?:[^"\\]++|""|\\.)*+', _compiled(f'"(")|{escaped}')
        else:
            quoted, self._in_quotes = r'(?:[^"]++|"")*+', _compiled('"(")()')
        if source.escape == "everywhere":
            unquoted, rest = rf"(?:{bare}++|\\.)*+", rf"(?:[^\\{mark}]++|\\.?)*+"
        else:
            unquoted, rest = rf'[^"{mark}\r\n]*+', f"[^{mark}]*+"
        self._in_rest = _compiled(escaped) if source.escape == "everywhere" else None
        spaces = "" if source.delimiter == " " else " *+"
        self._spaces, self._quoted, self._unquoted = map(_compiled, (spaces, quoted, unquoted))
        # As people write cells: spaces before the quote, text after it, quotes within bare text.
        self._cell = _compiled(rf'(?:{spaces}"({quoted})"|(?!{spaces}"))({rest})')

    def blocks(self, tape: Tape, start: int, stop: int | None = None) -> Iterator[Block]:
        """Both offsets must be where a row starts."""
        while stop is None or start < stop:
            tape.move_to(start)
            size = tapes.BLOCK_BYTES if stop is None else min(tapes.BLOCK_BYTES, stop - start)
            lines = tape.read(start, size)
            if not lines:
                return
            lines = lines[: lines.rfind(b"\n") + 1]
            if lines and self._is_strict(lines):
                block = Block([Piece(start, lines)], start + len(lines), tidy=False)
            else:
                block = self._walk(tape, start, lines)
            yield block
            start = block.end

    def tidied(self, block: Block) -> Block:
        if block.tidy:
            return block
        (piece,) = block.pieces
        return self._walk(Tape.of_bytes(piece.text, piece.offset), piece.offset, piece.text)

    def mended(self, row: Piece) -> Piece:
        """A faulty row with its text put back. The last cell takes any that are too many."""
        assert row.record is not None
        cells, last = row.record.cells or row.record.text.split(self._delimiter), self._width - 1
        cells = [*cells[:last], *[b""] * (last - len(cells)), self._delimiter.join(cells[last:])]
        return self._rewritten(Record(row.record.end, cells), row.offset)

    def may_have_blanks(self, block: Block) -> bool:
        return not block.tidy and _search(block.pieces[0].text, self._any_blank)

    def likely_width(self, block: Block) -> int:
        """An export that adds or leaves out empty cells at the end does so in every row."""
        if block.tidy:
            return self._width
        text = block.pieces[0].text
        width = len(self._cells(text[: text.find(b"\n")]) or ())
        return width if self._fewest <= width <= MAX_CELLS else self._width

    def rows_of(self, block: Block) -> Iterator[Piece]:
        """A piece for each row that the block gives."""
        for piece in self.tidied(block).pieces:
            if piece.record:
                yield piece
            else:
                rows = self._row.finditer(piece.text)
                yield from (Piece(piece.offset + row.start(), row[0]) for row in rows)

    def cells_of(self, row: Piece) -> list[bytes]:
        return row.record.cells if row.record else self._cells(row.text.rstrip(b"\r\n")) or []

    def after_empty_rows(self, tape: Tape, start: int) -> int:
        """The start of a row at or after `start`, with only empty ones between."""
        return tape.skip(start, self._empty_rows)

    def record(self, tape: Tape, start: int) -> Record:
        """The row at `start`, whatever its width."""
        end = tape.line_end(start)
        text = tape.read(start, min(end - start, MAX_ROW_BYTES))
        may_go_on = end - start > MAX_ROW_BYTES or text.count(b'"') % 2 or self._has_escapes(text)
        if self._joins and may_go_on:
            end = self.end_if_well_formed(tape, start) or end
            text = tape.read(start, min(end - start, MAX_ROW_BYTES))
        if end - start > MAX_ROW_BYTES:
            return Record(end, [], TOO_LONG)
        length = len(text.rstrip(b"\r\n"))
        if self._in_rest and (length - len(text[:length].rstrip(b"\\"))) % 2:
            length += 1  # the last cell ends in an escaped line break
        cells = self._cells(text[:length])
        if cells is None:
            return Record(end, [], UNCLOSED, text[:length])
        return Record(end, [], TOO_WIDE) if len(cells) > MAX_CELLS else Record(end, cells)

    def misfit(self, count: int) -> str:
        return f"it has {count} cell{'s' * (count != 1)}, and the header has {self._width}"

    def _is_strict(self, lines: bytes) -> bool:
        if self._has_escapes(lines):
            return False
        return (b'"' not in lines and b"\r" not in lines) or _search(lines, self._all_strict)

    def _has_escapes(self, text: bytes) -> bool:
        return self._escapes and b"\\" in text

    def _walk(self, tape: Tape, start: int, lines: bytes) -> Block:
        """Take runs of strict rows as they are, and rewrite the rows between them."""
        pieces, at = [], 0
        while at < max(len(lines), 1):
            run = self._rows.match(lines, at)
            if run and run.end() > at:
                pieces.append(Piece(start + at, run[0]))
                at = run.end()
                continue
            run = self._empty_rows.match(lines, at)
            if run and run.end() > at:
                at = run.end()
                continue
            record = self.record(tape, start + at)
            if not record.is_blank:
                pieces.append(self._rewritten(record, start + at))
            at = record.end - start
        return Block(pieces, start + at, tidy=True)

    def _rewritten(self, record: Record, offset: int) -> Piece:
        cells, fault = record.cells, record.fault
        if not fault and (len(cells) < self._fewest or b"".join(cells[self._width :]).strip()):
            fault = self.misfit(len(cells))
        cells = [b""] if fault else cells[: self._width]
        text = self._delimiter.join(b'"' + cell.replace(b'"', b'""') + b'"' for cell in cells)
        text += self._delimiter * (self._width - len(cells)) + b"\n"
        return Piece(offset, text, fault, record)

    def _cells(self, text: bytes) -> list[bytes] | None:
        if b'"' not in text and not self._has_escapes(text):
            return text.split(self._delimiter, MAX_CELLS)
        cells: list[bytes] = []
        at = 0
        while at <= len(text) and len(cells) <= MAX_CELLS:
            cell = self._cell.match(text, at)
            if cell is None:
                return None
            quoted = self._in_quotes.sub(rb"\1\2", cell[1]) if cell[1] else b""
            cells.append(
                quoted + (self._in_rest.sub(rb"\1", cell[2]) if self._in_rest else cell[2])
            )
            at = cell.end() + 1
        return cells

    def end_if_well_formed(self, tape: Tape, at: int) -> int | None:
        """Follow a row to its end, however far: the lines of an over-long cell are no rows."""
        for count in range(1, MAX_CELLS + 1):
            start = at = tape.skip(at, self._spaces)
            if tape.read(at, 1) == b'"':
                at = _skip_pairs(tape, at + 1, self._quoted)
                if tape.read(at, 1) != b'"':
                    return None
                filled = at > start + 1
                at = tape.skip(at + 1, self._spaces)
            else:
                at = _skip_pairs(tape, at, self._unquoted)
                filled = at > start
            if filled and count > self._width:
                return None
            if tape.read(at, 1) != self._delimiter:
                at = tape.skip(at, _RETURNS)
                return at + 1 if count >= self._fewest and tape.read(at, 1) in b"\n" else None
            at += 1
        return None


def _skip_pairs(tape: Tape, at: int, run: re.Pattern[bytes]) -> int:
    """Skip a run that has pairs of bytes in it, one of which may lie across two windows."""
    at = tape.skip(at, run)
    while len(pair := tape.read(at, 2)) == 2 and run.fullmatch(pair):
        at = tape.skip(at + 2, run)
    return at


def _compiled(pattern: str) -> re.Pattern[bytes]:
    return re.compile(pattern.encode(), re.DOTALL)


def _search(text: bytes, pattern: str) -> bool:
    return bool(pc.match_substring_regex(pa.scalar(text), pattern).as_py())
