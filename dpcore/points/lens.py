"""A public, linear change of offsets, which damps some directions more than others."""

import numpy as np

from dpcore.points.chunks import Chunk
from dpcore.points.domain import Floats
from dpcore.points.vectors import Vectors


class Lens:
    """Each of some orthonormal directions has its gain, and the last gain is for all the rest.

    As a matrix it would cost each row the square of the columns.
    """

    def __init__(self, directions: Floats, gains: Floats) -> None:
        self._rest = np.float32(gains[-1])
        self._along = Vectors(directions)
        self._back = Vectors(directions.T * (gains[:-1] - gains[-1]))

    def __call__(self, offsets: Chunk) -> Chunk:
        along = Chunk(np.ascontiguousarray(offsets.project(self._along).T))
        seen = np.ascontiguousarray(along.project(self._back).T)
        seen += self._rest * offsets.numbers
        return Chunk(seen)
