"""A scikit-learn model made private by sample-and-aggregate: `python examples/private_model.py`.

The rows are made up, so the true coefficients are known.
"""

import numpy as np
from sklearn.linear_model import LinearRegression

from privclust import sample_and_aggregate

TRUE = np.array([12.0, 0.8, -3.0, 40.0])


def coefficients(rows: np.ndarray) -> np.ndarray:
    """It gets one block of rows at a time, and keeps nothing between calls."""
    model = LinearRegression().fit(rows[:, :-1], rows[:, -1])
    return np.r_[model.intercept_, model.coef_]


def main() -> None:
    rng = np.random.default_rng()
    features = rng.normal(size=(100_000, 3))
    rows = np.column_stack([features, TRUE[0] + features @ TRUE[1:] + rng.normal(size=100_000)])

    private = sample_and_aggregate(coefficients, rows, epsilon=1, bounds=(-1000, 1000))

    print("true       ", TRUE)
    print("not private", coefficients(rows).round(3))
    print("private    ", private.estimate.round(3))
    print(
        f"Most of the {private.blocks:,} blocks' answers are within {private.radius:.2g} of that."
    )


if __name__ == "__main__":
    main()
