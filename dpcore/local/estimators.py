"""Forwarder: pickles of the first version's local estimators name this module."""

from dpcore.estimators import LocalKMeans, LocalOneCluster

__all__ = ["LocalKMeans", "LocalOneCluster"]
