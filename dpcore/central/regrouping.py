"""Splitting, dropping and merging noisy clusters. It reads no rows, so it costs no budget."""

import heapq

import numpy as np

from dpcore.central import tuning
from dpcore.central.state import Clusters
from dpcore.points.domain import Floats
from dpcore.weighted_kmeans import Labels, squares_between, weighted_groups


def regroup(
    clusters: Clusters, most: int, least_count: float, ways: int, rng: np.random.Generator
) -> Clusters:
    """Drop starved clusters and split the costliest, up to `most` of `least_count` rows each."""
    fed = clusters.counts >= min(tuning.STARVED * least_count, clusters.counts.max())
    clusters = clusters[fed]
    limits = np.clip(clusters.counts // least_count, 1, ways)
    return _split(clusters, _ways(clusters, most, limits), rng)


def split_to(clusters: Clusters, k: int, rng: np.random.Generator) -> Clusters:
    return _split(clusters, _ways(clusters, k, np.full(len(clusters), k)), rng)


def merge(
    clusters: Clusters, k: int, rng: np.random.Generator, worth: Floats | float = 1
) -> Clusters:
    """At most k clusters, by weighted k-means. `worth` is that of a row, in each cluster."""
    weights = worth * np.maximum(clusters.counts, 1)
    return join(clusters, weighted_groups(clusters.centers, weights, k, rng))


def worth_of_rows(clusters: Clusters, k: int, least_count: float) -> Floats:
    """A small group that stands apart is worth a center sooner than half of a large cluster is."""
    gaps = np.sqrt(squares_between(clusters.centers, clusters.centers))
    np.fill_diagonal(gaps, np.inf)
    apart = (gaps / (clusters.spreads + clusters.spreads[:, None])).min(axis=1)
    is_small = clusters.counts < tuning.SMALL_GROUP * clusters.counts.sum() / k
    return np.where(is_small & (clusters.counts > least_count), np.interp(apart, *tuning.APART), 1)


def join(clusters: Clusters, labels: Labels) -> Clusters:
    counts = np.maximum(clusters.counts, 1)
    totals = _sums_by(labels, counts)
    shares = counts / totals[labels]
    centers = _sums_by(labels, shares[:, None] * clusters.centers)
    gaps = ((clusters.centers - centers[labels]) ** 2).sum(axis=1)
    spreads = _sums_by(labels, shares * np.sqrt(clusters.spreads**2 + gaps))
    return Clusters(centers, spreads, totals, _sums_by(labels, shares**2 * clusters.errors))


def _sums_by(labels: Labels, values: Floats) -> Floats:
    sums = np.zeros((labels.max() + 1, *values.shape[1:]))
    np.add.at(sums, labels, values)
    return sums


def _ways(clusters: Clusters, most: int, limits: Floats) -> Labels:
    """Into how many parts to split each cluster: always the one whose parts cost most."""
    costs = np.maximum(clusters.counts, 1) * clusters.spreads**2
    ways = np.ones(len(clusters), np.int64)
    queue = [(-cost, index) for index, cost in enumerate(costs.tolist()) if limits[index] > 1]
    heapq.heapify(queue)
    for _ in range(most - len(clusters)):
        if not queue:
            break
        index = heapq.heappop(queue)[1]
        ways[index] += 1
        if ways[index] < limits[index]:
            heapq.heappush(queue, (-costs[index] / ways[index] ** tuning.WAYS_POWER, index))
    return ways


def _split(clusters: Clusters, ways: Labels, rng: np.random.Generator) -> Clusters:
    """Replace each cluster by close twins, which cut it along random directions."""
    parents = np.repeat(np.arange(len(clusters)), ways)
    twins = clusters[parents]
    directions = rng.normal(size=twins.centers.shape)
    means = _sums_by(parents, directions / ways[parents, None])
    steps = (
        _unit(directions - means[parents])
        * (
            max(tuning.TWIN_GAP, tuning.TWIN_GAP_A_COLUMN / twins.centers.shape[1])
            * twins.spreads
            * (ways[parents] > 1)
        )[:, None]
    )
    return twins.but(centers=twins.centers + steps, counts=twins.counts / ways[parents])


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
