"""Six releases of a series on each raw table: `python -m benchmarks.series`."""

import argparse

import numpy as np
import pandas as pd

from benchmarks.markdown import heading, row
from benchmarks.raw_tables import RAW, RAW_HELD_OUT, RawTable, analyst_of
from dpcore.points.domain import Integers
from privclust import KMeans

RELEASES, NEW_SHARE = 6, 0.05


def ids(model: KMeans, frame: pd.DataFrame) -> Integers:
    return np.array([cluster["id"] for cluster in model.clusters_])[model.predict(frame)]


def newcomers(table: RawTable, rng: np.random.Generator) -> pd.DataFrame:
    """In each number they are among the lowest or highest 4%, and they share their categories."""
    count, group = round(len(table.frame) * NEW_SHARE / (1 - NEW_SHARE)), {}
    for name, cells in table.frame.items():
        ordered = cells.dropna().sort_values().to_numpy()
        end = ordered[:: rng.choice([-1, 1])][: len(ordered) // 25]
        group[name] = rng.choice(end[:1] if "categories" in table.columns[name] else end, count)
    return pd.DataFrame(group)


def trial(table: RawTable, epsilon: float, seed: int) -> list[float]:
    models = [table.fit(RELEASES * seed, epsilon=epsilon)]
    for number in range(1, RELEASES):
        models.append(table.fit(RELEASES * seed + number, epsilon=epsilon, previous=models[-1]))
    labels = np.array([ids(model, table.frame) for model in models])
    kept = (labels[1:] == labels[:-1]).mean(axis=1)
    group = newcomers(table, np.random.default_rng(seed))
    grown = RawTable(lambda: pd.concat([table.frame, group]), table.k, table.columns)
    following = grown.fit(-1 - seed, epsilon=epsilon, previous=models[-1])
    has_new_id = np.isin(ids(following, group), labels, invert=True).mean() > 0.5
    first, last = (analyst_of(table).ratio(models[place].clusters_) for place in (0, -1))
    return [kept.mean(), kept.min(), first, last, has_new_id]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=7)
    count = parser.parse_args().series
    columns = (
        "rows that keep their id",
        "least",
        "first cost",
        "last cost",
        "new group's id is new",
    )
    for epsilon in (1, 0.25):
        heading(f"Epsilon {epsilon:g}", "table", *columns)
        for name, table in (RAW | RAW_HELD_OUT).items():
            found = np.array([trial(table, epsilon, seed) for seed in range(count)])
            kept, _, first, last, new = found.mean(axis=0)
            row(name, kept, found[:, 1].min(), first, last, f"{new * count:.0f} of {count}")


if __name__ == "__main__":
    main()
