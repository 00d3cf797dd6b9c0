"""The time and memory of library fits: `python -m benchmarks.speed [PART ...]`.

Run it on a quiet machine. Every comparison is between figures of the same run.
"""

import argparse
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch

import numba
import numpy as np
import pandas as pd
from sklearn import cluster
from threadpoolctl import threadpool_limits

from benchmarks import diffprivlib_fits
from benchmarks.markdown import heading, row
from benchmarks.scoring import cost
from benchmarks.tables import mixture
from dpcore import KMeans, OneCluster
from dpcore.points.domain import Domain
from dpcore.points.engine import ArrayEngine
from dpcore.points.placement import Placement
from dpcore.points.queries import ClusterSums
from dpcore.points.regions import Balls
from dpcore.points.statistics import QueryOnRows
from dpcore.privacy import noise
from dpcore.privacy.randomness import Randomness

CASES = [(2_000_000, 16, 32), (200_000, 128, 64), (10_000_000, 2, 100)]
SPREAD = 0.15
REPEATS = 7
NEW_PROCESS = (
    "import numpy; from dpcore import KMeans; "
    "KMeans(8, bounds=(0, 1)).fit(numpy.random.rand(50_000, 6))"
)


def seconds(work: Callable[..., Any], *arguments: Any, repeats: int = REPEATS) -> float:
    """The median of some runs, after one that warms up."""
    return median([_once(work, *arguments) for _ in range(repeats + 1)][1:])


def _once(work: Callable[..., Any], *arguments: Any) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def _in_new_process(call: str) -> float:
    code = f"from benchmarks import speed; print(speed.{call})"
    return float(subprocess.check_output([sys.executable, "-c", code]))


def _bare_pass(rows: Any, centers: Any) -> float:
    domain = Domain([0] * rows.shape[1], [1] * rows.shape[1])
    query = ClusterSums(Balls(domain.to_unit(centers), np.ones(len(centers))), 0.1, 0.1)
    return seconds(ArrayEngine(rows).total, QueryOnRows(query, Placement(domain)))


def peers() -> None:
    columns = ("privclust, s", "scikit-learn, s", "time ratio", "cost ratio", "kernel passes")
    heading("Against KMeans(n_init=1)", "rows x columns, k", *columns)
    for n, d, k in CASES:
        rows = mixture(n, d, k, SPREAD, 0)
        ours, theirs = KMeans(k, bounds=(0, 1)), cluster.KMeans(k, n_init=1, random_state=0)
        our_time, their_time = seconds(ours.fit, rows), _once(theirs.fit, rows)
        ratio = cost(rows, ours.cluster_centers_) / cost(rows, theirs.cluster_centers_)
        passes = f"{our_time / _bare_pass(rows, ours.cluster_centers_):.1f}"
        row(f"{n:,} x {d}, {k}", our_time, their_time, our_time / their_time, ratio, passes)


def small() -> None:
    heading("50,000 x 6, k = 8", "fit", "seconds")
    rows = mixture(50_000, 6, 8, SPREAD, 0)
    row("privclust, warm", seconds(KMeans(8, bounds=(0, 1)).fit, rows))
    runs = diffprivlib_fits.fits(rows, 8, 1.0, REPEATS)
    row("diffprivlib, warm", median(run["seconds"] for run in runs))
    process = [sys.executable, "-c", NEW_PROCESS]
    row("privclust, new process with imports", seconds(subprocess.check_call, process, repeats=5))


def mixed_frame(n: int) -> tuple[pd.DataFrame, dict[str, dict[str, object]]]:
    """15 numbers and 5 categories of 50 values, which cut up the last 5 numbers."""
    rows, labels = mixture(n, 15, 16, SPREAD, 0), [f"v{place}" for place in range(50)]
    frame = pd.DataFrame(rows).add_prefix("x")
    columns: dict[str, dict[str, object]] = {name: {"range": [0, 1]} for name in frame}
    for place in range(5):
        codes = np.minimum(rows[:, 10 + place] * len(labels), len(labels) - 1).astype(int)
        frame[f"c{place}"] = pd.Categorical.from_codes(codes, labels)
        columns[f"c{place}"] = {"categories": labels}
    return frame, columns


def categories() -> None:
    heading("1,000,000 rows, k = 16", "columns", "seconds", "most allocated, MB")
    frame, columns = mixed_frame(1_000_000)
    names = list(columns)
    for title, chosen in (
        ("15 numbers", names[:15]),
        ("10 numbers, 5 categories of 50", names[:10] + names[15:]),
    ):
        model = KMeans(16, columns={name: columns[name] for name in chosen})
        took = seconds(model.fit, frame)
        tracemalloc.start()
        model.fit(frame)
        row(title, took, tracemalloc.get_traced_memory()[1] // 10**6)
        tracemalloc.stop()
    numbers = np.ascontiguousarray(frame[names[:15]])
    row("15 numbers, as an array with bounds", seconds(KMeans(16, bounds=(0, 1)).fit, numbers), "")


def threads() -> None:
    """The two settings take turns, so that a change in the machine's pace touches both alike."""
    heading("Threads, on the first case", "one, s", "two, s", "speed-up")
    n, d, k = CASES[0]
    rows, model = mixture(n, d, k, SPREAD, 0), KMeans(k, bounds=(0, 1))

    def with_threads(count: int) -> float:
        with patch.object(numba.config, "NUMBA_NUM_THREADS", count), threadpool_limits(count):
            return _once(model.fit, rows)

    model.fit(rows)
    one, two = np.median([[with_threads(1), with_threads(2)] for _ in range(3 * REPEATS)], axis=0)
    row(one, two, one / two)


def growth() -> None:
    sizes = (100_000, 1_000_000, 10_000_000)
    heading("Seconds by rows, at 16 columns", "fit", *(f"{size:,}" for size in sizes))
    rows = mixture(sizes[-1], 16, 32, SPREAD, 0)
    for title, model in (
        ("k-means, k = 32", KMeans(32, bounds=(0, 1))),
        ("1-cluster, t = n/10", OneCluster(fraction=0.1, bounds=(0, 1))),
    ):
        row(title, *(seconds(model.fit, rows[:size], repeats=3) for size in sizes))


def extra_memory(n: int, d: int, k: int) -> float:
    """The rise of the resident set's peak during a fit, over the input's size. Linux only."""

    def resident(field: str) -> int:
        return 1024 * int(Path("/proc/self/status").read_text().split(field)[1].split()[0])

    rows = mixture(n, d, k, SPREAD, 0)
    KMeans(2, bounds=(0, 1)).fit(rows[:5000])
    Path("/proc/self/clear_refs").write_text("5")  # resets this process's peak
    before = resident("VmRSS:")
    KMeans(k, bounds=(0, 1)).fit(rows)
    return (resident("VmHWM:") - before) / rows.nbytes


def memory() -> None:
    heading("Extra memory of a fit", "rows x columns, k", "input, MB", "extra over input")
    for n, d, k in CASES:
        row(f"{n:,} x {d}, {k}", n * d * 8 // 10**6, _in_new_process(f"extra_memory{n, d, k}"))


def draws() -> None:
    heading("Exact noise, one thread", "distribution", "million draws a second")
    for title, sampler in (
        ("Gaussian", noise.discrete_gaussian),
        ("Laplace", noise.discrete_laplace),
    ):
        row(title, 1 / seconds(sampler, Fraction(10**12, 7), 10**6, Randomness()))


PARTS = {part.__name__: part for part in (peers, small, categories, threads, growth, memory, draws)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    for name in names:
        PARTS[name]()


if __name__ == "__main__":
    main()
