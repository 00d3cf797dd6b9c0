"""The central model as scikit-learn estimators."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial
from typing import Any, Literal, Protocol, Self, TypeVar, get_args

import numpy as np

from dpcore.central import tuning
from dpcore.central.kmeans import kmeans_plan
from dpcore.central.one_cluster import one_cluster_plan
from dpcore.central.terms import Terms
from dpcore.clusters import Clustering
from dpcore.columns import tables
from dpcore.columns.column import Scale
from dpcore.columns.declaring import column_of, schema_of
from dpcore.columns.frames import FrameEngine, is_dask
from dpcore.columns.schema import Schema
from dpcore.drift import Fault
from dpcore.errors import BadInputError
from dpcore.estimators.base import BallMixin, BoundedEstimator, CentersMixin, seed_of, warn_of
from dpcore.points.domain import Domain
from dpcore.points.engine import ArrayEngine, Engine
from dpcore.privacy.accounting import rho_for
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import Noisy, PrivatePoints
from dpcore.privacy.randomness import Randomness
from dpcore.results import DEFAULT_MAX_K, check_k, check_max_k, check_target
from dpcore.stages import Plan

ResultT = TypeVar("ResultT")
Metric = Literal["euclidean", "cosine"]
Declarations = Mapping[str, Mapping[str, object]]


class Followable(Protocol):
    """A fitted estimator, or a loaded release."""

    @property
    def clustering_(self) -> Clustering | None: ...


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
    epsilon: float
    delta: float
    # For pickles from before these were parameters.
    columns: Declarations | None = None
    metric: Metric = "euclidean"
    scale: Scale | None = None
    profiles: bool | None = None
    previous: Followable | None = None

    def _run(self, X: Any, plan_for: Callable[[Terms], Plan[ResultT]]) -> ResultT:
        with np.errstate(all="ignore"):  # under the host's settings, an underflow could show a row
            rho, randomness = (
                rho_for(self.epsilon, self.delta),
                Randomness(seed_of(self.random_state)),
            )
            previous = self._previous()
            engine, schema = self._table(X)
            terms = Terms(schema, rho, self.profiles, previous)
            if previous and terms.followed is None:
                raise BadInputError("previous was fitted on other columns, bounds or scale.")
            points = _WatchedPoints(engine, terms.schema_geometry.domain, randomness=randomness)
            try:
                return plan_for(terms).run(points)
            finally:
                warn_of(points.fault)

    def _previous(self) -> Clustering | None:
        if self.previous is None:
            return None
        clustering = getattr(self.previous, "clustering_", None)
        has_result = hasattr(self.previous, "clustering_") or hasattr(self.previous, "size_margin_")
        if has_result and clustering is None:
            raise BadInputError(
                "previous is from the first version of privclust, which recorded too little of "
                "its clusters to follow them. Leave previous out, and follow this fit from then on."
            )
        if not isinstance(clustering, Clustering):
            raise BadInputError("previous must be a fitted estimator, or a loaded release.")
        return clustering

    def _table(self, X: Any) -> tuple[Engine, Schema]:
        """The parameters are checked before a row is read."""
        if self.scale not in (None, *get_args(Scale)):
            raise BadInputError(f"scale must be spread, columns or shared, not {self.scale!r}.")
        self._reads_by_name = self.columns is not None
        if self._reads_by_name:
            return self._declared(X)
        if self.metric == "cosine":
            if self.bounds is not None:
                raise BadInputError(
                    'metric="cosine" takes no bounds: a row is brought to length 1.'
                )
            engine = self._engine(X, Domain(-1, 1))
            return engine, Schema((column_of("vector", {"vector": self.n_features_in_}),), "spread")
        if self.metric != "euclidean":
            raise BadInputError(f"metric must be euclidean or cosine, not {self.metric!r}.")
        bounds = self._bounds(X)
        engine = self._engine(X, bounds)
        return engine, self._schema(bounds, self.scale or "shared")

    def _declared(self, X: Any) -> tuple[Engine, Schema]:
        if self.bounds is not None or self.metric != "euclidean":
            raise BadInputError(
                "With columns, leave bounds and metric out: a number has its own range, and a "
                "vector is compared by cosine."
            )
        schema = schema_of(self.columns, self.scale or "spread")
        engine = tables.engine_for(schema, X)
        self.feature_names_in_ = np.array(list(schema.formats), object)
        self.n_features_in_ = len(schema.formats)
        return engine, schema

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
    n_clusters : how many centers to return, whatever the data holds, or "auto" to choose.
    epsilon, delta : the privacy loss of each call of `fit`.
    bounds : (low, high), each a number or one for each column, or a dict of such pairs by column.
        They must not come from the data. Values beyond them are clamped, and a row is left out if
        a cell is missing, infinite or no number.
    columns : in place of bounds, a declaration for each of a frame's columns to use, as in a
        dataset's file: `{"age": {"range": [0, 120]}, "plan": {"categories": ["free", "paid"]}}`.
        They must not come from the data either. A missing cell then costs only itself.
    metric : with "cosine", each row is brought to length 1, and there are no bounds.
    scale : "shared" measures distance in the input's units, "columns" in each column's bounds, and
        "spread" in its trimmed deviation, which the fit finds. That is the default with `columns`.
    profiles : whether to describe each cluster by quartiles and shares. On with "spread".
    previous : a fitted model or a release to follow, in the same geometry and with the same ids.
    max_clusters : the most that "auto" may choose.
    refine : if False, the paper's stages get the whole budget.
    random_state : makes a fit repeatable, and so **voids the guarantee**. For tests only.

    Attributes
    ----------
    clusters_ : a dict for each cluster, largest first, as in a release.
    cluster_centers_ : a row for each, in that order. A category has a share for each value, and
        a date is in seconds since 1970.
    cluster_sizes_ : the noisy number of rows that each center is given.
    size_margin_ : the half-width of each size's 95% noise interval.
    cost_curve_ : with "auto", the mean squared distance for k = 1, 2 and so on.
    """

    max_clusters: int = DEFAULT_MAX_K

    def __init__(
        self,
        n_clusters: int | Literal["auto"] = 8,
        *,
        epsilon: float = 1.0,
        delta: float = 1e-6,
        bounds: Any = None,
        columns: Declarations | None = None,
        metric: Metric = "euclidean",
        scale: Scale | None = None,
        profiles: bool | None = None,
        previous: Followable | None = None,
        max_clusters: int = DEFAULT_MAX_K,
        refine: bool = True,
        random_state: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.epsilon = epsilon
        self.delta = delta
        self.bounds = bounds
        self.columns = columns
        self.metric = metric
        self.scale = scale
        self.profiles = profiles
        self.previous = previous
        self.max_clusters = max_clusters
        self.refine = refine
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit to an array, a data frame or a Dask collection. `y` is ignored."""
        k = check_k(self.n_clusters)
        most = check_max_k(self.max_clusters)
        return self._keep(self._run(X, partial(kmeans_plan, k=k, refine=self.refine, max_k=most)))


class OneCluster(BallMixin, _CentralEstimator):
    """A small ball that holds about `size` rows, or about `fraction` of them, privately.

    The other parameters are those of `KMeans`. `fit` raises a `ValueError` that says what would
    work if the cluster is too small for the budget, or larger than the noisy count of rows.

    Attributes
    ----------
    clusters_ : a list of the one cluster, as in a release.
    center_, radius_ : the ball. The radius is in the units of `scale`.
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
        columns: Declarations | None = None,
        metric: Metric = "euclidean",
        scale: Scale | None = None,
        profiles: bool | None = None,
        previous: Followable | None = None,
        random_state: Any = None,
    ) -> None:
        self.size = size
        self.fraction = fraction
        self.epsilon = epsilon
        self.delta = delta
        self.bounds = bounds
        self.columns = columns
        self.metric = metric
        self.scale = scale
        self.profiles = profiles
        self.previous = previous
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit to an array, a data frame or a Dask collection. `y` is ignored."""
        check_target(self.size, self.fraction)
        plan = partial(one_cluster_plan, size=self.size, fraction=self.fraction, delta=self.delta)
        return self._keep(self._run(X, plan))
