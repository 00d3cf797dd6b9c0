"""XML without the characters that XML forbids.

Some programs copy such a character from a cell into a workbook. A parser would stop there, and one
person's cell would fail a whole release.
"""

import codecs
import io
import re
from collections.abc import Iterator
from typing import IO, Any
from zipfile import ZipFile

_FORBIDDEN = re.compile(rb"[\0-\x08\x0b\x0c\x0e-\x1f]|\xef\xbf[\xbe\xbf]")
_REFERENCE = re.compile(rb"&#(?:x([0-9a-fA-F]{1,8})|([0-9]{1,8}));")
_REPLACEMENT = "\ufffd".encode()
_BLOCK_BYTES = 1 << 16
_LONGEST_REFERENCE = 12


class LegalXmlArchive(ZipFile):
    def open(self, name: Any, *arguments: Any, **options: Any) -> IO[bytes]:
        part = super().open(name, *arguments, **options)
        return io.BufferedReader(_Mended(part)) if str(name).endswith(".xml") else part


class _Mended(io.RawIOBase):
    def __init__(self, part: IO[bytes]) -> None:
        self._part, self._blocks, self._block = part, _mended_blocks(part), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._block:
            self._block = memoryview(next(filter(None, self._blocks), b""))
        count = min(len(buffer), len(self._block))
        buffer[:count], self._block = self._block[:count], self._block[count:]
        return count

    def close(self) -> None:
        self._part.close()
        super().close()


def _mended_blocks(part: IO[bytes]) -> Iterator[bytes]:
    block = part.read(_BLOCK_BYTES)
    is_utf_16 = block.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    decoder, held = codecs.getincrementaldecoder("utf-8")("replace"), b""
    while block:
        if is_utf_16:
            yield block
        else:
            text = held + decoder.decode(block).encode()
            cut = text.rfind(b"&", -_LONGEST_REFERENCE)  # a reference may go on in the next block
            text, held = (text, b"") if cut < 0 else (text[:cut], text[cut:])
            yield _legal(text)
        block = part.read(_BLOCK_BYTES)
    yield _legal(held)


def _legal(text: bytes) -> bytes:
    return _REFERENCE.sub(_if_legal, _FORBIDDEN.sub(_REPLACEMENT, text))


def _if_legal(reference: re.Match[bytes]) -> bytes:
    code = int(reference[1], 16) if reference[1] else int(reference[2])
    plain = code in (9, 10, 13) or 0x20 <= code < 0xD800 or 0xE000 <= code < 0xFFFE
    return reference[0] if plain or 0x10000 <= code <= 0x10FFFF else _REPLACEMENT
