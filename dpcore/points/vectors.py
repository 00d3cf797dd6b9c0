"""Public centers or directions, in the forms that the kernels take."""

from functools import cached_property

import numpy as np

from dpcore.points import wide_kernels
from dpcore.points.kernels import Floats, Points


class Vectors:
    """Each form is made once, and then serves every chunk of a query.

    A center's handicap is added to its squared distances.
    """

    def __init__(self, values: Floats, handicaps: Floats | None = None) -> None:
        if values.ndim != 2 or len(values) == 0:
            raise ValueError(f"Expected one vector or more, not the shape {values.shape}.")
        self.values = values
        self.handicaps = np.zeros(len(values), np.float32)
        if handicaps is not None:
            self.handicaps[:] = handicaps

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def single(self) -> Points:
        return np.ascontiguousarray(self.values, np.float32)

    @cached_property
    def panels(self) -> Points:
        return wide_kernels.in_panels(self.single)

    @cached_property
    def sketch(self) -> wide_kernels.Sketch:
        return wide_kernels.sketch_of(self.single, self.handicaps)
