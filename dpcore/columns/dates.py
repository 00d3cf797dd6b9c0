"""Dates and times, as seconds since 1970 in UTC."""

from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Literal

import numpy as np
from pydantic import JsonValue, field_validator

from dpcore.columns.column import Extent, Scalar, Scale, Table
from dpcore.columns.formats import CellFormat, DateOrder
from dpcore.points.domain import Floats

if TYPE_CHECKING:
    from dpcore.columns.cells import CellColumn

Epoch = Literal["seconds", "milliseconds", "microseconds", "nanoseconds", "days", "excel"]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ANY_TIME = ("0001-01-01", "9999-12-31")
_FIRST, _END = -62_135_596_800, 253_402_300_800  # of those years, in seconds
_MINUTE, _HOUR, _DAY = 60, 3600, 86400
_A_SECOND = {"seconds": 1, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_DAY_OF_1970 = {"days": 0, "excel": 25569}

# A year of two digits is in the hundred from this one, unless the bounds say otherwise.
_USUAL_FIRST_YEAR = 1950


class Date(Scalar):
    """`dates` are its first and last, or true if they are not known.

    `order` says how 03/04/21 is read. With `epoch`, a number counts that unit from 1970, or is a
    spreadsheet's count of days. All of a day in `missing` is missing.
    """

    kind = "date"
    holds = "dates"

    dates: tuple[str, str] | Literal[True]
    order: DateOrder | None = None
    epoch: Epoch | None = None
    missing: tuple[int | str, ...] = ()

    @field_validator("dates", mode="before")
    @classmethod
    def _in_order(cls, ends: object) -> object:
        if ends is True:
            return ends
        try:
            first, last = map(seconds_of, ends if isinstance(ends, list | tuple) else ())
        except (TypeError, ValueError):
            raise ValueError(
                'Give the first and the last date, as in ["2000-01-01", "2030-01-01"], or true '
                f"if they are not known, not {ends!r}."
            ) from None
        if first >= last:
            raise ValueError("The first date must be before the last.")
        if not (first >= _FIRST and last < _END):
            raise ValueError("The dates must lie in the years 1 to 9999, in UTC.")
        return ends

    @property
    def formats(self) -> list[CellFormat]:
        return [CellFormat(name=self.name, holds="dates", censored=True, order=self.order)]

    @property
    def lacks(self) -> str | None:
        return "dates" if self.dates is True else None

    @property
    def first_year(self) -> int:
        """Of the hundred years nearest the usual ones that hold the bounds, or lie within them."""
        ends = _ANY_TIME if isinstance(self.dates, bool) else self.dates
        first, last = (datetime.fromisoformat(end).year for end in ends)
        return sorted([first, _USUAL_FIRST_YEAR, last - 99])[1]

    def read(self, table: Table) -> Floats:
        cells, spelling = table[self.name]
        seconds = self._seconds(cells, spelling)
        gaps = ~((seconds >= _FIRST) & (seconds < _END))
        if self.missing:
            days = np.floor(self._seconds(list(self.missing), spelling) / _DAY)
            gaps |= np.isin(np.floor(seconds / _DAY), days)
        return np.where(gaps, np.nan, seconds)

    def _seconds(self, cells: "CellColumn", spelling: CellFormat) -> Floats:
        from dpcore.columns.conversion import to_numbers
        from dpcore.columns.times import is_counted, to_seconds

        seconds = to_seconds(cells, self.order or spelling.order, self.first_year)
        if self.epoch is None or is_counted(cells):
            return seconds
        counts = to_numbers(cells, spelling)
        if self.epoch in _DAY_OF_1970:
            counted = (counts - _DAY_OF_1970[self.epoch]) * _DAY
        else:
            counted = counts / _A_SECOND[self.epoch]
        return np.where(np.isnan(counts), seconds, counted)

    def declared_extent(self, scale: Scale) -> Extent:
        low, high = map(seconds_of, _ANY_TIME if isinstance(self.dates, bool) else self.dates)
        return Extent(low=(low,), high=(high,), unit=_DAY if scale == "shared" else high - low)

    def values(self, coordinates: Floats, extent: Extent) -> list[JsonValue]:
        return [text_of(seconds) for seconds in coordinates[:, 0]]

    def coordinates(self, values: list[JsonValue]) -> Floats:
        return np.array([[seconds_of(str(value))] for value in values])

    def flat(self, coordinates: Floats, extent: Extent) -> dict[str, Floats]:
        return {self.name: coordinates[:, 0]}

    def roundest(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        values, saved = low / 2 + high / 2, np.zeros(len(low))
        for step in (1, _MINUTE, _HOUR, _DAY):
            whole = np.ceil(np.maximum(low, values - step / 2) / step) * step
            whole = np.where(whole < high, whole, whole - step)
            fits = whole >= low
            values[fits], saved[fits] = whole[fits], np.log10(step / (high - low)[fits]).clip(0, 3)
        return values, saved


def seconds_of(text: str) -> float:
    """ISO 8601. A time without a zone is in UTC."""
    time = datetime.fromisoformat(text)
    return (time.replace(tzinfo=time.tzinfo or UTC) - _EPOCH).total_seconds()


def text_of(seconds: float) -> str:
    time = _EPOCH + timedelta(seconds=min(max(round(seconds), _FIRST), _END - 1))
    return time.isoformat().replace("+00:00", "Z")
