"""A table's declared columns, and where each lies in a loaded row."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Self, get_args

import numpy as np
from numpy.typing import NDArray

from dpcore.columns.categories import Category
from dpcore.columns.column import Column, Extent, Scale, Spatial, Table
from dpcore.columns.formats import CellFormat
from dpcore.columns.names import nearest, place_of
from dpcore.columns.numbers import Number
from dpcore.columns.vectors import Vector
from dpcore.errors import BadInputError
from dpcore.points.domain import MAX_COLUMNS

Rows = NDArray[np.floating]


@dataclass(frozen=True)
class Schema:
    """Unless it is `typed`, its columns are bounded numbers, and a missing cell costs its row."""

    columns: tuple[Column, ...]
    scale: Scale
    typed: bool = True

    def __post_init__(self) -> None:
        if self.scale not in get_args(Scale):
            raise BadInputError(
                f"scale: It must be spread, columns or shared, not {self.scale!r}."
                + nearest(str(self.scale), get_args(Scale))
            )
        self._check_names()
        self._check_clustered()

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
    def dtype(self) -> np.dtype[np.floating]:
        """Of a loaded row. A vector has no more than 32 bits to give, and is most of its row."""
        has_vector = any(isinstance(column, Vector) for column in self.columns)
        return np.dtype(np.float32 if has_vector else np.float64)

    @cached_property
    def formats(self) -> dict[str, CellFormat]:
        """The table's columns that are read, by name."""
        return {each.name: each for column in self.columns for each in column.formats}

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

    def column(self, name: str) -> Column:
        """By its name, in any case and spacing."""
        return self.columns[place_of(name, list(self.slots), "The dataset")]

    def narrowed(self, names: Iterable[str]) -> Self:
        """Clustered on the named columns, or as declared if there are none.

        The others are described, but for vectors, and for all if the schema is not typed.
        """
        named = {column.name: column for column in map(self.column, names)}
        for column in named.values():
            if not isinstance(column, Spatial):
                raise BadInputError(
                    f"Column {column.name!r} is text, which cannot be clustered on."
                )
        columns = tuple(
            column.model_copy(update={"cluster": column.name in named})
            for column in self.columns
            if column.name in named or (self.typed and not isinstance(column, Vector))
        )
        return replace(self, columns=columns) if named else self

    @np.errstate(all="ignore")
    def read(self, table: Table, rows: Rows) -> None:
        """Fill the loaded rows from their cells."""
        from dpcore.columns.cells import readable

        table = {n: (readable(table[n][0], f.holds), table[n][1]) for n, f in self.formats.items()}
        most = np.finfo(rows.dtype).max
        for column, slot in zip(self.columns, self.slots.values(), strict=True):
            values = column.read(table).reshape(len(rows), column.width)
            fits = values.itemsize <= rows.itemsize
            rows[:, slot : slot + column.width] = values if fits else values.clip(-most, most)

    def usable(self, rows: Rows) -> NDArray[np.bool_]:
        """Which loaded rows a fit can place."""
        present = np.isfinite(rows[:, [self.slots[column.name] for column in self.clustered]])
        return np.asarray(present.any(axis=1) if self.typed else present.all(axis=1))

    def _check_names(self) -> None:
        names: set[str] = set()
        read: dict[str, Column] = {}
        for column in self.columns:
            if column.name in names:
                raise BadInputError(f"columns.{column.name}: It is declared twice.")
            names.add(column.name)
            for each in column.formats:
                if (other := read.setdefault(each.name, column)).holds != column.holds:
                    raise BadInputError(
                        f"columns.{column.name}: It reads {each.name!r} as {column.holds}, and "
                        f"columns.{other.name} reads it as {other.holds}. Keep one."
                    )

    def _check_clustered(self) -> None:
        if not self.clustered:
            raise BadInputError(
                "columns: There is none to cluster on. Declare a number, date, category, place or "
                "vector, without cluster = false."
            )
        for column in self.clustered:
            if column.lacks and self.scale != "spread":
                raise BadInputError(
                    f"columns.{column.name}.{column.lacks}: The scale {self.scale!r} needs the "
                    "bounds of a column to cluster on it. Give them, or use the scale 'spread'."
                )
        sizes = {
            c.name: len(c.labels) if isinstance(c, Category) else c.width for c in self.clustered
        }
        if sum(sizes.values()) > MAX_COLUMNS:
            widest = max(sizes, key=sizes.__getitem__)
            raise BadInputError(
                f"columns: They have {sum(sizes.values()):,} coordinates, {sizes[widest]:,} of "
                f"them in {widest!r}, and the most is {MAX_COLUMNS:,}. Declare fewer categories, "
                "or give some columns cluster = false."
            )
