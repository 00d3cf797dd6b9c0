"""The algorithms as scikit-learn estimators, which need no ledger or server."""

from dpcore.estimators.aggregation import sample_and_aggregate
from dpcore.estimators.central import KMeans, OneCluster
from dpcore.estimators.local import LocalKMeans, LocalOneCluster

__all__ = ["KMeans", "LocalKMeans", "LocalOneCluster", "OneCluster", "sample_and_aggregate"]
