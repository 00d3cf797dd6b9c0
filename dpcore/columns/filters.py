"""Public conditions that keep some of a table's rows. Each row is judged by its own cells.

A condition is parsed into ranges of one column's values. Its text is never run, by Python or SQL.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Self

import numpy as np
from numpy.typing import NDArray

from dpcore.columns.categories import Category, key_of
from dpcore.columns.column import Column, Table
from dpcore.columns.dates import Date
from dpcore.columns.names import alike, listed, nearest
from dpcore.columns.numbers import Number
from dpcore.columns.schema import Schema
from dpcore.columns.spelling import readings
from dpcore.errors import BadInputError
from dpcore.points.domain import Floats

Span = tuple[float, float]  # from the first up to the second, which is not in it

_OPERATOR = re.compile(r"(?=(!=|<>|<=|>=|==|=|<|>))")
_SPELLINGS = {"==": "=", "<>": "!="}
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_VALUE = re.compile(r"""\s*("[^"]*"|'[^']*'|[^,|]*?)\s*(?:[,|]|\Z)""")
_LONGEST = 10_000


@dataclass(frozen=True)
class Condition:
    """It holds of a cell in one of the spans or, if `negated`, of one that is there and in none."""

    column: Column
    spans: tuple[Span, ...]
    negated: bool = False

    def holds(self, table: Table) -> NDArray[np.bool_]:
        values = values_of(self.column, table)
        inside = np.zeros(len(values), bool)
        for start, end in self.spans:
            inside |= (values >= start) & (values < end)
        return (inside != self.negated) & ~np.isnan(values)


@dataclass(frozen=True)
class Filter:
    """It keeps the rows of which all its conditions hold. With none it is false, and keeps all."""

    schema: Schema
    conditions: tuple[Condition, ...] = ()

    @classmethod
    def parse(cls, conditions: Iterable[str], schema: Schema) -> Self:
        """Of texts such as "age>=18", "region=north,south" and "joined<2021-03"."""
        parsed = []
        for text in conditions:
            try:
                parsed.append(_condition(text, schema))
            except BadInputError as error:
                raise BadInputError(f"Cannot filter by {text!r:.200}. {error}") from None
        return cls(schema, tuple(parsed))

    def between(self, name: str, start: float, end: float) -> Self:
        """Also that a date is from `start` up to but not at `end`, in seconds since 1970."""
        if not isinstance(column := self.schema.column(name), Date):
            raise BadInputError(f"Column {column.name!r} is a {column.kind}, and not a date.")
        return replace(self, conditions=(*self.conditions, Condition(column, ((start, end),))))

    @property
    def names(self) -> set[str]:
        return {condition.column.name for condition in self.conditions}

    def __bool__(self) -> bool:
        return bool(self.conditions)

    def keeps(self, table: Table) -> NDArray[np.bool_]:
        return np.logical_and.reduce([condition.holds(table) for condition in self.conditions])


@np.errstate(all="ignore")
def values_of(column: Column, table: Table) -> Floats:
    """In full precision, whatever a loaded row would hold."""
    from dpcore.columns.cells import as_written, readable

    cells, spelling = table[column.name]
    return column.read({column.name: (as_written(readable(cells, spelling.holds)), spelling)})


def _condition(text: str, schema: Schema) -> Condition:
    column, operator, given = _parts(text, schema)
    if not given:
        raise BadInputError("It has no value. A missing cell matches no condition.")
    if isinstance(column, Category):
        return _of_category(column, operator, given)
    if isinstance(column, Number):
        column, spans = column.model_copy(update={"log": False}), _numbers(given)
    elif isinstance(column, Date):
        spans = _dates(column, given)
    else:
        raise BadInputError(
            f"Column {column.name!r} holds a {column.kind}. Only numbers, dates and categories can "
            "be filtered by."
        )
    return Condition(column, _compared(spans, operator), operator == "!=")


def _parts(text: str, schema: Schema) -> tuple[Column, str, str]:
    """A name may have an operator in it, so the longest one that is declared is taken."""
    if len(text) > _LONGEST:
        raise BadInputError(f"It is longer than {_LONGEST:,} characters.")
    names = list(schema.slots)
    cuts = [(text[: m.start()].strip(), m[1], text[m.end(1) :]) for m in _OPERATOR.finditer(text)]
    if not cuts:
        raise BadInputError(
            "A condition is a column, one of = != < <= > >=, and a value, as in region=north. "
            'In a shell, put it in quotes: "age>=18".'
        )
    for name, operator, given in reversed(cuts):
        for spelt in (name, _unquoted(name)):
            if alike(spelt, names):
                return schema.column(spelt), _SPELLINGS.get(operator, operator), given.strip()
    return schema.column(_unquoted(cuts[0][0])), "", ""  # it raises, with the nearest name


def _compared(spans: list[Span], operator: str) -> tuple[Span, ...]:
    if operator in ("=", "!="):
        return tuple(spans)
    if len(spans) > 1:
        raise BadInputError(f"{operator} takes one value.")
    (start, end), inf = spans[0], math.inf
    return ({"<": (-inf, start), "<=": (-inf, end), ">": (end, inf), ">=": (start, inf)}[operator],)


def _values(given: str) -> list[str]:
    return [_unquoted(value) for value in _VALUE.findall(given) if value] or [given]


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'`" else text


def _numbers(given: str) -> list[Span]:
    if "," in given and readings(given):
        raise BadInputError(
            f"{given!r} may be one number or two. Write a number as in 1234.5, and put | between "
            "several."
        )
    spans = []
    for value in _values(given):
        number = float(key) if isinstance(key := key_of(value), Decimal) else math.nan
        if not math.isfinite(number := float(value) if _NUMBER.fullmatch(value) else number):
            raise BadInputError(
                f"{value!r} is not a number. Give each condition by itself; all of them must hold."
            )
        spans.append((number, math.nextafter(number, math.inf)))
    return spans


def _dates(column: Date, given: str) -> list[Span]:
    """A year, a month or a day stands for all of it."""
    from dpcore.columns.times import span_of

    if whole := span_of(_unquoted(given), column.order, column.first_year):
        return [whole]
    spans = {value: span_of(value, column.order, column.first_year) for value in _values(given)}
    if unread := [value for value, span in spans.items() if span is None]:
        raise BadInputError(
            f"{unread[0]!r} is not a date, or may be either of two. Write it as 2021-03-04, "
            "2021-03, 2021 or 2021-03-04T14:05:00Z."
        )
    return [span for span in spans.values() if span]


def _of_category(column: Category, operator: str, given: str) -> Condition:
    """Categories that are all numbers have an order, in which other has no place."""
    if operator not in ("=", "!="):
        keys = [key_of(category) for category in column.categories]
        if not all(isinstance(key, Decimal) for key in keys):
            raise BadInputError(f"The categories of {column.name!r} have no order. Use = or !=.")
        ((start, end),) = _compared(_numbers(given), operator)
        codes = [float(code) for code, key in enumerate(keys) if start <= float(key) < end]
    else:
        values = [given] if key_of(given) in column.codes else _values(given)
        codes = [column.codes.get(key_of(value), math.nan) for value in values]
        for value in (value for value, code in zip(values, codes, strict=True) if math.isnan(code)):
            hint = nearest(value, column.labels) or f" It has {listed(column.labels)}."
            raise BadInputError(f"Column {column.name!r} has no category {value!r}.{hint}")
    return Condition(column, tuple((code, code + 1) for code in codes), operator == "!=")
