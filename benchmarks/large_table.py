"""The time and memory of `privclust kmeans` on a Parquet table larger than the memory it uses.

    python -m benchmarks.large_table [--rows 100000000] [--workers N] [--persons] [--k 16]
    python -m benchmarks.large_table --rows 2000000 --vector 384 --k 512

The table and its snapshot each take 64 bytes a row of the temporary folder, or 4 for each number of
a vector, and are deleted.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
from pyarrow import parquet

PRIVCLUST = [sys.executable, "-P", "-m", "privclust"]
NAMES = [f"x{place}" for place in range(8)]
MEANS = np.random.default_rng(0).uniform(20, 80, (16, len(NAMES)))
SPREAD = 5
GROUP_ROWS, VECTOR_GROUP_ROWS = 1_000_000, 100_000
ROWS_A_PERSON, MAX_ROWS = 5, 3
LOOK_SECONDS = 0.1


def write_table(path: Path, rows: int, persons: bool) -> None:
    random = np.random.default_rng(1)
    schema = pa.schema([(name, pa.float64()) for name in NAMES] + [("id", pa.int64())] * persons)
    with parquet.ParquetWriter(path, schema, use_dictionary=False) as writer:
        for first in range(0, rows, GROUP_ROWS):
            count = min(GROUP_ROWS, rows - first)
            labels = random.integers(len(MEANS), size=count)
            columns = [means[labels] + random.normal(0, SPREAD, count) for means in MEANS.T]
            if persons:
                columns.append(random.integers(rows // ROWS_A_PERSON, size=count))
            writer.write_table(pa.table(columns, schema=schema))


def write_vectors(path: Path, rows: int, length: int, k: int) -> None:
    random = np.random.default_rng(1)
    means = random.standard_normal((k, length), np.float32)
    schema = pa.schema([("vector", pa.list_(pa.float32(), length))])
    with parquet.ParquetWriter(path, schema, use_dictionary=False) as writer:
        for first in range(0, rows, VECTOR_GROUP_ROWS):
            vectors = means[random.integers(k, size=min(VECTOR_GROUP_ROWS, rows - first))]
            vectors += random.standard_normal(vectors.shape, np.float32)
            cells = pa.FixedSizeListArray.from_arrays(vectors.ravel(), length)
            writer.write_table(pa.table([cells], schema=schema))


class Peaks(threading.Thread):
    """Samples a command's resident memory, alone and with the Prefect server that it starts."""

    def __init__(self, pid: int) -> None:
        super().__init__(daemon=True)
        self._process, self.alone, self.together = psutil.Process(pid), 0, 0

    def run(self) -> None:
        while self._process.is_running():
            with suppress(psutil.Error):
                own = self._process.memory_info().rss
                rest = sum(each.memory_info().rss for each in self._process.children(True))
                self.alone, self.together = max(self.alone, own), max(self.together, own + rest)
            time.sleep(LOOK_SECONDS)


@contextmanager
def local_cluster(workers: int) -> Iterator[None]:
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        os.environ["PRIVCLUST_DASK_ADDRESS"] = cluster.scheduler_address
        yield


def release(rows: int, k: int) -> None:
    command = [*PRIVCLUST, "kmeans", "table", f"--k={k}", "--epsilon=1", "--json"]
    started, lines = time.perf_counter(), []
    with (
        tempfile.TemporaryFile() as output,  # a pipe would fill up, and block the command
        subprocess.Popen(command, stdout=output, stderr=subprocess.PIPE, text=True) as run,
    ):
        assert run.stderr
        peaks = Peaks(run.pid)
        peaks.start()
        for line in run.stderr:
            lines.append((time.perf_counter() - started, line.strip()))
            print(f"{lines[-1][0]:7.1f} s  {line.rstrip()}", flush=True)
        run.wait()
        output.seek(0)
        result = output.read()
    if run.returncode:
        sys.exit(run.returncode)
    seconds = time.perf_counter() - started
    steps = [(at, line) for at, line in lines if not line.endswith("%")]
    titles = [line for _, line in steps]
    load, publish = titles.index("Load data"), titles.index("Publish")
    began, loaded, fitted = (steps[place][0] for place in (load, load + 1, publish))
    centers = np.array(json.loads(result)["centers"])
    print(f"{rows:,} x {centers.shape[1]}, k = {k}: {seconds:.0f} s in all")
    for step, took in (("load", loaded - began), ("stages", fitted - loaded)):
        print(f"  {step}: {took:.1f} s, {rows / took / 1e6:.2f} million rows a second")
    print(f"  peak memory: {peaks.alone / 1e6:.0f} MB, {peaks.together / 1e6:.0f} MB with Prefect")
    if centers.shape == MEANS.shape:
        error = np.linalg.norm(MEANS[:, None] - centers, axis=2).min(axis=1).max()
        print(f"  worst center: {error:.3f} from its true mean, where the deviation is {SPREAD}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rows", type=int, default=100_000_000)
    parser.add_argument("--workers", type=int, default=0, help="use this many local Dask workers")
    parser.add_argument("--k", type=int, default=len(MEANS))
    table = parser.add_mutually_exclusive_group()
    table.add_argument("--persons", action="store_true", help="give the rows a person column")
    table.add_argument("--vector", type=int, help="one column of vectors of this length instead")
    options = parser.parse_args()
    for name in [name for name in os.environ if name.startswith("PRIVCLUST_")]:
        del os.environ[name]
    with tempfile.TemporaryDirectory(prefix="privclust-large-") as folder:
        os.environ["PRIVCLUST_HOME"] = str(Path(folder, "home"))
        path = Path(folder, "table.parquet")
        if options.vector:
            write_vectors(path, options.rows, options.vector, options.k)
            spec, column = Path(folder, "table.toml"), f"vector = {{ vector = {options.vector} }}"
            spec.write_text(f'source = "{path.name}"\nepsilon = 1\n[columns]\n{column}\n')
            flags = [f"--spec={spec}"]
        else:
            write_table(path, options.rows, options.persons)
            flags = [str(path), "--epsilon=1", *(f"--column={name}=0:100" for name in NAMES)]
            flags += ["--person-column=id", f"--max-rows={MAX_ROWS}"] * options.persons
        os.sync()  # or the load would wait for the table's own writes
        add = [*PRIVCLUST, "dataset", "add", "table", *flags]
        subprocess.run(add, check=True, stdout=subprocess.DEVNULL)
        with local_cluster(options.workers) if options.workers else nullcontext():
            release(options.rows, options.k)


if __name__ == "__main__":
    main()
