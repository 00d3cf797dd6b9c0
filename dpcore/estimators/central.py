"""The central model as scikit-learn estimators."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np

from dpcore.central import tuning
from dpcore.central.kmeans import kmeans_plan
from dpcore.central.one_cluster import one_cluster_plan
from dpcore.columns.frames import FrameEngine, is_dask
from dpcore.drift import Fault
from dpcore.estimators.base import BallMixin, BoundedEstimator, CentersMixin, warn_of
from dpcore.points.domain import Domain
from dpcore.points.engine import ArrayEngine, Engine
from dpcore.privacy.accounting import rho_for
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import Noisy, PrivatePoints
from dpcore.privacy.randomness import Randomness
from dpcore.results import check_cluster_count, check_target
from dpcore.stages import Plan

ResultT = TypeVar("ResultT")


class _WatchedPoints(PrivatePoints):
    """Notes what the noisy census that opens every fit shows, which costs nothing more."""

    fault: Fault | None = None

    def census(self, budget: Budget, rho: Fraction) -> Noisy:
        census = super().census(budget, rho)
        inside, outside, unusable = census.values
        if outside + unusable - inside > tuning.DRIFT_DEVIATIONS * math.sqrt(3) * census.deviation:
            self.fault = "outside" if outside > unusable else "unusable"
        return census


class _CentralEstimator(BoundedEstimator):
    def _run(self, X: Any, plan_for: Callable[[Domain], Plan[ResultT]]) -> ResultT:
        with np.errstate(all="ignore"):  # under the host's settings, an underflow could show a row
            bounds, randomness = self._bounds(X), Randomness(self._seed())
            engine = self._engine(X, bounds)
            points = _WatchedPoints(engine, self._domain(bounds), randomness=randomness)
            try:
                return plan_for(points.domain).run(points)
            finally:
                warn_of(points.fault)

    def _engine(self, X: Any, bounds: Domain) -> Engine:
        if is_dask(X):
            from dpcore.columns.dask_frames import engine_for, header_of

            self._read(header_of(X), bounds)
            return engine_for(X)
        if FrameEngine.suits(X):
            self._read(X.iloc[:0], bounds)
            return FrameEngine(X)
        return ArrayEngine(self._read(X, bounds))


class KMeans(CentersMixin, _CentralEstimator):
    """k-means that is (epsilon, delta)-differentially private for adding or removing one row.

    Parameters
    ----------
    n_clusters : how many centers to return, whatever the data holds.
    epsilon, delta : the privacy loss of each call of `fit`.
    bounds : (low, high), each a number or one for each column, or a dict of such pairs by column.
        They must not come from the data. Values beyond them are clamped, and a row is left out if
        a cell is missing, infinite or no number.
    refine : if False, the paper's stages get the whole budget.
    random_state : makes a fit repeatable, and so **voids the guarantee**. For tests only.

    Attributes
    ----------
    cluster_centers_ : (n_clusters, n_features), the largest cluster first.
    cluster_sizes_ : the noisy number of rows behind each center.
    size_margin_ : the half-width of each size's 95% noise interval.
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        epsilon: float = 1.0,
        delta: float = 1e-6,
        bounds: Any = None,
        refine: bool = True,
        random_state: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.epsilon = epsilon
        self.delta = delta
        self.bounds = bounds
        self.refine = refine
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit to an array, a data frame or a Dask collection. `y` is ignored."""
        k, rho = check_cluster_count(self.n_clusters), rho_for(self.epsilon, self.delta)
        return self._keep(self._run(X, partial(kmeans_plan, k=k, rho=rho, refine=self.refine)))


class OneCluster(BallMixin, _CentralEstimator):
    """A small ball that holds about `size` rows, or about `fraction` of them, privately.

    The other parameters are those of `KMeans`. `fit` raises a `ValueError` that says what would
    work if the cluster is too small for the budget, or larger than the noisy count of rows.

    Attributes
    ----------
    center_, radius_ : the ball, in the input's units.
    size_, size_margin_ : the noisy number of rows in it, and the half-width of its 95% interval.
    """

    def __init__(
        self,
        size: int | None = None,
        *,
        fraction: float | None = None,
        epsilon: float = 1.0,
        delta: float = 1e-6,
        bounds: Any = None,
        random_state: Any = None,
    ) -> None:
        self.size = size
        self.fraction = fraction
        self.epsilon = epsilon
        self.delta = delta
        self.bounds = bounds
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit to an array, a data frame or a Dask collection. `y` is ignored."""
        check_target(self.size, self.fraction)
        rho = rho_for(self.epsilon, self.delta)
        plan_for = partial(
            one_cluster_plan, rho=rho, size=self.size, fraction=self.fraction, delta=self.delta
        )
        return self._keep(self._run(X, plan_for))
