"""Detecting a text file's encoding and line ends. Only the curator's commands do."""

import codecs
import gzip
import re
from collections.abc import Iterator, Sequence

from charset_normalizer import from_bytes

from dpcore.columns.names import plain
from dpcore.curation.layout_detection import detect_layout
from dpcore.curation.options import Options
from dpcore.sources import limits
from dpcore.sources.description import Source
from dpcore.sources.errors import SourceError
from dpcore.sources.files.file import File
from dpcore.sources.readers.headers import MissingColumnError, missing_columns
from dpcore.sources.readers.json_lines import JsonLinesReader, objects
from dpcore.sources.readers.reader import Part
from dpcore.sources.readers.records import TOO_LONG
from dpcore.sources.readers.tape import GZIP_MAGIC

# UTF-32's little-endian mark starts as UTF-16's does, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CODE_PAGES = [f"cp{n}" for n in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 949, 950)]
_CODE_PAGES += ["gbk", "mac_roman", "cp850"]
_STATEFUL = re.compile(r"iso2022|hz|utf-7|.*escape|idna|punycode")

_KEY_DEPTH = 4
_LABELS_SOUGHT = 50


def head_of(file: File) -> tuple[bytes, bool]:
    """The first bytes of the file, unpacked, and whether it is gzipped."""
    with file.open() as stream:
        zipped = stream.read(2) == GZIP_MAGIC
        stream.seek(0)
        return (gzip.GzipFile(fileobj=stream) if zipped else stream).read(limits.MIB), zipped


def detect_delimited(source: Source, file: File, options: Options) -> Source:
    misses = []
    for guess, text in decodings(source, file, options):
        try:
            return detect_layout(guess, file, text, options)
        except MissingColumnError as miss:
            misses.append(miss)
    raise max(misses, key=lambda miss: miss.likeness)


def detect_json_lines(source: Source, file: File, options: Options) -> Source:
    misses = []
    for guess, text in decodings(source, file, options):
        if re.match(r"\ufeff?\s*(?:\[|\{\s*\n)", text):
            raise SourceError(
                f"{source.location} is one JSON document, not JSON Lines. Write one object a "
                "line, as `jq -c '.[]'` does."
            )
        keys = json_keys(guess, file)
        if set(map(plain, source.names)) <= set(map(plain, keys)):
            return guess
        misses.append(missing_columns(source.names, keys, source.location))
    raise misses[0]


def json_keys(source: Source, file: File) -> list[str]:
    """Those of the first objects, with a dot between nested ones."""
    keys: dict[str, None] = {}
    count = 0
    for _, lines in JsonLinesReader(source).blocks(Part(file)):
        if lines is None:
            raise SourceError(f"A line of {source.location} cannot be read: {TOO_LONG}.")
        for row in objects(lines):
            keys.update(dict.fromkeys(_paths(row)))
            count += 1
        if count >= limits.SAMPLE_ROWS:
            break
    if not count:
        raise SourceError(f"{source.location} is empty.")
    if not keys:
        raise MissingColumnError(f"No line of {source.location} is a JSON object with keys.")
    return list(keys)


def _paths(row: dict[str, object], depth: int = _KEY_DEPTH) -> Iterator[str]:
    for key, value in row.items():
        if isinstance(value, dict) and depth:
            yield from (f"{key}.{path}" for path in _paths(value, depth - 1))
        else:
            yield key


def decodings(source: Source, file: File, options: Options) -> Iterator[tuple[Source, str]]:
    """The source under each likely encoding, the likeliest first, with the start of its text."""
    head, zipped = head_of(file)
    encodings = _encodings(head, options.encoding)
    if all(name.isascii() for name in source.names):
        encodings = encodings[:1]  # no other could find the columns
    for encoding in encodings:
        text = head.decode(encoding, "replace")
        unquoted = re.sub(r'"[^"]*"', "", text)
        first_end = re.search(r"\r*\n|\r", unquoted)
        old_mac = first_end and first_end[0] == "\r" and unquoted.count("\r") > unquoted.count("\n")
        yield source.but(gzip=zipped, encoding=encoding, line_end="\r" if old_mac else "\n"), text


def encoding_of_labels(labels: Sequence[str], source: Source, file: File) -> str:
    """Code pages are hard to tell apart, but only the right one shows the declared categories."""
    labels = [label.casefold() for label in labels if not label.isascii()]
    if not labels or source.encoding.startswith("utf") or not all(map(str.isascii, source.names)):
        return source.encoding
    head = head_of(file)[0]

    def shown(encoding: str) -> int:
        text = head.decode(encoding, "replace").casefold()
        return sum(label in text for label in labels[:_LABELS_SOUGHT])

    return max([source.encoding, *_CODE_PAGES], key=shown)


def _encodings(head: bytes, given: str | None) -> list[str]:
    marked = [encoding for mark, encoding in _MARKS if head.startswith(mark)][:1]
    if given:
        try:
            b"a".decode(given, "backslashreplace")
        except (LookupError, ValueError):
            raise SourceError(f"Unknown --encoding {given!r}. Try utf-8 or cp1252.") from None
        name = codecs.lookup(given).name.removesuffix("-sig")
        if _STATEFUL.match(name):
            raise SourceError(
                f"In {given}, a byte in one row can change how the later ones are read. "
                "Convert the file to UTF-8."
            )
        return (marked or [f"{name}-le"]) if name in ("utf-16", "utf-32") else [name]
    if marked:
        return marked
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 8:
        return ["utf-16-le" if odd > even else "utf-16-be"]
    # Text in a code page is hardly ever valid UTF-8, so a few stray bytes do not outvote it.
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    bad = text.count("\ufffd") - head.count("\ufffd".encode())
    if 2 * bad <= len(text) - len(text.encode("ascii", "ignore")):
        return ["utf-8"]
    lines = b"\n".join(line for line in head.splitlines()[:-1] if not line.isascii()) or head
    matches = from_bytes(lines, cp_isolation=_CODE_PAGES[:-2])
    likely = [name for match in matches for name in match.could_be_from_charset]
    # Western pages are hard to tell apart, and this one is by far the most common.
    if "cp1252" in likely or len(lines) < 1_000:
        likely.insert(0, "cp1252")
    return list(dict.fromkeys([*likely, *_CODE_PAGES, "utf-8"]))
