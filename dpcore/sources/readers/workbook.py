"""Excel workbooks, streamed row by row."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Any, BinaryIO

import numpy as np
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE
from openpyxl.utils.datetime import from_excel
from openpyxl.worksheet._reader import WorkSheetParser

from dpcore.columns.cells import Percentage
from dpcore.sources import limits
from dpcore.sources.description import Source
from dpcore.sources.errors import SourceError
from dpcore.sources.files.file import File
from dpcore.sources.readers.headers import TOTAL_LABEL, EmptyTableError, Header, find_header
from dpcore.sources.readers.legal_xml import LegalXmlArchive
from dpcore.sources.readers.reader import Cells, Part, Place, Reader, Whole

# A row's number, and its cells that are not empty by place.
Row = tuple[int, dict[int, object]]

_BATCH_ROWS = 2_000
_IS_TOTAL = re.compile(TOTAL_LABEL).match

# In a number format, a percent sign that is quoted or escaped does not scale the number.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')


class WorkbookReader(Reader):
    def check(self, part: Part) -> int:
        with open_workbook(part.the_file) as book, suppress(EmptyTableError):
            return header_of(self.rows(book), self._source).index
        return 0

    def header(self, part: Part) -> Whole:
        with open_workbook(part.the_file) as book, suppress(EmptyTableError):
            return _whole(header_of(self.rows(book), self._source), [])
        return super().header(part)

    def read(self, part: Part) -> Iterator[Callable[[], Cells]]:
        with open_workbook(part.the_file) as book, suppress(EmptyTableError):
            rows = self.rows(book)
            header = header_of(rows, self._source)
            while batch := list(islice(rows, _BATCH_ROWS)):
                yield partial(self._cells, part.the_file, header, batch)

    def rows(self, book: Any) -> Iterator[Row]:
        source = self._source
        if source.sheet not in book.sheetnames:
            raise SourceError(
                f"{source.location} has no sheet {source.sheet!r}.",
                f"Its sheets are {', '.join(map(repr, book.sheetnames))}.",
            )
        return sheet_rows(book[source.sheet])

    def _cells(self, file: File, header: Header, rows: list[Row]) -> Cells:
        labels = header.label_places(self._source)
        totals = [any(_IS_TOTAL(str(cells.get(place))) for place in labels) for _, cells in rows]
        return Cells(
            [[cells.get(place) for _, cells in rows] for place in header.places],
            lambda row: Place(f"{file.name}, row {rows[row][0]}"),
            totals=np.array(totals),
            whole_rows=lambda wanted: [texts_in(rows[row]) for row in wanted],
            whole=partial(_whole, header, rows),
        )


def _whole(header: Header, rows: list[Row]) -> Whole:
    """A cell to the right of the header is in a column with no name."""
    width = max([len(header.names), *(max(cells) + 1 for _, cells in rows)])
    names = [*header.names, *[""] * (width - len(header.names))]
    return Whole(names, [[cells.get(place) for _, cells in rows] for place in range(width)])


class _CellByCell(WorkSheetParser):
    """openpyxl's parser, but a cell that it cannot read does not end the sheet.

    It is told of no date formats, since it warns of a bad date with the cell's value.
    """

    def __init__(self, stream: Any, sheet: Any) -> None:
        super().__init__(stream, sheet._shared_strings, data_only=True)
        self._dates, self._epoch = sheet.parent._date_formats, sheet.parent.epoch
        self._durations = sheet.parent._timedelta_formats
        self._percentages = _percent_styles(sheet.parent)

    def parse_cell(self, element: Any) -> dict[str, Any]:
        try:
            cell = super().parse_cell(element)
            if cell["data_type"] == "n" and cell["value"] is not None:
                if cell["style_id"] in self._dates:
                    is_duration = cell["style_id"] in self._durations
                    cell["value"] = from_excel(cell["value"], self._epoch, is_duration)
                elif cell["style_id"] in self._percentages:
                    cell["value"] = Percentage(cell["value"])
        except (ValueError, IndexError, TypeError, OverflowError):
            return {"column": self.col_counter, "value": "#VALUE!"}
        return cell


def _percent_styles(book: Any) -> set[int]:
    formats = BUILTIN_FORMATS | dict(enumerate(book._number_formats, BUILTIN_FORMATS_MAX_SIZE))
    return {
        number
        for number, style in enumerate(book._cell_styles)
        if "%" in _LITERAL.sub("", formats.get(style.numFmtId, ""))
    }


@contextmanager
def open_workbook(file: File) -> Iterator[Any]:
    with file.open() as stream:
        _check_size(stream, file.size)
        reader = ExcelReader(stream, read_only=True, data_only=True, keep_links=False)
        reader.archive = LegalXmlArchive(stream)
        with warnings.catch_warnings(action="ignore"):
            reader.read()
        with closing(reader.wb):
            yield reader.wb


def sheet_rows(sheet: Any) -> Iterator[Row]:
    """The rows that are not blank. The size that the sheet claims is often wrong, and unused."""
    with sheet._get_source() as stream:
        parser = _CellByCell(stream, sheet)
        rows = parser.parse()
        while True:
            with warnings.catch_warnings(action="ignore"):
                number, cells = next(rows, (None, []))
            if number is None:
                return
            parser.row_dimensions.clear()
            filled = {
                cell["column"] - 1: cell["value"]
                for cell in cells
                if cell["value"] is not None and str(cell["value"]).strip()
            }
            if filled:
                yield number, filled


def header_of(rows: Iterator[Row], source: Source) -> Header:
    return find_header(map(texts_in, rows), source)


def texts_in(row: Row) -> list[str]:
    return [str(row[1].get(place, "")) for place in range(max(row[1]) + 1)]


def _check_size(stream: BinaryIO, packed: int) -> None:
    """Refuse a workbook that unpacks to too much. No part is read past the size that it states."""
    with zipfile.ZipFile(stream) as archive:
        parts = [part for part in archive.infolist() if "/media/" not in part.filename]
    total = sum(part.file_size for part in parts)
    held = sum(part.file_size for part in parts if "worksheets/" not in part.filename)
    by_ratio = max(limits.EXPANSION_JUDGED_FROM, limits.MAX_EXPANSION * packed)
    most, most_held = limits.MAX_WORKBOOK_BYTES, limits.MAX_WORKBOOK_HELD_BYTES
    for size, limit, what in (
        (total, by_ratio, f"{limits.MAX_EXPANSION} times its size"),
        (total, most, f"{most // limits.MIB:,} MiB"),
        (held, most_held, f"{most_held // limits.MIB:,} MiB of strings and styles"),
    ):
        if size > limit:
            raise SourceError(
                f"The workbook unpacks to more than the limit of {what}. "
                "Save the table as CSV or Parquet."
            )
