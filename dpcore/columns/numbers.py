"""Numbers: with or without bounds, perhaps logarithmic, perhaps with codes for no answer."""

import numpy as np
from pydantic import JsonValue

from dpcore.columns.column import Extent, Scalar, Scale, roundest_decimals
from dpcore.points.domain import Floats

# Where a number with no range is taken to lie.
LARGEST = 1e30


class Number(Scalar):
    """With `log`, its coordinate is sign(x) log(1 + |x|)."""

    kind = "number"

    range: tuple[float, float] | None = None
    log: bool = False
    missing: tuple[float, ...] = ()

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
