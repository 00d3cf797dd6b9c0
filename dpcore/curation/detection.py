"""Working out, once, how a source is to be read. This looks at rows, so no release does it."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from dpcore.columns.categories import Category
from dpcore.columns.cells import texts_of
from dpcore.columns.dates import Date
from dpcore.columns.formats import CellFormat
from dpcore.columns.numbers import Number
from dpcore.columns.schema import Schema
from dpcore.curation import text_detection
from dpcore.curation.column_warnings import refuse_unread
from dpcore.curation.date_detection import detect_order
from dpcore.curation.diagnosis import for_curator, naming, refuse_other_formats, true_cause
from dpcore.curation.inspection import Findings, check_expansion, examine, table_above
from dpcore.curation.locations import absolute, list_files, stored_url
from dpcore.curation.number_detection import check_percentages, detect_marks
from dpcore.curation.options import Options
from dpcore.curation.relations import identity_of
from dpcore.ledger.datasets import Periodicity
from dpcore.sources import limits
from dpcore.sources.description import Format, Source
from dpcore.sources.errors import SourceError
from dpcore.sources.files.file import File
from dpcore.sources.readers.database import DatabaseReader
from dpcore.sources.readers.delimited import DelimitedFile
from dpcore.sources.readers.headers import TOTAL_LABEL, MissingColumnError, places_of
from dpcore.sources.readers.parquet import ParquetReader
from dpcore.sources.readers.reader import Cells, Part
from dpcore.sources.readers.records import TOO_LONG, TOO_WIDE
from dpcore.sources.reading import Reading, reader_for

# An option that does nothing for a format is refused, since the curator expects something of it.
_APPLIES_TO = {
    "encoding": ("csv", "jsonl"),
    "delimiter": ("csv",),
    "sheet": ("xlsx",),
    "names": ("csv", "xlsx"),
    "row_names": ("csv",),
    "escape": ("csv",),
}

# Wide tables are sampled by fewer rows. Undeclared columns are asked only for their decimal mark.
_SAMPLE_CELLS = 400_000
_WITNESS_COLUMNS = 50

# The examination goes this many times as far as the sample, in about a second.
EXAMINED_REACH = {"csv": 25, "parquet": 25, "jsonl": 5, "sql": 5, "xlsx": 1}


@dataclass(frozen=True)
class Detection:
    """The description to store, and findings in the first rows, for the curator's eyes alone."""

    source: Source
    identity: tuple[str, ...]
    files: int
    sample: Findings


@for_curator()
def detect(
    location: str,
    schema: Schema,
    person: str | None,
    options: Options,
    max_rows: int = 1,
    before: Source | None = None,
    period: Periodicity | None = None,
    published: bool = False,
) -> Detection:
    """What the files cannot show, their columns' names or their escapes, stays as `before`.

    A `published` schema is a release's, so no error advises changing it.
    """
    source, files, identity = find_table(
        location, [*schema.formats.values()], person, options, before
    )
    labels = [label for c in schema.columns if isinstance(c, Category) for label in c.labels]
    if files and not options.encoding:
        source = source.but(
            encoding=text_detection.encoding_of_labels(labels, source, largest(files))
        )
    if options.keep_totals is None and any(re.match(TOTAL_LABEL, label) for label in labels):
        source = source.but(keep_totals=True)
    source = source.but(columns=_spellings(source, files, schema, options, before, published))
    reading = Reading(source, schema)
    further = sample_of(source, files, EXAMINED_REACH[source.format])
    seen = examine(map(reading.batch, further), reading, max_rows, period)
    _check_rows(seen, source)
    refuse_unread(seen, schema, published)
    seen.notes += table_above(source, files)
    return Detection(source, identity, len(files), seen)


def find_table(
    location: str,
    columns: Sequence[CellFormat],
    person: str | None,
    options: Options,
    before: Source | None = None,
) -> tuple[Source, list[File], tuple[str, ...]]:
    """A source that gives these columns' cells, its files, and its identity."""
    # With no decimal mark yet, the readers give text as it stands.
    unread = tuple(column.model_copy(update={"decimal": None}) for column in columns)
    source = Source(
        location=location,
        format="sql",
        columns=unread,
        person=person,
        allow_unusable=bool(options.allow_unusable),
        allow_outside=bool(options.allow_outside),
    )
    if before:
        source = source.but(header=before.header, escape=before.escape)
    files: list[File] = []
    identity: tuple[str, ...] = ()
    if options.table or options.query:
        source, identity = _database(source, options)
    else:
        source, files = _files(source, options)
    for option, formats in _APPLIES_TO.items():
        if getattr(options, option) and source.format not in formats:
            flag = option.replace("_", "-")
            raise SourceError(f"--{flag} does not apply to a {source.format} source.")
    source = source.but(
        header=source.header if source.format in _APPLIES_TO["names"] else None,
        escape=source.escape if source.format in _APPLIES_TO["escape"] else "none",
    )
    return source, files, identity


def _spellings(
    source: Source,
    files: list[File],
    schema: Schema,
    options: Options,
    before: Source | None,
    published: bool,
) -> tuple[CellFormat, ...]:
    """How each column spells its numbers or its dates."""
    sample = list(sample_of(source, files))
    cells = {name: [each.columns[at] for each in sample] for at, name in enumerate(schema.formats)}

    def texts_in(name: str) -> list[str]:
        return [text for some in cells[name] for text in texts_of(some)]

    bounds = {c.name: c.range for c in schema.columns if isinstance(c, Number) and c.range}
    numbers = {
        name: max(map(abs, bounds.get(name, [math.nan])))
        for name, column in schema.formats.items()
        if column.holds == "numbers"
    }
    if source.format == "xlsx" and options.percent is None:
        for name, size in numbers.items():
            check_percentages(name, size, (cell for some in cells[name] for cell in some))
    texts = list(map(texts_in, numbers))
    usual: str | None = "."
    commas = False
    if source.format == "csv":
        text = DelimitedFile(largest(files), source)
        texts += _undeclared_texts(text, largest(files), source)
        commas, lone = source.delimiter == ",", len(text.header.names) == 1
        usual = "." if source.delimiter in ", " or lone else None
    marks = detect_marks(numbers, texts, usual, options, commas)
    earlier = {column.name: column.order for column in before.columns} if before else {}
    orders = {
        c.name: c.order
        or options.date_order
        or detect_order(c, texts_in(c.name), earlier.get(c.name), published)
        for c in schema.columns
        if isinstance(c, Date)
    }
    chosen = {"percent": options.percent, "censored": options.censored is not False}
    return tuple(
        column.model_copy(
            update=chosen
            | {"decimal": marks.get(name, options.decimal or usual), "order": orders.get(name)}
        )
        for name, column in schema.formats.items()
    )


def _database(source: Source, options: Options) -> tuple[Source, tuple[str, ...]]:
    if options.table and options.query:
        raise SourceError("Give --table or --query, not both.")
    if options.password_variable and not options.password_variable.isidentifier():
        raise SourceError("--password-env takes the name of an environment variable.")
    source = source.but(
        location=stored_url(source.location),
        table=options.table,
        query=options.query,
        password_variable=options.password_variable,
    )
    return source, identity_of(source)


def _files(source: Source, options: Options) -> tuple[Source, list[File]]:
    location = absolute(source.location)
    files = list_files(location, options.format)
    formats = sorted({file.format for file in files if file.format})
    if len(formats) > 1 and not options.format:
        raise SourceError(
            f"{location} has {' and '.join(formats)} files. Choose with --format, or a pattern."
        )
    model = largest(files)
    source = source.but(
        location=location,
        single_file=model.path == location,
        format=options.format or format_of(model),
        one_row_per_line=bool(options.one_row_per_line),
        keep_totals=bool(options.keep_totals),
    )
    for file in files:
        check_expansion(file, source)
    with naming(model, source):
        source = _described_by(model, source, options)
    reader = reader_for(source)
    title_rows = 0
    for file in files:
        with naming(file, source):
            title_rows = max(title_rows, reader.check(Part(file)))
    return source.but(title_rows=title_rows), files


def largest(files: list[File]) -> File:
    """The file to go by. Another may have no rows to show a layout, or not even a header."""
    return max(files, key=lambda file: file.size)


def _described_by(file: File, source: Source, options: Options) -> Source:
    if source.format == "parquet":
        ParquetReader(source).check(Part(file), even_if_empty=True)
        return source
    find = text_detection.detect_json_lines if source.format == "jsonl" else _with_names
    try:
        return find(source, file, options)
    except SourceError as error:
        raise true_cause(error, source, file, options) from None


def _with_names(source: Source, file: File, options: Options) -> Source:
    """The columns are named by the file's header, or by the curator if it has none."""
    find = text_detection.detect_delimited
    if source.format == "xlsx":
        from dpcore.curation.sheets import with_sheet

        find = with_sheet
    names, source = options.names or source.header, source.but(header=None)
    try:
        # A lone column's name may also be the table's title, so a wider header is sought first.
        found = _with_wider_header(source, file, options, find) or find(source, file, options)
    except MissingColumnError:
        if not names:
            raise
        places_of(source.names, names, "--names")
        return find(source.but(header=names), file, options.model_copy(update={"row_names": None}))
    if options.names:
        raise SourceError(f"{source.location} has a header with these columns. Leave out --names.")
    return found


def _with_wider_header(
    source: Source, file: File, options: Options, find: Callable[[Source, File, Options], Source]
) -> Source | None:
    if len(source.names) == 1:
        with suppress(MissingColumnError):
            wider = find(source.but(fewest_names=2), file, options)
            either = wider.but(fewest_names=1)
            above = [reader_for(each).check(Part(file)) for each in (wider, either)]
            return wider if above[0] > above[1] else either
    return None


def format_of(file: File) -> Format:
    """Go by the content, since exports are often misnamed."""
    head, zipped = text_detection.head_of(file)
    refuse_other_formats(file, head)
    packed = head.startswith(b"PK\x03\x04")
    if (packed and file.name.lower().endswith((".zip", ".ods"))) or (
        zipped and (packed or head.startswith(b"PAR1"))
    ):
        raise SourceError(f"{file.path} is an archive. Unpack it, or save it as CSV or .xlsx.")
    if not head:
        raise SourceError(f"{file.path} is empty.")
    if packed or head.startswith(b"PAR1\x15"):
        return "xlsx" if packed else "parquet"
    if file.format:
        return file.format
    is_json = ".json" in file.name.lower() or head.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"{")
    return "jsonl" if is_json else "csv"


def sample_of(source: Source, files: list[File], reach: int = 1) -> Iterator[Cells]:
    """The first rows, shared among some of the files. Each leaves its unused share to the rest."""
    left = reach * min(limits.SAMPLE_ROWS, _SAMPLE_CELLS // source.width)
    if source.format == "sql":
        yield from (job() for job in DatabaseReader(source).read(Part(), limit=left))
        return
    files = sorted(files[:: -(-len(files) // (reach * limits.SAMPLE_FILES))], key=lambda f: f.size)
    for done, file in enumerate(files):
        wanted = -(-left // (len(files) - done))
        with naming(file, source):
            for job in reader_for(source).read(Part(file)):
                cells = job().first(wanted)
                yield cells
                left, wanted = (count - len(cells.columns[0]) for count in (left, wanted))
                if not wanted:
                    break


def _undeclared_texts(text: DelimitedFile, file: File, source: Source) -> list[list[str]]:
    header = text.header
    names = [header.names[place].strip() for place in header.named if place not in header.places]
    names = [name for name in names[:_WITNESS_COLUMNS] if names.count(name) == 1]
    block = next(text.blocks(), None)
    if not names or block is None:
        return []
    others = tuple(CellFormat(name=name, decimal=None) for name in names)
    try:
        cells = DelimitedFile(file, source.but(columns=others, person=None)).cells(block)
    except SourceError:
        return []
    return [texts_of(column) for column in cells.first(1_000).columns]


def _check_rows(seen: Findings, source: Source) -> None:
    faults = [problem for problem in seen.problems if problem.whole_row]
    for problem in faults:
        if problem.why.startswith((TOO_LONG, TOO_WIDE)):
            raise SourceError(f"{problem.where} cannot be read: {problem.why}.")
    if not seen.usable_rows and faults and len(faults) == len(seen.problems):
        raise SourceError(
            f"No row of {source.location} can be read. In {faults[0].where}, {faults[0].why}. "
            "A cell that holds the delimiter must be in quotes."
        )
