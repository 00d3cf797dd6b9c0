"""How long `privclust kmeans` takes in all, with the service running and without it.

python -m benchmarks.service [--rows 50000] [--repeats 3]
"""

import argparse
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

COLUMNS, CLUSTERS = 6, 8
PRIVCLUST = [sys.executable, "-P", "-m", "privclust"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=50_000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    for name in [name for name in os.environ if name.startswith("PRIVCLUST_")]:
        del os.environ[name]
    print(f"{options.rows:,} x {COLUMNS} rows from CSV, k = {CLUSTERS}, {os.cpu_count()} cores")
    print(f"{'':22}{'median':>8}{'slowest':>9}{'CPU':>7}{'load':>6}")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PRIVCLUST_HOME"] = str(Path(folder, "home"))
        _add_table(Path(folder, "table.csv"), options.rows)
        _measure("first start", 1)
        _measure("without the service", options.repeats)
        with _service():
            _measure("with the service", options.repeats)
    print("Times are in seconds. CPU is the command's own, without Prefect's server.")


def _add_table(path: Path, rows: int) -> None:
    random = np.random.default_rng(0)
    centers = random.uniform(20, 80, (CLUSTERS, COLUMNS))
    points = centers[random.integers(CLUSTERS, size=rows)] + random.normal(0, 5, (rows, COLUMNS))
    names = [f"c{index}" for index in range(COLUMNS)]
    np.savetxt(path, points, "%.4f", ",", header=",".join(names), comments="")
    columns = [f"--column={name}=0:100" for name in names]
    _run("dataset", "add", "table", str(path), *columns, "--epsilon=100")


def _measure(title: str, repeats: int) -> None:
    walls, cpus = [], []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), _children_cpu()
        _run("kmeans", "table", f"--k={CLUSTERS}", "--epsilon=1")
        walls.append(time.perf_counter() - wall)
        cpus.append(_children_cpu() - cpu)
    print(
        f"{title:22}{statistics.median(walls):8.1f}{max(walls):9.1f}"
        f"{statistics.median(cpus):7.1f}{os.getloadavg()[0]:6.1f}",
        flush=True,
    )


def _children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _run(*arguments: str) -> None:
    done = subprocess.run([*PRIVCLUST, *arguments], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)


@contextmanager
def _service() -> Iterator[None]:
    command = [*PRIVCLUST, "serve", "--port=0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            if not (process.stdout and process.stdout.readline()):
                sys.exit("The service did not start.")
            yield
        finally:
            process.terminate()


if __name__ == "__main__":
    main()
