"""Differentially private clustering: everything in privclust that needs no Prefect."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dpcore.estimators import (
        KMeans,
        LocalKMeans,
        LocalOneCluster,
        OneCluster,
        sample_and_aggregate,
    )

__all__ = ["KMeans", "LocalKMeans", "LocalOneCluster", "OneCluster", "sample_and_aggregate"]


def __getattr__(name: str) -> object:
    """Load estimators on first use, so that respondents and commands start without them."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("dpcore.estimators"), name)
