"""The curve of cost against k, and the k that it points to."""

import numpy as np
import scipy  # its parts load when they are used, which most releases never do

from dpcore.central import tuning
from dpcore.central.averaging import counted
from dpcore.central.goal import Goal
from dpcore.central.regrouping import merge
from dpcore.central.state import Clusters, FitState
from dpcore.points.domain import Floats
from dpcore.points.queries import Costs
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints
from dpcore.weighted_kmeans import squares_between


def choose_k(points: PrivatePoints, state: FitState, budget: Budget, *, goal: Goal) -> FitState:
    """Merging the grown clusters gives the curve's shape, and a few measured costs its level."""
    parts = _seen(points, state, budget)
    weights = np.maximum(parts.counts, 1) / np.maximum(parts.counts, 1).sum()
    ks = range(1, goal.k + 1 + tuning.KS_BEYOND)
    center_sets = [merge(parts, k, points.rng).centers for k in ks]
    between = [weights @ squares_between(parts.centers, each).min(axis=1) for each in center_sets]
    terms = np.column_stack([np.full(len(ks), weights @ parts.spreads**2), _convex(between)])
    curve = terms @ _factors(
        goal.sample(points, state), state, center_sets[: goal.k], terms, budget
    )

    clear = _last_cliff(curve, goal.k, points.domain.dimension, (weights * parts.errors).max())
    unclear = _knee(curve[: goal.k]) if goal.previous is None else min(len(goal.previous), goal.k)
    return state.but(k=clear or unclear, has_clear_k=bool(clear), cost_curve=tuple(curve[: goal.k]))


def _seen(points: PrivatePoints, state: FitState, budget: Budget) -> Clusters:
    """The clusters whose counts stand out from the noise, or else the largest."""
    found = state.found
    counts, noise = found.counts, np.full(len(found), state.size_deviation)
    if state.has_remote:
        noisy = counted(points, found, budget, budget.share(tuning.RECOUNT_FOR_K))
        counts = np.where(found.is_uncounted, noisy.values, counts)
        noise[found.is_uncounted] = noisy.deviation
    is_seen = counts >= np.minimum(tuning.SEEN_DEVIATIONS * noise, counts.max())
    return found.but(counts=counts)[is_seen]


def _convex(costs: list[float]) -> Floats:
    """Each center gains no more than the one before. What seems otherwise is a poor optimum."""
    gains = scipy.optimize.isotonic_regression(
        -np.diff(np.minimum.accumulate(costs)), increasing=False
    ).x
    return np.maximum(costs[0] - np.cumsum(np.r_[0, gains]), 0)


def _factors(
    points: PrivatePoints, state: FitState, center_sets: list[Floats], terms: Floats, budget: Budget
) -> Floats:
    """For the costs within the parts and between them, so that their sum fits what is measured."""
    tried = (
        np.unique(np.geomspace(1, len(center_sets), tuning.COSTS_MEASURED).round().astype(int)) - 1
    )
    expected = terms[tried].sum(axis=1)
    noise = points.deviation(budget.left / len(tried)) / state.rows
    cap = float(np.clip(tuning.COST_PRECISION / noise, *tuning.COST_CAPS))
    query = Costs(tuple(center_sets[place] for place in tried), tuple(cap * expected))
    measured = query.read(points.measure(query, budget, budget.left).values) / state.rows
    errors, trusts = (
        expected * np.hypot(cap * noise, tuning.CURVE_MISFIT),
        1 / np.array(tuning.CURVE_DOUBTS),
    )
    design = np.vstack([terms[tried] / errors[:, None], np.diag(trusts)])
    return np.clip(
        np.linalg.lstsq(design, np.r_[measured / errors, trusts])[0], *tuning.CURVE_FACTORS
    )


def _last_cliff(curve: Floats, most: int, dimension: int, noise: float) -> int | None:
    """The largest k whose center gains several times what the next does.

    The next is taken to gain what it would by halving a blob, or from the `noise`, at least.
    """
    ks, gains = np.arange(2, most + 1), -np.diff(curve)
    a_cluster = curve[ks - 1] / ks
    following = np.maximum(gains[ks - 1], np.maximum(2 / np.pi / dimension * a_cluster, noise))
    # Along a line, halving a blob gains five times what halving its half does.
    steepness = tuning.CLIFF * (1 + following / np.maximum(a_cluster, following))
    least = np.maximum(tuning.CLIFF_SHARE * a_cluster, tuning.LEAST_CLIFF * curve[0])
    is_cliff = gains[ks - 2] > np.maximum(steepness * following, least)
    return int(ks[is_cliff][-1]) if is_cliff.any() else None


def _knee(curve: Floats) -> int:
    """The k at which the curve lies furthest below the line between its ends."""
    return int(np.argmax(np.linspace(curve[0], curve[-1], len(curve)) - curve)) + 1
