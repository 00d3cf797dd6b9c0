"""k-means on a few public, weighted points.

A fit calls this on a few hundred noisy centers, where the quality of the optimum is what counts and
scikit-learn's fixed costs would be most of the time. So it runs Lloyd's algorithm from a greedy
k-means++ start, and then keeps trying to move one center somewhere better.
"""

import numpy as np
from numpy.typing import NDArray

from dpcore.compiling import compiled

Floats = NDArray[np.float64]
Labels = NDArray[np.int64]

_SEEDING_TRIALS = 4  # candidates for each new center; the one that saves most is taken
_MAX_ITERATIONS = 50
_SWAPS_A_CLUSTER = 12  # more swaps than this seldom find a better optimum
_MAX_SWAP_WORK = 6e7  # swaps times points times (columns + clusters), so large fits stay quick
_MIN_SWAPS = 8


def weighted_groups(
    points: Floats,
    weights: Floats,
    k: int,
    rng: np.random.Generator,
    start: Floats | None = None,
    least_gain: float = 0,
) -> Labels:
    """Each point's cluster, out of min(k, points) clusters that are all in use.

    The first clusters begin at the centers of `start`. A center is moved elsewhere only if that
    lowers the cost by more than `least_gain`.
    """
    if len(points) <= k:
        return np.arange(len(points))
    affordable = int(_MAX_SWAP_WORK / (len(points) * (points.shape[1] + k)))
    swaps = max(min(_SWAPS_A_CLUSTER * k, affordable), _MIN_SWAPS)
    columns = np.ascontiguousarray(points.T, dtype=float)
    start = np.ascontiguousarray(points[:0] if start is None else start[:k], dtype=float)
    coins = rng.random((k + swaps, _SEEDING_TRIALS + 1))
    return _search(columns, _positive(weights), k, coins, start, float(least_gain))


def _positive(weights: Floats) -> Floats:
    return np.maximum(np.asarray(weights, dtype=float), 1e-9 * max(float(np.max(weights)), 1))


@compiled(fastmath=True)
def _measure(columns: Floats, center: Floats, squares: Floats) -> None:
    squares[:] = 0
    for column in range(len(columns)):
        value = center[column]
        for point in range(len(squares)):
            squares[point] += (columns[column, point] - value) ** 2


@compiled()
def _place(
    columns: Floats, weights: Floats, squares: Floats, moved: int, coins: Floats, spare: Floats
) -> None:
    """Put one center on the best of a few points, drawn by their cost under the other centers."""
    squares[moved] = 1e30
    least = squares[moved].copy()
    for cluster in range(len(squares)):
        for point in range(len(least)):
            least[point] = min(least[point], squares[cluster, point])
    running = np.cumsum(weights * least)
    best = np.inf
    for trial in range(_SEEDING_TRIALS):
        pick = 0
        while pick < len(least) - 1 and running[pick] < coins[trial] * running[-1]:
            pick += 1
        _measure(columns, columns[:, pick].copy(), spare)
        cost = 0.0
        for point in range(len(least)):
            cost += weights[point] * min(least[point], spare[point])
        if cost < best:
            best = cost
            _copy(spare, squares[moved])


@compiled()
def _copy(source: Floats, target: Floats) -> None:
    for place in range(len(source)):
        target[place] = source[place]


@compiled()
def _lloyd(columns: Floats, weights: Floats, squares: Floats, labels: Labels, moved: int) -> float:
    """Iterate to a fixed point, measuring again only the clusters that changed. Gives the cost."""
    k, count = squares.shape
    changed = np.zeros(k, np.bool_)
    changed[moved] = True
    center, least, nearest = np.empty(len(columns)), np.empty(count), np.zeros(count, np.int64)
    for _ in range(_MAX_ITERATIONS):
        least[:] = np.inf
        for cluster in range(k):
            for point in range(count):
                closer = squares[cluster, point] < least[point]
                nearest[point] = cluster if closer else nearest[point]
                least[point] = squares[cluster, point] if closer else least[point]
        for point in range(count):
            if nearest[point] != labels[point]:
                changed[nearest[point]] = True
                changed[max(labels[point], 0)] = True
                labels[point] = nearest[point]
        if not changed.any():
            break
        for cluster in range(k):
            if changed[cluster]:
                center[:], mass = 0, 0.0
                for point in range(count):
                    if labels[point] == cluster:
                        mass += weights[point]
                        for column in range(len(columns)):
                            center[column] += weights[point] * columns[column, point]
                if mass > 0:
                    for column in range(len(columns)):
                        center[column] /= mass
                    _measure(columns, center, squares[cluster])
        changed[:] = False
    cost = 0.0
    for point in range(count):
        cost += weights[point] * least[point]
    return cost


@compiled(nogil=True)
def _search(
    columns: Floats, weights: Floats, k: int, coins: Floats, start: Floats, least_gain: float
) -> Labels:
    count = columns.shape[1]
    squares, spare = np.full((k, count), 1e30), np.empty(count)
    for cluster in range(len(start)):
        _measure(columns, start[cluster], squares[cluster])
    for cluster in range(len(start), k):
        _place(columns, weights, squares, cluster, coins[cluster], spare)
    labels = np.full(count, -1)
    cost = _lloyd(columns, weights, squares, labels, k - 1)
    for swap in range(k, len(coins)):
        trial_squares, trial_labels = squares.copy(), labels.copy()
        moved = int(coins[swap, -1] * k)
        _place(columns, weights, trial_squares, moved, coins[swap], spare)
        trial_cost = _lloyd(columns, weights, trial_squares, trial_labels, moved)
        if trial_cost < cost - least_gain:
            cost, squares, labels = trial_cost, trial_squares, trial_labels
    sizes = np.zeros(k, np.int64)
    for label in labels:
        sizes[label] += 1
    point = 0
    for cluster in range(k):  # coinciding points can leave a cluster empty
        while sizes[cluster] == 0:
            if sizes[labels[point]] > 1:
                sizes[labels[point]] -= 1
                labels[point], sizes[cluster] = cluster, 1
            point += 1
    return labels
