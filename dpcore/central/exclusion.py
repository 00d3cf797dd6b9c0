"""The paper's rounds: find small balls with many rows, and exclude those rows.

A large cluster needs little budget, and hides the small ones. So once the growing has found the
large clusters, they are excluded, and the rounds go on among the rows that are left. Without
refinement the rounds stand `alone`, and begin with all rows.
"""

import math
from fractions import Fraction

import numpy as np

from dpcore.central import tuning
from dpcore.central.averaging import average
from dpcore.central.centers import Hashing, good_centers
from dpcore.central.goal import Goal
from dpcore.central.radius import good_radius, least_target
from dpcore.central.regrouping import merge
from dpcore.central.spending import affordable, rho_for_noise
from dpcore.central.state import Clusters, FitState, Remaining
from dpcore.points.queries import DistanceCounts
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints


def exclude_large(
    points: PrivatePoints, state: FitState, budget: Budget, *, goal: Goal
) -> FitState:
    """Cover the rows that are about as near to a center as most are, and count the others."""
    if goal.k == 1 or not goal.spare(points, state):
        return state.but(remaining=None)
    large = merge(state.found, goal.k, points.rng)
    usual = float(np.average(large.spreads, weights=large.counts))
    reach = min(1 + tuning.COVER_A_ROOT / math.sqrt(points.domain.dimension), tuning.MAX_COVER)
    widest, few = tuning.WIDEST_COVERED * usual, tuning.FEW_COVERED * state.rows / goal.k
    large = large[(large.spreads < widest) | (large.counts > few)]
    radii = reach * np.clip(large.spreads, usual, widest)
    state = state.but(covering=large.but(spreads=radii))
    return _count_by_ring(points, state, budget, _spendable(points, state, budget, goal))


def search_radius(
    points: PrivatePoints, state: FitState, budget: Budget, *, goal: Goal
) -> FitState:
    """Aim at 3n/(8k) of the remaining rows, or at the fewest that the noise lets one see.

    If too few remain for that, a group need only be as tight as the balls that are excluded.
    """
    if state.remaining is None:
        return state.but(radius=None)
    rho, count = _spendable(points, state, budget, goal), state.remaining.rows
    points, rows = _remaining(points, state, goal), count + state.rows_deviation
    target = max(tuning.ROUND_TARGET * count / goal.k, least_target(points, rows, rho))
    if target <= tuning.MAX_ROUND_TARGET * count:
        return state.but(target=target, radius=good_radius(points, rows, target, budget, rho))
    if goal.alone or state.covering is None:
        return state.but(radius=None)
    return state.but(target=count, radius=float(state.covering.spreads.min()))


def find_centers(points: PrivatePoints, state: FitState, budget: Budget, *, goal: Goal) -> FitState:
    """The fewer rows remain, the more it spends."""
    if state.radius is None or state.remaining is None:
        return state.but(newest=0)
    rho, points = _spendable(points, state, budget, goal), _remaining(points, state, goal)
    if goal.alone:
        hashing = Hashing(tuning.BUCKETS_A_CLUSTER * goal.k, tuning.PAPER_ATTEMPTS)
        found = good_centers(
            points, state.overall, state.radius, state.target, hashing, budget, rho
        )
    else:
        found = _remote_centers(points, state, goal.k, budget, rho).uncounted()
    if len(found) == 0:
        return state.but(newest=0)
    clusters = found if state.clusters is None else state.clusters + found
    return state.but(clusters=clusters, newest=len(found), has_remote=not goal.alone)


def exclude_covered(
    points: PrivatePoints, state: FitState, budget: Budget, *, goal: Goal, is_last: bool
) -> FitState:
    """Put a ball around each new center, and count the rows that no ball covers."""
    if state.radius is None or state.remaining is None or not state.newest or is_last:
        return state if goal.alone else state.but(remaining=None)
    rho, new = _spendable(points, state, budget, goal), state.found[-state.newest :]
    widest = 2 * state.radius if goal.alone else state.remaining.distance / 2
    radii = np.minimum(new.spreads * (1 if goal.alone else tuning.REMOTE_COVER), widest)
    new = new.but(spreads=np.maximum(radii, state.radius))
    points, before = _remaining(points, state, goal), state.remaining
    state = state.but(covering=new if state.covering is None else state.covering + new)
    if not goal.alone:
        return _count_by_ring(points, state, budget, rho)
    everywhere = DistanceCounts(state.overall.centers[0], np.empty(0))
    rows = points.excluding(state.excluded).measure(everywhere, budget, rho).values[0]
    return state.but(remaining=Remaining(rows=np.clip(rows, 1, before.rows)))


def _remote_centers(
    points: PrivatePoints, state: FitState, k: int, budget: Budget, most: Fraction
) -> Clusters:
    """Rows that are too few for a hash to see are taken as one group, if they are there at all."""
    assert state.remaining is not None and state.radius is not None
    remaining, root = state.remaining, math.sqrt(points.domain.dimension)
    signal = max(tuning.REMOTE_SIGNAL * root, tuning.REMOTE_DEVIATIONS)
    rho = affordable(rho_for_noise(points, remaining.fewest / signal), most)
    start = state.overall.but(spreads=np.array([remaining.distance]))
    deviations = remaining.rows / points.deviation(rho)
    if deviations < tuning.LEAST_HASHED:
        group = start.but(counts=np.array([remaining.rows]))
        for part in Budget(rho).parts([1] * tuning.UNHASHED_STEPS):
            group, deviation = average(points, group, budget, part)
        return group[group.counts > deviation]
    cells = tuning.CELLS_A_DEVIATION * deviations
    bits = int(np.clip(math.log2(cells), tuning.LEAST_TABLE_BITS, tuning.TABLE_BITS))
    share = 1 / (1 + tuning.HASH_ODDS_A_ROOT * root)
    cuts = min(math.ceil(deviations / tuning.DEVIATIONS_A_PROJECTION), tuning.PROJECTIONS)
    hashing = Hashing(tuning.BUCKETS_A_CLUSTER * k, 1, bits, share, cuts)
    return good_centers(points, start, state.radius, state.target, hashing, budget, rho)


def _spendable(points: PrivatePoints, state: FitState, budget: Budget, goal: Goal) -> Fraction:
    return budget.left if goal.alone else budget.share(goal.spare(points, state))


def _remaining(points: PrivatePoints, state: FitState, goal: Goal) -> PrivatePoints:
    assert state.remaining is not None
    rows = state.remaining.rows
    points = goal.sample(points, state.but(rows=rows)).excluding(state.excluded)
    fits = rows * points.rate * points.domain.width <= tuning.MAX_SAMPLE_VALUES
    return points.held() if fits else points


def _count_by_ring(
    points: PrivatePoints, state: FitState, budget: Budget, rho: Fraction
) -> FitState:
    """Count the uncovered rows by distance from the middle. A ring that could be noise is empty."""
    radii = state.overall.spreads * 2.0 ** np.arange(tuning.RINGS + 1)
    rings = DistanceCounts(state.overall.centers[0], radii[:-1])
    noisy = points.excluding(state.excluded).measure(rings, budget, rho)
    seen = noisy.values > tuning.RING_DEVIATIONS * noisy.deviation
    if not seen.any():
        return state.but(remaining=None)
    counts = noisy.values[seen]
    distance = np.exp(np.average(np.log(radii[seen] / math.sqrt(2)), weights=counts))
    distance = min(distance, points.domain.diameter)
    return state.but(remaining=Remaining(rows=counts.sum(), fewest=counts.min(), distance=distance))
