"""Differentially private k-means and 1-cluster: the public names, the commands and the service."""

from typing import TYPE_CHECKING

import dpcore
from dpcore.errors import (
    BadInputError,
    BudgetRefusedError,
    CensusWarning,
    PrivclustError,
    StoppedError,
)

if TYPE_CHECKING:
    from dpcore import KMeans, LocalKMeans, LocalOneCluster, OneCluster, sample_and_aggregate

__all__ = [
    "BadInputError",
    "BudgetRefusedError",
    "CensusWarning",
    "KMeans",
    "LocalKMeans",
    "LocalOneCluster",
    "OneCluster",
    "PrivclustError",
    "StoppedError",
    "sample_and_aggregate",
]


def __getattr__(name: str) -> object:
    """The estimators are loaded on first use, so that commands start without scikit-learn."""
    if name not in dpcore.__all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(dpcore, name)
