"""Differentially private k-means and 1-cluster: the public names, the commands and the service."""

from importlib import import_module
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
    from dpcore.applying.release import load_release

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
    "load_release",
    "sample_and_aggregate",
]


def __getattr__(name: str) -> object:
    """The estimators are loaded on first use, so that commands start without scikit-learn."""
    if name == "load_release":
        return import_module("dpcore.applying.release").load_release
    if name not in dpcore.__all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(dpcore, name)
