"""Small groups far from 100,000 other rows, at epsilon 1: `python -m benchmarks.remote_groups`."""

import argparse
from unittest.mock import patch

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.markdown import heading, row
from benchmarks.tables import rare_groups
from dpcore.central import tuning
from privclust import KMeans

DIMENSIONS, SIZES, NEAR = (2, 10, 50), (150, 120, 100, 80, 60), 0.15


def share_found(dimension: int, size: int, tables: int, **options: object) -> float:
    found = []
    for seed in range(tables):
        rows, means = rare_groups(dimension, seed, size)
        centers = (
            KMeans(8, bounds=(0, 1), random_state=seed)
            .set_params(**options)
            .fit(rows)
            .cluster_centers_
        )
        found.append(cdist(means, centers).min(axis=1) < NEAR)
    return float(np.mean(found))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=40)
    tables = parser.parse_args().tables
    heading(
        f"Groups with a center within {NEAR}", "rows of a group", *(f"d = {d}" for d in DIMENSIONS)
    )
    for size in SIZES:
        row(size, *(share_found(dimension, size, tables) for dimension in DIMENSIONS))
    with patch.object(tuning, "ROUNDS", 0):
        row(
            f"{SIZES[0]}, without the rounds",
            *(share_found(d, SIZES[0], tables) for d in DIMENSIONS),
        )


if __name__ == "__main__":
    main()
