"""JSON Lines: one object a line, each parsed alone."""

import json
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any

from dpcore.columns.names import plain
from dpcore.sources.errors import SourceError
from dpcore.sources.files.file import File
from dpcore.sources.limits import MAX_ROW_BYTES
from dpcore.sources.readers import tape as tapes
from dpcore.sources.readers.reader import Cells, Part, Place, Reader, Whole
from dpcore.sources.readers.records import TOO_LONG
from dpcore.sources.readers.tape import Tape, can_seek

_LINE_SHOWN = 200

# Not strict: a raw tab inside a string is no reason to lose the row.
_DECODER = json.JSONDecoder(strict=False)


class JsonLinesReader(Reader):
    def check(self, part: Part) -> int:
        """There is no header. Whether a key is there depends on the rows, so drift must tell."""
        part.the_file.open().close()
        return 0

    def split(self, part: Part, size: int) -> list[Part]:
        file = part.the_file
        if file.size <= size or not can_seek(file, self._source):
            return [part]

        def line_end(position: int) -> int:
            tape = Tape.of_file(file, self._source)
            tape.move_to(position)
            return tape.line_end(position)

        return part.cut(0, map(line_end, [*range(size, file.size, size), file.size]), size // 2)

    def read(self, part: Part) -> Iterator[Callable[[], Cells]]:
        for start, text in self.blocks(part):
            yield partial(self._cells, part.the_file, start, text)

    def blocks(self, part: Part) -> Iterator[tuple[int, bytes | None]]:
        """Whole lines with their offset. None stands for one line that is too long."""
        tape = Tape.of_file(part.the_file, self._source)
        start, stop = part.span or (0, 1 << 63)
        tape.move_to(start)
        while start < stop and (text := tape.read(start, min(tapes.BLOCK_BYTES, stop - start))):
            length = text.rfind(b"\n") + 1 or tape.line_end(start) - start
            yield start, tape.read(start, length) if length <= MAX_ROW_BYTES else None
            start += length
            tape.move_to(start)

    def _cells(self, file: File, start: int, text: bytes | None) -> Cells:
        names = self._source.names
        rows = [[_value(row, name) for name in names] for row in objects(text)]
        return Cells(
            [[row[place] for row in rows] for place in range(len(names))],
            partial(self._locate, file, start, text),
            start / file.size if can_seek(file, self._source) else 0.0,
            whole=partial(self._whole_of, file, start, text),
        )

    def _whole_of(self, file: File, start: int, text: bytes | None) -> Whole:
        if text is None:
            where = self._locate(file, start, text, 0).where
            raise SourceError(f"{where} cannot be copied: {TOO_LONG}.")
        parsed = ((line, _parse(line)) for line in _lines(text) if line)
        rows = [{"unread_line": line} if row is None else row for line, row in parsed]
        names = list(dict.fromkeys(key for row in rows for key in row))
        return Whole(names, [[row.get(name) for row in rows] for name in names])

    def _locate(self, file: File, start: int, text: bytes | None, row: int) -> Place:
        first = Tape.of_file(file, self._source).line_number(start)
        if text is None:
            return Place(f"{file.name}, line {first}", TOO_LONG)
        number, line = [(n, line) for n, line in enumerate(_lines(text), first) if line][row]
        fault = None if _parse(line) is not None else "it is not a JSON object"
        return Place(f"{file.name}, line {number}", fault, line[:_LINE_SHOWN])


def objects(text: bytes | None) -> Iterator[dict[str, Any]]:
    """An object for each line that is not blank. It is empty if the line cannot be read."""
    return iter([{}]) if text is None else (_parse(line) or {} for line in _lines(text) if line)


def _lines(text: bytes) -> list[str]:
    # A bad byte in a string costs nothing, and stays apart from other bad bytes.
    lines = text.decode("utf-8", "surrogateescape").split("\n")
    return [line.strip(" \t\r\ufeff\x1e") for line in lines]


def _parse(line: str) -> dict[str, Any] | None:
    """A comma after the object, or before its last brace, is forgiven."""
    line = line.removesuffix(",")
    if line.endswith("}") and (fields := line[:-1].rstrip()).endswith(","):
        line = fields[:-1] + "}"
    try:
        row = _DECODER.decode(line)
    except (ValueError, RecursionError):
        return None
    return row if isinstance(row, dict) else None


def _value(row: object, name: str) -> object:
    """The value under a key, under another spelling of it, or down a path such as `home.lat`."""
    if not isinstance(row, dict):
        return None
    if name in row:
        return row[name]
    wanted = _plain_name(name)
    for key, value in row.items():
        if plain(key) == wanted:
            return value
    outer, dot, inner = name.partition(".")
    return _value(_value(row, outer), inner) if dot else None


_plain_name = lru_cache(maxsize=None)(plain)
