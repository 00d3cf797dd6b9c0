"""An engine for rows in a file, which may be far larger than memory."""

import os
import weakref
from typing import BinaryIO

import numpy as np
from numpy.typing import DTypeLike

from dpcore.errors import PrivclustError
from dpcore.points.engine import ChunkedEngine, Rows, chunk_rows


class FileEngine(ChunkedEngine):
    """Reads rows of floats from an open file, which it then owns.

    Each pass reads chunk by chunk. A memory map would count the whole file as resident, and would
    turn a failing disk into a signal.
    """

    def __init__(
        self, file: BinaryIO, dimension: int, threads: int | None = None, dtype: DTypeLike = float
    ) -> None:
        self._file, self._dimension, self._dtype = file, dimension, np.dtype(dtype)
        self._size = os.fstat(file.fileno()).st_size
        self._step = chunk_rows(dimension) * dimension * self._dtype.itemsize
        self.close = weakref.finalize(self, file.close)
        super().__init__(-(-self._size // self._step), threads)

    def chunk(self, index: int) -> Rows:
        start = index * self._step
        values = np.empty(min(self._step, self._size - start) // self._dtype.itemsize, self._dtype)
        try:
            whole = os.preadv(self._file.fileno(), [values.data], start) == values.nbytes
        except OSError:
            whole = False
        if not whole:
            raise PrivclustError("The snapshot cannot be read. Check the disk, then resume.")
        return values.reshape(-1, self._dimension)
