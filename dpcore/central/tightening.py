"""Moving a ball's center to where a smaller radius holds the target."""

import math
from fractions import Fraction

import numpy as np

from dpcore.central import tuning
from dpcore.central.averaging import shares, shrink
from dpcore.central.candidates import best_candidate
from dpcore.central.holding import rough_radius
from dpcore.central.state import Clusters
from dpcore.points.domain import Floats
from dpcore.points.queries import ClusterSums
from dpcore.points.regions import Balls
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints


def tighten(
    points: PrivatePoints, ball: Clusters, target: float, budget: Budget, rho: Fraction
) -> Clusters:
    """Alternate a search for the radius that holds the target with a move of the center.

    The first moves go to the mean inside the ball. The later ones go towards the rows at its rim,
    the way in which the radius falls fastest. All the centers passed then compete.
    """
    signal = target / (points.deviation(rho) * math.sqrt(points.domain.dimension))
    rim_steps = min(int(signal / tuning.RIM_STEP_SIGNAL), tuning.MAX_RIM_STEPS)
    moves = [((0.0, 1.0), 1.0)] * tuning.MEAN_STEPS + [
        (tuning.RIM, tuning.RIM_STRIDE / (1 + step / tuning.RIM_HALF_LIFE))
        for step in range(rim_steps)
    ]
    for_choice = Budget(rho).share(tuning.TIGHTEN_CHOICE_SHARE)
    for_step = Budget(rho - for_choice).share(Fraction(1, len(moves)))
    for_radius, for_move = Budget(for_step).parts(tuning.TIGHTEN_WEIGHTS)
    passed = ball
    for band, stride in moves:
        ball = rough_radius(points, ball, target, budget, for_radius)
        offset = _mean_offset(points, ball, band, budget, for_move)
        ball = ball.but(centers=points.domain.clamp(ball.centers + stride * offset))
        passed = ball + passed
    return best_candidate(points, passed, target, budget, for_choice)


def _mean_offset(
    points: PrivatePoints, ball: Clusters, band: tuple[float, float], budget: Budget, rho: Fraction
) -> Floats:
    """The noisy mean offset of the rows between two multiples of the ball's radius."""
    dimension = points.domain.dimension
    query = ClusterSums(Balls(ball.centers, ball.spreads), *shares(dimension, True), band=band)
    noisy = points.measure(query, budget, rho)
    offsets, counts, *_ = query.read(noisy.values)
    offset_noise, count_noise, _ = noisy.deviation / query.units
    scales = ball.spreads / np.maximum(counts, tuning.DIVISOR_DEVIATIONS * count_noise)
    noises = dimension * (scales * offset_noise) ** 2
    return shrink(offsets * scales[:, None], noises, 2 * ball.spreads, np.zeros(1))[0]
