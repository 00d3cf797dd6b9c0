"""Numbers: with or without bounds, perhaps logarithmic, perhaps with codes for no answer."""

import numpy as np
from pydantic import JsonValue, field_validator

from dpcore.columns.column import Extent, Scalar, Scale, Table, roundest_decimals
from dpcore.points.domain import Floats

# Where a number with no range is taken to lie.
LARGEST = 1e30
# Keeps the width of a range, and its inverse, finite.
_LARGEST_BOUND = 1e150


class Number(Scalar):
    """With `log`, its coordinate is sign(x) log(1 + |x|)."""

    kind = "number"
    holds = "numbers"

    range: tuple[float, float] | None = None
    log: bool = False
    missing: tuple[float, ...] = ()

    @field_validator("range")
    @classmethod
    def _in_order(cls, ends: tuple[float, float] | None) -> tuple[float, float] | None:
        if ends and max(map(abs, ends)) > _LARGEST_BOUND:
            raise ValueError(f"Bounds must lie within {_LARGEST_BOUND:g} of zero.")
        if ends and ends[1] - ends[0] < 1 / _LARGEST_BOUND:
            raise ValueError(f"The low bound, {ends[0]:g}, must be below the high, {ends[1]:g}.")
        return ends

    @property
    def lacks(self) -> str | None:
        return None if self.range else "range"

    def read(self, table: Table) -> Floats:
        from dpcore.columns.cells import as_written
        from dpcore.columns.conversion import to_numbers

        cells, spelling = table[self.name]
        values = to_numbers(as_written(cells) if self.missing else cells, spelling)
        gaps = np.isinf(values)
        for code in self.missing:
            gaps |= values == code
        return self._measured(np.where(gaps, np.nan, values) if gaps.any() else values)

    def declared_extent(self, scale: Scale) -> Extent:
        low, high = self._measured(np.array(self.range or (-LARGEST, LARGEST), float))
        return Extent(low=(low,), high=(high,), unit=1 if scale == "shared" else high - low)

    def values(self, coordinates: Floats, extent: Extent) -> list[JsonValue]:
        bounds = self.range or (-LARGEST, LARGEST)
        return list(np.clip(self._as_given(coordinates[:, 0]), *bounds).tolist())

    def coordinates(self, values: list[JsonValue]) -> Floats:
        return self._measured(np.array(values, float))[:, None]

    def half_widths(self, center: Floats, reach: float, extent: Extent) -> list[float]:
        if not self.log:
            return [reach]
        ends = self.flat(center + np.array([[-reach], [reach]]).clip(-99, 99), extent)
        return [float(np.ptp(ends[self.name]) / 2)]

    def roundest(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        values, saved = roundest_decimals(self._as_given(low), self._as_given(high))
        return self._measured(values), saved

    def _measured(self, values: Floats) -> Floats:
        return np.sign(values) * np.log1p(np.abs(values)) if self.log else values

    def _as_given(self, coordinates: Floats) -> Floats:
        if not self.log:
            return coordinates
        values = np.sign(coordinates) * np.expm1(np.abs(coordinates))
        return np.array([float(f"{value:.14g}") for value in values])  # so that 40 stays 40
