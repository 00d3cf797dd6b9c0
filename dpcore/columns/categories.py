"""Categories. A row holds its category's number, and a center each one's share."""

import math
from functools import cached_property

import numpy as np
from pydantic import JsonValue

from dpcore.columns.column import Extent, Scale, Spatial
from dpcore.points.domain import Floats

OTHER = "other"


class Category(Spatial):
    """A value that is not declared counts as other, which comes last unless it is declared."""

    kind = "category"
    form = "category"

    categories: tuple[bool | int | float | str, ...]

    @cached_property
    def labels(self) -> list[str]:
        labels = [str(category) for category in self.categories]
        return labels if OTHER in (label.strip().lower() for label in labels) else [*labels, OTHER]

    def declared_extent(self, scale: Scale) -> Extent:
        size = len(self.labels)
        return Extent(low=(0,) * size, high=(1,) * size, unit=math.sqrt(2))

    def values(self, coordinates: Floats, extent: Extent) -> list[JsonValue]:
        shown = self._shown(extent)
        return [dict(zip(shown, shares, strict=False)) for shares in coordinates.tolist()]

    def coordinates(self, values: list[JsonValue]) -> Floats:
        shares = [value if isinstance(value, dict) else {} for value in values]
        return np.array([[each.get(label, 0) for label in self.labels] for each in shares], float)

    def intervals(self, low: Floats, high: Floats, extent: Extent) -> list[JsonValue]:
        shown, ends = self._shown(extent), np.stack([low, high], axis=2).tolist()
        return [dict(zip(shown, pairs, strict=False)) for pairs in ends]

    def flat(self, coordinates: Floats, extent: Extent) -> dict[str, Floats]:
        named = zip(self._shown(extent), coordinates.T, strict=False)
        return {f"{self.name}={label}": shares for label, shares in named}

    def _shown(self, extent: Extent) -> list[str]:
        """Other is left out where the release saw none of it."""
        return self.labels if extent.high[-1] else self.labels[:-1]
