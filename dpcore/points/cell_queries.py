"""Bounded statistics of the cells as they were read, each with its sensitivity argument.

They are taken for all rows together, or for each of some `groups`. A row is in one group at most.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate

import numpy as np

from dpcore.points import table_kernels
from dpcore.points.domain import Floats
from dpcore.points.kernels import Integers, Rows
from dpcore.points.queries import FIXED_POINT_UNIT
from dpcore.points.regions import Groups

# A quantile's level is a whole number of these parts.
_LEVELS = 4096


@dataclass(frozen=True, eq=False)
class CellQuery(ABC):
    groups: Groups | None = field(default=None, kw_only=True)

    @property
    def group_count(self) -> int:
        return 1 if self.groups is None else len(self.groups)

    @abstractmethod
    def sums(self, rows: Rows, labels: Integers) -> Integers: ...


class CellVectorQuery(CellQuery):
    """One row moves the whole answer by a bounded Euclidean norm."""

    @property
    @abstractmethod
    def sensitivity_squared(self) -> int: ...


@dataclass(frozen=True, eq=False)
class _Binned(CellQuery):
    """For each slot, the rows in the bins that its rising edges cut, and last the missing."""

    edges: dict[int, Floats]

    @cached_property
    def spans(self) -> dict[int, slice]:
        sizes = [len(edges) + 2 for edges in self.edges.values()]
        ends = zip(self.edges, sizes, accumulate(sizes), strict=True)
        return {slot: slice(end - size, end) for slot, size, end in ends}

    def sums(self, rows: Rows, labels: Integers) -> Integers:
        _check_slots(rows, min(self.edges), max(self.edges))
        return np.hstack(
            [
                table_kernels.histogram(rows, slot, edges, labels, self.group_count)
                for slot, edges in self.edges.items()
            ]
        )


class Histograms(_Binned, CellVectorQuery):
    """A row adds 1 to one bin of each slot."""

    @property
    def sensitivity_squared(self) -> int:
        return len(self.edges)


@dataclass(frozen=True, eq=False)
class Choice:
    """Which of some `bins` of a slot holds a quantile of the rows in them.

    `handicaps` make bins less likely from the start, by those powers of e. The choices of a query
    share its budget by their `weight`.
    """

    slot: int
    level: float
    bins: slice
    handicaps: Floats
    weight: float = 1.0

    @property
    def parts_below(self) -> int:
        return min(max(round(self.level * _LEVELS), 1), _LEVELS - 1)

    @property
    def spread(self) -> int:
        """How far apart one row's changes to two candidates' losses can be."""
        return 2 * max(self.parts_below, _LEVELS - self.parts_below)


@dataclass(frozen=True, eq=False)
class Quantiles(_Binned):
    """A bin's loss is the number of rows by which it misses the quantile, in parts of a row.

    With q for the level, that is the largest of 0, (1 - q) below - q (within + above), and
    q above - (1 - q) (within + below). A row changes each of these, and so the largest, by
    max(q, 1 - q) at most, up or down. A bin that holds the quantile has no loss, also among ties.
    """

    choices: tuple[Choice, ...]

    def losses(self, choice: Choice, sums: Integers) -> Integers:
        counts = sums[:, self.spans[choice.slot]][:, :-1][:, choice.bins]
        through = np.cumsum(counts, axis=1)
        wanted = choice.parts_below * through[:, -1:]
        too_high, too_low = _LEVELS * (through - counts) - wanted, wanted - _LEVELS * through
        return np.maximum(np.maximum(too_high, too_low), 0)


@dataclass(frozen=True, eq=False)
class Moments(CellVectorQuery):
    """For each slot, the sums of z and of z squared, where z is the clamped cell less its origin.

    z is scaled to lie between -1 and 1, and is 0 for a missing cell. A row adds at most
    FIXED_POINT_UNIT, up or down, to each sum.
    """

    slots: list[int]
    low: Floats
    high: Floats
    origins: Floats

    @property
    def sensitivity_squared(self) -> int:
        return 2 * len(self.slots) * FIXED_POINT_UNIT**2

    @cached_property
    def reach(self) -> Floats:
        return np.maximum(np.abs(self.high - self.origins), np.abs(self.origins - self.low))

    def read(self, sums: Floats) -> tuple[Floats, Floats]:
        """In units of the reach."""
        return sums[0] / FIXED_POINT_UNIT, sums[1] / FIXED_POINT_UNIT

    def sums(self, rows: Rows, labels: Integers) -> Integers:
        _check_slots(rows, min(self.slots), max(self.slots))
        frame = np.array([self.low, self.high, self.origins, 1 / self.reach])
        return table_kernels.moments(rows, np.array(self.slots), frame, FIXED_POINT_UNIT)


@dataclass(frozen=True, eq=False)
class WordWeights(CellVectorQuery):
    """The weight of each of some `words`, which are numbers in a vocabulary.

    A row's cells at `slots` name its words. It gives each of the first m distinct ones that are
    asked about, `most` at most, the weight FIXED_POINT_UNIT / sqrt(m), rounded down.
    """

    slots: slice
    words: Integers
    most: int

    @property
    def sensitivity_squared(self) -> int:
        return FIXED_POINT_UNIT**2

    @cached_property
    def _places(self) -> Integers:
        places = np.full(self.words.max() + 1, -1)
        places[self.words] = np.arange(len(self.words))
        return places

    def sums(self, rows: Rows, labels: Integers) -> Integers:
        shares = [math.isqrt(FIXED_POINT_UNIT**2 // max(m, 1)) for m in range(self.most + 1)]
        return table_kernels.word_weights(
            np.ascontiguousarray(rows[:, self.slots]),
            self._places,
            len(self.words),
            np.array(shares),
            labels,
            self.group_count,
        )


def _check_slots(rows: Rows, first: int, last: int) -> None:
    if not 0 <= first <= last < rows.shape[1]:
        raise ValueError(f"A row has {rows.shape[1]} cells, and none at {first} to {last}.")
