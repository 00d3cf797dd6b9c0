"""One set of columns for all of a table's batches, which may differ in their names and types."""

import json
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, time

import pyarrow as pa
import pyarrow.compute as pc

from dpcore.columns.cells import CellColumn, as_text, decoded, is_text
from dpcore.errors import BadInputError
from dpcore.sources.readers.reader import Whole

# A name, and how many columns before it have the same.
Key = tuple[str, int]
Arrays = dict[Key, pa.Array]


@dataclass
class Layout:
    """The columns in the order of their first sight."""

    types: dict[Key, pa.DataType] = field(default_factory=dict)

    def widen(self, arrays: Arrays) -> bool:
        """Make room for these, and say whether that changed anything."""
        before = dict(self.types)
        for key, array in arrays.items():
            self.types[key] = _wider(before.get(key, pa.null()), array.type)
        return self.types != before

    def fitted(self, arrays: Arrays, count: int) -> list[pa.Array]:
        return [
            _cast(key[0], arrays[key], kind) if key in arrays else pa.nulls(count, kind)
            for key, kind in self.types.items()
        ]


def arrays_of(whole: Whole, as_texts: bool) -> Arrays:
    seen, arrays = Counter[str](), {}
    for name, column in zip(map(_valid, whole.names), whole.columns, strict=True):
        arrays[name, seen[name]] = texts_of(column) if as_texts else _typed(column)
        seen[name] += 1
    return arrays


def texts_of(column: CellColumn) -> pa.Array:
    """Each cell as text that a dataset reads back. Lists and records are JSON."""
    if isinstance(column, list):
        return pa.array([None if cell is None else _text(cell) for cell in column], pa.string())
    with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
        if is_text(column.type) or not hasattr(column, "storage"):
            texts = decoded(column).cast(pa.string())
            if pa.types.is_timestamp(column.type):  # Arrow writes every decimal of the unit
                return pc.replace_substring_regex(texts, r"\.0+(Z|[-+]\d+)?$", r"\1")
            return texts
    return texts_of(column.to_pylist())


def _typed(column: CellColumn) -> pa.Array:
    """Values of several types become text, as Arrow would turn True to 1 and a time to its day."""
    if not isinstance(column, list):
        return column
    kinds = {float if isinstance(cell, float) else type(cell) for cell in column} - {type(None)}
    if len(kinds) <= 1 or kinds == {int, float}:
        with suppress(pa.ArrowException, OverflowError, UnicodeError):
            if dict not in kinds and not (list in kinds and _holds_more_than_numbers(column)):
                return pa.array(column)
    return texts_of(column)


def _holds_more_than_numbers(lists: Iterable[object]) -> bool:
    items = (item for cell in lists if isinstance(cell, list) for item in cell)
    return not {type(item) for item in items} <= {int, float, type(None)}


def _wider(one: pa.DataType, other: pa.DataType) -> pa.DataType:
    if one == other:
        return one
    with suppress(pa.ArrowException):
        schemas = [pa.schema({"": kind}) for kind in (one, other)]
        return pa.unify_schemas(schemas, promote_options="permissive").field(0).type
    return pa.string()


def _cast(name: str, array: pa.Array, kind: pa.DataType) -> pa.Array:
    if array.type == kind:
        return array
    try:
        return texts_of(array) if kind == pa.string() else array.cast(kind)
    except pa.ArrowException:
        raise BadInputError(
            f"Column {name!r} has values of the types {array.type} and {kind}, and neither holds "
            "them all exactly. Write CSV, which takes any."
        ) from None


def _text(cell: object) -> str:
    if isinstance(cell, bool | list | dict):
        return _valid(json.dumps(cell, ensure_ascii=False, default=_text))
    if isinstance(cell, datetime) and cell.time() == time() and not cell.tzinfo:
        return date.isoformat(cell)  # a workbook has no dates without a time
    return as_text(cell) if isinstance(cell, bytes) else _valid(str(cell))


def _valid(text: str) -> str:
    """The reader of JSON keeps a bad byte as half of a pair, and JSON itself can spell others."""
    try:
        return text if text.isascii() else as_text(text.encode("utf-8", "surrogateescape"))
    except UnicodeError:
        return as_text(text.encode("utf-8", "backslashreplace"))
