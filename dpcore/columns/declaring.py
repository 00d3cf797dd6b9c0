"""From declarations, as a dataset's file or the library has them, to columns."""

from collections.abc import Iterable, Mapping, Set
from datetime import date
from pathlib import Path

import numpy as np
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from dpcore.columns.categories import Category
from dpcore.columns.column import Column, Scale
from dpcore.columns.dates import Date
from dpcore.columns.names import nearest
from dpcore.columns.numbers import Number
from dpcore.columns.places import Place
from dpcore.columns.schema import Schema
from dpcore.columns.text import Text
from dpcore.columns.vectors import Vector
from dpcore.errors import BadInputError

# The key that marks each kind. A declaration with none of them is of a number.
KINDS: dict[str, type[Column]] = {
    "categories": Category,
    "dates": Date,
    "latitude": Place,
    "longitude": Place,
    "vector": Vector,
    "text": Text,
}

_TRUTH, _FIELD = "true or false", "the name of a column of the table"
_WANTED = {
    "range": "two finite numbers, as in [0, 120]",
    "log": _TRUTH,
    "cluster": _TRUTH,
    "weight": "a number from 1e-6 to 1e6",
    "missing": "a list of the column's codes for no answer, as in [999]",
    "categories": 'a list of 1 to 4,096 texts or numbers, as in ["north", "south"]',
    "order": '"dmy", "mdy" or "ymd"',
    "epoch": '"seconds", "milliseconds", "microseconds", "nanoseconds", "days" or "excel"',
    "latitude": _FIELD,
    "longitude": _FIELD,
    "vector": "the length of the vectors, from 1 to 4,096",
    "text": "true",
    "vocabulary": "a list of 1 to 1,000,000 words, or the path of a file with a word a line",
}
# What other tools call these keys.
_SYNONYMS = dict.fromkeys(("bounds", "min", "max", "low", "high"), "range") | {
    "values": "categories",
    "levels": "categories",
    "lat": "latitude",
    "lon": "longitude",
    "lng": "longitude",
    "date_order": "order",
    "format": "order",
    "unit": "epoch",
    "na": "missing",
}
_HERE = Path()


def schema_of(columns: object, scale: Scale = "spread", folder: Path | None = _HERE) -> Schema:
    """Of declarations by name. A vocabulary's path starts from `folder`."""
    if not isinstance(columns, Mapping):
        raise BadInputError(
            "columns: It must give each column's declaration by its name, as in "
            '{"age": {"range": [0, 120]}}.'
        )
    return Schema(tuple(column_of(str(n), each, folder) for n, each in columns.items()), scale)


def column_of(name: str, declaration: object, folder: Path | None = _HERE) -> Column:
    """With no `folder`, as for a declaration that was stored or published, no file is read."""
    if not isinstance(declaration, Mapping):
        raise BadInputError(
            f"columns.{name}: It must be a table of keys, such as {{ range = [0, 120] }} or "
            f'{{ categories = ["a", "b"] }}, not {declaration!r:.60}.'
        )
    given = {str(key): _as_in_json(value) for key, value in declaration.items()}
    marks = {kind: key for key, kind in reversed(KINDS.items()) if key in given}
    if len(marks) > 1:
        raise BadInputError(
            f"columns.{name}: A column is of one kind, and this has the keys "
            f"{' and '.join(sorted(marks.values()))}. Keep one."
        )
    kind = next(iter(marks), Number)
    if unknown := [key for key in given if key not in _keys_of(kind)]:
        raise BadInputError(f"columns.{name}.{unknown[0]}: {_no_such_key(unknown[0], kind)}")
    try:
        return kind.model_validate({**given, "name": name}, context=folder)
    except ValidationError as refusal:
        fault = refusal.errors()[0]
    key = str(fault["loc"][0])
    raise BadInputError(f"columns.{name}.{key}: {_cause(fault, key, given.get(key))}")


def _as_in_json(value: object) -> object:
    """TOML has dates of its own, and a program may hold its values in NumPy or pandas."""
    if isinstance(value, np.datetime64):
        return str(value)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, np.generic) or getattr(value, "ndim", None) == 0:
        return np.asarray(value).item()
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        return value
    return list(map(_as_in_json, sorted(value, key=str) if isinstance(value, Set) else value))


def _keys_of(kind: type[Column]) -> list[str]:
    return [key for key in kind.model_fields if key != "name"]


def _no_such_key(key: str, kind: type[Column]) -> str:
    own = _keys_of(kind)
    known = [*own, *KINDS] if kind is Number else own
    hint = "" if key in _WANTED else nearest(_SYNONYMS.get(key, key), known)
    hint = hint or f" Its keys are {', '.join(own)}."
    if kind is Number and key not in _WANTED and "?" not in hint:
        hint += f" Other kinds are marked by {', '.join(KINDS)}."
    return f"A {kind.kind} column has no such key.{hint}"


def _cause(fault: ErrorDetails, key: str, value: object) -> str:
    if own := fault.get("ctx", {}).get("error"):
        return str(own)
    wanted = _WANTED.get(key, "valid text")
    if value is None:
        return f"It is needed, and must be {wanted}."
    return f"It must be {wanted}, not {value!r:.60}."
