"""Vectors, compared by cosine: each is brought to length 1, and a center is a mean of those."""

import numpy as np
from pydantic import Field, JsonValue

from dpcore.columns.column import Extent, Scale, Spatial
from dpcore.points.domain import MAX_COLUMNS, Floats

# About what a 32-bit float holds of a number below 1.
_DECIMALS = 7


class Vector(Spatial):
    kind = "vector"
    form = "direction"

    vector: int = Field(ge=1, le=MAX_COLUMNS)

    @property
    def width(self) -> int:
        return self.vector

    def declared_extent(self, scale: Scale) -> Extent:
        unit = 2 if scale == "columns" else 1
        return Extent(low=(-1,) * self.vector, high=(1,) * self.vector, unit=unit)

    def values(self, coordinates: Floats, extent: Extent) -> list[JsonValue]:
        return list(coordinates.round(_DECIMALS).tolist())

    def coordinates(self, values: list[JsonValue]) -> Floats:
        return np.array(values, float)

    def intervals(self, low: Floats, high: Floats, extent: Extent) -> list[JsonValue]:
        """One margin for all coordinates: the longest interval's length."""
        return [{"margin": margin} for margin in (high - low).max(axis=1).tolist()]

    def flat(self, coordinates: Floats, extent: Extent) -> dict[str, Floats]:
        return {f"{self.name}[{place}]": values for place, values in enumerate(coordinates.T)}
