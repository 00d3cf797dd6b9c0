"""Bins along a number, among which the exponential mechanism chooses a quantile."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np

from dpcore.central import tuning
from dpcore.columns.column import Ranged
from dpcore.columns.schema import Schema
from dpcore.points.cell_queries import Choice, Quantiles
from dpcore.points.domain import Floats, Integers
from dpcore.points.regions import Groups
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints

# Cells this near to a value, relative to its size or to nothing, are that value.
_SAME = 2.0**-40
LEAST = 1e-30


@dataclass(frozen=True, eq=False)
class Line:
    """One float of a column, and the limits that its declaration sets."""

    column: Ranged
    slot: int
    low: float
    high: float

    @classmethod
    def all_of(cls, schema: Schema, column: Ranged) -> list[Self]:
        extent, first = column.declared_extent("spread"), schema.slots[column.name]
        ends = enumerate(zip(extent.low, extent.high, strict=True), first)
        return [cls(column, slot, low, high) for slot, (low, high) in ends]


class Grid:
    """A bin for just the `middle`, and bins up to each of the `offsets` from it.

    The first and the last bin hold the values at the line's limits, and beyond them.
    """

    def __init__(self, line: Line, middle: float, offsets: Floats) -> None:
        marks = np.r_[around(middle), middle + offsets[np.abs(offsets) > margin(middle)]]
        inside = marks[(marks > line.low) & (marks < line.high)]
        self.line, self.middle = line, middle
        self.edges = np.unique(np.r_[np.nextafter(line.low, np.inf), inside, line.high])
        self.bins = np.arange(len(self.edges) + 1)

    @classmethod
    def geometric(
        cls, line: Line, middle: float, a_doubling: int, more: Floats | None = None
    ) -> Self:
        """Bins of every size, so that no scale need be known."""
        steps = ladder(LEAST, max(line.high - middle, middle - line.low, LEAST), a_doubling)
        return cls(line, middle, np.r_[-steps, steps, [] if more is None else more - middle])

    def roundest(self, bins: Integers) -> tuple[Floats, Floats]:
        """The value that stands for each of these bins, and how many digits it saves."""
        inner = np.clip(bins, 1, len(self.edges) - 1)
        values, saved = self.line.column.roundest(self.edges[inner - 1], self.edges[inner])
        values = np.select([bins < inner, bins > inner], [self.line.low, self.line.high], values)
        return values, np.where(bins == inner, saved, tuning.DIGITS_OF_A_LIMIT)

    def value(self, bins: Integers) -> float:
        return float(self.roundest(bins)[0][0])

    def distances(self) -> Floats:
        """From the middle to each bin's nearer edge."""
        lows, highs = np.r_[self.line.low, self.edges], np.r_[self.edges, self.line.high]
        return np.maximum(np.maximum(lows - self.middle, self.middle - highs), margin(self.middle))

    def side(self, sign: int) -> slice:
        """The bins above the middle, or below it."""
        place = int(np.searchsorted(self.edges, self.middle, "right"))
        return slice(place + 1, len(self.bins)) if sign > 0 else slice(0, place)

    def ask(self, level: float, bins: slice, handicaps: Floats, weight: float) -> "Question":
        """For a quantile of the rows in some bins. There is a handicap for every bin."""
        return self, Choice(self.line.slot, level, bins, handicaps[bins], weight)


Question = tuple[Grid, Choice]


def choose(
    points: PrivatePoints,
    questions: Sequence[Question],
    budget: Budget,
    rho: Fraction,
    groups: Groups | None = None,
) -> list[Integers]:
    """For each question, each group's bin. The questions on one line must share a grid."""
    edges = {grid.line.slot: grid.edges for grid, _ in questions}
    query = Quantiles(edges, tuple(choice for _, choice in questions), groups=groups)
    return points.choose(query, budget, rho)


def margin(middle: float) -> float:
    return max(abs(middle) * _SAME, LEAST)


def around(middle: float) -> Floats:
    return middle + np.array([-1, 1]) * margin(middle)


def ladder(least: float, most: float, a_doubling: float) -> Floats:
    return least * 2 ** np.arange(0, math.log2(most / least) + 1, 1 / a_doubling)
