"""Fits of wide tables beside faiss: `python -m benchmarks.faiss_speed [--embeddings FILE]`.

Run it on a quiet machine. faiss's time is `Kmeans(d, k).train` with its defaults and one `search`
of all rows. Both get the same float32 array and take turns, and each figure is a median.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import faiss
import numpy as np
import pandas as pd

from benchmarks.markdown import heading, row
from benchmarks.scoring import cost
from benchmarks.tables import mixture
from dpcore import KMeans
from dpcore.points.domain import Floats
from dpcore.points.kernels import Points

MIXTURES = [(200_000, 128, 64), (2_000_000, 16, 32)]
SPREAD = 0.15
EMBEDDING_ROWS, EMBEDDING_K, EMBEDDING_NOISE = 500_000, 512, 0.02
WARMING_ROWS = 50_000
SETTLE_SECONDS = 0.3  # idle BLAS and OpenMP threads spin for a while, in the next one's time

Fit = Callable[[Points], Floats]


def drawn_embeddings(path: Path) -> Points:
    """The file's `embedding` column drawn with replacement, plus noise, and brought to length 1."""
    known = np.stack(list(pd.read_parquet(path, columns=["embedding"]).embedding), dtype=np.float32)
    known /= np.linalg.norm(known, axis=1, keepdims=True)
    rng = np.random.default_rng(0)
    rows = known[rng.integers(len(known), size=EMBEDDING_ROWS)]
    rows += EMBEDDING_NOISE * rng.standard_normal(rows.shape, np.float32)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def faiss_centers(rows: Points, k: int) -> Floats:
    model = faiss.Kmeans(rows.shape[1], k)
    model.train(rows)
    model.index.search(rows, 1)
    return np.asarray(model.centroids)


def measured(fit: Fit, rows: Points) -> tuple[float, float]:
    """The seconds that a fit takes, and its cost."""
    time.sleep(SETTLE_SECONDS)
    start = time.perf_counter()
    centers = fit(rows)
    return time.perf_counter() - start, cost(rows.astype(float), centers.astype(float))


def compare(rows: Points, k: int, model: KMeans, repeats: int) -> None:
    fits: list[Fit] = [lambda x: model.fit(x).cluster_centers_, lambda x: faiss_centers(x, k)]
    fits[0](rows[:WARMING_ROWS])
    runs = [[measured(fit, rows) for fit in fits] for _ in range(repeats)]
    (ours, our_cost), (theirs, their_cost) = np.median(runs, axis=0)
    row(f"{len(rows):,} x {rows.shape[1]}, {k}", ours, theirs, ours / theirs, our_cost / their_cost)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--embeddings", type=Path, help="Parquet, with a list column `embedding`")
    path = parser.parse_args().embeddings
    heading("Against faiss", "rows x columns, k", "privclust, s", "faiss, s", "time", "cost")
    if path:
        compare(drawn_embeddings(path), EMBEDDING_K, KMeans(EMBEDDING_K, metric="cosine"), 3)
    for n, d, k in MIXTURES:
        compare(mixture(n, d, k, SPREAD, 0).astype(np.float32), k, KMeans(k, bounds=(0, 1)), 7)


if __name__ == "__main__":
    main()
