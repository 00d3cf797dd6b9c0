"""How often the local model's intervals hold the count and the mean of the rows that are assigned.

python -m benchmarks.local_intervals [--fits 4]
"""

import argparse
from collections.abc import Iterator

import numpy as np

from benchmarks.local_kmeans import MAIN, show
from benchmarks.tables import TABLES
from dpcore import LocalKMeans, LocalOneCluster
from dpcore.points.domain import Floats

RESPONDENTS = (30_000, 300_000)


def judged(model: LocalKMeans | LocalOneCluster, points: Floats) -> Iterator[list[float]]:
    """For each cluster: whether it is reliable, the intervals that hold, and their widths."""
    places = model.fit(points).predict(points) - isinstance(model, LocalOneCluster)
    for place, cluster in enumerate(model.clusters_):
        rows, (least, most) = points[places == place], cluster["size_interval"]
        low, high = np.array(list(cluster["center_interval"].values()), float).T
        means = rows.mean(axis=0) if len(rows) else low
        holds = np.mean((low - 1e-9 <= means) & (means <= high + 1e-9))
        yield [
            *(cluster["reliable"], least <= len(rows) <= most, holds),
            *((most - least) / len(points), np.mean(high - low)),
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=4)
    fits = parser.parse_args().fits
    tables = [(TABLES[name].load(), k) for name, k in MAIN.items()]
    show("", "clusters", "reliable", "sizes held", "means held", "size width", "mean width")
    for kind in ("k-means", "1-cluster"):
        for respondents in RESPONDENTS:
            found: list[list[float]] = []
            for rows, k in tables:
                for seed in range(fits):
                    points = np.random.default_rng(seed).choice(rows, respondents)
                    model = (
                        LocalKMeans(k, epsilon=1, bounds=(0, 1), random_state=seed)
                        if kind == "k-means"
                        else LocalOneCluster(
                            fraction=0.25, epsilon=2, bounds=(0, 1), random_state=seed
                        )
                    )
                    found += judged(model, points)
            shares, widths = np.mean(found, axis=0)[:3], np.median(found, axis=0)[3:]
            show(f"{kind}, {respondents:,}", len(found), *shares, *widths)


if __name__ == "__main__":
    main()
