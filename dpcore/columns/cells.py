"""A column's cells as they come, not yet values."""

from collections.abc import Callable
from decimal import Decimal
from typing import TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from dpcore.columns.formats import Content
from dpcore.columns.spelling import as_text
from dpcore.points.domain import Floats

# An Arrow array, or a list of Python values of any types.
CellColumn: TypeAlias = "pa.Array | list[object]"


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


def is_number(kind: pa.DataType) -> bool:
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
    return any(test(kind) for test in tests)


def is_time(kind: pa.DataType) -> bool:
    return bool(pa.types.is_date(kind) or pa.types.is_timestamp(kind))


def is_vector(kind: pa.DataType) -> bool:
    lists = (pa.ListType, pa.LargeListType, pa.FixedSizeListType)
    views = (pa.ListViewType, pa.LargeListViewType)
    return isinstance(kind, lists + views) and is_number(kind.value_type)


# The types that hold each content, besides text, which can spell any.
_TYPES: dict[Content, tuple[Callable[[pa.DataType], bool], ...]] = {
    "numbers": (is_number,),
    "categories": (is_number,),
    "dates": (is_time, is_number),
    "vectors": (is_vector,),
    "text": (),
}


def holds(kind: pa.DataType, content: Content) -> bool:
    """Whether cells of this type can be read as that content."""
    kind = getattr(kind, "storage_type", kind)
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    return any(test(kind) for test in (is_text, pa.types.is_null, *_TYPES[content]))


def readable(cells: CellColumn, content: Content) -> CellColumn:
    """The cells, or as many empty ones if their type cannot hold that content."""
    if isinstance(cells, list):
        return cells
    cells = getattr(cells, "storage", cells)
    return cells if holds(cells.type, content) else pa.nulls(len(cells))


def decoded(column: pa.Array) -> pa.Array:
    """The array without its dictionary, and with text as bytes, which need not be valid."""
    if pa.types.is_dictionary(column.type):
        return decoded(column.dictionary).take(column.indices)
    if pa.types.is_decimal(column.type) and column.type.bit_width < 128:  # few kernels take these
        return column.cast(pa.decimal128(column.type.precision, column.type.scale), safe=False)
    return column.cast(pa.large_binary()) if is_text(column.type) else column


def as_written(cells: CellColumn) -> CellColumn:
    """Short floats as the decimals that they stand for, so that 0.1 equals 0.1."""
    return cells if isinstance(cells, list) else _widened(cells)


def _widened(cells: pa.Array) -> pa.Array:
    kind = cells.type.value_type if pa.types.is_dictionary(cells.type) else cells.type
    if kind not in (pa.float32(), pa.float16()):
        return cells
    return decoded(cells).cast(pa.float32()).cast(pa.string()).cast(pa.float64())


def as_bytes(cells: CellColumn) -> pa.LargeBinaryArray:
    """The cells that are text. All others are null."""
    if isinstance(cells, list):
        texts = [c.encode("utf-8", "replace") if isinstance(c, str) else c for c in cells]
        return pa.array([t if isinstance(t, bytes) else None for t in texts], pa.large_binary())
    cells = decoded(cells)
    return cells if is_text(cells.type) else pa.nulls(len(cells), pa.large_binary())


def buffers_of(texts: pa.LargeBinaryArray) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
    """Where each cell starts and the last ends, and the bytes of all."""
    if not len(texts):
        return np.zeros(1, np.int64), np.zeros(0, np.uint8)
    _, starts, content = texts.buffers()
    offsets = np.frombuffer(starts, np.int64, len(texts) + 1, 8 * texts.offset)
    return offsets - offsets[0], np.frombuffer(content or b"", np.uint8)[offsets[0] : offsets[-1]]


def translated(texts: pa.LargeBinaryArray, table: bytes) -> pa.LargeBinaryArray:
    """Each byte replaced as by `bytes.translate`. A null becomes empty."""
    offsets, content = buffers_of(texts.fill_null(b""))
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(content.tobytes().translate(table))]
    return pa.Array.from_buffers(pa.large_binary(), len(texts), buffers)


def distinct(cells: pa.Array) -> tuple[list[object], NDArray[np.integer]]:
    """Values, of which the last is None, and the place among them of each cell's."""
    if not pa.types.is_dictionary(cells.type) or len(cells.dictionary) > len(cells):
        cells = _widened(decoded(cells)).dictionary_encode()
    values = [*_widened(decoded(cells.dictionary)).to_pylist(), None]
    places = cells.indices
    if places.null_count:
        places = places.cast(pa.int64()).fill_null(len(values) - 1)
    return values, places.to_numpy()


def each_cell(cells: CellColumn, read: Callable[[object], float]) -> Floats:
    """What `read` makes of each cell. In an array, equal cells are read once."""
    if isinstance(cells, list):
        return np.fromiter(map(read, cells), np.float64, len(cells))
    values, places = distinct(cells)
    return each_cell(values, read).take(places)


def texts_of(column: CellColumn) -> list[str]:
    """The cells that are neither empty nor numbers already, as text."""
    return [
        as_text(value) if isinstance(value, bytes) else str(value)
        for value in (
            column if isinstance(column, list) else as_bytes(column).drop_null().to_pylist()
        )
        if not isinstance(value, int | float | Decimal | None)
    ]
