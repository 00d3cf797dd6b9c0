"""A table's declared columns, and where each lies in a loaded row."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Self

from dpcore.columns.column import Column, Extent, Scale, Spatial
from dpcore.columns.numbers import Number


@dataclass(frozen=True)
class Schema:
    """Unless it is `typed`, its columns are bounded numbers, and a missing cell costs its row."""

    columns: tuple[Column, ...]
    scale: Scale
    typed: bool = True

    @classmethod
    def of_bounds(cls, bounds: Iterable[tuple[str, float, float]], scale: Scale) -> Self:
        """Of numbers that are declared by name, low and high alone."""
        columns = tuple(Number(name=name, range=(low, high)) for name, low, high in bounds)
        return cls(columns, scale, typed=scale == "spread")

    @cached_property
    def slots(self) -> dict[str, int]:
        """The place of each column's first float."""
        starts = accumulate((column.width for column in self.columns), initial=0)
        return {column.name: start for column, start in zip(self.columns, starts, strict=False)}

    @property
    def width(self) -> int:
        return sum(column.width for column in self.columns)

    @cached_property
    def clustered(self) -> list[Spatial]:
        return [c for c in self.columns if c.cluster and isinstance(c, Spatial)]

    @cached_property
    def declared_extents(self) -> dict[str, Extent]:
        """Of the clustered columns, with their weights."""
        extents = {column.name: column.declared_extent(self.scale) for column in self.clustered}
        return extents | {
            column.name: extent.model_copy(update={"unit": extent.unit / math.sqrt(column.weight)})
            for column, extent in zip(self.clustered, extents.values(), strict=True)
            if column.weight != 1
        }
