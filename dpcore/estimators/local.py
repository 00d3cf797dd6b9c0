"""The local model as scikit-learn estimators, for trials: each row plays a respondent."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np

from dpcore.estimators.base import BallMixin, BoundedEstimator, CentersMixin, seed_of, warn_of
from dpcore.local.plan import BallPlan, KMeansPlan, LocalPlan
from dpcore.local.table import TablePopulation
from dpcore.points.domain import Domain
from dpcore.privacy.randomness import Randomness
from dpcore.results import Result, check_cluster_count

_SEED_BYTES = 16

ResultT = TypeVar("ResultT", bound=Result)


class _LocalEstimator(BoundedEstimator):
    def _simulate(self, X: Any, plan_for: Callable[[Domain], LocalPlan[ResultT]]) -> ResultT:
        with np.errstate(all="ignore"):  # under the host's settings, an underflow could show a row
            bounds, randomness = self._bounds(X), Randomness(seed_of(self.random_state))
            plan_for(bounds)  # bad parameters are refused before a row is read
            rows = self._read(X, bounds)
            plan = plan_for(self._domain(bounds))
            population = TablePopulation.of(rows, plan.epsilon, randomness)
            seed = int.from_bytes(randomness.bytes(_SEED_BYTES))
            names = [column.name for column in self._schema(bounds, "shared").columns]
            interview = plan.interview(
                population.size, seed, simulated=True, note_drift=True, columns=names
            )
            try:
                result = interview.run(population.collect)
            finally:
                warn_of(interview.survey.fault)
        self.n_rounds_ = interview.survey.rounds
        return result


class LocalKMeans(CentersMixin, _LocalEstimator):
    """k-means from one locally private report for each row.

    The parameters and attributes are those of `KMeans`, without `delta`. Here too, `bounds` must
    not come from the data, and a `random_state` **voids the guarantee**. A fiftieth of `epsilon`
    hides the number of rows, and the reports have the rest. Without `refine`, the paper's stages
    get all the respondents. `n_rounds_` is how many rounds a real collection would have taken.
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        epsilon: float = 1.0,
        bounds: Any = None,
        refine: bool = True,
        random_state: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.epsilon = epsilon
        self.bounds = bounds
        self.refine = refine
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit to an array or a data frame. `y` is ignored."""
        k = check_cluster_count(self.n_clusters)
        plan_for = partial(KMeansPlan, epsilon=self.epsilon, k=k, refine=self.refine)
        return self._keep(self._simulate(X, plan_for))


class LocalOneCluster(BallMixin, _LocalEstimator):
    """A small ball that holds about `size` rows, or `fraction` of them, in the local model.

    The other parameters are those of `LocalKMeans`, and the attributes those of `OneCluster`, with
    `n_rounds_`. `fit` raises a `ValueError` that says what would work if the cluster would be lost
    in the noise, or is larger than the noisy count of rows.
    """

    def __init__(
        self,
        size: int | None = None,
        *,
        fraction: float | None = None,
        epsilon: float = 1.0,
        bounds: Any = None,
        random_state: Any = None,
    ) -> None:
        self.size = size
        self.fraction = fraction
        self.epsilon = epsilon
        self.bounds = bounds
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit to an array or a data frame. `y` is ignored."""
        plan_for = partial(BallPlan, epsilon=self.epsilon, size=self.size, fraction=self.fraction)
        return self._keep(self._simulate(X, plan_for))
