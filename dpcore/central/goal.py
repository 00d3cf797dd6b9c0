"""The rules in n, d, k and rho that say how many rows and steps a fit can make use of."""

import math
from dataclasses import dataclass
from fractions import Fraction

from dpcore.central import tuning
from dpcore.central.opening import working_sample
from dpcore.central.state import FitState
from dpcore.privacy.door import PrivatePoints


@dataclass(frozen=True)
class Goal:
    """A fit's number of clusters and its whole budget."""

    k: int
    rho: Fraction

    def sample(self, points: PrivatePoints, state: FitState, factor: float = 1) -> PrivatePoints:
        """As many rows as the early steps need for their noise and sampling error to be small."""
        each = max(tuning.SAMPLE_SIGNAL * self._noise(points), tuning.SAMPLE_ROWS_A_CLUSTER)
        return working_sample(points, state, factor * max(self.k * each, tuning.MIN_SAMPLE))

    def steps(self, points: PrivatePoints, state: FitState, rule: tuning.Steps) -> int:
        """More steps the further an average cluster stands out from the noise."""
        signal = state.rows / self.k / self._noise(points)
        steps = rule.usual + rule.a_doubling * math.log2(signal / tuning.USUAL_SIGNAL)
        return min(max(round(steps), rule.least), rule.most)

    def _noise(self, points: PrivatePoints) -> float:
        """The rows at which a mean is as much noise as signal, given the whole budget."""
        return points.deviation(self.rho) * math.sqrt(points.domain.dimension)
