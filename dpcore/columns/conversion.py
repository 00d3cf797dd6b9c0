"""Columns of cells to floats. A cell that is no finite number becomes NaN, and never raises.

A whole column is converted at once where it can be. That shortcut must give each cell the value
it would get alone, or one bad cell would change the reading of the others.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpcore.columns.cells import CellColumn, Percentage, as_bytes, decoded, is_text
from dpcore.columns.formats import CellFormat
from dpcore.columns.spelling import as_text, read_number
from dpcore.points.domain import Floats


def _common_spellings(column: CellFormat) -> Iterator[tuple[str, str]]:
    """Patterns that Arrow converts in bulk, each with the characters to drop first."""
    if column.decimal is None:
        yield r"^[-+]?\d+$", ""
        return
    decimal, group = column.decimal, ".,".replace(column.decimal, "")
    grouped = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)(?:[{decimal}]\d+)?"
    yield rf"^[ \t]*[-+]?(?:\d+[{decimal}]?\d*|[{decimal}]\d+)(?:[eE][-+]?\d+)?[ \t]*$", " \t"
    yield rf"^-?(?:\$|£|€)?{grouped}$", "$£€" + group
    yield rf"^-?{grouped}(?: |\xc2\xa0)?€$", " \xa0€" + group
    if column.percent != "fraction":
        yield rf"^-?{grouped} ?%$", " %" + group


def to_numbers(cells: CellColumn, column: CellFormat) -> Floats:
    """One float a cell. It may be infinite."""
    if isinstance(cells, list):
        values = np.array([_from_object(cell, column) for cell in cells], np.float64)
        rest = np.flatnonzero(np.isnan(values))  # text is read as it is in an array
        values[rest] = _from_text(as_bytes([cells[at] for at in rest]), column)
        return values
    cells = decoded(cells)
    if is_text(cells.type):
        return _from_text(cells, column)
    return to_floats(cells)


def to_floats(cells: pa.Array) -> Floats:
    """Of numbers, or of text that is known to spell them plainly."""
    if pa.types.is_decimal(cells.type):
        cells = cells.cast(pa.string())  # a direct cast is off in the last digit
    # A safe cast would raise for an integer past 2**53, and so for one row.
    return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _from_text(cells: pa.Array, column: CellFormat) -> Floats:
    if column.decimal == ".":
        with suppress(pa.ArrowInvalid):
            return to_floats(cells)
    values = np.full(len(cells), np.nan)
    places = np.arange(len(cells))
    cells = cells.fill_null(b"")
    for pattern, dropped in _common_spellings(column):
        fits = pc.match_substring_regex(cells, pattern)
        chosen = fits.to_numpy(zero_copy_only=False)
        digits = cells.filter(fits)
        for character in dropped:
            digits = pc.replace_substring(digits, character, "")
        if column.decimal == ",":
            digits = pc.replace_substring(digits, ",", ".")
        values[places[chosen]] = to_floats(digits)
        cells, places = cells.filter(pc.invert(fits)), places[~chosen]
    rest = cells.dictionary_encode()
    distinct = [read_number(as_text(cell), column) for cell in rest.dictionary.to_pylist()]
    values[places] = np.array(distinct, np.float64)[rest.indices.to_numpy()]
    return values


def _from_object(cell: object, column: CellFormat) -> float:
    if isinstance(cell, Percentage) and column.percent == "as-written":
        return float(Decimal(str(cell)) * 100)
    if isinstance(cell, int | float | Decimal):
        with suppress(OverflowError, ValueError):
            return float(cell)
    return math.nan
