"""Where each number is trimmed: near its 1st and 99th percentile, or further in for the noise."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from dpcore.central import tuning
from dpcore.central.bulk import Bulks
from dpcore.central.grids import Grid, Line, Question, choose, ladder
from dpcore.central.spending import affordable, rho_for_noise
from dpcore.central.state import Bulk
from dpcore.points.domain import Integers
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints

Limits = dict[int, list[float]]  # the low and the high, by slot


def trim(
    points: PrivatePoints, lines: Sequence[Line], bulks: Bulks, budget: Budget, rho: Fraction
) -> Limits:
    """Past the last row all bins fit alike, so two inner quantiles first show the shape."""
    limits = {line.slot: _unseen_limits(line, bulks[line.slot]) for line in lines}
    tails = [tail for line in lines for tail in _Tail.both(line, bulks[line.slot])]
    if not tails:
        return limits
    needed = sum(rho_for_noise(points, tail.trimmed / tuning.TRIM_PRECISION) for tail in tails)
    for_shapes, for_ends = Budget(affordable(needed, rho)).parts(tuning.TRIM_WEIGHTS)
    asked = [question for tail in tails for question in tail.shape_questions()]
    shapes = np.reshape(choose(points, asked, budget, for_shapes), (len(tails), -1))
    weights = [tail.weight(shape) for tail, shape in zip(tails, shapes, strict=True)]
    asked = [
        tail.end_question(shape, weight, points.deviation(float(for_ends) * weight / sum(weights)))
        for tail, shape, weight in zip(tails, shapes, weights, strict=True)
    ]
    for tail, bins in zip(tails, choose(points, asked, budget, for_ends), strict=True):
        limits[tail.grid.line.slot][tail.sign > 0] = tail.grid.value(bins)
    return limits


class _Tail:
    """One side of a line. Its bins are so many doublings of the side's reach from the middle."""

    def __init__(self, grid: Grid, bulk: Bulk, sign: int) -> None:
        self.grid, self.sign = grid, sign
        self.trimmed = tuning.TRIMMED * bulk.present
        self._rows = bulk.sides[sign].rows
        self._doublings = np.log2(grid.distances() / bulk.reaches[sign])
        self._roundness = tuning.TAIL_DIGIT_HANDICAP * grid.roundest(grid.bins)[1]

    @classmethod
    def both(cls, line: Line, bulk: Bulk) -> list["_Tail"]:
        steps = ladder(*tuning.TAIL_RANGE, tuning.TAIL_BINS_A_DOUBLING)
        grid = Grid(line, bulk.middle, bulk.offsets(steps))
        return [cls(grid, bulk, sign) for sign in bulk.reaches]

    def shape_questions(self) -> list[Question]:
        return [self._ask(beyond, *guess, 1 / beyond) for beyond, guess in tuning.SHAPES.items()]

    def weight(self, shape: Integers) -> float:
        """A long tail has much of its variance near the trim, so that one must be more precise."""
        return float(np.clip(4 ** (self._slope(shape) - 1), 1, tuning.LONG_TAIL_WEIGHT))

    def end_question(self, shape: Integers, weight: float, noise: float) -> Question:
        """No side loses more than half its rows, so that a rare flag keeps its value."""
        beyond = min(max(self.trimmed, tuning.TRIM_DEVIATIONS * noise) / self._rows, 0.5)
        inner, outer = tuning.SHAPES
        as_a_power = self._slope(shape) * math.log(outer / beyond) / math.log(inner / outer)
        guess = self._doublings[shape].max() + tuning.TAIL_BEND * as_a_power
        return self._ask(beyond, guess, tuning.TAIL_DOUBT * (1 + abs(as_a_power)), weight)

    def _slope(self, shape: Integers) -> float:
        return float(np.clip(np.ptp(self._doublings[shape]), *tuning.TAIL_SLOPES))

    def _ask(self, beyond: float, guess: float, doubt: float, weight: float) -> Question:
        """For the bin with this share of the side's rows beyond it."""
        surprise = np.hypot((self._doublings - guess) / doubt, 1)
        handicaps = tuning.TAIL_HANDICAP * np.minimum(surprise, 100) - self._roundness
        level = 1 - beyond if self.sign > 0 else beyond
        return self.grid.ask(level, self.grid.side(self.sign), handicaps, weight)


def _unseen_limits(line: Line, bulk: Bulk) -> list[float]:
    """A side with too few rows to find is cut short, unless the column has nothing else."""
    if bulk.reaches:
        reach, least = max(bulk.reaches.values()), 2 * tuning.TRIMMED * bulk.present
        below, above = (reach * (side.rows > least) for side in bulk.sides.values())
    elif line.high - line.low < 2**tuning.USUAL_DOUBLINGS:
        below = above = line.high - line.low
    else:
        below = above = max(abs(bulk.middle), 1)
    return [max(bulk.middle - below, line.low), min(bulk.middle + above, line.high)]
