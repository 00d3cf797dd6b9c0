"""What every kind of column says of itself."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar, Literal, TypeAlias

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, JsonValue

from dpcore.columns.formats import CellFormat, Content
from dpcore.points.domain import Floats
from dpcore.points.table_domain import Block, Form

if TYPE_CHECKING:
    from dpcore.columns.cells import CellColumn

Scale = Literal["spread", "columns", "shared"]

# Some cells of one of a table's columns, and how they are spelt.
Spelt: TypeAlias = "tuple[CellColumn, CellFormat]"
Table: TypeAlias = "Mapping[str, Spelt]"


class Extent(BaseModel):
    """Where a release takes a column to lie, and what it weighs. It is public.

    Each coordinate is clamped to `low` and `high`, and a difference of `unit` is a distance of 1.
    `missing` is the share of empty cells, or 0 if the noise hid it.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    low: tuple[float, ...]
    high: tuple[float, ...]
    unit: float
    missing: float = 0.0


class Column(BaseModel, ABC):
    """A column as it is declared. Its fields, but for the name, are the keys of a dataset's file.

    A loaded row holds the column in `width` floats, with NaN for a missing cell.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    kind: ClassVar[str]
    holds: ClassVar[Content]

    name: str
    cluster: bool = True

    @property
    def width(self) -> int:
        return 1

    @property
    def formats(self) -> list[CellFormat]:
        """The table's columns that it is read from, spelt as if nothing had been detected."""
        return [CellFormat(name=self.name, holds=self.holds, width=self.width, censored=True)]

    @property
    def lacks(self) -> str | None:
        """The key that its bounds would stand under, if it needs some and has none."""
        return None

    @abstractmethod
    def read(self, table: Table) -> Floats:
        """Its floats of each row, in one dimension if it has one.

        A row's floats depend on that row's cells alone, and no cell raises or warns.
        """

    def declaration(self) -> dict[str, JsonValue]:
        return self.model_dump(mode="json", exclude={"name"}, exclude_defaults=True)


class Spatial(Column):
    """A column that has coordinates, and so can be clustered on."""

    form: ClassVar[Form]

    weight: float = Field(default=1.0, ge=1e-6, le=1e6)

    @abstractmethod
    def declared_extent(self, scale: Scale) -> Extent:
        """The extent that the declaration alone gives, with a weight of 1."""

    @abstractmethod
    def values(self, coordinates: Floats, extent: Extent) -> list[JsonValue]:
        """Each center's value, in the user's units."""

    @abstractmethod
    def coordinates(self, values: list[JsonValue]) -> Floats:
        """The reverse of `values`."""

    @abstractmethod
    def intervals(self, low: Floats, high: Floats, extent: Extent) -> list[JsonValue]:
        """Each box of coordinates, in the user's units."""

    def flat(self, coordinates: Floats, extent: Extent) -> dict[str, Floats]:
        """The centers as named columns of numbers, for a table."""
        return {self.name: np.array(self.values(coordinates, extent), float)}

    def flat_bounds(self, extent: Extent) -> list[tuple[float, float]]:
        ends = self.flat(np.array([extent.low, extent.high]), extent).values()
        return [(float(low), float(high)) for low, high in ends]

    def half_widths(self, center: Floats, reach: float, extent: Extent) -> list[float]:
        """For each flat column, half the range of the points within `reach` of a center."""
        return [reach] * len(self.flat(center[None], extent))

    def block(self, slot: int, extent: Extent) -> Block:
        low, high = np.array(extent.low), np.array(extent.high)
        return Block(self.form, slot, low, high, extent.unit, extent.missing)


class Ranged(Spatial):
    """A column whose floats are its coordinates, which a release may trim."""

    form = "range"

    def roundest(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The roundest coordinate from each low up to its high, and how many digits it saves.

        Rows heap on round values, so that is the best guess at one that many of them share.
        """
        return roundest_decimals(low, high)


class Scalar(Ranged):
    """One value on a line, which has quartiles."""

    def intervals(self, low: Floats, high: Floats, extent: Extent) -> list[JsonValue]:
        ends = zip(self.values(low, extent), self.values(high, extent), strict=True)
        return [list(pair) for pair in ends]


def roundest_decimals(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    with np.errstate(all="ignore"):
        finest = np.floor(np.log10(high - low))
        values, saved = low.copy(), np.zeros(len(low))
        for digits in range(_MOST_DIGITS_SAVED + 1):
            up, down = 10 ** np.maximum(finest + digits, 0), 10 ** np.maximum(-finest - digits, 0)
            from_ = low if digits else np.minimum(low / 2 + high / 2, high - up / down)
            round_ = np.ceil(from_ * down / up) * up / down + 0.0
            fits = (low <= round_) & (round_ < high)
            values[fits], saved[fits] = round_[fits], digits
    return values, saved


_MOST_DIGITS_SAVED = 3
