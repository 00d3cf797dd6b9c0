"""A noisy search for the radius at which a ball around a given center holds a given share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from dpcore.local.algorithms import tuning
from dpcore.local.algorithms.counting import count_in_balls
from dpcore.local.questions import Ball
from dpcore.local.survey import Asking, Survey
from dpcore.points.domain import GRID_STEP, Floats


class Candidate(NamedTuple):
    """A center, the best guess of its radius, and a bracket that should hold the true one.

    `missed` is -1 or 1 if the last search found the radius below or above all of its probes.
    `margins` is as in `Clusters`.
    """

    center: Floats
    radius: float
    low: float
    high: float
    missed: int = 0
    margins: Floats | float = np.inf


def search_radius(
    survey: Survey,
    candidate: Candidate,
    target: float,
    respondents: float,
    excluded: Sequence[Ball] = (),
) -> Asking[Candidate]:
    """One round: count balls of a few radii inside the bracket, and narrow or move it."""
    ladder = np.geomspace(candidate.low, candidate.high, tuning.PROBES + 2)
    counts = yield from count_in_balls(candidate.center, ladder[1:-1], respondents, excluded)
    shares = isotonic_regression(counts.values).x
    deviation = float(counts.deviations.mean())
    aim = target - min(tuning.SHORTFALL_DEVIATIONS * deviation, tuning.LARGEST_SHORTFALL * target)
    below = int(np.searchsorted(shares, aim))
    low = ladder[np.searchsorted(shares, aim - tuning.SURE_DEVIATIONS * deviation)]
    high = ladder[np.searchsorted(shares, aim + tuning.SURE_DEVIATIONS * deviation) + 1]
    missed = (below == tuning.PROBES) - (below == 0)
    # After one miss the radius may still be inside the bracket. Opening wide would swing past it.
    power = tuning.OPENING_POWERS[missed == candidate.missed]
    opening = np.clip((candidate.high / candidate.low) ** power, *tuning.OPENING_LIMITS)
    if below == 0:
        radius, low = ladder[1], low / opening
    elif below == tuning.PROBES:
        radius, high = ladder[-1], high * opening
    else:
        under, over = shares[below - 1 : below + 1]
        # Across a jump, such as many equal points make, only the far probe is known to hold them.
        part = 1.0 if over - under > target / 2 else (aim - under) / (over - under)
        radius = ladder[below] * (ladder[below + 1] / ladder[below]) ** part
    limits = np.clip([radius, low, high], GRID_STEP, survey.domain.diameter)
    radius, low, high = limits.tolist()
    return candidate._replace(radius=radius, low=low, high=high, missed=missed)
