"""The rules in n, d, k and rho that say how many rows and steps a fit can make use of."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from dpcore.central import tuning
from dpcore.central.opening import working_sample
from dpcore.central.state import Clusters, FitState
from dpcore.privacy.door import PrivatePoints


@dataclass(frozen=True)
class Goal:
    """A fit's number of clusters, or the most, its whole budget, and the clusters it follows."""

    k: int
    rho: Fraction
    previous: Clusters | None = None
    alone: bool = False  # the paper's rounds, with no refinement

    def as_chosen(self, state: FitState) -> "Goal":
        return replace(self, k=state.k or self.k)

    def sample(self, points: PrivatePoints, state: FitState, factor: float = 1) -> PrivatePoints:
        """As many rows as the early steps need for their noise and sampling error to be small."""
        each = max(tuning.SAMPLE_SIGNAL * self._noise(points), tuning.SAMPLE_ROWS_A_CLUSTER)
        return working_sample(points, state, factor * max(self.k * each, tuning.MIN_SAMPLE))

    def signal(self, points: PrivatePoints, state: FitState) -> float:
        """How far the mean of an average cluster stands out from the noise."""
        return state.rows / self.k / self._noise(points)

    def steps(self, points: PrivatePoints, state: FitState, rule: tuning.Steps) -> int:
        doublings = math.log2(self.signal(points, state) / tuning.USUAL_SIGNAL)
        return min(max(round(rule.usual + rule.a_doubling * doublings), rule.least), rule.most)

    def spare(self, points: PrivatePoints, state: FitState) -> float:
        """From 0, where the large clusters need the whole budget, to 1 where they need little."""
        return self.by_signal(points, state, tuning.SPARE)

    def by_signal(self, points: PrivatePoints, state: FitState, values: dict[int, float]) -> float:
        """A value between those that are given for some signals."""
        doublings = math.log2(self.signal(points, state))
        return float(np.interp(doublings, np.log2(list(values)), list(values.values())))

    def _noise(self, points: PrivatePoints) -> float:
        """The rows at which a mean is as much noise as signal, given the whole budget."""
        return points.deviation(self.rho) * math.sqrt(points.domain.dimension)
