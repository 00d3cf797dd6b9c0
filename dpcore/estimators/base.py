"""What the scikit-learn estimators share: reading input, bounds and seeds, and using results."""

import warnings
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from dpcore.clusters import Clustering
from dpcore.columns.column import Scale
from dpcore.columns.frames import column_labels, is_dask, rows_of
from dpcore.columns.schema import Schema
from dpcore.columns.tables import rows_in
from dpcore.drift import Fault
from dpcore.errors import BadInputError, CensusWarning
from dpcore.estimators.bounds import domain_of
from dpcore.points.assignment import assigned
from dpcore.points.domain import Domain, Floats
from dpcore.points.regions import Groups
from dpcore.results import KMeansResult, OneClusterResult, Result

_PREDICT_DISTANCES = 1 << 20  # distances held at once while predicting
_PLAIN = ("shared", False)


_CENSUS_WARNINGS = {
    "outside": (
        "By a noisy count, most rows of X fall outside the bounds. They were clamped, so the "
        "result may mean nothing. Check the units, and that bounds is (every low, every high), "
        "not a pair for each column."
    ),
    "unusable": (
        "By a noisy count, most rows of X are unusable. They were left out, so the result may "
        "mean nothing. Look for a column that is empty or holds no numbers, and in a list for "
        "rows of another length than the bounds."
    ),
}


def warn_of(fault: Fault | None) -> None:
    """Call it from the method that `fit` calls, so that the warning points at the user's line."""
    if fault:
        warnings.warn(_CENSUS_WARNINGS[fault], CensusWarning, stacklevel=4)


def seed_of(state: object) -> int | None:
    """None unless the user asked for a repeatable fit, which has no guarantee."""
    if state is None:
        return None
    if isinstance(state, Integral):
        return int(state)
    if isinstance(state, np.random.RandomState | np.random.Generator):
        return int.from_bytes(state.bytes(16), "little")
    raise BadInputError(f"random_state must be None, an integer or a generator, not {state!r}.")


class BoundedEstimator(BaseEstimator):
    """An estimator with public `bounds` and a `random_state`, that keeps nothing non-private."""

    bounds: Any
    random_state: Any
    n_features_in_: int
    clustering_: Clustering | None
    _reads_by_name = False

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.string = True  # a cell that is no number costs its row, and raises nothing
        return tags

    def _bounds(self, X: Any) -> Domain:
        """Check the bounds, and put them in the order of X's columns. No row is read."""
        return domain_of(self.bounds, column_labels(X))

    def _domain(self, given: Domain) -> Domain:
        """The bounds, one pair for each column that `_read` saw."""
        columns = self.n_features_in_
        if given.dimension not in (1, columns):
            raise BadInputError(f"The bounds are for {given.dimension} columns; X has {columns}.")
        return Domain(np.resize(given.low, columns), np.resize(given.high, columns), "shared")

    def _schema(self, given: Domain, scale: Scale) -> Schema:
        """Columns without names of their own are x0, x1 and so on, as in scikit-learn."""
        domain = self._domain(given)
        names = list(getattr(self, "feature_names_in_", []))
        if len(set(names)) < domain.dimension:
            names = [f"x{place}" for place in range(domain.dimension)]
        bounds = zip(names, domain.low.tolist(), domain.high.tolist(), strict=True)
        return Schema.of_bounds(bounds, scale)

    def _keep_clustering(self, result: Result) -> None:
        self.clustering_, self.size_margin_ = result.clustering, result.size_margin
        self.clusters_ = result.clustering.clusters if result.clustering else []
        self.warnings_ = result.warnings

    def _in_own_geometry(self) -> tuple[Domain, Floats] | None:
        """The domain and its centers, unless distance is plainly that between rows of the input."""
        clustering = getattr(self, "clustering_", None)
        if clustering is None or (clustering.geometry.scale, clustering.geometry.typed) == _PLAIN:
            return None
        geometry = clustering.geometry.geometry()
        return geometry.domain, geometry.centers([each["center"] for each in clustering.clusters])

    def _read(self, X: Any, bounds: Domain | None = None) -> NDArray[Any]:
        """X as a numeric array: to fit within `bounds`, or without them, to predict."""
        if self._reads_by_name and self.clustering_:
            return rows_in(self.clustering_.geometry.geometry().schema, X)
        if is_dask(X):
            from dpcore.columns.dask_frames import collected, header_of

            self._read(header_of(X), bounds)
            return collected(X)
        rows = rows_of(X, bounds.dimension if bounds and bounds.dimension > 1 else None)
        header = X if column_labels(X) else rows
        try:
            validate_data(self, header, reset=bounds is not None, skip_check_array=True)
        except ValueError as error:  # about the names or the number of the columns
            raise BadInputError(str(error)) from None
        return rows


class CentersMixin(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BoundedEstimator):
    """`predict`, `transform` and `score` from `cluster_centers_`. Their output is not private."""

    def _keep(self, result: KMeansResult) -> Self:
        self.cluster_centers_ = np.array(result.centers)
        self.cluster_sizes_ = np.array(result.sizes)
        self.cost_curve_ = result.cost_curve
        self._keep_clustering(result)
        return self

    @property
    def _n_features_out(self) -> int:
        return len(self.cluster_centers_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.estimator_type = "clusterer"
        return tags

    def transform(self, X: Any) -> Floats:
        """Each row's distance from each center."""
        check_is_fitted(self)
        rows = self._read(X)
        if (own := self._in_own_geometry()) is None:
            return cdist(rows, self.cluster_centers_)
        domain, centers = own
        return np.sqrt([assigned(domain, Groups(center[None]), rows)[1] for center in centers]).T

    def predict(self, X: Any) -> NDArray[np.int64]:
        """Each row's nearest center, or -1 for a row that the fit would have left out."""
        return self._nearest(X)[0]

    def fit_predict(self, X: Any, y: Any = None) -> NDArray[np.int64]:
        return self.fit(X).predict(X)

    @np.errstate(all="ignore")
    def score(self, X: Any, y: Any = None) -> float:
        """The negated sum of the usable rows' squared distances from their nearest centers."""
        labels, squares = self._nearest(X)
        return -float(squares[labels >= 0].sum())

    def _nearest(self, X: Any) -> tuple[NDArray[np.int64], Floats]:
        check_is_fitted(self)
        rows = self._read(X)
        if own := self._in_own_geometry():
            return assigned(own[0], Groups(own[1]), rows)
        labels, least = np.empty(len(rows), np.int64), np.empty(len(rows))
        step = max(_PREDICT_DISTANCES // len(self.cluster_centers_), 1)
        for start in range(0, len(rows), step):
            part = slice(start, start + step)
            squares = cdist(rows[part], self.cluster_centers_, "sqeuclidean")
            labels[part] = np.where(np.isfinite(rows[part]).all(axis=1), squares.argmin(axis=1), -1)
            least[part] = squares.min(axis=1)
        return labels, least


class BallMixin(BoundedEstimator):
    """`predict` from `center_` and `radius_`."""

    def _keep(self, result: OneClusterResult) -> Self:
        self.center_ = np.array(result.center)
        self.radius_ = result.radius
        self.size_ = result.size
        self._keep_clustering(result)
        return self

    @np.errstate(all="ignore")
    def predict(self, X: Any) -> NDArray[np.int64]:
        """1 for each row in the ball and -1 for the others. The answer is not private."""
        check_is_fitted(self)
        if own := self._in_own_geometry():
            ball = Groups(own[1], self.radius_ / own[0].length)
            return 2 * assigned(own[0], ball, self._read(X))[0] + 1
        distances = np.linalg.norm(self._read(X) - self.center_, axis=1)
        return np.where(distances <= self.radius_, 1, -1)
