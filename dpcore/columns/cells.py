"""A column's cells as they come, not yet numbers."""

from decimal import Decimal
from typing import Any

import pyarrow as pa

# An Arrow array, or a list of Python values of any types.
CellColumn = Any


class Percentage(float):
    """A workbook's number that is shown as a percentage: 0.45 where the curator sees 45%."""


def is_text(kind: pa.DataType) -> bool:
    return kind in (
        pa.string(),
        pa.large_string(),
        pa.string_view(),
        pa.binary(),
        pa.large_binary(),
        pa.binary_view(),
    )


def decoded(column: pa.Array) -> pa.Array:
    """The array without its dictionary, and with text as bytes, which need not be valid."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    return column.cast(pa.large_binary()) if is_text(column.type) else column


def as_text(value: bytes | str) -> str:
    return value if isinstance(value, str) else value.decode("utf-8", "backslashreplace")


def texts_of(column: CellColumn) -> list[str]:
    """The cells that are neither empty nor numbers already, as text."""
    if not isinstance(column, list):
        column = decoded(column)
        column = column.to_pylist() if is_text(column.type) else []
    return [
        as_text(value) if isinstance(value, bytes) else str(value)
        for value in column
        if not isinstance(value, int | float | Decimal | None)
    ]
