"""Dates and times, as seconds since 1970 in UTC."""

from datetime import UTC, datetime, timedelta
from typing import Literal

import numpy as np
from pydantic import JsonValue

from dpcore.columns.column import Extent, Scalar, Scale
from dpcore.points.domain import Floats

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ANY_TIME = ("0001-01-01", "9999-12-31")
_MINUTE, _HOUR, _DAY = 60, 3600, 86400


class Date(Scalar):
    """`dates` are its first and last, or true if they are not known."""

    kind = "date"

    dates: tuple[str, str] | Literal[True]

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
    time = _EPOCH + timedelta(seconds=round(seconds))
    return time.isoformat().replace("+00:00", "Z")
