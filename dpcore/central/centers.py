"""Center finding: LSH-GoodCenter."""

import math
from fractions import Fraction
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from dpcore.central import tuning
from dpcore.central.averaging import average
from dpcore.central.state import Clusters
from dpcore.points.domain import Floats
from dpcore.points.queries import BallCounts, CellCounts, IntervalCounts
from dpcore.points.regions import Buckets, Hash
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints


class Hashing(NamedTuple):
    """The buckets to keep of a hash, the hashes to try, their form, and their share of rho."""

    most: int
    attempts: int
    bits: int = tuning.TABLE_BITS
    share: float = tuning.HASH_SHARE
    projections: int = tuning.PROJECTIONS


def good_centers(
    points: PrivatePoints,
    whole: Clusters,
    radius: float,
    target: float,
    hashing: Hashing,
    budget: Budget,
    rho: Fraction,
) -> Clusters:
    """Centers from each attempt, until a ball around one holds much of the target."""
    found, (most, attempts, bits, share, projections) = whole[:0], hashing
    weights = (share, 1 - share - tuning.CHECK_SHARE, tuning.CHECK_SHARE)
    for attempt, part in enumerate(Budget(rho).parts([1] * attempts), 1):
        for_hash, for_averages, for_check = Budget(part).parts(weights)
        buckets, counts = heavy_buckets(points, radius, most, budget, for_hash, bits, projections)
        if len(counts) == 0:
            continue
        if attempt == attempts:  # no check could change what happens next
            for_averages += for_check
        centers = bucket_averages(points, whole, buckets, counts, radius, budget, for_averages)
        found += centers
        balls = BallCounts(centers.centers[: tuning.CHECKED_CENTERS], np.array([2 * radius]))
        goal = tuning.CHECK_TARGET * target
        if (
            attempt == attempts
            or points.above_threshold(balls, goal, budget, for_check) is not None
        ):
            break
    return found


def heavy_buckets(
    points: PrivatePoints,
    radius: float,
    most: int,
    budget: Budget,
    rho: Fraction,
    bits: int = tuning.TABLE_BITS,
    projections: int = tuning.PROJECTIONS,
) -> tuple[Buckets, Floats]:
    """Hash the rows, noise every cell of the table, and keep the cells that stand out."""
    dimension = points.domain.dimension
    width = tuning.HASH_WIDTH * radius / math.sqrt(dimension)
    hashed = Hash.draw(points.rng, dimension, projections, width, bits)
    noisy = points.measure(CellCounts(hashed), budget, rho)
    excess = noisy.values - max(float(np.median(noisy.values)), 0)
    deviations = NormalDist().inv_cdf(1 - tuning.FALSE_BUCKETS / len(excess))
    cells = np.flatnonzero(excess > deviations * noisy.deviation)
    cells = cells[np.argsort(-excess[cells], kind="stable")[:most]]
    return Buckets(hashed, cells), noisy.values[cells]


def bucket_averages(
    points: PrivatePoints,
    whole: Clusters,
    buckets: Buckets,
    counts: Floats,
    radius: float,
    budget: Budget,
    rho: Fraction,
) -> Clusters:
    """Each bucket's noisy mean, from its box where that helps and else from the data's middle."""
    starts = whole[np.zeros(len(counts), int)].but(counts=counts)
    for_box = Budget(rho).share(tuning.BOX_SHARE)
    is_tiny = radius * tuning.BOX_GAIN < whole.spreads[0]
    if is_tiny and (boxed := _boxable(points, counts, radius, for_box)):
        heaviest = Buckets(buckets.hash, buckets.cells[:boxed])
        starts.centers[:boxed] = box_middles(points, heaviest, radius, budget, for_box)
        starts.spreads[:boxed] = radius
        rho -= for_box
    rough = average(points, starts, budget, rho / 2, buckets=buckets).clusters
    shortfall = tuning.BUCKET_SPREAD_KEPT * starts.spreads
    spreads = np.minimum(rough.spreads, np.sqrt(radius**2 + 2 * rough.errors + shortfall**2))
    return average(points, rough.but(spreads=spreads), budget, rho / 2, buckets=buckets).clusters


def box_middles(
    points: PrivatePoints, buckets: Buckets, radius: float, budget: Budget, rho: Fraction
) -> Floats:
    """Rotate at random, and narrow each axis down to each bucket's heavy interval.

    One histogram at the final width could need millions of cells, so each level looks closer at
    the three intervals around the heaviest of the level before.
    """
    dimension = points.domain.dimension
    axes = np.linalg.qr(points.rng.normal(size=(dimension, dimension)))[0]
    middles = np.zeros((len(buckets.cells), dimension))
    widths = _interval_widths(points, radius)
    for width in widths:
        starts = middles - width * tuning.BOX_INTERVALS / 2
        query = IntervalCounts(buckets, axes, starts, width, tuning.BOX_INTERVALS)
        heaviest = points.measure(query, budget, rho / len(widths)).values.argmax(axis=2)
        middles = starts + (heaviest + 0.5) * width
    return points.domain.clamp(middles @ axes)


def _interval_widths(points: PrivatePoints, radius: float) -> list[float]:
    finest = 2 * radius / math.sqrt(points.domain.dimension)
    widths = [max(points.domain.diameter / tuning.BOX_INTERVALS, finest)]
    while widths[-1] > 2 * finest:
        widths.append(max(widths[-1] * 3 / tuning.BOX_INTERVALS, finest))
    return widths


def _boxable(points: PrivatePoints, counts: Floats, radius: float, rho: Fraction) -> int:
    """How many of the heaviest buckets would stand out on every axis."""
    dimension = points.domain.dimension
    noise = points.deviation(rho / len(_interval_widths(points, radius))) * math.sqrt(dimension)
    room = tuning.BOX_MAX_CELLS // (dimension * tuning.BOX_INTERVALS)
    return min(int((counts > tuning.BOX_DEVIATIONS * noise).sum()), room)
