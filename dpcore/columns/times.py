"""Columns of cells to seconds since 1970. A cell that is no date becomes NaN, and never raises.

All text goes one way, be it one cell or a million, so no cell depends on the others.
"""

import math
from datetime import date
from decimal import Decimal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from dpcore.columns.cells import (
    CellColumn,
    as_bytes,
    buffers_of,
    decoded,
    distinct,
    is_number,
    is_time,
    translated,
)
from dpcore.columns.conversion import to_floats
from dpcore.columns.date_layouts import MOST_DIGITS, TO_SHAPE, Part, layout_of
from dpcore.columns.formats import DateOrder
from dpcore.compiling import compiled
from dpcore.points.domain import Floats, Integers

_ORDERS = (None, "dmy", "mdy", "ymd")
_UNSETTLED, _DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST = range(4)
_TICKS_A_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e6}
_MONTH_DAYS = np.array([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_DAYS_BEFORE = np.cumsum(_MONTH_DAYS) - _MONTH_DAYS
_DAYS_TO_1970 = date(1970, 1, 1).toordinal()
_PARTS = len(Part)
# The numbers that are written as dates, such as 20210304, lie between these.
_LEAST_NUMBER, _MOST_NUMBER = 1e7, 1e14


def to_seconds(cells: CellColumn, order: DateOrder | None, first_year: int) -> Floats:
    """A time with no zone is in UTC. A year of two digits is `first_year` or one of the next 99."""
    if isinstance(cells, list):
        cells = [_spelt(cell) for cell in cells]
    elif is_time((cells := decoded(cells)).type):
        return _of_ticks(cells)
    elif is_number(cells.type):
        numbers = to_floats(cells)
        whole = (numbers >= _LEAST_NUMBER) & (numbers < _MOST_NUMBER) & (numbers % 1 == 0)
        cells = pa.array(np.where(whole, numbers, 0).astype(np.int64)).cast(pa.string())
    texts = as_bytes(cells).fill_null(b"")
    shapes, places = distinct(translated(texts, TO_SHAPE))
    layouts = np.array([_as_numbers(shape or b"") for shape in shapes], np.int64)
    offsets, content = buffers_of(texts)
    return _of_digits(
        content.copy(), offsets, places.astype(np.int64), layouts, _ORDERS.index(order), first_year
    )


def span_of(text: str, order: DateOrder | None, first_year: int) -> tuple[float, float] | None:
    """The start and the end of the year, month, day or moment that a text names, if any."""
    is_year = len(text) == 4 and text.isdigit()
    spelt = (f"{text}-01" if is_year else text).encode("utf-8", "replace")
    layout, (start,) = layout_of(spelt.translate(TO_SHAPE)), to_seconds([spelt], order, first_year)
    if layout is None or math.isnan(start):
        return None
    if Part.HOUR in layout.parts:
        return float(start), math.nextafter(start, math.inf)
    unit = "Y" if is_year else "D" if {Part.DAY, Part.FIRST} & {*layout.parts} else "M"
    end = np.datetime64(int(start), "s").astype(f"M8[{unit}]") + np.timedelta64(1, unit)  # type: ignore[call-overload]
    return float(start), float(end.astype("M8[s]").astype(np.int64))


def is_counted(cells: CellColumn) -> bool:
    """Whether the type of the cells says what they count."""
    return not isinstance(cells, list) and is_time(getattr(cells.type, "value_type", cells.type))


def _spelt(cell: object) -> object:
    if isinstance(cell, date):
        return cell.isoformat()
    if isinstance(cell, Decimal):
        cell = float(cell) if cell.is_finite() else None
    if isinstance(cell, int | float) and _LEAST_NUMBER <= cell < _MOST_NUMBER and cell % 1 == 0:
        return str(int(cell))
    return cell


def _of_ticks(cells: pa.Array) -> Floats:
    """Nanoseconds are cut to microseconds, which a float holds, so that none rounds up a day."""
    if pa.types.is_date32(cells.type):
        return to_floats(cells.view(pa.int32())) * 86400
    unit, ticks = getattr(cells.type, "unit", "ms"), cells.view(pa.int64())
    counts = ticks.fill_null(0).to_numpy()
    seconds = (counts // 1000 if unit == "ns" else counts) / _TICKS_A_SECOND[unit]
    return np.where(ticks.is_valid().to_numpy(zero_copy_only=False), seconds, np.nan)


def _as_numbers(shape: object) -> list[int]:
    """A layout as the kernel takes it. One with no digits of a year is no date."""
    layout = layout_of(shape) if isinstance(shape, bytes) else None
    parts, *facts = layout or ((), 0, 0, 0, 0)
    counts = [parts.count(part) for part in (Part.YEAR, Part.FIRST, Part.DAY, Part.FRACTION)]
    return [*parts, *[Part.IGNORED] * (MOST_DIGITS - len(parts)), *facts, *counts]


@compiled(nogil=True, error_model="numpy")
def _of_digits(
    content: NDArray[np.uint8],
    offsets: Integers,
    places: Integers,
    layouts: Integers,
    order: int,
    first_year: int,
) -> Floats:
    seconds, parts = np.full(len(places), np.nan), np.zeros(_PARTS, np.int64)
    for row in range(len(places)):
        layout = layouts[places[row]]
        named, half_day, zone_sign, zone_hours = layout[-8], layout[-7], layout[-6], layout[-5]
        year_digits, has_first, has_day, decimals = layout[-4], layout[-3], layout[-2], layout[-1]
        if not year_digits:
            continue
        parts[:], seen = 0, 0
        for at in range(offsets[row], offsets[row + 1]):
            digit = np.int64(content[at]) - 48
            if 0 <= digit <= 9:
                parts[layout[seen]] = parts[layout[seen]] * 10 + digit
                seen += 1
        year, month, day, first, second = parts[0], parts[1] + named, parts[2], parts[3], parts[4]
        if has_first and order == _YEAR_FIRST and year_digits == 2:
            year, month, day = first, second, year
        elif has_first and (order == _DAY_FIRST or (order != _MONTH_FIRST and first > 12)):
            day, month = first, second
        elif has_first and (order == _MONTH_FIRST or second > 12 or first == second):
            month, day = first, second
        elif not has_first and not has_day:
            day = 1
        if year_digits == 2:
            year = first_year + (year - first_year) % 100
        zone = zone_sign * _clock(parts[9], parts[10], parts[11], 0) + 3600 * zone_hours
        whole = 86400 * _days(year, month, day) + _clock(parts[5], parts[6], parts[7], half_day)
        seconds[row] = whole - zone + parts[8] / 10**decimals
    return seconds


@compiled(error_model="numpy")
def _days(year: int, month: int, day: int) -> float:
    leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    if not (
        year > 0 and 1 <= month <= 12 and 1 <= day <= _MONTH_DAYS[month] + (leap & (month == 2))
    ):
        return math.nan
    past = year - 1
    before = 365 * past + past // 4 - past // 100 + past // 400 + _DAYS_BEFORE[month]
    return before + (leap & (month > 2)) + day - _DAYS_TO_1970


@compiled(error_model="numpy")
def _clock(hour: int, minute: int, second: int, half_day: int) -> float:
    if half_day and hour <= 12:
        hour = hour % 12 + 12 * (half_day - 1)
    seconds = 3600 * hour + 60 * minute + second
    return seconds if minute < 60 and second <= 60 and seconds <= 86400 else math.nan
