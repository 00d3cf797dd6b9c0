"""Detecting which sheet of a workbook holds the table."""

from itertools import islice

from dpcore.curation.options import Options
from dpcore.sources import limits
from dpcore.sources.description import Source
from dpcore.sources.errors import SourceError
from dpcore.sources.files.file import File
from dpcore.sources.readers import workbook
from dpcore.sources.readers.headers import MissingColumnError
from dpcore.sources.readers.workbook import header_of, open_workbook, sheet_rows, texts_in


def with_sheet(source: Source, file: File, options: Options) -> Source:
    sheet = options.sheet or _sheet_of(file, source)
    source = source.but(sheet=sheet, title_rows=limits.MAX_TITLE_ROWS)
    with open_workbook(file) as book:
        header_of(workbook.WorkbookReader(source).rows(book), source)
    return source


def _sheet_of(file: File, source: Source) -> str:
    found, misses = [], []
    with open_workbook(file) as book:
        for sheet in book.worksheets:
            try:
                header_of(sheet_rows(sheet), source.but(title_rows=limits.MAX_TITLE_ROWS))
                found.append(sheet)
            except MissingColumnError as miss:
                misses.append(miss)
    if not found:
        raise max(misses, key=lambda miss: miss.likeness)
    titles = [sheet.title for sheet in [s for s in found if s.sheet_state == "visible"] or found]
    if len(titles) > 1:
        raise SourceError(
            f"The sheets {', '.join(map(repr, titles))} all have these columns. "
            "Choose one with --sheet."
        )
    return str(titles[0])


def first_rows(file: File, title: str | None, count: int) -> list[list[str]]:
    with open_workbook(file) as book:
        sheet = book[title] if title else book.worksheets[0]
        return list(map(texts_in, islice(sheet_rows(sheet), count)))
