"""Small tables with known answers, in the box from -0.5 to 0.5."""

import numpy as np
from scipy.spatial.distance import cdist

from dpcore.central.terms import Terms
from dpcore.columns.schema import Schema
from dpcore.points.domain import Domain
from dpcore.points.engine import ArrayEngine
from dpcore.privacy.door import PrivatePoints
from dpcore.privacy.randomness import Randomness
from dpcore.weighted_kmeans import weighted_groups


def private(rows, seed=0, **options):
    domain = Domain([-0.5] * rows.shape[1], [0.5] * rows.shape[1])
    return PrivatePoints(ArrayEngine(rows), domain, randomness=Randomness(seed), **options)


def terms(domain, rho, **options):
    names = [f"x{place}" for place in range(domain.dimension)]
    schema = Schema.of_bounds(zip(names, domain.low, domain.high, strict=True), domain.scale)
    return Terms(schema, rho, **options)


def blobs(count, dimension, k, spread=0.02):
    rng = np.random.default_rng(dimension)
    means = rng.uniform(-0.4, 0.4, (k, dimension))
    return means[np.arange(count) % k] + rng.normal(0, spread, (count, dimension)), means


def planted(dimension, size=5000, radius=1e-4, others=30_000):
    rng = np.random.default_rng(dimension)
    directions = rng.normal(size=(size, dimension))
    lengths = radius * rng.random((size, 1)) ** (1 / dimension)
    center = rng.uniform(-0.4, 0.4, dimension)
    ball = center + directions * lengths / np.linalg.norm(directions, axis=1, keepdims=True)
    return np.vstack([ball, rng.uniform(-0.5, 0.5, (others, dimension))]), center


def cost(rows, centers):
    return cdist(rows, centers, "sqeuclidean").min(axis=1).mean()


def weighted_kmeans(points, weights, k, rng):
    """Exactly k centers. If there are fewer points than that, some are repeated."""
    if len(points) <= k:
        return points[np.arange(k) % len(points)]
    labels = weighted_groups(points, weights, k, rng)
    mass = np.zeros((k, len(points)))
    mass[labels, np.arange(len(points))] = np.maximum(weights, 1e-9)
    return mass @ points / mass.sum(axis=1, keepdims=True)
