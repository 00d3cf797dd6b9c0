"""Profiles, intervals and k from the data, at epsilon 1: `python -m benchmarks.describing`."""

import argparse
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist
from sklearn import cluster

from benchmarks.markdown import heading, row
from benchmarks.raw_tables import RAW, RAW_HELD_OUT, Analyst, analyst_of
from benchmarks.scoring import cost, rows_of
from benchmarks.tables import TABLES
from dpcore.clusters import Cluster
from privclust import KMeans

LARGE = 2_000
MIXTURE_ROWS, SEPARATION = 30_000, 7  # between the nearest two means, in deviations at least
CURVE_ROWS, CURVE_K = 20_000, 16
FIGURES = (
    "median, percentile points",
    "share",
    "centers held",
    "width, deviations",
    "sizes held",
    "width, rows",
)


def _figures(
    found: Cluster, members: pd.DataFrame, analyst: Analyst
) -> Iterator[tuple[str, float]]:
    low, high = found["size_interval"]
    yield from zip(FIGURES[4:], (low <= len(members) <= high, high - low), strict=True)
    for name, cells in members.items():
        values, profile = analyst.measured(name, cells.dropna()), found["profile"][name]
        if not len(values):
            continue
        if labels := analyst.labels(name):
            shares = pd.Series(profile["shares"])[labels]
            if len(members) >= LARGE:
                yield "share", abs(shares - values.mean(axis=0)).mean()
            continue
        ends = analyst.measured(name, pd.Series(found["center_interval"][name])).ravel()
        yield "centers held", ends[0] <= np.clip(values, *analyst.trims[name]).mean() <= ends[1]
        yield "width, deviations", np.ptp(ends) / analyst.units[name]
        if len(members) >= LARGE:  # among ties, a value has every rank that they span
            median = analyst.measured(name, pd.Series(profile["quartiles"]))[1]
            ranks = (values < median).mean(), (values <= median).mean()
            yield FIGURES[0], 100 * abs(np.clip(0.5, *ranks) - 0.5)


def profiles_and_intervals(fits: int) -> None:
    heading("Mean errors of profiles, and intervals", "table", *FIGURES)
    for name, table in (RAW | RAW_HELD_OUT).items():
        figures = defaultdict(list)
        for model in map(table.fit, range(fits)):
            for place, members in table.frame.groupby(model.predict(table.frame)):
                for figure, value in _figures(model.clusters_[place], members, analyst_of(table)):
                    figures[figure].append(value)
        row(name, *(np.mean(figures[figure]) if figures[figure] else "" for figure in FIGURES))


def _mixture_trial(seed: int) -> tuple[bool, float]:
    """Whether k is found, and the cost over that of a fit that is told k."""
    rng = np.random.default_rng(seed)
    k, means = 2 + seed % 23, rng.uniform(0.1, 0.9, (24, rng.integers(6, 21)))
    spread = min(rng.uniform(0.005, 0.05), pdist(means[:k]).min() / SEPARATION)
    shares = rng.uniform(1, 3, k)
    rows = rng.normal(means[rng.choice(k, MIXTURE_ROWS, p=shares / shares.sum())], spread)
    chosen, told = (
        model.set_params(bounds=(0, 1), random_state=seed).fit(rows).cluster_centers_
        for model in (KMeans("auto"), KMeans(k))
    )
    return len(chosen) == k, cost(rows, chosen) / cost(rows, told)


def choosing_k(fits: int) -> None:
    found, ratios = np.transpose([_mixture_trial(seed) for seed in range(23 * 4)])
    heading(
        "k from the data, on mixtures", "fits", "true k", "cost ratio, median", "90th percentile"
    )
    row(len(found), found.mean(), *np.quantile(ratios, [0.5, 0.9]))
    heading(f"The cost curve up to k = {CURVE_K}", "table", "mean error", "largest error")
    for name in TABLES:
        if len(rows := rows_of(name)) >= CURVE_ROWS:
            exact = [
                cluster.KMeans(k + 1, n_init=3, random_state=0).fit(rows).inertia_
                for k in range(CURVE_K)
            ]
            models = (KMeans("auto", bounds=(0, 1), random_state=seed) for seed in range(fits))
            curves = np.array([model.fit(rows).cost_curve_ for model in models])
            errors = abs(curves[:, :CURVE_K] * len(rows) / exact - 1)
            row(name, errors.mean(), errors.max())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=7)
    fits = parser.parse_args().fits
    profiles_and_intervals(fits)
    choosing_k(fits)


if __name__ == "__main__":
    main()
