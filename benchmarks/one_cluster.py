"""The accuracy of the 1-cluster at epsilon 1: `python -m benchmarks.one_cluster`."""

import argparse
from contextlib import AbstractContextManager
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.markdown import heading, row
from benchmarks.reference_ball import best_radius
from benchmarks.scoring import ALL_TABLES, rows_of
from dpcore import OneCluster
from dpcore.central import one_cluster, tuning
from dpcore.central.averaging import Averaged
from dpcore.points.domain import Floats

# Each is fitted again without one part, to show what the part is worth.
ABLATIONS: dict[str, AbstractContextManager[Any]] = {
    "no buckets": patch.object(tuning, "BALL_BUCKETS", 0),
    "no k-means candidates": patch.object(
        one_cluster, "grown", lambda _, whole, *rest: Averaged(whole, 0)
    ),
    "no rim steps": patch.object(tuning, "MAX_RIM_STEPS", 0),
}


def planted(dimension: int) -> Floats:
    """5,000 rows uniform in a ball of radius 1e-4, among 100,000 uniform in the box."""
    rng = np.random.default_rng(dimension)
    ball = rng.normal(size=(5000, dimension))
    ball *= 1e-4 * rng.random((5000, 1)) ** (1 / dimension) / np.linalg.norm(ball, axis=1)[:, None]
    return np.vstack([ball + rng.uniform(0.1, 0.9, dimension), rng.random((100_000, dimension))])


def measure(title: str, rows: Floats, size: int, fits: int) -> None:
    def fit() -> list[OneCluster]:
        return [
            OneCluster(size, bounds=(0, 1), random_state=seed).fit(rows) for seed in range(fits)
        ]

    models = fit()
    best = best_radius(rows, size, np.array([model.center_ for model in models]))
    radii = [model.radius_ / best for model in models]
    held = [(model.predict(rows) == 1).sum() / size for model in models]
    without = []
    for change in ABLATIONS.values():
        with change:
            without.append(np.median([model.radius_ / best for model in fit()]))
    row(
        title,
        f"{size:,}",
        *np.quantile(radii, [0.5, 0.9]),
        *np.quantile(held, [0.5, 0.1]),
        *without,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=11)
    fits = parser.parse_args().fits
    figures = ("radius", "90th percentile", "held", "10th percentile")
    heading("Radius over the best found, and rows held over t", "table", "t", *figures, *ABLATIONS)
    for name in ALL_TABLES:
        for part in (10, 2):
            measure(name, rows_of(name), len(rows_of(name)) // part, fits)
    for dimension in (2, 10, 50):
        measure(f"planted, d = {dimension}", planted(dimension), 5000, fits)


if __name__ == "__main__":
    main()
