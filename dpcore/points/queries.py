"""The bounded statistics that algorithms may ask about, each with its sensitivity argument.

A query is public data. Its `sums` turn one chunk of points into integers that add up over chunks,
and `sensitivity_squared` bounds the squared change that adding or removing one row can make.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dpcore.points import kernels
from dpcore.points.chunks import Chunk
from dpcore.points.domain import GRID_STEP, Floats
from dpcore.points.kernels import Integers
from dpcore.points.lens import Lens
from dpcore.points.regions import Balls, Buckets, Hash
from dpcore.points.vectors import Vectors

# The norm of one row's contribution to a sum of offsets. Sums of 2^40 rows still fit in 64 bits.
FIXED_POINT_UNIT = 1 << 22

# The ladder of GoodRadius: two rungs for each doubling of the squared radius, from the grid step.
_LOWEST_RUNG = int(np.float32(GRID_STEP**2).view(np.int32)) >> 22
LADDER = np.sqrt(((np.arange(1, 129, dtype=np.int32) + _LOWEST_RUNG) << 22).view(np.float32))


class Query(ABC):
    @abstractmethod
    def sums(self, points: Chunk) -> Integers: ...


class VectorQuery(Query):
    """One row moves the whole answer by a bounded Euclidean norm."""

    @property
    def sensitivity_squared(self) -> int:
        return 1


class RisingQuery(Query):
    """Answers, rung by rung. A new row lowers none, and raises each by `sensitivity` at most."""

    @property
    @abstractmethod
    def rungs(self) -> int: ...

    @property
    def sensitivity(self) -> int:
        return 1


@dataclass(frozen=True, eq=False)
class CellCounts(VectorQuery):
    """Rows in each cell of a hash table. A row is in one cell."""

    hash: Hash

    def sums(self, points: Chunk) -> Integers:
        return np.bincount(self.hash.cells(points), minlength=self.hash.table_size)


@dataclass(frozen=True, eq=False)
class IntervalCounts(VectorQuery):
    """Rows in each (bucket, axis, interval). A row is in one interval of each axis at most."""

    buckets: Buckets
    axes: Floats
    starts: Floats
    width: float
    intervals: int

    @property
    def sensitivity_squared(self) -> int:
        return len(self.axes)

    def sums(self, points: Chunk) -> Integers:
        points, labels = self.buckets.members(points)
        along = points.project(Vectors(self.axes)).T
        interval = np.floor((along - self.starts[labels]) / self.width)
        row, axis = np.nonzero((interval >= 0) & (interval < self.intervals))
        shape = (len(self.starts), len(self.axes), self.intervals)
        places = np.ravel_multi_index((labels[row], axis, interval[row, axis].astype(int)), shape)
        return np.bincount(places, minlength=math.prod(shape)).reshape(shape)


@dataclass(frozen=True, eq=False)
class DistanceCounts(VectorQuery):
    """Rows by the first of some rising radii that reaches them from a center, or by none."""

    center: Floats
    radii: Floats

    def sums(self, points: Chunk) -> Integers:
        _, squares = points.nearest(Vectors(self.center[None]))
        return np.bincount(np.searchsorted(self.radii**2, squares), minlength=len(self.radii) + 1)


@dataclass(frozen=True, eq=False)
class ClusterSums(VectorQuery):
    """For each ball: its rows' offsets clipped to its radius, their count, and their distances.

    A row belongs to one ball: its bucket's if `buckets` is given, otherwise the one with the
    nearest center. With a `band`, it counts only if it lies between those multiples of the radius.
    It adds a count of `units[1]`, and an offset and a distance of joint norm `units[2]` at most.
    A row inside the ball has a short offset, and the distance uses the room that this leaves.
    For each of the coordinates in `gaps` it adds `gap_unit`, if it lacks that one. A `lens`
    changes the offsets before they are clipped.
    """

    balls: Balls
    count_share: float
    distance_share: float
    buckets: Buckets | None = None
    band: tuple[float, float] | None = None
    lens: Lens | None = None
    gaps: tuple[int, ...] = ()
    gap_share: float = 0.0

    @cached_property
    def units(self) -> Integers:
        """What an offset of one radius, a count of one and a distance of one radius add."""
        joint = 1 - self.count_share
        shares = [joint * (1 - self.distance_share), self.count_share, joint]
        return np.maximum(FIXED_POINT_UNIT * np.sqrt(shares), 1).astype(np.int64)

    @cached_property
    def gap_unit(self) -> int:
        return max(int(FIXED_POINT_UNIT * math.sqrt(self.gap_share / max(len(self.gaps), 1))), 1)

    @property
    def sensitivity_squared(self) -> int:
        return int(self.units[1:] @ self.units[1:]) + len(self.gaps) * self.gap_unit**2

    @property
    def distance_ceiling(self) -> float:
        """The distance, in radii, from which rows all count alike."""
        return 1 + math.sqrt(self.distance_share)

    def read(self, sums: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The summed offsets, the counts, the summed distances less one, in radii, and the gaps."""
        offset, count, distance = self.units
        gaps, sums = np.split(sums, [len(self.gaps)], axis=1)
        offsets, counts, distances = sums[:, :-2], sums[:, -2], sums[:, -1]
        return offsets / offset, counts / count, distances / distance, gaps / self.gap_unit

    def sums(self, points: Chunk) -> Integers:
        centers = self.balls.vectors
        radii = np.maximum(self.balls.radii, GRID_STEP).astype(np.float32)
        if self.buckets is None:
            labels, squares = self.balls.nearest(points)
        elif len(self.buckets.cells) == len(centers):
            points, labels = self.buckets.members(points)
            squares = points.squares_to(centers, labels)
        else:
            raise ValueError("Each bucket needs one ball.")
        if self.band is not None:
            inner, outer = ((edge * radii[labels]) ** 2 for edge in self.band)
            near = (inner <= squares) & (squares <= outer)
            points, labels, squares = points.where(near), labels[near], squares[near]
        gaps = [np.bincount(labels[points.is_missing(at)], None, len(radii)) for at in self.gaps]
        if self.lens is not None:
            origin, centers = self._through_lens
            points = self.lens(points.offsets(origin))
            squares = points.squares_to(centers, labels)
        sums = points.clipped_sums(labels, squares, centers, radii, self.units)
        return np.column_stack([*(self.gap_unit * gap for gap in gaps), sums]) if gaps else sums

    @cached_property
    def _through_lens(self) -> tuple[Floats, Vectors]:
        """An origin, and the centers' offsets from it as the lens shows them."""
        assert self.lens is not None
        origin = self.balls.centers.mean(axis=0)
        offsets = Chunk(self.balls.vectors.single).offsets(origin)
        return origin, Vectors(self.lens(offsets).numbers.astype(float))


@dataclass(frozen=True, eq=False)
class Costs(VectorQuery):
    """For each set of centers, the rows' squared distances from it, as shares of that set's cap.

    A row adds FIXED_POINT_UNIT at most to each.
    """

    center_sets: tuple[Floats, ...]
    caps: tuple[float, ...]

    @property
    def sensitivity_squared(self) -> int:
        return len(self.caps) * FIXED_POINT_UNIT**2

    def read(self, sums: Floats) -> Floats:
        return sums / FIXED_POINT_UNIT * np.array(self.caps)

    def sums(self, points: Chunk) -> Integers:
        totals = []
        for centers, cap in zip(self._vectors, self.caps, strict=True):
            squares = points.nearest(centers)[1].astype(float)
            shares = np.fmin(squares / cap, 1).clip(0)
            totals.append((shares * FIXED_POINT_UNIT).astype(np.int64).sum())
        return np.array(totals)

    @cached_property
    def _vectors(self) -> list[Vectors]:
        return [Vectors(centers) for centers in self.center_sets]


@dataclass(frozen=True, eq=False)
class BallCounts(RisingQuery):
    """Rows within each of some rising radii of each center, radius by radius."""

    centers: Floats
    radii: Floats

    @property
    def rungs(self) -> int:
        return len(self.radii)

    def sums(self, points: Chunk) -> Integers:
        rings = [DistanceCounts(center, self.radii).sums(points)[:-1] for center in self.centers]
        return np.cumsum(rings, axis=1).T.ravel()


@dataclass(frozen=True, eq=False)
class NeighbourScores(RisingQuery):
    """GoodRadius's score at each radius of LADDER, added up over random blocks of rows.

    A block's score is the sum of its `cap` largest neighbour counts, each capped at `cap`. A new
    row joins one block, by its own coin. There it raises `cap` counts of the sum by 1 at most, and
    may bring in its own count of `cap` at most (Nissim, Stemmer and Vadhan, arXiv:1604.05590).
    This is not a sum over rows, so the door hands it those blocks in place of chunks.
    """

    blocks: int
    cap: int
    top: float  # the ladder ends at its first radius from here on

    @cached_property
    def rungs(self) -> int:
        return min(int(np.searchsorted(LADDER, self.top)) + 1, len(LADDER))

    @property
    def sensitivity(self) -> int:
        return 2 * self.cap

    def sums(self, points: Chunk) -> Integers:
        whole = points.offsets(np.zeros(points.dimension)).numbers
        return kernels.neighbour_scores(whole, self.cap, _LOWEST_RUNG, self.rungs)
