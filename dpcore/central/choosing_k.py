"""The curve of cost against k, and the k that it points to."""

import numpy as np
from scipy.spatial.distance import cdist

from dpcore.central import tuning
from dpcore.central.goal import Goal
from dpcore.central.regrouping import merge
from dpcore.central.state import FitState
from dpcore.points.domain import Floats
from dpcore.points.queries import Costs
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints


def choose_k(points: PrivatePoints, state: FitState, budget: Budget, *, goal: Goal) -> FitState:
    """Merging the grown clusters gives the curve's shape, and a few measured costs its level."""
    parts = state.found
    center_sets = [merge(parts, k, points.rng).centers for k in range(1, goal.k + 2)]
    weights = np.maximum(parts.counts, 1) / np.maximum(parts.counts, 1).sum()
    between = np.minimum.accumulate(
        [
            weights @ cdist(parts.centers, centers, "sqeuclidean").min(axis=1)
            for centers in center_sets
        ]
    )
    within = float(weights @ parts.spreads**2)
    curve = _levelled(goal.sample(points, state), state, center_sets[:-1], between, within, budget)
    clear = _last_cliff(curve, points.domain.dimension)
    k = clear or (_knee(curve[:-1]) if goal.previous is None else min(len(goal.previous), goal.k))
    return state.but(k=k, has_clear_k=bool(clear), cost_curve=tuple(curve[:-1]))


def _levelled(
    points: PrivatePoints,
    state: FitState,
    center_sets: list[Floats],
    between: Floats,
    within: float,
    budget: Budget,
) -> Floats:
    """Scale the costs within and between the parts to fit those that are measured."""
    tried = (
        np.unique(np.geomspace(1, len(center_sets), tuning.COSTS_MEASURED).round().astype(int)) - 1
    )
    expected = within + between[tried]
    noise = points.deviation(budget.left / len(tried)) / state.rows
    cap = float(np.clip(tuning.COST_PRECISION / noise, *tuning.COST_CAPS))
    query = Costs(tuple(center_sets[place] for place in tried), tuple(cap * expected))
    measured = query.read(points.measure(query, budget, budget.left).values) / state.rows
    terms = np.column_stack([np.full(len(between), within), between])
    errors = expected * np.hypot(cap * noise, tuning.CURVE_MISFIT)
    doubts = 1 / np.array(tuning.CURVE_DOUBTS)
    factors = np.linalg.lstsq(
        np.vstack([terms[tried] / errors[:, None], np.diag(doubts)]),
        np.r_[measured / errors, doubts],
    )[0]
    return terms @ np.clip(factors, 0.25, 4)


def _last_cliff(curve: Floats, dimension: int) -> int | None:
    """The largest k whose center gains several times what the next does, or would in one blob."""
    gains = -np.diff(curve)
    counts = np.arange(2, len(curve) + 1)
    in_a_blob = 2 / np.pi / dimension * curve[1:] / counts
    later = np.maximum.accumulate(gains[::-1])[::-1]
    cliffs = gains[:-1] > tuning.CLIFF * np.maximum(later[1:], in_a_blob[:-1])
    cliffs &= gains[:-1] > tuning.CLIFF_SHARE * curve[1:-1] / counts[:-1]
    return int(counts[:-1][cliffs][-1]) if cliffs.any() else None


def _knee(curve: Floats) -> int:
    """The k at which the curve lies furthest below the line between its ends."""
    return int(np.argmax(np.linspace(curve[0], curve[-1], len(curve)) - curve)) + 1
