"""A text file as UTF-8 bytes that can be looked at ahead of the reader, in bounded memory."""

import codecs
import gzip
import re
from collections.abc import Callable, Generator
from contextlib import ExitStack
from functools import partial
from typing import IO

from dpcore.sources.description import Source
from dpcore.sources.files.file import File
from dpcore.sources.limits import MAX_ROW_BYTES, MIB

GZIP_MAGIC = b"\x1f\x8b"

# What readers take at a time: large enough to hide Python's share, and under MAX_ROW_BYTES.
BLOCK_BYTES = 2 * MIB

# A header is in the first read, and most scans end within the first window.
_FIRST_READ = 1 << 16
_FIRST_WINDOW = 1 << 9
_REACH = 2 * MAX_ROW_BYTES

_REST_OF_LINE = re.compile(rb"[^\n]*+")

Pieces = Generator[bytes, None, None]


class Tape:
    """Bytes by offset. What lies between the mark and `_REACH` past it is kept in memory.

    A look further ahead goes to a second stream, so that this one never has to rewind.
    """

    def __init__(self, pieces_from: Callable[[int], Pieces]) -> None:
        self._pieces_from = pieces_from
        self._pieces: Pieces | None = None
        self._buffer = bytearray()
        self._mark = 0
        self._scout: Tape | None = None

    @classmethod
    def of_file(cls, file: File, source: Source) -> "Tape":
        return cls(partial(_text, file, source))

    @classmethod
    def of_bytes(cls, data: bytes, offset: int = 0) -> "Tape":
        """A tape that has `data` at `offset`, and ends there."""
        tape = cls(lambda start: (piece for piece in [data[start - offset :]]))
        tape.move_to(offset)
        return tape

    def move_to(self, mark: int) -> None:
        """Let go of what lies before `mark`."""
        if self._pieces is not None and mark >= self._mark:
            while mark - self._mark > len(self._buffer) and (piece := next(self._pieces, None)):
                self._mark += len(self._buffer)
                self._buffer = bytearray(piece)
            del self._buffer[: mark - self._mark]
        else:
            self._pieces, self._buffer = None, bytearray()
        self._mark = mark

    def read(self, position: int, size: int) -> bytes:
        """Fewer than `size` bytes come only at the end."""
        start = position - self._mark
        if start > _REACH:
            self._scout = self._scout or Tape(self._pieces_from)
            self._scout.move_to(position)
            return self._scout.read(position, size)
        self._pieces = self._pieces or self._pieces_from(self._mark)
        while len(self._buffer) < start + size and (piece := next(self._pieces, None)):
            self._buffer += piece
        with memoryview(self._buffer) as view:
            return bytes(view[start : start + size])

    def skip(self, position: int, run: re.Pattern[bytes]) -> int:
        """Where a run of bytes ends, however long it is. The pattern matches any such run."""
        size = _FIRST_WINDOW
        while window := self.read(position, size):
            match = run.match(window)
            length = match.end() if match else 0
            position += length
            if length < len(window):
                break
            size = min(size * 4, MIB)
        return position

    def line_end(self, position: int) -> int:
        """The offset after the line's break, which the last line is taken to have."""
        return self.skip(position, _REST_OF_LINE) + 1

    def line_number(self, position: int) -> int:
        number = 1
        for start in range(0, position, MIB):
            self.move_to(start)
            number += self.read(start, min(MIB, position - start)).count(b"\n")
        return number

    def first_offset(self) -> int:
        """Where the text starts, after any byte-order mark."""
        return len(codecs.BOM_UTF8) if self.read(0, 3) == codecs.BOM_UTF8 else 0


def may_be_gzip(file: File, source: Source) -> bool:
    return source.gzip or file.name.lower().endswith(".gz")


def can_seek(file: File, source: Source) -> bool:
    """Whether an offset in the text is the same offset in the file."""
    return source.encoding == "utf-8" and not source.aligned and not may_be_gzip(file, source)


def _text(file: File, source: Source, start: int) -> Pieces:
    """Pieces of the text from `start` on. None of them is empty."""
    with ExitStack() as stack:
        stream: IO[bytes] | gzip.GzipFile = stack.enter_context(file.open())
        if may_be_gzip(file, source):
            zipped = stream.read(2) == GZIP_MAGIC
            stream.seek(0)
            if zipped:
                stream = stack.enter_context(gzip.GzipFile(fileobj=stream))
        if can_seek(file, source):
            stream.seek(start)
            start = 0
        # Escaping keeps ids apart that differ only in a bad byte.
        decoder = codecs.getincrementaldecoder(source.encoding)("backslashreplace")
        size, more, held, mark = _FIRST_READ, True, b"\n", source.skip_mark
        while more:
            piece = stream.read(size)
            size, more = BLOCK_BYTES, bool(piece)
            if source.encoding != "utf-8":
                piece = decoder.decode(piece, final=not more).encode("utf-8", "backslashreplace")
            if source.line_end == "\r":
                piece = piece.replace(b"\r", b"\n")
            if source.aligned:
                piece = piece.removeprefix(codecs.BOM_UTF8) if mark else piece
                (piece, held), mark = _single_spaced(piece, held), False
            if start < len(piece):
                yield piece[start:]
            start = max(start - len(piece), 0)


def _single_spaced(piece: bytes, held: bytes) -> tuple[bytes, bytes]:
    """One space for each run of spaces and tabs, and none at either end of a line.

    `held` is the last byte given out, and then a space if one is waiting for what follows it.
    """
    text = (held + piece).replace(b"\t", b" ")
    while b"  " in text:
        text = text.replace(b"  ", b" ")
    text = text.replace(b"\n ", b"\n").replace(b" \n", b"\n").replace(b" \r", b"\r")
    end = len(text.removesuffix(b" "))
    return text[1:end], text[end - 1 :]
