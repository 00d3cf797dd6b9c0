"""The four estimators, seeded, and what a fit of one shows."""

import warnings
from contextlib import contextmanager

import numpy as np

from dpcore import KMeans, LocalKMeans, LocalOneCluster, OneCluster

ESTIMATORS = {
    "k-means": lambda **options: KMeans(2, **options),
    "ball": lambda **options: OneCluster(fraction=0.5, **options),
    "local k-means": lambda **options: LocalKMeans(2, **options),
    "local ball": lambda **options: LocalOneCluster(fraction=0.5, **options),
}


def shown(table, name="k-means", **options):
    model = ESTIMATORS[name](**{"bounds": (0, 100), "epsilon": 2, "random_state": 0, **options})
    fitted = vars(model.fit(table))
    kept = fitted.keys() - model.get_params().keys() - {"feature_names_in_", "clustering_"}
    unnamed = [
        {
            key: list(value.values()) if isinstance(value, dict) else value
            for key, value in each.items()
        }
        for each in model.clusters_
    ]
    return {key: np.asarray(fitted[key]).tolist() for key in kept} | {"clusters_": unnamed}


@contextmanager
def strict_host():
    with np.errstate(all="raise"), warnings.catch_warnings():
        warnings.simplefilter("error")
        yield
