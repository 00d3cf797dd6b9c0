"""Accuracy with typed columns: `python -m benchmarks.typed`."""

import argparse
from functools import partial

import numpy as np

from benchmarks.markdown import heading, row
from benchmarks.raw_tables import RAW, RAW_HELD_OUT, RawTable, analyst_of
from benchmarks.scoring import geometric_mean

SAMPLES, EPSILONS = (1_000, 3_000, 10_000, 30_000), (0.25, 1, 4)


def median_ratio(table: RawTable, fits: int, **options: object) -> float:
    models = (table.fit(seed, **options) for seed in range(fits))
    return float(np.median([analyst_of(table).ratio(model.clusters_) for model in models]))


def accuracy(title: str, tables: dict[str, RawTable], fits: int) -> None:
    heading(title, "table", "rows, k", "epsilon 1", "no range given", "epsilon 0.25")
    lines = []
    for name, table in tables.items():
        unbounded = {
            column: {key: value for key, value in declared.items() if key != "range"}
            for column, declared in table.columns.items()
        }
        settings: list[dict[str, object]] = [{}, {"columns": unbounded}, {"epsilon": 0.25}]
        lines.append([median_ratio(table, fits, **options) for options in settings])
        row(name, f"{len(table.frame):,}, {table.k}", *lines[-1])
    row("geometric mean", "", *map(geometric_mean, zip(*lines, strict=True)))


def by_rows(table: RawTable, fits: int) -> None:
    heading(f"Samples, k = {table.k}", "rows", *(f"epsilon {epsilon:g}" for epsilon in EPSILONS))
    for count in SAMPLES:
        sample = RawTable(
            partial(table.frame.sample, count, random_state=0), table.k, table.columns
        )
        row(f"{count:,}", *(median_ratio(sample, fits, epsilon=epsilon) for epsilon in EPSILONS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=7)
    fits = parser.parse_args().fits
    accuracy("Cost over the analyst's", RAW, fits)
    accuracy("Held-out tables", RAW_HELD_OUT, fits)
    by_rows(RAW["wages"], fits)


if __name__ == "__main__":
    main()
