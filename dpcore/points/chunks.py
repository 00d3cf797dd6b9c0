"""One chunk of rows in working coordinates: all that a query can do with them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from dpcore.points import kernels, table_kernels, wide_kernels
from dpcore.points.domain import Floats
from dpcore.points.kernels import Integers, Points
from dpcore.points.lanes import TILE, WIDTH
from dpcore.points.table_kernels import PARTS, Codes
from dpcore.points.vectors import Vectors

Flags = NDArray[np.bool_]

# Keeps the integers of a category's offset, and their squares, within 64 bits.
_LONGEST_CODE = 2.0**24


@dataclass(frozen=True, eq=False, repr=False)
class Chunk:
    """Points that have every coordinate."""

    numbers: Points

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def dimension(self) -> int:
        return self.numbers.shape[1]

    def where(self, chosen: Flags) -> Self:
        return replace(self, numbers=self.numbers.compress(chosen, axis=0))

    def nearest(self, centers: Vectors) -> tuple[Integers, Points]:
        """Each point's center with the least squared distance plus handicap, and that sum."""
        single = self._single(centers)
        if self.dimension < WIDTH:
            return kernels.nearest(self.numbers, single, centers.handicaps)
        if len(centers) == 1:
            labels = np.zeros(len(self), np.int64)
            return labels, self.squares_to(centers, labels) + centers.handicaps
        return wide_kernels.nearest(self.numbers, single, centers.handicaps, centers.sketch)

    def squares_to(self, centers: Vectors, labels: Integers) -> Points:
        return wide_kernels.squares_to_own_center(self.numbers, labels, self._single(centers))

    def project(self, directions: Vectors) -> Points:
        """Each point's dot product with each direction, as (directions, points)."""
        single = self._single(directions)
        if len(directions) <= TILE:
            return kernels.project(self.numbers, single)
        return wide_kernels.project(self.numbers, directions.panels, len(directions)).T

    def offsets(self, origin: Floats) -> "Chunk":
        """The points less the origin."""
        return Chunk(self.numbers - self._single(Vectors(origin[None])))

    def clipped_sums(
        self, labels: Integers, squares: Points, centers: Vectors, radii: Points, units: Integers
    ) -> Integers:
        single = self._single(centers)
        return kernels.clipped_sums(self.numbers, labels, squares, single, radii, units)

    def is_missing(self, coordinate: int) -> Flags:
        return np.zeros(len(self), bool)

    def _single(self, vectors: Vectors) -> Points:
        """Public vectors as the kernels take them, checked against the points' dimension."""
        if (shape := vectors.values.shape)[1] != self.dimension:
            raise ValueError(f"Expected vectors of {self.dimension} columns, not {shape}.")
        return vectors.single


@dataclass(frozen=True, eq=False, repr=False)
class TableChunk(Chunk):
    """Points with categories and gaps. A missing cell adds nothing to a distance or an offset.

    Category j has the coordinates from `starts[j]` to `starts[j + 1]` of those after the numbers.
    The one that a point's code names is `heights` there, and the others are 0.
    """

    codes: Codes
    starts: Integers
    heights: Floats

    @property
    def dimension(self) -> int:
        return self.numbers.shape[1] + len(self.heights)

    def where(self, chosen: Flags) -> Self:
        return replace(super().where(chosen), codes=self.codes.compress(chosen, axis=0))

    def nearest(self, centers: Vectors) -> tuple[Integers, Points]:
        numbers, shares = self._split(centers)
        columns, costs, padded = (
            _in_lanes(part, filler)
            for part, filler in (
                (numbers.T, 0),
                (self._code_squares(self.heights, shares).T, 0),
                (centers.handicaps[None], np.inf),
            )
        )
        return table_kernels.nearest(self.numbers, self.codes, columns, costs, padded[0])

    def squares_to(self, centers: Vectors, labels: Integers) -> Points:
        numbers, shares = self._split(centers)
        filled = np.where(np.isnan(self.numbers), numbers[labels], self.numbers)
        squares = wide_kernels.squares_to_own_center(filled, labels, numbers)
        costs = self._code_squares(self.heights, shares).astype(np.float32)
        for codes in self.codes.T:
            squares += np.where(codes >= 0, costs[labels, codes], 0)
        return squares

    def project(self, directions: Vectors) -> Points:
        numbers, shares = self._split(directions)
        along = kernels.project(np.nan_to_num(self.numbers), numbers)
        terms = np.pad((shares * self.heights).astype(np.float32), ((0, 0), (0, 1)))
        for codes in self.codes.T:
            along += terms[:, codes]
        return along

    def offsets(self, origin: Floats) -> Chunk:
        numbers, shares = self._split(Vectors(origin[None]))
        present = np.repeat(self.codes >= 0, np.diff(self.starts), axis=1)
        categories = present * -shares.astype(np.float32)
        rows, columns = np.nonzero(self.codes >= 0)
        codes = self.codes[rows, columns]
        categories[rows, codes] += self.heights.astype(np.float32)[codes]
        return Chunk(np.hstack([np.nan_to_num(self.numbers - numbers), categories]))

    def clipped_sums(
        self, labels: Integers, squares: Points, centers: Vectors, radii: Points, units: Integers
    ) -> Integers:
        """One part of a category's offset is its height at the code, less the center's shares."""
        numbers, shares = self._split(centers)
        scales = units[0] * float(kernels.HEADROOM) ** 2 / PARTS / radii[:, None].astype(float)
        scales = np.minimum(scales, _LONGEST_CODE / self.heights)
        heights = np.rint(scales * self.heights).astype(np.int64)
        middles = np.rint(scales * np.clip(shares, 0, self.heights)).astype(np.int64)
        code_squares = self._code_squares(heights, middles)
        sums, parts = table_kernels.clipped_sums(
            self.numbers, self.codes, labels, squares, numbers, radii, units, code_squares
        )
        categories = heights * parts - middles * self._by_category(parts)
        return np.hstack([sums[:, :-2], categories, sums[:, -2:]])

    def is_missing(self, coordinate: int) -> Flags:
        count = self.numbers.shape[1]
        if coordinate < count:
            return np.isnan(self.numbers[:, coordinate])
        return self.codes[:, np.searchsorted(self.starts, coordinate - count, "right") - 1] < 0

    def _split(self, vectors: Vectors) -> tuple[Points, Floats]:
        count = self.numbers.shape[1]
        return np.ascontiguousarray(self._single(vectors)[:, :count]), vectors.values[:, count:]

    def _code_squares(self, heights: Floats | Integers, shares: Floats | Integers) -> Floats:
        """For each center and code, the squared distance within that code's category."""
        squares = shares**2
        others = self._by_category(squares) - squares
        return np.maximum(others + (heights - shares) ** 2, 0).astype(float)

    def _by_category(self, values: NDArray[np.number]) -> NDArray[np.number]:
        """Each value replaced by the sum over its category."""
        if not len(self.heights):
            return values
        totals = np.add.reduceat(values, self.starts[:-1], axis=1)
        return np.repeat(totals, np.diff(self.starts), axis=1)


def _in_lanes(values: Floats | Points, filler: float) -> Points:
    padded = np.full((len(values), -(-values.shape[1] // WIDTH) * WIDTH), filler, np.float32)
    padded[:, : values.shape[1]] = values
    return padded
