"""k-means on a few public, weighted points.

A fit calls this on a few hundred noisy centers, where the quality of the optimum is what counts and
scikit-learn's fixed costs would be most of the time. So it runs Lloyd's algorithm from a greedy
k-means++ start, and then keeps trying to move one center somewhere better. It works on the points'
squared distances from one another, so its time does not grow with the columns.
"""

import numpy as np
from numpy.typing import NDArray

from dpcore.compiling import compiled

Floats = NDArray[np.float64]
Labels = NDArray[np.int64]

_SEEDING_TRIALS = 4  # candidates for each new center; the one that saves most is taken
_MAX_ITERATIONS = 50
_SWAPS_A_CLUSTER = 12  # more swaps than this seldom find a better optimum
_MAX_SWAP_WORK = 2e7  # swaps times points, so that large fits stay quick
_MAX_PLAIN_WORK = 1e8  # beyond this, distances are worth waking BLAS's threads for
_MAX_POINTS = 8192  # their distances take 512 MB; lighter points join the nearest of these
_FAR = 1e30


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
    if len(points) > (most := max(_MAX_POINTS, k)):
        heavy = np.argsort(-weights)[:most]
        parts = np.array_split(points, len(points) // 512)
        hosts = np.concatenate(
            [squares_between(points[heavy], part).argmin(axis=0) for part in parts]
        )
        hosts[heavy] = np.arange(most)
        joined = np.bincount(hosts, weights).astype(float)
        return weighted_groups(points[heavy], joined, k, rng, start, least_gain)[hosts]
    start = points[:0] if start is None else start[:k]
    swaps = min(_SWAPS_A_CLUSTER * k, int(_MAX_SWAP_WORK / len(points)))
    coins = rng.random((k + swaps, _SEEDING_TRIALS + 1))
    squares = np.full((k, len(points)), _FAR)
    squares[: len(start)] = squares_between(start, points)
    apart, weights = squares_between(points, points), _positive(weights)
    return _search(apart, weights, squares, len(start), coins, float(least_gain))


def _positive(weights: Floats) -> Floats:
    return np.maximum(np.asarray(weights, dtype=float), 1e-9 * max(float(np.max(weights)), 1))


def squares_between(centers: Floats, points: Floats) -> Floats:
    if len(centers) * points.size < _MAX_PLAIN_WORK:
        return _plain_squares(*(np.ascontiguousarray(each, float) for each in (centers, points)))
    centers, points = (part - points.mean(axis=0, dtype=float) for part in (centers, points))
    squares = -2 * centers @ points.T
    squares += (centers**2).sum(axis=1, keepdims=True)
    squares += (points**2).sum(axis=1)
    return np.maximum(squares, 0, out=squares)


@compiled(fastmath=True)
def _plain_squares(centers: Floats, points: Floats) -> Floats:
    """As SciPy's `cdist`, whose import would add a twentieth to the time of a release."""
    squares = np.empty((len(centers), len(points)))
    for center in range(len(centers)):
        for point in range(len(points)):
            square = 0.0
            for column in range(points.shape[1]):
                square += (centers[center, column] - points[point, column]) ** 2
            squares[center, point] = square
    return squares


# Below, `squares` holds each point's squared distance from each cluster's center, `labels` its
# nearest cluster, and `least` the distance from that one.


@compiled(_nrt=False)
def _copy(source: Floats, target: Floats) -> None:
    for place in range(len(source)):
        target[place] = source[place]


@compiled(_nrt=False, fastmath=True)
def _cost(weights: Floats, least: Floats, other: Floats) -> float:
    cost = 0.0
    for point in range(len(weights)):
        cost += weights[point] * min(least[point], other[point])
    return cost


@compiled(_nrt=False)
def _offer(squares: Floats, cluster: int, labels: Labels, least: Floats) -> None:
    for point in range(len(least)):
        closer = squares[cluster, point] < least[point]
        labels[point] = cluster if closer else labels[point]
        least[point] = squares[cluster, point] if closer else least[point]


@compiled(_nrt=False)
def _seek(squares: Floats, point: int, labels: Labels, least: Floats) -> None:
    label, best = 0, np.inf
    for cluster in range(len(squares)):
        if squares[cluster, point] < best:
            label, best = cluster, squares[cluster, point]
    labels[point], least[point] = label, best


@compiled(_nrt=False)
def _pick(apart: Floats, weights: Floats, least: Floats, coins: Floats) -> int:
    """The best place for one more center, of a few points that are drawn by their cost."""
    whole, best, lowest = _cost(weights, least, least), 0, np.inf
    for trial in range(_SEEDING_TRIALS):
        pick, left = 0, coins[trial] * whole - weights[0] * least[0]
        while pick < len(least) - 1 and left > 0:
            pick += 1
            left -= weights[pick] * least[pick]
        cost = _cost(weights, least, apart[pick])
        if cost < lowest:
            best, lowest = pick, cost
    return best


@compiled(_nrt=False, fastmath=True)
def _center(apart: Floats, weights: Floats, labels: Labels, cluster: int, found: Floats) -> None:
    """A mean is as far from a point as its members are on average, less their own variance."""
    mass, variance = 0.0, 0.0
    for member in range(len(labels)):
        if labels[member] == cluster:
            weight, kept = weights[member], 1.0 if mass > 0 else 0.0
            variance += 2 * weight * kept * found[member]
            mass += weight
            for point in range(len(found)):
                found[point] = kept * found[point] + weight * apart[member, point]
    if mass > 0:
        for point in range(len(found)):
            found[point] = max(found[point] / mass - variance / (2 * mass * mass), 0.0)


@compiled()
def _lloyd(
    apart: Floats,
    weights: Floats,
    squares: Floats,
    labels: Labels,
    least: Floats,
    before: Labels,
    changed: NDArray[np.bool_],
) -> None:
    """Iterate to a fixed point, measuring again only the clusters whose members have changed.

    The centers are the means by the labels `before`, unless they are marked as `changed`. In the
    end all those that have moved are marked.
    """
    stale = changed.copy()
    for _ in range(_MAX_ITERATIONS):
        for point in range(len(labels)):
            if labels[point] != before[point]:
                stale[labels[point]] = stale[before[point]] = True
                before[point] = labels[point]
        moved = False
        for cluster in range(len(squares)):
            if stale[cluster]:
                _center(apart, weights, labels, cluster, squares[cluster])
                changed[cluster] = moved = True
        if not moved:
            break
        for point in range(len(labels)):
            if stale[labels[point]]:
                if squares[labels[point], point] > least[point]:
                    _seek(squares, point, labels, least)
                least[point] = squares[labels[point], point]
        for cluster in range(len(squares)):
            if stale[cluster]:
                _offer(squares, cluster, labels, least)
                stale[cluster] = False


@compiled(nogil=True)
def _search(
    apart: Floats, weights: Floats, squares: Floats, given: int, coins: Floats, least_gain: float
) -> Labels:
    k, count = squares.shape
    labels, least = np.zeros(count, np.int64), np.full(count, _FAR)
    for cluster in range(k):
        if cluster >= given:
            _copy(apart[_pick(apart, weights, least, coins[cluster])], squares[cluster])
        _offer(squares, cluster, labels, least)
    _lloyd(apart, weights, squares, labels, least, labels.copy(), np.ones(k, np.bool_))
    kept = squares.copy()
    for swap in range(k, len(coins)):
        moved, changed = int(coins[swap, -1] * k), np.zeros(k, np.bool_)
        new_labels, new_least = labels.copy(), least.copy()
        squares[moved], changed[moved] = _FAR, True
        for point in range(count):
            if labels[point] == moved:
                _seek(squares, point, new_labels, new_least)
        _copy(apart[_pick(apart, weights, new_least, coins[swap])], squares[moved])
        _offer(squares, moved, new_labels, new_least)
        _lloyd(apart, weights, squares, new_labels, new_least, labels.copy(), changed)
        source, target = kept, squares
        if _cost(weights, new_least, new_least) < _cost(weights, least, least) - least_gain:
            source, target, labels, least = squares, kept, new_labels, new_least
        for cluster in range(k):
            if changed[cluster]:
                _copy(source[cluster], target[cluster])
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
