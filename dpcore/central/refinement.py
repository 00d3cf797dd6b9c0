"""Refinement: grow more centers than are wanted, merge them to k, and average again."""

import math
from fractions import Fraction

import numpy as np

from dpcore.central import tuning
from dpcore.central.averaging import Averaged, average
from dpcore.central.following import carried_on, growth_since, steadied
from dpcore.central.goal import Goal
from dpcore.central.polishing import polish
from dpcore.central.regrouping import merge, regroup, split_to, worth_of_rows
from dpcore.central.state import Clusters, FitState
from dpcore.central.subspace import is_worth_shaping, leading
from dpcore.points.domain import Floats
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints


def grow(points: PrivatePoints, state: FitState, budget: Budget, *, goal: Goal) -> FitState:
    """Split the data, or the clusters that the fit follows, for as long as the noise allows."""
    growth = _growth(points, state, goal)
    seeds, rule = state.overall, growth.steps
    if goal.previous is not None:
        seeds, rule = goal.previous, tuning.REGROW_STEPS
    ramp = np.linspace(1, growth.ramp, goal.steps(points, state, rule))
    rhos = Budget(budget.share(goal.by_signal(points, state, growth.shares))).parts(ramp.tolist())
    sample = goal.sample(points, state)
    if state.directions is None:
        k = min(max(goal.k, tuning.GROWN_FOR), 4 * goal.k)
        clusters, deviation = grown(sample, seeds, k, budget, rhos, growth)
    else:
        directions = state.directions[: leading(points, state, goal)]
        clusters, deviation = _grown_along(directions, sample, state, seeds, goal.k, budget, rhos)
    return state.but(clusters=clusters, size_deviation=deviation)


def _growth(points: PrivatePoints, state: FitState, goal: Goal) -> tuning.Growth:
    """Where noise would stop the splits short of k, they are bolder, in fewer and larger steps."""
    if state.directions is not None:
        return tuning.SUBSPACE_GROWTH
    part = _split_deviations(points, tuning.GROWTH) * points.deviation(goal.rho)
    is_short = state.rows / goal.k < tuning.LEAST_SPLIT_PARTS * part
    return tuning.BOLD_GROWTH if is_short else tuning.GROWTH


def _split_deviations(points: PrivatePoints, growth: tuning.Growth) -> float:
    root = math.sqrt(points.domain.dimension)
    return growth.split_deviations + tuning.SPLIT_DEVIATIONS_A_ROOT * root


def grown(
    points: PrivatePoints,
    clusters: Clusters,
    k: int,
    budget: Budget,
    rhos: list[Fraction],
    growth: tuning.Growth | None = None,
) -> Averaged:
    """Split and average, once for each rho. The last step only averages."""
    growth = growth or tuning.GROWTH
    deviations = _split_deviations(points, growth)
    most = min(tuning.MAX_GROWTH * k, k + tuning.MAX_SPARE_CENTERS)
    for step, rho in enumerate(rhos[:-1]):
        # A large k needs more parts in each step, to be reached with steps to spare.
        ways = max(
            growth.ways, math.ceil((k / len(clusters)) ** (1 / max(len(rhos) - step - 3, 1)))
        )
        clusters = regroup(clusters, most, deviations * points.deviation(rho), ways, points.rng)
        clusters = average(points, clusters, budget, rho).clusters
    return average(points, clusters, budget, rhos[-1])


def _grown_along(
    directions: Floats,
    points: PrivatePoints,
    state: FitState,
    seeds: Clusters,
    k: int,
    budget: Budget,
    rhos: list[Fraction],
) -> Averaged:
    whole, count = state.overall, len(directions)
    narrow = points.projected(whole.centers[0], directions)
    if state.rows * points.rate * count <= tuning.MAX_PROJECTED_VALUES:
        narrow = narrow.held()
    unit = narrow.domain.length
    inside = float(np.clip(sum(state.variances[:count]) / whole.spreads[0] ** 2, 1e-6, 1))
    seeds = Clusters(
        (seeds.centers - whole.centers) @ directions.T / unit,
        seeds.spreads * math.sqrt(inside) / unit,
        seeds.counts,
        seeds.errors * count / points.domain.dimension / unit**2,
    )
    found, deviation = grown(narrow, seeds, k, budget, rhos, tuning.SUBSPACE_GROWTH)
    lifted = Clusters(
        points.domain.clamp(whole.centers + unit * found.centers @ directions),
        np.sqrt((unit * found.spreads) ** 2 + (1 - inside) * whole.spreads**2),
        found.counts,
        unit**2 * found.errors,
    )
    return Averaged(lifted, deviation)


def weigh(points: PrivatePoints, state: FitState, budget: Budget, *, goal: Goal) -> FitState:
    """Give each center found the noisy count, and the mean, of all the rows nearest to it."""
    least = tuning.SEED_SPREAD * state.overall.spreads
    seeds = state.found.but(spreads=np.maximum(state.found.spreads, least))
    if goal.previous is not None:
        seeds += goal.previous
    weighed, deviation = average(goal.sample(points, state), seeds, budget, budget.left)
    return state.but(clusters=weighed, size_deviation=deviation)


def settle(points: PrivatePoints, state: FitState, budget: Budget, *, goal: Goal) -> FitState:
    """Weighted k-means on the centers so far, then the last averaging steps, on k centers."""
    goal, found = goal.as_chosen(state), state.found
    worth = np.ones(len(found))
    if state.has_remote:
        found, deviation = _reweighed(points, found, budget)
        worth = worth_of_rows(found, goal.k, tuning.SEEN_DEVIATIONS * deviation)
    if goal.previous is None:
        clusters, kept = merge(found, goal.k, points.rng, worth), np.zeros(goal.k, bool)
    else:
        rho = budget.share(tuning.RECOUNT_SHARE)
        growth = growth_since(points, goal.previous, budget, rho)
        clusters, kept = carried_on(goal.previous, found, growth, goal.k, points.rng)
    if len(clusters) < goal.k:
        clusters, kept = split_to(clusters, goal.k, points.rng), np.zeros(goal.k, bool)
    if state.directions is None:
        settled = _averaged(points, state, clusters, budget, goal)
    else:
        dimension = points.domain.dimension
        known = np.where(kept, dimension, leading(points, state, goal))
        steps = goal.steps(points, state, tuning.POLISH_STEPS)
        rhos = budget.parts([1] * steps)
        shaped = is_worth_shaping(points, state, goal)
        settled = polish(points, state, clusters, known, budget, rhos, shaped=shaped)
    settled = steadied(clusters, settled) if kept.all() else settled
    return state.but(clusters=settled, directions=None, covering=None)


def _reweighed(points: PrivatePoints, found: Clusters, budget: Budget) -> Averaged:
    """The rounds' centers take rows from the others. One that shows none is dropped."""
    is_grown, counts = ~found.is_uncounted, np.zeros(len(found))
    for rho in Budget(budget.share(tuning.REWEIGH_SHARE)).parts([1] * tuning.REWEIGH_STEPS):
        found, deviation = average(points, found, budget, rho)
        counts += found.counts
    least = tuning.KEPT_DEVIATIONS * deviation * math.sqrt(tuning.REWEIGH_STEPS)
    return Averaged(found[is_grown | (counts >= min(least, counts.max()))], deviation)


def _averaged(
    points: PrivatePoints, state: FitState, clusters: Clusters, budget: Budget, goal: Goal
) -> Clusters:
    steps = (
        tuning.PAPER_SETTLE_STEPS if goal.alone else goal.steps(points, state, tuning.SETTLE_STEPS)
    )
    if steps > 1:
        factor = math.inf if state.has_remote else tuning.SETTLE_SAMPLE_FACTOR
        sample = goal.sample(points, state, factor)
        is_large = state.rows * points.domain.dimension > tuning.LARGE_TABLE
        for rho in Budget(budget.share(1 - tuning.LAST_SHARE)).parts([1] * (steps - 1)):
            before, clusters = clusters, average(sample, clusters, budget, rho).clusters
            if is_large and _has_settled(before, clusters):
                break
    return average(points, clusters, budget, budget.left, last=True).clusters


def _has_settled(before: Clusters, after: Clusters) -> bool:
    """Whether a step has moved the centers no further than their earlier noise explains."""
    squares = ((after.centers - before.centers) ** 2).sum(axis=1)
    return bool(np.maximum(after.counts, 0) @ (squares - before.errors) < 0)
