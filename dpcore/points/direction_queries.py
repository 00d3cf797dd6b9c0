"""Bounded statistics of how the points spread by direction, each with its sensitivity argument."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dpcore.points import kernels, wide_kernels
from dpcore.points.chunks import Chunk
from dpcore.points.domain import Floats
from dpcore.points.kernels import Integers, Points
from dpcore.points.queries import VectorQuery
from dpcore.points.vectors import Vectors

# The norm of a row's offset. Sums of the products of 2^38 rows fit in 64 bits.
_UNIT = 1 << 11
# A pair of directions stands twice in the matrix but is measured once, and 7^2 < 2 * 5^2.
_ALONE, _PAIR = 5, 7


@dataclass(frozen=True, eq=False)
class _OffsetQuery(VectorQuery):
    """A row's offset from `origin`, along `directions` if given, and clipped to `radius`."""

    origin: Floats
    directions: Floats | None
    radius: float

    @cached_property
    def _axes(self) -> Vectors | None:
        return None if self.directions is None else Vectors(self.directions)

    def _steps(self, points: Chunk) -> Points:
        offsets = points.offsets(self.origin)
        along = offsets.numbers if self._axes is None else offsets.project(self._axes).T
        return kernels.quantised(np.ascontiguousarray(along), self.radius, _UNIT)


class Deviations(_OffsetQuery):
    """The summed lengths of the offsets along each direction. Signs do not change a norm."""

    @property
    def sensitivity_squared(self) -> int:
        return _UNIT**2

    def read(self, sums: Floats, deviation: float) -> tuple[Floats, float]:
        return sums * self.radius / _UNIT, deviation * self.radius / _UNIT

    def sums(self, points: Chunk) -> Integers:
        return np.abs(self._steps(points)).astype(np.int64).sum(axis=0)


class Covariance(_OffsetQuery):
    """The upper triangle of the summed outer products of the offsets.

    The outer product of x has the squared norm |x|^4, to which a pair of directions adds twice
    (Dwork, Talwar, Thakurta and Zhang, "Analyze Gauss", 2014).
    """

    @property
    def sensitivity_squared(self) -> int:
        return (_ALONE * _UNIT**2) ** 2

    def read(self, sums: Floats, deviation: float) -> tuple[Floats, float]:
        """The whole matrix, and the noise of an entry off its diagonal."""
        size = len(self.origin if self.directions is None else self.directions)
        matrix, scale = np.zeros((size, size)), (self.radius / _UNIT) ** 2
        matrix[np.triu_indices(size, 1)] = sums[size:] / _PAIR
        return scale * (
            matrix + matrix.T + np.diag(sums[:size] / _ALONE)
        ), scale * deviation / _PAIR

    def sums(self, points: Chunk) -> Integers:
        steps = self._steps(points)
        products = wide_kernels.outer_products(steps)
        products[: steps.shape[1]] *= _ALONE
        products[steps.shape[1] :] *= _PAIR
        return products
