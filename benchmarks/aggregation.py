"""The error of sample-and-aggregate on least squares: `python -m benchmarks.aggregation`."""

import argparse
from collections.abc import Callable

import numpy as np

from benchmarks.markdown import heading, row
from dpcore.points.domain import Floats
from privclust import sample_and_aggregate

ROWS, COEFFICIENTS, BOUNDS = 200_000, 5, (-1000, 1000)


def least_squares(rows: Floats) -> Floats:
    return np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0].astype(float)


def spoilt(instead: Callable[[Floats], object]) -> Callable[[Floats], object]:
    """A tenth of the blocks, picked by a late digit of their first cell, do something else."""
    return lambda rows: instead(rows) if rows[0, 0] * 1e6 % 1 < 0.1 else least_squares(rows)


CASES = {
    "all blocks answer": least_squares,
    "a tenth raise": spoilt(lambda rows: 1 / 0),
    "a tenth give scattered outliers": spoilt(lambda rows: 500 * rows[1, :-1]),
    "a tenth give one far outlier": spoilt(lambda rows: np.full(COEFFICIENTS, 900.0)),
    "a tenth are off by 1 in each coefficient": spoilt(lambda rows: least_squares(rows) + 1),
}


def errors(statistic: Callable[[Floats], object], seed: int) -> tuple[float, float]:
    """Of the private fit and the exact one, as distances from the true coefficients."""
    rng = np.random.default_rng(seed)
    true, features = rng.uniform(-50, 50, COEFFICIENTS), rng.normal(size=(ROWS, COEFFICIENTS))
    rows = np.column_stack([features, features @ true + rng.normal(size=ROWS)])
    private = sample_and_aggregate(statistic, rows, epsilon=1, bounds=BOUNDS, random_state=seed)
    first, second = np.linalg.norm([private.estimate - true, least_squares(rows) - true], axis=1)
    return first, second


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=21)
    fits = parser.parse_args().fits
    heading(
        "Median error at epsilon 1", "blocks", "private", "not private", "ratio", "worst private"
    )
    for name, statistic in CASES.items():
        found = np.array([errors(statistic, seed) for seed in range(fits)])
        private, exact = np.median(found, axis=0)
        row(name, f"{private:.4f}", f"{exact:.4f}", private / exact, f"{found[:, 0].max():.4f}")


if __name__ == "__main__":
    main()
