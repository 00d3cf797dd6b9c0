"""How long a release takes to load a CSV, beside `pyarrow.csv.read_csv`, and in how much memory.

    python -m benchmarks.loading [--rows 10000000] [--repeats 3] [--forms | --mixed | --vectors]

Each timing is the median of several runs, each in a new process, with the file in the page cache.
Imports are not timed. A load ends when its snapshot is safely on disk.
"""

import argparse
import gzip
import multiprocessing
import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv, parquet

from benchmarks.memory import peak_bytes
from dpcore.columns.declaring import schema_of
from dpcore.curation.detection import detect
from dpcore.curation.options import Options
from dpcore.ledger import Column, Dataset
from dpcore.settings import Settings
from dpcore.sources.loading import load
from dpcore.sources.reading import Reading, parts_of, reader_for
from dpcore.sources.snapshot import discard_snapshot

COLUMNS = tuple(Column(f"x{place}", -1000, 1000) for place in range(8))
BATCH_ROWS = 1_000_000
FORM_ROWS, WORKBOOK_ROWS = 500_000, 30_000
MIXED_ROWS, LABELS = 2_000_000, [f"category {number}" for number in range(50)]
MIXED: dict[str, object] = {
    "day": {"dates": True},
    "time": {"dates": True},
    **{f"c{place}": {"categories": LABELS} for place in range(3)},
    **{f"x{place}": {"missing": [999]} for place in range(5)},
}
VECTOR_ROWS, VECTOR_LENGTH, GROUP_ROWS = 2_000_000, 384, 250_000


def some_rows(count: int, seed: int = 0) -> pa.Table:
    values = np.random.default_rng(seed).normal(0, 100, (len(COLUMNS), count)).round(4)
    return pa.table({column.name: cells for column, cells in zip(COLUMNS, values, strict=True)})


def write_csv(path: Path, rows: int) -> None:
    with csv.CSVWriter(path, some_rows(0).schema) as writer:
        for first in range(0, rows, BATCH_ROWS):
            writer.write(some_rows(min(BATCH_ROWS, rows - first), seed=first))


def mixed_rows(count: int) -> pa.Table:
    """Dates with the day first, ISO times, categories, and numbers of which a tenth are missing."""
    random = np.random.default_rng(0)
    times = pa.array(random.integers(10**9, 18 * 10**8, count), pa.timestamp("s"))
    days = compute.strftime(pa.array(np.arange(9000) * 86400, pa.timestamp("s")), "%d/%m/%Y")
    columns = [days.take(random.integers(9000, size=count)), times]
    columns += [pa.array(LABELS).take(random.integers(50, size=count)) for _ in range(3)]
    for numbers in some_rows(count).columns[:5]:
        columns.append(pa.array(numbers.to_numpy(), mask=random.random(count) < 0.1))
    return pa.table(columns, list(MIXED))


def write_vectors(path: Path) -> None:
    values = np.random.default_rng(0).standard_normal(GROUP_ROWS * VECTOR_LENGTH, np.float32)
    starts = np.arange(GROUP_ROWS + 1, dtype=np.int32) * VECTOR_LENGTH
    group = pa.table({"vector": pa.ListArray.from_arrays(starts, values)})
    with parquet.ParquetWriter(path, group.schema, use_dictionary=False) as writer:
        for _ in range(VECTOR_ROWS // GROUP_ROWS):
            writer.write_table(group)


def described(
    path: Path, person: str | None = None, typed: Mapping[str, object] | None = None, **options: Any
) -> Dataset:
    dataset = Dataset("table", COLUMNS, 1.0, {}, (), person_column=person)
    if typed:
        dataset = replace(dataset, columns=(), declared=schema_of(typed).columns, scale="spread")
    found = detect(str(path), dataset.schema, person, Options(**options))
    return replace(dataset, source=found.source.model_dump(mode="json"))


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    peak: float

    def __str__(self) -> str:
        return (
            f"{self.seconds:.2f} s ({self.processor_seconds:.2f} s CPU), {self.peak / 1e6:.0f} MB"
        )


def cost_of(work: Callable[[], object]) -> Cost:
    wall, processor = time.perf_counter(), time.process_time()
    work()
    return Cost(time.perf_counter() - wall, time.process_time() - processor, peak_bytes())


def time_load(dataset: Dataset, home: Path) -> Cost:
    settings = Settings.from_environment({"PRIVCLUST_HOME": str(home)})
    reading = Reading.of(dataset)
    import_module("dpcore.points.file_engine")
    reading.batch(next(reader_for(reading.source).read(*parts_of(reading.source)))())
    pa.array([0.0]).to_numpy()  # Arrow imports pandas at its first conversion
    cost = cost_of(lambda: load(dataset, "timed", settings).close())
    discard_snapshot("timed", settings)
    return cost


def time_arrow(path: Path) -> Cost:
    csv.read_csv(pa.BufferReader(b"x\n1\n"))
    return cost_of(lambda: csv.read_csv(path))


def alone(work: Callable[..., Cost], *arguments: Any) -> Cost:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def against_arrow(folder: Path, rows: int, repeats: int, mixed: bool = False) -> Cost:
    path = folder / "table.csv"
    if mixed:
        csv.write_csv(mixed_rows(rows), path)
    else:
        write_csv(path, rows)
    os.sync()  # or the first load would wait for the table's own writes
    dataset = described(path, typed=MIXED if mixed else None)
    runs = [(alone(time_load, dataset, folder), alone(time_arrow, path)) for _ in range(repeats)]
    ours, arrow = (Cost(*costs) for costs in np.median(runs, axis=0))
    print(f"{rows:,} x {len(dataset.column_names)}, {path.stat().st_size / 1e6:.0f} MB of CSV")
    print(f"  load      {ours}\n  read_csv  {arrow}")
    wall, processor, _ = np.divide(ours, arrow)
    print(f"  ratio     {wall:.2f} ({processor:.2f} CPU)", flush=True)
    return ours


def other_forms(folder: Path) -> None:
    table = some_rows(FORM_ROWS)
    frame = table.to_pandas()
    parquet.write_table(table, folder / "t.parquet")
    csv.write_csv(table, folder / "t.csv")
    with (folder / "t.csv").open("rb") as plain, gzip.open(folder / "t.csv.gz", "wb", 1) as packed:
        shutil.copyfileobj(plain, packed)
    text = (folder / "t.csv").read_text().replace(",", ";").replace(".", ",")
    (folder / "excel.csv").write_text(text, "utf-16", newline="\r\n")
    ids = pa.array(np.random.default_rng(1).integers(FORM_ROWS // 10, size=FORM_ROWS))
    csv.write_csv(table.append_column("id", ids), folder / "persons.csv")
    frame.to_json(folder / "t.jsonl", orient="records", lines=True)
    frame[:WORKBOOK_ROWS].to_excel(folder / "t.xlsx", index=False)
    with closing(sqlite3.connect(folder / "t.db")) as database:
        frame.to_sql("t", database, index=False)
    forms = {
        "Parquet": described(folder / "t.parquet"),
        "CSV": described(folder / "t.csv"),
        "CSV, gzipped": described(folder / "t.csv.gz"),
        "CSV in UTF-16, decimal commas": described(folder / "excel.csv"),
        "CSV with a person column": described(folder / "persons.csv", "id"),
        "SQLite": described(folder / "t.db", table="t"),
        "JSON Lines": described(folder / "t.jsonl"),
        "xlsx": described(folder / "t.xlsx"),
    }
    for form, dataset in forms.items():
        cost = alone(time_load, dataset, folder)
        rows = WORKBOOK_ROWS if form == "xlsx" else FORM_ROWS
        print(f"{form:<30} {cost.processor_seconds / rows * 1e6:6.2f} s CPU a million rows; {cost}")


def vectors(folder: Path) -> None:
    write_vectors(folder / "t.parquet")
    dataset = described(folder / "t.parquet", typed={"vector": {"vector": VECTOR_LENGTH}})
    print(f"{VECTOR_ROWS:,} x {VECTOR_LENGTH} from Parquet: {alone(time_load, dataset, folder)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--forms", action="store_true", help="time the other formats instead")
    parser.add_argument("--mixed", action="store_true", help="time dates and categories instead")
    parser.add_argument("--vectors", action="store_true", help="time a column of vectors instead")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="privclust-loading-") as name:
        if arguments.forms:
            other_forms(Path(name))
        elif arguments.mixed:
            against_arrow(Path(name), MIXED_ROWS, arguments.repeats, mixed=True)
        elif arguments.vectors:
            vectors(Path(name))
        else:
            tenth = against_arrow(Path(name), arguments.rows // 10, arguments.repeats)
            whole = against_arrow(Path(name), arguments.rows, arguments.repeats)
            print(f"Ten times the rows take {whole.seconds / tenth.seconds:.1f} times as long.")


if __name__ == "__main__":
    main()
