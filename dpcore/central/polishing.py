"""The last averaging steps of a wide table: their answers add up, and are shrunk by direction.

Noise is the same along every direction, and the centers differ along few. So each direction keeps
the share of it that is signal (a Wiener filter), which the noisy centers themselves show.
"""

from fractions import Fraction

import numpy as np
import scipy  # its parts load when they are used, which most releases never do

from dpcore.central import tuning
from dpcore.central.averaging import (
    Measured,
    clipping_radii,
    measure_clusters,
    shares,
    spreads_after,
)
from dpcore.central.state import Clusters, FitState
from dpcore.points.domain import Floats, Integers
from dpcore.points.lens import Lens
from dpcore.points.queries import ClusterSums
from dpcore.points.regions import Balls
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints


class _Bands:
    """Each of the directions is a band, and all that they leave is one more."""

    def __init__(self, directions: Floats) -> None:
        self._directions = directions
        count, dimension = directions.shape
        self.sizes = np.r_[np.ones(count), max(dimension - count, 1e-9)]

    def squares(self, vectors: Floats) -> Floats:
        """Each vector's mean square in each band."""
        along = (vectors @ self._directions.T) ** 2
        rest = np.einsum("ij,ij->i", vectors, vectors) - along.sum(axis=1)
        return np.column_stack([along, np.maximum(rest, 0) / max(self.sizes[-1], 1)])

    def scaled(self, vectors: Floats, gains: Floats) -> Floats:
        along = vectors @ self._directions.T * (gains[..., :-1] - gains[..., -1:])
        return gains[..., -1:] * vectors + along @ self._directions


def polish(
    points: PrivatePoints,
    state: FitState,
    clusters: Clusters,
    known: Integers,
    budget: Budget,
    rhos: list[Fraction],
    *,
    shaped: bool,
) -> Clusters:
    """`known` is the number of directions along which each center has been measured so far.

    If `shaped`, the weak directions are damped before clipping, which leaves the others less noise.
    """
    assert state.directions is not None
    domain, bands, usual = points.domain, _Bands(state.directions), state.rows / len(clusters)
    zoom = _zoom(bands, state) if shaped else np.ones(len(bands.sizes))
    lens = Lens(state.directions, zoom) if shaped else None
    is_known = np.arange(len(bands.sizes)) < known[:, None]
    doubts = (tuning.GROWN_DISTRUST * clusters.errors / known)[:, None]
    means, variances = clusters.centers, np.where(is_known, doubts, domain.diameter**2)
    for rho in rhos:
        radii = tuning.POLISH_CLIP * clipping_radii(points, clusters, rho, last=True)
        count_share, distance_share = shares(domain.dimension, last=True)
        count_share = np.clip(
            (points.deviation(rho) / usual) ** 2, count_share, tuning.POLISH_COUNT_SHARE
        )
        query = ClusterSums(Balls(clusters.centers, radii), count_share, distance_share, lens=lens)
        seen = measure_clusters(points, query, clusters.spreads, budget, rho)
        counts = _counts(clusters.counts, seen, usual)
        distances = _pooled(seen.distances, counts, points.deviation(rho))

        # Clipping has shortened the moves, and they were divided by this step's count alone.
        stretch = (np.maximum(distances / radii, 1) * seen.divisors / counts)[:, None]
        news = (
            clusters.centers + bands.scaled(seen.moves, 1 / zoom) * stretch / seen.present - means
        )
        noises = seen.noises[:, None] * (stretch / zoom) ** 2
        variances = variances + _surprise(bands, news, variances + noises)
        gains = variances / (variances + noises)
        means, variances = means + bands.scaled(news, gains), gains * noises

        centers, errors = _shrunk(bands, means, variances, state.overall)
        centers = domain.clamp(centers)
        spreads = spreads_after(centers - clusters.centers, distances, domain)
        clusters = Clusters(centers, spreads, counts, errors)
    return clusters


def _zoom(bands: _Bands, state: FitState) -> Floats:
    """A factor for each band that grows with its variance, and leaves distances about as long."""
    total = float(state.overall.spreads[0] ** 2)
    rest = max(total - sum(state.variances), 0) / max(bands.sizes[-1], 1)
    relative = np.r_[state.variances, min(rest, state.variances[-1])] * bands.sizes.sum() / total
    relative = np.maximum(relative, tuning.LEAST_ZOOMED)
    squares = relative / (relative + 1)
    within = bands.sizes * relative / (1 + relative / tuning.MOST_WITHIN)
    return np.sqrt(squares * within.sum() / (within @ squares))


def _counts(before: Floats, seen: Measured, usual: float) -> Floats:
    drift = (tuning.COUNT_DRIFT * (before + usual)) ** 2
    counts = before + (seen.counts - before) * drift / (drift + seen.count_deviation**2)
    return np.maximum(counts, tuning.LEAST_COUNT * usual)


def _pooled(distances: Floats, counts: Floats, noise: float) -> Floats:
    """A cluster's own mean distance counts as far as its rows outweigh the noise."""
    usual = np.exp(np.average(np.log(distances), weights=counts))
    return usual * (distances / usual) ** (1 / (1 + (noise / counts / tuning.DISTANCE_TRUST) ** 2))


def _surprise(bands: _Bands, news: Floats, expected: Floats) -> Floats:
    """The variance to add where a mean has moved further than noise explains."""
    ratios = (bands.squares(news) / expected) @ bands.sizes / bands.sizes.sum()
    excess = np.maximum(ratios - 1 - 2 * np.sqrt(2 / bands.sizes.sum()), 0)
    return excess[:, None] * expected.min(axis=1, keepdims=True)


def _shrunk(
    bands: _Bands, means: Floats, variances: Floats, whole: Clusters
) -> tuple[Floats, Floats]:
    """The centers, and the squared length of the noise that is left in each."""
    noises = variances @ bands.sizes / bands.sizes.sum()
    weights = 1 / noises / (1 / noises).sum()
    earlier = whole.errors[0] / means.shape[1]
    trust = earlier / (earlier + weights**2 @ noises)
    middle = whole.centers + trust * (weights @ means - whole.centers)

    excess = bands.squares(means - middle) - variances * (1 - trust * weights[:, None])
    weights = 1 / (noises + max(excess.mean(), 0)) ** 2
    falling = scipy.optimize.isotonic_regression(
        weights @ excess / weights.sum(), weights=bands.sizes, increasing=False
    )
    signals = np.maximum(falling.x, 0)
    # A center that stands far out along most directions has more signal along all of them.
    clarity = bands.sizes * signals / (signals + variances) ** 2
    strengths = (clarity * excess).sum(axis=1) / np.maximum(clarity @ signals, 1e-300)
    signals = np.outer(
        np.clip(1 + tuning.OWN_STRENGTH * (strengths - 1), *tuning.STRENGTHS), signals
    )
    gains = signals / (signals + variances)
    return middle + bands.scaled(means - middle, gains), (gains**2 * variances) @ bands.sizes
