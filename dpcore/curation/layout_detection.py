"""Detecting how delimited text falls into cells. Only the curator's commands do."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import get_args

from dpcore.columns.cells import as_text
from dpcore.columns.spelling import readings
from dpcore.curation.options import Options
from dpcore.sources import limits
from dpcore.sources.description import Escape, Source
from dpcore.sources.errors import SourceError
from dpcore.sources.files.file import File
from dpcore.sources.readers.delimited import DelimitedFile
from dpcore.sources.readers.headers import Header, MissingColumnError
from dpcore.sources.readers.records import Splitter
from dpcore.sources.readers.tape import Tape

_DELIMITERS = (",", ";", "\t", "|")
_DELIMITER_NAMES = {"tab": "\t", r"\t": "\t", "space": " "}
_SEP_LINE = re.compile(r'\ufeff?"?sep=(.)"?[,;\t]*\s', re.IGNORECASE)
_NAMES_AN_ID = re.compile(r"(?i).*id|n[or]?\.?|num(?:ber)?|row|index|#|")

# So many rows show a layout. Backslashes may be rare, and are sought in all of the sample.
_ROWS = 1_000

# Rows are short, or one cell wider, by design if this share of them is. Fewer are likely damaged.
_SHORT_SHARE = 0.05
_WIDER_SHARE = 0.9


@dataclass(frozen=True)
class Row:
    start: int
    text: str
    cells: list[str]
    fault: str | None


def detect_layout(source: Source, file: File, text: str, options: Options) -> Source:
    """`text` is the start of the file. `source.escape` stands unless the file speaks against it."""
    said = _SEP_LINE.match(text)
    given = options.delimiter or (said[1] if said else None)
    ways = [options.escape or source.escape]
    if not options.escape and "\\" in text:
        ways += [way for way in get_args(Escape) if way not in ways]
    refusals = []
    for way in ways:
        trials = delimiter_trials(source.but(escape=way, title_rows=limits.MAX_TITLE_ROWS), given)
        try:
            source = _by_width(trials, file, options) if source.header else _by_header(trials, file)
            break
        except SourceError as refusal:
            refusals.append(refusal)
    else:
        raise refusals[0]
    if source.header:
        source = source.but(skip_mark=text.startswith("\ufeff"))
    if len(ways) > 1:
        source = source.but(escape=_escape(file, source, ways, len(text)))
    if options.row_names is None and not source.header:
        source = source.but(row_names=_has_row_names(file, source))
    elif options.row_names:
        source = source.but(row_names=True)
    # Where only spaces part the cells, nothing shows which of them a short row lacks.
    return source.but(short_rows=not source.aligned and _has_short_rows(file, source))


def delimiter_trials(source: Source, given: str | None) -> list[Source]:
    delimiters = [_checked_delimiter(given)] if given else [*_DELIMITERS, " "]
    trials = [source.but(delimiter=delimiter) for delimiter in delimiters]
    aligned = " " in delimiters and source.escape != "everywhere"
    return trials + [source.but(delimiter=" ", aligned=True)] * aligned


def rows_from(file: File, source: Source, start: int | None = None) -> Iterator[Row]:
    """The rows that are not blank, whatever their width."""
    tape, splitter = Tape.of_file(file, source), Splitter(source)
    start = tape.first_offset() if start is None else start
    tape.move_to(start)
    while tape.read(start, 1):
        record = splitter.record(tape, start)
        if not record.is_blank:
            text = as_text(tape.read(start, min(record.end - start, limits.MIB)))
            yield Row(start, text, list(map(as_text, record.cells)), record.fault)
        start = splitter.after_empty_rows(tape, record.end)
        tape.move_to(start)


def usual_width(rows: Sequence[Sequence[str]]) -> tuple[int, int]:
    """The commonest number of cells, and how many rows have it."""
    return Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)


def _body(file: File, source: Source) -> tuple[Header, list[Row]]:
    table = DelimitedFile(file, source)
    return table.header, list(islice(rows_from(file, source, table.start), _ROWS))


def _by_header(trials: list[Source], file: File) -> Source:
    """Of the delimiters that show the declared columns, take the one with the widest header."""
    found: list[tuple[Header, Source]] = []
    misses = []
    for trial in (each for each in trials if each.delimiter != " "):
        try:
            found.append((DelimitedFile(file, trial).header, trial))
        except MissingColumnError as miss:
            misses.append(miss)
        except SourceError:
            if not found:
                raise
    if not found:
        return _by_spaces([each for each in trials if each.delimiter == " "], file, misses)
    header, best = min(found, key=lambda pair: (pair[0].index, -len(pair[0].names)))
    if len(header.names) > 1 or len(trials) == 1:
        return best
    for trial in trials:  # a lone column after R's row names
        with suppress(MissingColumnError):
            rows = _body(file, trial)[1]
            if rows and all(len(row.cells) == 2 and row.text.startswith('"') for row in rows):
                return trial
    return best.but(delimiter="\t")  # a lone column may have commas in its numbers


def _by_spaces(trials: list[Source], file: File, misses: list[MissingColumnError]) -> Source:
    """Any title has spaces, so they count only if the rows below have as many cells."""
    fitting = []
    for trial in trials:
        try:
            header, rows = _body(file, trial)
        except MissingColumnError as miss:
            widths = usual_width([row.cells for row in islice(rows_from(file, trial), _ROWS)])
            if not misses or (widths[0] > 1 and all(each.likeness[1] < 2 for each in misses)):
                misses.append(miss)
            continue
        width, count = usual_width([row.cells for row in rows])
        fits = width - len(header.names) in (0, 1) and 2 * count > len(rows)
        if fits or not misses or (not rows and len(trial.names) > 1):
            # Two spaces are an empty cell to a program that quotes, and padding to others.
            padded = any("" in row.cells and '"' not in row.text for row in rows)
            fitting.append(((fits * count, not (padded or "" in header.names)), trial))
    if not fitting:
        raise max(misses, key=lambda miss: miss.likeness)
    return max(fitting, key=lambda pair: pair[0])[1]


def _by_width(trials: list[Source], file: File, options: Options) -> Source:
    """With no header, take the delimiter that gives the named cells, and the most numbers."""
    width, fitting, widest = len(trials[0].header or ()), [], 0
    for trial in trials:
        header, rows = _body(file, trial)
        right = [r.cells for r in rows if len(r.cells) >= width and not any(r.cells[width:])]
        widest = max(widest, usual_width([row.cells for row in rows])[0])
        if 2 * len(right) > len(rows):
            numbers = sum(bool(readings(cells[at])) for cells in right for at in header.places)
            fitting.append((numbers, trial))
    # A lone "43,6" may be two cells.
    if not fitting or (width == 1 < widest and not options.decimal):
        raise SourceError(
            f"--names gives {width}, but the rows of {trials[0].location} have {widest} cells. "
            "Name every column, in order. If a comma there is a decimal mark, say so with "
            "--decimal comma."
        )
    best = max(fitting, key=lambda pair: pair[0])[1]
    return best.but(delimiter="\t") if width == 1 and not options.delimiter else best


def _escape(file: File, source: Source, ways: list[Escape], size: int) -> Escape:
    """Under the exporter's own way, no cell's content makes a row ill-formed."""

    def misfits(escape: Escape) -> tuple[int, bool]:
        trial = source.but(escape=escape)
        try:
            table = DelimitedFile(file, trial)
        except MissingColumnError:
            return size, True
        tape, splitter, sound, unsound = Tape.of_file(file, trial), Splitter(trial), [], 0
        for row in islice(rows_from(file, trial, table.start), limits.SAMPLE_ROWS):
            if row.start > size:
                break
            if "\\" in row.text and not splitter.end_if_well_formed(tape, row.start):
                unsound += 1
            else:
                sound.append(row.cells)
        width, count = usual_width(sound)
        return unsound + len(sound) - count, width != len(table.header.names)

    return min((way for way in ways if not (source.aligned and way == "everywhere")), key=misfits)


def _has_row_names(file: File, source: Source) -> bool:
    """R starts each row with a name, and gives that column none in the header.

    With an empty last column such rows look like those of an export that ends each with a
    separator. R shows itself by quoting the name and not the numbers, or by counting from 1.
    """
    header, everything = _body(file, source)
    width = len(header.names)
    rows = [row for row in everything if len(row.cells) == width + 1]
    firsts = [row.cells[0].strip() for row in rows]
    if not rows or len(rows) < _WIDER_SHARE * len(everything) or len(set(firsts)) < len(rows):
        return False
    quoted = all(row.text.startswith('"') for row in rows) and any(
        readings(cell) and f'"{cell}"' not in row.text for row in rows for cell in row.cells[1:]
    )
    ends = [("0", str(len(everything) - 1)), ("1", str(len(everything)))]  # pandas and R
    counting = len(rows) > 2 and (firsts[0], firsts[-1]) in ends
    declared = zip(header.places, source.columns, strict=False)
    first_is_number = any(place == 0 and column.holds == "numbers" for place, column in declared)
    unnamed_count = counting and not _NAMES_AN_ID.fullmatch(header.names[0].strip())
    filled = sum(bool(row.cells[-1].strip()) for row in rows)
    if filled >= min(max(2, _SHORT_SHARE * len(rows)), len(rows)):
        if quoted or unnamed_count or (first_is_number and not any(map(readings, firsts))):
            return True
    elif quoted and (first_is_number or unnamed_count):
        return True
    elif not unnamed_count and not (quoted and (filled or all(map(str.isdecimal, firsts)))):
        return False
    raise SourceError(
        f"Most rows of {source.location} are like {rows[0].text.strip()[:60]!r}: it has "
        f"{width + 1} cells, and the header has {width}. If the first is a row's name, as R writes "
        "it, add --row-names. If the last is left over, add --no-row-names. A cell that holds the "
        "delimiter must be in quotes."
    )


def _checked_delimiter(delimiter: str) -> str:
    delimiter = _DELIMITER_NAMES.get(delimiter.lower(), delimiter)
    if len(delimiter) != 1 or delimiter not in "\t ,;|:^~#\x01\x1f":
        raise SourceError(
            f"Cannot split cells at {delimiter!r}. Use one of , ; | : ^ ~ # tab space."
        )
    return delimiter


def _has_short_rows(file: File, source: Source) -> bool:
    """Some exports leave out the empty cells at the end of a row."""

    def readable(short_rows: bool) -> int:
        text = DelimitedFile(file, source.but(short_rows=short_rows))
        block = next(text.blocks(), None)
        return sum(not row.fault for row in text.splitter.rows_of(block)) if block else 0

    with_short = readable(True)
    return with_short - readable(False) > max(1, _SHORT_SHARE * with_short)
