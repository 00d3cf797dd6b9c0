"""One noisy averaging step: move each center to its rows' mean, and measure its cluster again.

Offsets are clipped to each cluster's own radius, so the noise scales with the cluster and not
with the domain.
"""

import math
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dpcore.central import tuning
from dpcore.central.spreads import mean_distances
from dpcore.central.state import Clusters
from dpcore.points.domain import GRID_STEP, Domain, Floats
from dpcore.points.queries import ClusterSums
from dpcore.points.regions import Balls, Buckets
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import Noisy, PrivatePoints


class Averaged(NamedTuple):
    clusters: Clusters
    count_deviation: float


class Measured(NamedTuple):
    """What one query shows of each cluster.

    `moves` lead to the means of the clipped offsets, with a missing cell as no offset, and `noises`
    are the variances of their coordinates. `present` is the share of rows that have a coordinate.
    """

    moves: Floats
    noises: Floats
    present: Floats
    distances: Floats
    counts: Floats
    divisors: Floats
    count_deviation: float


def average(
    points: PrivatePoints,
    clusters: Clusters,
    budget: Budget,
    rho: Fraction,
    *,
    buckets: Buckets | None = None,
    last: bool = False,
) -> Averaged:
    """Average the rows nearest to each center, or those of each bucket.

    The `last` step's centers are the result, so it spends less on counts and spreads.
    """
    domain = points.domain
    balls = Balls(clusters.centers, clipping_radii(points, clusters, rho, last))
    query = ClusterSums(balls, *shares(domain.dimension, last), buckets=buckets)
    seen = measure_clusters(points, query, clusters.spreads, budget, rho)
    noises = domain.dimension * seen.noises
    moves, errors = shrink(seen.moves, noises, seen.distances, clusters.errors)
    centers = domain.clamp(clusters.centers + moves / seen.present)
    spreads = spreads_after(moves, seen.distances, domain)
    return Averaged(Clusters(centers, spreads, seen.counts, errors), seen.count_deviation)


def counted(points: PrivatePoints, clusters: Clusters, budget: Budget, rho: Fraction) -> Noisy:
    """The rows nearest to each center, with all of rho for the counts."""
    query = ClusterSums(Balls(clusters.centers, clusters.spreads), 1, 0)
    noisy = points.measure(query, budget, rho)
    return Noisy(query.read(noisy.values)[1], noisy.deviation / query.units[1])


def measure_clusters(
    points: PrivatePoints, query: ClusterSums, spreads: Floats, budget: Budget, rho: Fraction
) -> Measured:
    domain, radii = points.domain, query.balls.radii
    if domain.gaps:
        query = replace(
            query, gaps=tuple(span.start for span, _ in domain.gaps), gap_share=tuning.GAP_SHARE
        )
    noisy = points.measure(query, budget, rho)
    offsets, counts, excesses, gaps = query.read(noisy.values)
    offset_noise, count_noise, excess_noise = noisy.deviation / query.units
    divisors = np.maximum(counts, tuning.DIVISOR_DEVIATIONS * count_noise)
    excess = excesses / divisors
    distances = radii * mean_distances(
        measured=1 + excess,
        noise=np.hypot(excess_noise, excess * count_noise) / divisors,
        expected=spreads / radii,
        dimension=domain.dimension,
        ceiling=query.distance_ceiling,
    )
    present = _present(
        domain, gaps / divisors[:, None], noisy.deviation / query.gap_unit / divisors
    )
    scales = radii / divisors
    moves, noises = offsets * scales[:, None], (scales * offset_noise) ** 2
    return Measured(moves, noises, present, distances, counts, divisors, count_noise)


def _present(domain: Domain, missing: Floats, noise: Floats) -> Floats:
    """A cluster's share of missing cells counts as far as it stands out from its column's."""
    if not domain.gaps:
        return np.ones((len(noise), 1))
    present = np.ones((len(noise), domain.dimension))
    trust = 1 / (1 + (noise / tuning.GAP_VARIATION) ** 2)
    for (span, usual), seen in zip(domain.gaps, missing.T, strict=True):
        share = 1 - usual - trust * (seen - usual)
        present[:, span] = np.clip(share, tuning.LEAST_PRESENT + noise.clip(0, 0.5), 1)[:, None]
    return present


def spreads_after(moves: Floats, distances: Floats, domain: Domain) -> Floats:
    remaining = distances**2 - np.einsum("ij,ij->i", moves, moves)
    spreads = np.sqrt(np.maximum(remaining, (tuning.SPREAD_FLOOR * distances) ** 2))
    return np.clip(spreads, GRID_STEP, domain.diameter)


def shares(dimension: int, last: bool = False) -> tuple[float, float]:
    """The parts of a step's budget for the counts and for the distances. Offsets get the rest."""
    odds = tuning.LAST_COUNT_ODDS_A_ROOT if last else tuning.COUNT_ODDS_A_ROOT
    count_share = 1 / (1 + odds * math.sqrt(dimension))
    return count_share, tuning.LAST_DISTANCE_SHARE if last else tuning.DISTANCE_SHARE


def clipping_radii(points: PrivatePoints, clusters: Clusters, rho: Fraction, last: bool) -> Floats:
    """Wide where a cluster is large enough to bear the noise, so that its tails count in full."""
    root = math.sqrt(points.domain.dimension)
    signal = np.maximum(clusters.counts, 0) / (points.deviation(rho) * root)
    factor = (tuning.LAST_CLIP_SIGNAL if last else tuning.CLIP_SIGNAL) * np.sqrt(signal)
    radii = clusters.spreads * np.clip(factor, *tuning.CLIP_RANGE)
    farthest = np.linalg.norm(np.abs(clusters.centers) + points.domain.half_widths, axis=1)
    return np.clip(radii, GRID_STEP, np.minimum(farthest, points.domain.diameter))


def shrink(
    moves: Floats, noises: Floats, distances: Floats, errors: Floats
) -> tuple[Floats, Floats]:
    """Scale each move by the part of it that is signal (James-Stein). Gives the new errors too.

    `noises` are the expected squared lengths of the noise. A true move is at least as long as the
    `errors` that the step before left, and shorter than the rows' mean `distances`.
    """
    seen = np.einsum("ij,ij->i", moves, moves) - tuning.NOISE_DISCOUNT * noises
    floor = tuning.SIGNAL_FLOOR * noises / math.sqrt(moves.shape[1])
    floor += tuning.ERROR_CARRY * np.minimum(errors, noises)
    signals = np.minimum(np.maximum(seen, floor), (tuning.MAX_MOVE * distances) ** 2)
    gains = signals / (signals + noises)
    return moves * gains[:, None], gains * noises
