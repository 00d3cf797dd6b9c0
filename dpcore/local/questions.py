"""What a collector can ask about a point. Positions are in the domain's working coordinates.

A question first puts the point in a slot, or in none. Every number is bounded, so that no question
can make a respondent's arithmetic overflow for some points and not for others.
"""

import math
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

MAX_SLOTS = 4096
MAX_CELLS = 1 << 15
MAX_PROJECTIONS = 16
HASH_MODULUS = (1 << 31) - 1
SMALLEST_LENGTH = 1e-9
LARGEST_NUMBER = 1e3

Coordinate = Annotated[float, Field(ge=-LARGEST_NUMBER, le=LARGEST_NUMBER)]
Length = Annotated[float, Field(ge=SMALLEST_LENGTH, le=LARGEST_NUMBER)]
Vectors = Annotated[list[list[Coordinate]], Field(min_length=1, max_length=MAX_SLOTS)]


class Message(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, strict=True)


def _require(holds: bool, problem: str) -> None:
    if not holds:
        raise ValueError(problem)


def _check_vectors(vectors: list[list[float]], dimension: int) -> None:
    _require(all(len(v) == dimension for v in vectors), "A vector needs one number a column.")


def _check_directions(directions: list[list[float]], dimension: int) -> None:
    _check_vectors(directions, dimension)
    _require(
        all(math.hypot(*direction) >= SMALLEST_LENGTH for direction in directions),
        f"An axis or a projection needs a length of {SMALLEST_LENGTH:g} or more.",
    )


class Ball(Message):
    center: list[Coordinate]
    radius: Length


class Nearest(Message):
    """The slot of the nearest center; none if that is farther than `within`."""

    kind: Literal["nearest"] = "nearest"
    centers: Vectors
    within: Length | None = None

    @property
    def slots(self) -> int:
        return len(self.centers)

    def check(self, dimension: int) -> None:
        _check_vectors(self.centers, dimension)


class Hashed(Message):
    """The slot of a locality-sensitive hash value; with `buckets`, its place in that list or none.

    Along each projection the key is floor(<projection, point> / width + shift). The hash value is
    (the sum of key times multiplier) mod (2^31 - 1) mod `table`.
    """

    kind: Literal["hashed"] = "hashed"
    projections: Vectors
    width: Length
    shifts: list[Coordinate] = Field(max_length=MAX_PROJECTIONS)
    multipliers: list[Annotated[int, Field(ge=0, lt=HASH_MODULUS)]]
    table: int = Field(ge=1, lt=MAX_CELLS)
    buckets: Annotated[list[int], Field(min_length=1, max_length=MAX_SLOTS)] | None = None

    @property
    def slots(self) -> int:
        return self.table if self.buckets is None else len(self.buckets)

    def check(self, dimension: int) -> None:
        _check_directions(self.projections, dimension)
        _require(
            len(self.projections) == len(self.shifts) == len(self.multipliers),
            "Each projection needs one shift and one multiplier.",
        )
        _require(all(0 <= b < self.table for b in self.buckets or ()), "A bucket is off the table.")


Slotting = Annotated[Nearest | Hashed, Field(discriminator="kind")]


class Census(Message):
    """Is your point inside the bounds, outside them, or missing?"""

    kind: Literal["census"] = "census"

    @property
    def cells(self) -> int:
        return 3

    def check(self, dimension: int) -> None:
        pass


class Count(Message):
    """Which slot are you in? The last cell is for none."""

    kind: Literal["count"] = "count"
    by: Slotting

    @property
    def cells(self) -> int:
        return self.by.slots + 1

    def check(self, dimension: int) -> None:
        self.by.check(dimension)


class Interval(Message):
    """Which slot are you in, and in which interval along an axis that you pick at random?

    The intervals have one width and are centered, as a whole, on `origin`.
    """

    kind: Literal["interval"] = "interval"
    by: Slotting
    origin: list[Coordinate]
    axes: Vectors
    width: Length
    intervals: int = Field(ge=1)

    @property
    def cells(self) -> int:
        return self.by.slots * self.intervals + 1

    def check(self, dimension: int) -> None:
        self.by.check(dimension)
        _check_vectors([self.origin], dimension)
        _check_directions(self.axes, dimension)
        _require(self.cells <= MAX_CELLS, f"A question has at most {MAX_CELLS} cells.")


class Offset(Message):
    """Which slot are you in, and where are you from that slot's anchor?

    The offset is divided by the slot's radius and clipped to length 1. One more coordinate, the
    slack, brings it to length 1 exactly. Without `anchors`, the centers are the anchors.
    """

    kind: Literal["offset"] = "offset"
    by: Slotting
    anchors: Vectors | None = None
    radii: list[Length] = Field(max_length=MAX_SLOTS)
    seed: str = Field(pattern=r"^[0-9a-f]{1,64}$")

    @property
    def origins(self) -> list[list[float]]:
        return self.anchors or (self.by.centers if isinstance(self.by, Nearest) else [])

    def check(self, dimension: int) -> None:
        self.by.check(dimension)
        _check_vectors(self.origins, dimension)
        _require(
            len(self.origins) == len(self.radii) == self.by.slots,
            "Each slot needs one anchor and one radius.",
        )


Question = Annotated[Census | Count | Interval | Offset, Field(discriminator="kind")]
