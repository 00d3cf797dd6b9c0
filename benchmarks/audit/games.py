"""Worst-case neighbouring tables, and what an attacker makes of a mechanism's answer on them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from benchmarks.audit.bounding import bound_rows
from benchmarks.audit.bounds import Bounds, lower_bounds
from dpcore.central.centers import heavy_buckets
from dpcore.points import queries
from dpcore.points.chunks import Chunk
from dpcore.points.domain import Domain, Floats
from dpcore.points.engine import ArrayEngine
from dpcore.points.regions import Balls, Buckets, Hash
from dpcore.privacy.accounting import rho_for
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints
from dpcore.privacy.randomness import Randomness

DELTA = 1e-6
DOMAIN = Domain([-0.5, -0.5], [0.5, 0.5])
CORNER = np.array([[0.5, 0.5]])
_ORIGIN = np.zeros((1, 2))


@dataclass(frozen=True)
class Game:
    """A table, one more person's rows, and an attack that gives scores for their presence."""

    table: Floats
    person: Floats
    attack: Callable[[PrivatePoints, Fraction], Sequence[float]]
    rows_per_person: int = 1
    effort: float = 1  # the share of the trials that a slow game gets
    domain: Domain = DOMAIN

    def play(self, epsilon: float, trials: int, seed: int) -> Bounds:
        rho, randomness = rho_for(epsilon, DELTA), Randomness(seed)
        without, with_ = (
            [
                self.attack(self._points(present, randomness), rho)
                for _ in range(int(trials * self.effort))
            ]
            for present in (False, True)
        )
        return lower_bounds(np.array(without, float), np.array(with_, float), DELTA)

    def _points(self, present: bool, randomness: Randomness) -> PrivatePoints:
        rows = np.vstack([self.table, self.person]) if present else self.table
        if self.rows_per_person > 1:
            ids = np.minimum(np.arange(len(rows)), len(self.table))
            rows = bound_rows(rows, ids.tolist(), self.rows_per_person, randomness)
        return PrivatePoints(ArrayEngine(rows), self.domain, self.rows_per_person, randomness)


def _census(points: PrivatePoints, rho: Fraction) -> list[float]:
    return points.census(Budget(rho), rho).values.tolist()


def _sampled_count(points: PrivatePoints, rho: Fraction) -> list[float]:
    everywhere = queries.DistanceCounts(_ORIGIN[0], np.empty(0))
    return points.sampled(0.9).measure(everywhere, Budget(rho), rho).values.tolist()


def _cluster_sums(points: PrivatePoints, rho: Fraction) -> list[float]:
    query = queries.ClusterSums(Balls(_ORIGIN, np.array([1e-3])), 0.3, 0.1)
    values = points.measure(query, Budget(rho), rho).values[0]
    return [values @ query.sums(Chunk(CORNER.astype(np.float32)))[0], *values]


def _interval_counts(points: PrivatePoints, rho: Fraction) -> list[float]:
    one_cell = Hash(np.eye(2), np.full((2, 1), 0.5), 10, np.ones((2, 1), np.uint64), 1)
    query = queries.IntervalCounts(Buckets(one_cell, np.array([0])), np.eye(2), _ORIGIN, 1, 1)
    return [points.measure(query, Budget(rho), rho).values.sum()]


def _heavy_buckets(points: PrivatePoints, rho: Fraction) -> list[float]:
    """Among buckets of one row each, the person's is at the threshold's edge (at epsilon 4)."""
    buckets, _ = heavy_buckets(points, 1e-4, 1000, Budget(rho), rho)
    return [len(buckets.members(Chunk(CORNER.astype(np.float32)))[0]), len(buckets.cells)]


def _search(points: PrivatePoints, rho: Fraction) -> list[float]:
    query = queries.BallCounts(CORNER, np.linspace(0.01, 0.1, 8))
    return [points.search(query, 0.5, Budget(rho), rho)]


def _good_radius(points: PrivatePoints, rho: Fraction) -> list[float]:
    """The new row joins two equal ones, which raises the score from 4 to 9 at every radius."""
    return [points.search(queries.NeighbourScores(1, 3, 1), 6.5, Budget(rho), rho)]


def _above_threshold(points: PrivatePoints, rho: Fraction) -> list[float]:
    """The person is in the first four balls, so the last four pass more often without them."""
    query = queries.BallCounts(np.vstack([CORNER, -CORNER]).repeat(4, axis=0), np.array([0.1]))
    passed = points.above_threshold(query, 1, Budget(rho), rho)
    return [8, -1] if passed is None else [passed, passed]


def _noisy_max(points: PrivatePoints, rho: Fraction) -> list[float]:
    query = queries.BallCounts(np.vstack([-CORNER, _ORIGIN, CORNER]), np.array([0.1]))
    return [points.noisy_max(query, Budget(rho), rho) == 2]


_EMPTY = np.empty((0, 2))
_SCATTERED = np.random.default_rng(0).uniform(-0.5, 0.4, (200, 2))

MECHANISMS = {
    "row count": Game(_EMPTY, CORNER, _census),
    "count on a sample": Game(_EMPTY, CORNER, _sampled_count),
    "clipped sums": Game(_EMPTY, CORNER, _cluster_sums),
    "box intervals": Game(_EMPTY, CORNER, _interval_counts),
    "heavy buckets": Game(
        np.vstack([_SCATTERED, *[CORNER] * 5]), CORNER, _heavy_buckets, effort=0.2
    ),
    "binary search": Game(_EMPTY, CORNER, _search),
    "GoodRadius": Game(np.zeros((2, 2)), _ORIGIN, _good_radius),
    "AboveThreshold": Game(_EMPTY, CORNER, _above_threshold, effort=2),
    "noisy maximum": Game(_EMPTY, CORNER, _noisy_max),
    "person with 1,000 rows": Game(
        _SCATTERED[:5], CORNER.repeat(1000, axis=0), _census, rows_per_person=5, effort=0.3
    ),
}
