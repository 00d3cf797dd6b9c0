"""The compiled kernels against plain numpy."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from dpcore.points import queries, wide_kernels
from dpcore.points.chunks import Chunk
from dpcore.points.lens import Lens
from dpcore.points.regions import Balls
from dpcore.points.vectors import Vectors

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
    along = Chunk(points).project(Vectors(directions))
    assert np.allclose(along, directions @ points.T, atol=1e-5)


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


def twins(count, dimension, k, spread):
    """Rows near centers that come in close pairs, with one center given twice."""
    centers = uniform(k, dimension, 1)[np.arange(k) // 2] + spread * uniform(k, dimension, 2) / 30
    centers[-1] = centers[0]
    return centers[np.arange(count) % k] + spread * uniform(count, dimension), centers


@pytest.mark.parametrize("spread", [1, 1e-2, 1e-5, 0])
@pytest.mark.parametrize(("dimension", "k"), [(32, 2), (77, 70), (4096, 9)])
def test_the_sketch_never_rules_out_the_nearest_center(dimension, k, spread):
    points, centers = twins(203, dimension, k, spread)
    handicaps = np.random.default_rng(0).uniform(-1, 1, k) * (np.arange(k) % 3 == 1) * spread**2
    chunk, vectors = Chunk(points), Vectors(centers, handicaps)
    each = [chunk.squares_to(vectors, np.full(len(points), label)) for label in range(k)]
    each = np.transpose(each) + vectors.handicaps
    labels, squares = chunk.nearest(vectors)
    assert np.array_equal(labels, each.argmin(axis=1))
    assert np.array_equal(squares, each.min(axis=1))


@pytest.mark.parametrize(("count", "dimension"), [(0, 3), (1, 1), (701, 45)])
def test_outer_products_are_exact(count, dimension):
    steps = np.rint(4096 * uniform(count, dimension))
    steps[:, 0], steps[:, -1] = 2048, -2048
    whole = steps.T.astype(np.int64) @ steps.astype(np.int64)
    expected = np.r_[whole.diagonal(), whole[np.triu_indices(dimension, 1)]]
    assert np.array_equal(wide_kernels.outer_products(steps), expected)


def test_a_lens_scales_each_direction_by_its_gain_and_the_rest_by_the_last():
    axes, points = np.linalg.qr(uniform(40, 40, 1))[0], uniform(50, 40)
    gains = np.linspace(2, 0.5, 13)
    seen = Lens(axes[:12], gains)(Chunk(points)).numbers
    assert np.allclose(seen @ axes.T, points @ axes.T * np.pad(gains, (0, 27), "edge"), atol=1e-5)


def wide_answers(order):
    points, centers = twins(203, 77, 70, 0.1)
    chunk, vectors = Chunk(points[order]), Vectors(centers)
    return np.vstack([*chunk.nearest(vectors), chunk.project(vectors)]).T


def test_a_wide_row_gets_the_same_bits_alone_as_among_others():
    assert np.array_equal(wide_answers(slice(None)), [wide_answers([at])[0] for at in range(203)])


@pytest.mark.slow
def test_a_processor_without_wide_registers_gives_the_same_bits(tmp_path):
    code = f"import {__name__} as t; t.np.save({str(tmp_path / 'a')!r}, t.wide_answers(...))"
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-c", code], env=os.environ | generic, cwd=root, check=True)
    assert np.array_equal(np.load(tmp_path / "a.npy"), wide_answers(...))
