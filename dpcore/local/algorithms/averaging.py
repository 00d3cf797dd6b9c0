"""LDP-AVG: the mean of the points in each slot, as a noisy sum over a noisy count."""

import math
from typing import NamedTuple

import numpy as np

from dpcore.clusters import DEVIATIONS_FOR_95_PERCENT
from dpcore.local.algorithms import tuning
from dpcore.local.algorithms.counting import as_lengths
from dpcore.local.estimation import Estimate
from dpcore.local.questions import Count, Hashed, Nearest, Offset
from dpcore.local.survey import Ask, Asking, Round, Survey
from dpcore.points.domain import Floats

_SEED_BYTES = 16


class Averages(NamedTuple):
    """For each slot: its share, and its mean offset from the anchor, clipped to the radius.

    `errors` is the deviation of each coordinate of that mean. `slack` is the mean of
    sqrt(1 - (distance / radius)^2), which is 0 if every point was clipped and 1 if all are on the
    anchor; its deviation is errors / radius.
    """

    shares: Estimate
    offsets: Floats
    errors: Floats
    slack: Floats

    def margins(self, moves: Floats) -> Floats:
        """For anchors that made these moves, how far their points' mean may be along each column.

        Beside the noise, a move that is not the offset leaves a gap. And any move changes which
        points are an anchor's, so that the mean may go on by a part of it.
        """
        shares, deviations = self.shares
        of_count = self.offsets * (deviations / np.maximum(shares, deviations))[:, None]
        noise = DEVIATIONS_FOR_95_PERCENT * np.hypot(self.errors[:, None], of_count)
        margins = noise + np.abs(self.offsets - moves) + tuning.MEAN_FOLLOWS * np.abs(moves)
        return np.where((shares > deviations)[:, None], margins, np.inf)


def average(
    survey: Survey,
    by: Nearest | Hashed,
    anchors: Floats,
    radii: Floats,
    respondents: float,
    expected: Estimate | None = None,
    title: str = "average",
) -> Asking[Averages]:
    """One round. The count is weighed with `expected`, what is already believed of the shares."""
    counting = 1 / (1 + tuning.OFFSETS_A_COUNT * math.sqrt(survey.domain.dimension))
    question = Offset(
        by=by,
        anchors=None
        if isinstance(by, Nearest) and by.centers == anchors.tolist()
        else anchors.tolist(),
        radii=as_lengths(radii),
        seed=survey.rng.bytes(_SEED_BYTES).hex(),
    )
    asks = [Ask(question, respondents * (1 - counting)), Ask(Count(by=by), respondents * counting)]
    sums, counts = yield Round(title, asks)
    shares, deviations = counts.values[:-1], counts.deviations[:-1]
    if expected is not None:
        trust = expected.deviations**2 / (expected.deviations**2 + deviations**2)
        shares = expected.values + trust * (shares - expected.values)
        deviations = deviations * np.sqrt(trust)
    # A share lost in the noise must not blow up the mean that it divides.
    divisors = np.maximum(shares, deviations)
    means = sums.values / divisors[:, None]
    return Averages(
        shares=Estimate(shares, deviations),
        offsets=means[:, :-1] * radii[:, None],
        errors=sums.deviations / divisors * radii,
        slack=means[:, -1],
    )
