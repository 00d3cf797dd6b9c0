"""The compiled kernels against plain numpy."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from dpcore.points import kernels, queries
from dpcore.points.chunks import Chunk
from dpcore.points.regions import Balls

shapes = pytest.mark.parametrize(
    ("count", "dimension", "k"), [(0, 2, 1), (1, 1, 1), (31, 3, 2), (33, 17, 5), (500, 100, 33)]
)


def uniform(count, dimension, seed=0):
    return np.random.default_rng(seed).uniform(-0.5, 0.5, (count, dimension)).astype(np.float32)


@shapes
def test_nearest(count, dimension, k):
    points, centers = uniform(count, dimension), uniform(k, dimension, 1)
    labels, squares = Balls(centers, np.zeros(k)).nearest(Chunk(points))
    expected = cdist(points, centers, "sqeuclidean")
    assert np.array_equal(labels, expected.argmin(axis=1))
    assert np.allclose(squares, expected.min(axis=1), rtol=1e-5)


@shapes
def test_project(count, dimension, k):
    points, directions = uniform(count, dimension), uniform(k, dimension, 1)
    assert np.allclose(kernels.project(points, directions), directions @ points.T, atol=1e-5)


@shapes
def test_clipped_sums(count, dimension, k):
    points, centers = uniform(count, dimension), uniform(k, dimension, 1)
    radius = 0.35 * dimension**0.5
    query = queries.ClusterSums(Balls(centers, np.full(k, radius)), 0.2, 0.1)
    members = np.eye(k)[cdist(points, centers).argmin(axis=1)]
    offsets = (points - members @ centers) / radius
    reach = np.linalg.norm(offsets, axis=1)
    sums, counts, excesses, _ = query.read(query.sums(Chunk(points)))
    assert np.array_equal(counts, members.sum(axis=0))
    assert np.allclose(sums, members.T @ (offsets / np.maximum(reach, 1)[:, None]), atol=0.01)
    clipped = np.minimum(reach, query.distance_ceiling)
    assert np.allclose(excesses, members.T @ (clipped - 1), atol=0.01)


@pytest.mark.parametrize(("count", "cap"), [(0, 3), (2, 5), (70, 10)])
def test_neighbour_scores(count, cap):
    points = uniform(count, 3)
    query = queries.NeighbourScores(1, cap, 2.0)
    expected = [
        np.sort(np.minimum((cdist(points, points) < radius).sum(axis=1), cap))[::-1][:cap].sum()
        for radius in queries.LADDER[: query.rungs]
    ]
    assert query.sums(Chunk(points)).tolist() == expected


def test_centers_of_another_dimension_never_reach_a_kernel():
    with pytest.raises(ValueError, match="3 columns"):
        Balls(np.zeros((1, 2)), np.zeros(1)).nearest(Chunk(uniform(5, 3)))
