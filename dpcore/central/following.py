"""Following the clusters of an earlier release, from what it published."""

from fractions import Fraction

import numpy as np
import scipy  # its parts load when they are used, which most releases never do
from numpy.typing import NDArray

from dpcore.central import tuning
from dpcore.central.averaging import counted
from dpcore.central.regrouping import join
from dpcore.central.state import Clusters
from dpcore.clusters import Clustering
from dpcore.columns.geometry import Geometry
from dpcore.points.domain import GRID_STEP, Floats
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints
from dpcore.weighted_kmeans import Labels, squares_between, weighted_groups


def earlier_clusters(previous: Clustering, geometry: Geometry) -> Clusters:
    clusters, length = previous.clusters, geometry.domain.length
    return Clusters(
        geometry.centers([cluster["center"] for cluster in clusters]),
        np.maximum([cluster["spread"] / length for cluster in clusters], GRID_STEP),
        np.array([cluster["size"] for cluster in clusters], float),
        np.array([cluster["noise"] / length for cluster in clusters]) ** 2,
    )


def growth_since(
    points: PrivatePoints, previous: Clusters, budget: Budget, rho: Fraction
) -> Floats:
    """By how much each earlier cluster's share of the rows has changed, beyond the noise."""
    noisy = counted(points, previous, budget, rho)
    now, before = np.maximum(noisy.values, 1), np.maximum(previous.counts, 1)
    changes = now - before * now.sum() / before.sum()
    noise = tuning.SEEN_DEVIATIONS * noisy.deviation
    return (changes - changes.clip(-noise, noise)) / now.sum()


def carried_on(
    previous: Clusters, parts: Clusters, growth: Floats, k: int, rng: np.random.Generator
) -> tuple[Clusters, NDArray[np.bool_]]:
    """Merge the parts to k clusters, and say which of those are earlier ones.

    An earlier center stays unless moving it to other rows gains more than noise could. The less
    the shares have changed, the more it takes.
    """
    weights = np.maximum(parts.counts, 1)
    squares = squares_between(parts.centers, previous.centers)
    cost = weights @ (squares.min(axis=1) + parts.spreads**2)
    least_gain = np.interp(np.abs(growth).max(), *tuning.WORTH_A_MOVE) * cost / k
    worth = _worth_as_newcomers(previous, parts, squares.argmin(axis=1), growth)
    labels = weighted_groups(parts.centers, worth * weights, k, rng, previous.centers, least_gain)
    clusters = join(parts, labels)
    earlier = forebears(previous, clusters)
    kept = earlier >= 0
    is_still = (
        np.linalg.norm(clusters.centers - previous.centers[earlier], axis=1)
        < tuning.STILL * clusters.spreads
    )
    kept &= is_still
    centers = np.where(kept[:, None], previous.centers[earlier], clusters.centers)
    errors = np.where(kept, previous.errors[earlier], clusters.errors)
    return clusters.but(centers=centers, errors=errors), kept


def _worth_as_newcomers(
    previous: Clusters, parts: Clusters, nearest: Labels, growth: Floats
) -> Floats:
    """The move of a cluster's mean shows where its new rows are. Far out, they are a new group."""
    offsets, weights = parts.centers - previous.centers[nearest], np.maximum(parts.counts, 1)
    pulls = np.zeros_like(previous.centers)
    np.add.at(pulls, nearest, weights[:, None] * offsets)
    places = (pulls / np.maximum(growth * weights.sum(), 1)[:, None])[nearest]
    lengths = np.linalg.norm([offsets, places, offsets - places], axis=2)
    is_new = (lengths[:2] > previous.spreads[nearest]).all(axis=0) & (lengths[2] < lengths[1] / 2)
    return np.interp(growth[nearest] * is_new, *tuning.NEWCOMERS)


def steadied(before: Clusters, after: Clusters) -> Clusters:
    """Cut small moves short. Each would relabel rows at the rim, and gain next to nothing."""
    moves = after.centers - before.centers
    lengths = np.maximum(np.linalg.norm(moves, axis=1), 1e-300) / after.spreads
    allowed = np.minimum(lengths, np.interp(lengths, *tuning.STEADY_MOVES, right=np.inf))
    return after.but(centers=before.centers + moves * (allowed / lengths)[:, None])


def forebears(previous: Clusters, clusters: Clusters) -> Labels:
    """For each cluster, the place of the earlier one with the same people, or -1 if it is new."""
    apart = np.sqrt(squares_between(previous.centers, previous.centers))
    np.fill_diagonal(apart, np.inf if len(previous) > 1 else 0)
    spreads = np.maximum(previous.spreads, clusters.spreads[:, None])
    reach = np.maximum(tuning.SAME_SPREADS * spreads, tuning.SAME_GAP * apart.min(axis=1))
    distances = np.sqrt(squares_between(clusters.centers, previous.centers)) / reach
    new, old = scipy.optimize.linear_sum_assignment(np.minimum(distances, 1) ** 2)
    earlier = np.full(len(clusters), -1)
    earlier[new] = np.where(distances[new, old] < 1, old, -1)
    return earlier
