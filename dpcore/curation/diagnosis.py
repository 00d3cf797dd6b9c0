"""Telling the curator why a source is refused: all that is known, and the true cause."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

from dpcore.columns.names import plain
from dpcore.columns.spelling import readings
from dpcore.curation.layout_detection import delimiter_trials, rows_from, usual_width
from dpcore.curation.options import Options
from dpcore.curation.text_detection import decodings, head_of
from dpcore.errors import PrivclustError
from dpcore.sources.description import Source
from dpcore.sources.errors import SourceError, safe_cause
from dpcore.sources.files.file import File
from dpcore.sources.readers.headers import MissingColumnError
from dpcore.sources.readers.records import UNCLOSED

_EXPORT = "Export the table as CSV or Parquet"
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as .xlsx or CSV",
    rb"SQLite format 3": "a SQLite database. Add --table or --query",
    rb"%PDF": f"a PDF. {_EXPORT}",
    rb"BZh[1-9]1AY": "packed with bzip2. Unpack it, or use gzip",
    rb"\xfd7zXZ": "packed with xz. Unpack it, or use gzip",
    rb"\x28\xb5\x2f\xfd": "packed with zstd. Unpack it, or use gzip",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar(?:\0|  \0)": "an archive. Unpack it",
    rb"ARROW1\0|FEA1\0": f"an Arrow or Feather file. {_EXPORT}",
    rb"Obj\x01": f"an Avro file. {_EXPORT}",
    rb"\x89HDF": f"an HDF5 file. {_EXPORT}",
    rb"\x93NUMPY": f"a NumPy array. {_EXPORT}",
    rb"\$FL[23]@": f"an SPSS file. {_EXPORT}",
    rb"<stata_dta>": f"a Stata file. {_EXPORT}",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": f"a SAS file. {_EXPORT}",
    rb"(?:RDX\d\n)?X\n\0\0\0": f"an R data file. {_EXPORT}",
    rb"(?i:(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|table)\b)": f"XML or HTML. {_EXPORT}",
}

# Text has a few control characters at most. One random byte in nine is one.
_CONTROL = re.compile(r"[\0-\x08\x0e-\x1b\x7f]")
_BINARY_SHARE = 0.02
_ROWS = 200


@contextmanager
def for_curator() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise _explained(error) from None


@contextmanager
def naming(file: File | None, source: Source) -> Iterator[None]:
    """Say which of a source's files a failure is in."""
    try:
        yield
    except Exception as error:
        if file is None or file.path == source.location:
            raise
        raise _explained(error, f"This is in {file.path}.") from None


def _explained(error: Exception, more: str = "") -> PrivclustError:
    if isinstance(error, SourceError):
        return SourceError(" ".join(filter(None, [str(error), error.detail, more])))
    if isinstance(error, PrivclustError):
        return error
    said = " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
    return SourceError(f"{safe_cause(error)} The reader said: {said}. {more}".strip())


def refuse_other_formats(file: File, head: bytes) -> None:
    for magic, what in _OTHER_FORMATS.items():
        if re.match(magic, head, re.DOTALL):
            raise SourceError(f"{file.path} is {what}.")


def true_cause(error: SourceError, source: Source, file: File, options: Options) -> SourceError:
    """A better error than the one that detection met, or that one."""
    missed = isinstance(error, MissingColumnError)
    unlike = isinstance(error, MissingColumnError) and not error.likeness[0]
    if source.format == "xlsx":
        from dpcore.curation.sheets import first_rows

        return _headless(first_rows(file, options.sheet, _ROWS), source, error) if unlike else error
    refuse_other_formats(file, head_of(file)[0])
    source, text = next(decodings(source, file, options))
    if len(_CONTROL.findall(text)) > _BINARY_SHARE * len(text) and (unlike or "\n" not in text):
        return SourceError(
            f"{file.path} is a binary file, not text. {_EXPORT}. If it is text after all, name "
            "its --encoding."
        )
    if source.format != "csv" or not missed:
        return error
    trials = delimiter_trials(source, options.delimiter)
    tables = [list(islice(rows_from(file, trial), _ROWS)) for trial in trials]
    for row in (row for rows in tables for row in rows if row.fault == UNCLOSED):
        if all(plain(name) in plain(row.text) for name in source.names):
            return SourceError(f"The header of {source.location} cannot be read: {UNCLOSED}.")
    cells = [[row.cells for row in rows] for rows in tables]
    best = max(cells, key=lambda rows: (usual_width(rows)[0] > 1, usual_width(rows)[1]))
    return _headless(best, source, error) if unlike else error


def _headless(rows: Sequence[Sequence[str]], source: Source, error: SourceError) -> SourceError:
    width = usual_width(rows)[0]
    first = next((row for row in rows if len(row) >= max(width - 1, min(width, 2))), [])
    if not any(map(readings, first)):
        return error
    return SourceError(
        f"{source.location} has no header, it seems: its first row holds numbers, and none of the "
        f"declared names. Name its {width} column{'s' * (width > 1)} in order with --names, as in "
        f"--names {','.join(source.names)}."
    )
