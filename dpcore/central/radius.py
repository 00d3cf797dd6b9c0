"""Radius search: GoodRadius, on random blocks of rows so that it is not quadratic."""

import math
from fractions import Fraction

import numpy as np

from dpcore.central import tuning
from dpcore.points.queries import LADDER, NeighbourScores
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints

_PROBES = (len(LADDER) - 1).bit_length()


def good_radius(
    points: PrivatePoints,
    rows: float,
    target: float,
    budget: Budget,
    rho: Fraction,
    effort: float = 1,
) -> float:
    """About the smallest radius within which some `target` of the `rows` are all neighbours."""
    # Scoring s rows of the cluster in blocks of c compares s * c * (rows / target)^2 pairs.
    affordable = effort * _pairs(points) * (target / rows) ** 2
    least, enough = _rows_to_score(points, rho)
    cap = int(np.clip(affordable / enough, tuning.MIN_BLOCK_CAP, tuning.BLOCK_CAP))
    scored = float(np.clip(affordable / cap, least, enough))
    rate = min(1.0, scored / (target * points.rate))
    points = points.sampled(rate)
    blocks = max(round(target * points.rate / cap), 1)
    scores = NeighbourScores(blocks, cap, points.domain.diameter)
    goal = tuning.SCORE_TARGET * blocks * cap * cap / points.rate
    return float(LADDER[points.search(scores, goal, budget, rho)])


def least_target(points: PrivatePoints, rows: float, rho: Fraction, effort: float = 1) -> float:
    """The smallest target whose score stands out from the noise, within the limit on work."""
    scored, _ = _rows_to_score(points, rho)
    affordable = rows * math.sqrt(scored * tuning.MIN_BLOCK_CAP / (effort * _pairs(points)))
    return max(scored / points.rate, affordable)


def _rows_to_score(points: PrivatePoints, rho: Fraction) -> list[float]:
    """The cluster's rows that must be scored for it to show, and those that leave no doubt."""
    noise = 2 * points.deviation(rho / _PROBES) * points.rate
    return [max(times * noise, tuning.MIN_SCORED_ROWS) for times in tuning.SCORE_DEVIATIONS]


def _pairs(points: PrivatePoints) -> float:
    return tuning.PAIR_WORK / (1 + points.domain.dimension / tuning.COLUMNS_A_PAIR)
