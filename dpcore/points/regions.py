"""Public ways to carve up the domain: balls, and the cells of a locality-sensitive hash."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from dpcore.points.chunks import Chunk, Flags
from dpcore.points.domain import Floats
from dpcore.points.kernels import Integers, Points
from dpcore.points.vectors import Vectors


@dataclass(frozen=True, eq=False)
class Balls:
    centers: Floats
    radii: Floats

    def __post_init__(self) -> None:
        if self.radii.shape != self.centers.shape[:1]:
            raise ValueError("Each center needs one radius.")
        if not (np.isfinite(self.centers).all() and np.isfinite(self.radii).all()):
            raise ValueError("Centers and radii must be finite.")

    @cached_property
    def vectors(self) -> Vectors:
        return Vectors(self.centers)

    @cached_property
    def _rims(self) -> Vectors:
        return Vectors(self.centers, -(self.radii**2))

    def nearest(self, points: Chunk) -> tuple[Integers, Points]:
        """Each point's nearest center, and its squared distance from it."""
        return points.nearest(self.vectors)

    def miss(self, points: Chunk) -> Flags:
        """Which points no ball holds: the paper's predicate sigma."""
        return points.nearest(self._rims)[1] > 0


@dataclass(frozen=True, eq=False)
class Hash:
    """Random projections, shifted and floored, whose keys are folded into a table of 2^bits."""

    directions: Floats
    shifts: Floats
    width: float
    multipliers: NDArray[np.uint64]
    bits: int

    @classmethod
    def draw(
        cls, rng: np.random.Generator, dimension: int, projections: int, width: float, bits: int
    ) -> Self:
        directions = rng.normal(size=(projections, dimension))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        multipliers = rng.integers(2**64, size=(projections, 1), dtype=np.uint64) | np.uint64(1)
        return cls(directions, rng.random((projections, 1)), width, multipliers, bits)

    @property
    def table_size(self) -> int:
        return 1 << self.bits

    def cells(self, points: Chunk) -> Integers:
        along = points.project(Vectors(self.directions))
        keys = np.floor(along * np.float32(1 / self.width) + self.shifts.astype(np.float32))
        folded = (keys.astype(np.int64).view(np.uint64) * self.multipliers).sum(axis=0)
        return (folded >> np.uint64(64 - self.bits)).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Buckets:
    """Some cells of a hash table. They are disjoint, so one query serves them all."""

    hash: Hash
    cells: Integers

    def members(self, points: Chunk) -> tuple[Chunk, Integers]:
        """The points that fall in a bucket, and the number of each one's bucket."""
        bucket_of_cell = np.full(self.hash.table_size, -1)
        bucket_of_cell[self.cells] = np.arange(len(self.cells))
        labels = bucket_of_cell[self.hash.cells(points)]
        inside = labels >= 0
        return points.where(inside), labels[inside]


@dataclass(frozen=True, eq=False)
class Groups:
    """Rows by their nearest center. With a `radius`, rows farther than that are in no group."""

    centers: Floats
    radius: float = math.inf

    def __len__(self) -> int:
        return len(self.centers)

    @cached_property
    def _vectors(self) -> Vectors:
        return Vectors(self.centers)

    def nearest(self, points: Chunk) -> tuple[Integers, Points]:
        return points.nearest(self._vectors)

    def hold(self, squares: Points) -> Flags:
        """Which points, at these squared distances from their nearest centers, are in a group."""
        return squares <= np.float32(self.radius) ** 2
