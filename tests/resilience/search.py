"""Looking for private values in files, in any form that Prefect or a database gives them."""

import binascii
import re
import sqlite3
import string
import struct
from base64 import b64decode
from contextlib import closing, suppress

# Prefect's pickles and the report's picture are in base64, the former broken into lines.
_BASE64 = re.compile(rb"(?:[A-Za-z0-9+/]{40,}(?:\\n|\n)?)+[A-Za-z0-9+/]*")
_ALPHABET = f"{string.ascii_letters}{string.digits}+/".encode()
_ALL_TO_A = bytes.maketrans(_ALPHABET, b"A" * len(_ALPHABET))


def text_pattern(text):
    return [re.escape(text.encode())]


def value_pattern(value):
    """A cell, as a double or with the nine characters that numpy would print of it."""
    return [*text_pattern(repr(value)[:9]), re.escape(struct.pack("<d", value))]


def count_pattern(count):
    """A whole number on its own: not part of an id, a time, a fraction or a longer number."""
    # Looking behind only after the digits lets the search skip ahead to them.
    written = [
        rf"{digits}(?<![\w./]{digits})(?:\.0+)?(?![\w/]|\.\d)".encode()
        for digits in (f"{count}", f"{count:,}")
    ]
    return [*written, *(re.escape(struct.pack(form, count)) for form in ("<d", ">d"))]


def find(patterns, *places):
    """The (name of the pattern, file) of every match in these files and folders."""
    files = [path for place in places for path in (place, *place.rglob("*")) if path.is_file()]
    found = set()
    for path in files:
        with suppress(FileNotFoundError):  # the server's passing files
            contents = _contents(path)
            for name, forms in patterns.items():
                if any(re.search(form, contents) for form in forms):
                    found.add((name, path))
    return found


def _contents(path):
    parts = [path.read_bytes()]
    if parts[0].startswith(b"SQLite format 3"):
        parts += _cells(path)  # in the file, numbers are packed and long texts split over pages
    plain = b"\n".join(parts)
    decoded = []
    for run in set(_base64_runs(plain)):
        with suppress(binascii.Error):
            decoded.append(b64decode(run.replace(b"\\n", b"") + b"=="))
    return b"\n".join([plain, *decoded])


def _base64_runs(plain):
    """What `findall` gives, without trying the pattern at every byte."""
    shape, end = plain.translate(_ALL_TO_A), 0
    while (start := shape.find(b"A" * 40, end)) >= 0:
        end = _BASE64.match(plain, start).end()
        yield plain[start:end]


def _cells(path):
    with closing(sqlite3.connect(path, timeout=60)) as database:
        tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        return [
            cell if isinstance(cell, bytes) else str(cell).encode()
            for (table,) in tables
            for row in database.execute(f'SELECT * FROM "{table}"')
            for cell in row
        ]
