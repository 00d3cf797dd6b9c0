"""Finding a table's columns when none is declared yet."""

from collections import Counter
from collections.abc import Sequence
from itertools import islice

import pyarrow as pa

from dpcore.columns.cells import holds
from dpcore.columns.date_layouts import TO_SHAPE, layout_of
from dpcore.columns.formats import CellFormat, Content
from dpcore.columns.names import plain
from dpcore.columns.spelling import readings
from dpcore.curation.detection import format_of, largest
from dpcore.curation.layout_detection import delimiter_trials, rows_from, usual_width
from dpcore.curation.locations import absolute, list_files, stored_url
from dpcore.curation.options import Options
from dpcore.curation.text_detection import decodings, json_keys
from dpcore.sources.description import Source
from dpcore.sources.errors import SourceError
from dpcore.sources.files.file import File
from dpcore.sources.readers.database import DatabaseReader
from dpcore.sources.readers.parquet import ParquetReader

_ROWS = 200

# Until a vector has been read, batches are sized for one of this length.
_LIKELY_LENGTH = 1000


def columns_at(location: str, options: Options) -> tuple[list[CellFormat], list[str]]:
    """Those that can be read, each as text unless its type says more, and the others' names."""
    source = Source(location=location, format="sql", columns=())
    types: dict[str, pa.DataType] = {}
    if options.table or options.query:
        where = options.model_dump(include={"table", "query", "password_variable"})
        names = DatabaseReader(source.but(location=stored_url(location), **where)).all_names()
    else:
        file = largest(list_files(absolute(location), options.format))
        source = source.but(format=options.format or format_of(file))
        if source.format == "parquet":
            names = list(types := ParquetReader(source).all_types(file))
        elif source.format == "jsonl":
            names = json_keys(next(decodings(source, file, options))[0], file)
        else:
            names = list(options.names or _header(_first_rows(source, file, options), location))
    names = [name.strip() for name in names if plain(name)]
    counts = Counter(map(plain, names))
    formats = [
        CellFormat(name=name, holds=content, width=_LIKELY_LENGTH if content == "vectors" else 1)
        for name in names
        if counts[plain(name)] == 1 and (content := _content(types.get(name, pa.string())))
    ]
    if not formats:
        raise SourceError(f"{location} has no column that can be read.")
    read = {each.name for each in formats}
    return formats, [name for name in dict.fromkeys(names) if name not in read]


def _content(kind: pa.DataType) -> Content | None:
    contents: tuple[Content, ...] = ("text", "numbers", "dates", "vectors")
    return next((content for content in contents if holds(kind, content)), None)


def _first_rows(source: Source, file: File, options: Options) -> list[list[str]]:
    """Of text, under the delimiter that gives most rows one width."""
    if source.format == "xlsx":
        from dpcore.curation.sheets import first_rows

        return first_rows(file, options.sheet, _ROWS)
    source = next(decodings(source, file, options))[0].but(escape=options.escape or "none")

    def fit(trial: Source, rows: list[list[str]]) -> tuple[bool, bool, int, int]:
        width, count = usual_width(rows)
        named = any(len(row) in (width, width - 1) and _is_names(row) for row in rows)
        return width > 1 and 2 * count > len(rows) and named, trial.delimiter != " ", count, width

    trials = [
        (trial, [row.cells for row in islice(rows_from(file, trial), _ROWS)])
        for trial in delimiter_trials(source, options.delimiter)
    ]
    return max(trials, key=lambda trial: fit(*trial))[1]


def _header(rows: Sequence[Sequence[str]], location: str) -> list[str]:
    """The first row that is about as full as the rows get. Those above it are a title."""
    filled = [[cell.lstrip("\ufeff") for cell in row if cell.strip()] for row in rows]
    usual = usual_width(filled)[0]
    least = min(usual, max(usual // 2 + 1, 2))
    header = next((row for row in filled if len(row) >= least), [])
    if not header:
        raise SourceError(f"{location} is empty: it has no header.")
    if not _is_names(header) or _has_dates_over_dates(header, filled[filled.index(header) + 1 :]):
        raise SourceError(
            f"{location} has no header, it seems: its first row holds numbers or dates. Name "
            f"its {usual_width(rows)[0]} columns in order with --names."
        )
    return header


def _has_dates_over_dates(header: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """A date may name a column of numbers, but not one of dates."""

    def is_date(cell: str) -> bool:
        return layout_of(cell.encode(errors="replace").translate(TO_SHAPE)) is not None

    dated = [at for at, name in enumerate(header) if is_date(name)]
    cells = (row[at] for row in below if row != header for at in dated if at < len(row))
    return any(is_date(cell) and not readings(cell) for cell in cells)


def _is_names(cells: Sequence[str]) -> bool:
    """Numbers name columns only as years do, or as pandas counts them."""
    numbers = [cell.strip() for cell in cells if readings(cell)]
    counting = len(numbers) > 2 and numbers == list(map(str, range(len(numbers))))
    years = len(numbers) != 1 and all(len(n) == 4 and n.startswith(("19", "20")) for n in numbers)
    return counting or years
