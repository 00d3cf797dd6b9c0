"""How long `assign` takes on Parquet, beside reading and writing the file, and in how much memory.

    python -m benchmarks.assigning [--rows 10000000] [--repeats 3]

Each figure is the median of several runs, each in a new process, with the file in the page cache.
The time of `assign` includes its imports, and putting its output safely on disk. Arrow's does not.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from benchmarks.markdown import heading, row
from benchmarks.memory import peak_bytes
from privclust.cli.root import app
from privclust.startup import collect_garbage_rarely

NAMES = [f"x{place}" for place in range(8)]
K, BATCH_ROWS, FITTED_ROWS = 8, 1_000_000, 100_000


def some_rows(count: int, seed: int = 0) -> pa.Table:
    means, rng = (
        np.random.default_rng(0).uniform(-50, 50, (len(NAMES), K)),
        np.random.default_rng(seed),
    )
    values = rng.normal(means[:, rng.integers(K, size=count)], 10)
    return pa.table(dict(zip(NAMES, values, strict=True)))


def prepare(folder: Path, rows: int) -> None:
    with parquet.ParquetWriter(folder / "new.parquet", some_rows(0).schema) as writer:
        for first in range(0, rows, BATCH_ROWS):
            writer.write(some_rows(min(BATCH_ROWS, rows - first), seed=first + 1))
    parquet.write_table(some_rows(FITTED_ROWS), folder / "old.parquet")
    columns = [f"--column={name}=-100:100" for name in NAMES]
    for command in (
        ["dataset", "add", "old", "old.parquet", *columns, "--scale=spread", "--epsilon=1"],
        ["kmeans", "old", f"--k={K}", "--epsilon=1"],
    ):
        program = [sys.executable, "-m", "privclust", *command]
        subprocess.run(program, cwd=folder, check=True, capture_output=True)


def copy(folder: Path, out: Path) -> None:
    write = csv.write_csv if out.suffix == ".csv" else parquet.write_table
    write(parquet.read_table(folder / "new.parquet"), out)


def assign(folder: Path, out: Path) -> None:
    collect_garbage_rarely()
    arguments = [folder / "home/releases/old", folder / "new.parquet", "--out", out]
    with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
        app(["assign", *map(str, arguments)], standalone_mode=False)


def measure(work: Callable[[Path, Path], None], folder: Path, out: Path) -> list[float]:
    start, used = time.perf_counter(), time.process_time()
    work(folder, out)
    figures = [time.perf_counter() - start, time.process_time() - used, peak_bytes() / 1e6]
    out.unlink()
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--formats", nargs="+", default=["parquet"], help="parquet or csv")
    options, spawn = parser.parse_args(), multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ.update(
            PRIVCLUST_HOME=str(folder / "home"),
            PRIVCLUST_LEDGER_URL="",
            PRIVCLUST_STORE_URL="",
            PRIVCLUST_PREFECT_API_URL="",
        )
        prepare(folder, options.rows)
        heading(f"{options.rows:,} rows", "to", "by", "seconds", "CPU seconds", "peak MB")
        with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
            for suffix in options.formats:
                out = folder / f"out.{suffix}"
                runs = [
                    [pool.submit(measure, work, folder, out).result() for work in (copy, assign)]
                    for _ in range(options.repeats)
                ]
                for label, figures in zip(
                    ("Arrow", "assign"), np.median(runs, axis=0), strict=True
                ):
                    row(suffix, label, *(f"{each:,.1f}" for each in figures))


if __name__ == "__main__":
    main()
