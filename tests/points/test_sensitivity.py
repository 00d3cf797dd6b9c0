"""Adding any one row, anywhere in the table, moves each query by its sensitivity at most."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from dpcore.points import queries
from dpcore.points.domain import Domain
from dpcore.points.placement import Placement
from dpcore.points.regions import Balls, Buckets, Hash
from dpcore.points.statistics import Census, QueryOnRows

pytestmark = pytest.mark.filterwarnings("error")  # a warning could point at a row

HOSTILE = [np.nan, np.inf, -np.inf, 1.7e308, -1.7e308, 5e-324, -0.0, 2147483647.0, 1e8 + 1e-8]
BOUNDS = [(0, 1), (-1e150, 1e150), (1e8, 1e8 + 1), (-1e-140, 1e-140)]


@st.composite
def neighbours(draw):
    dimension = draw(st.sampled_from([1, 2, 7, 70]))
    low, high = draw(st.sampled_from(BOUNDS))
    domain = Domain([low] * dimension, [high] * dimension)
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    spread = draw(st.sampled_from([0, 1e-7, 0.01, 1]))
    table = domain.from_unit(rng.normal(0, spread, (draw(st.integers(0, 70)), dimension)))
    values = st.floats(low, high) | st.sampled_from(HOSTILE) | st.floats()
    near = domain.from_unit(rng.normal(0, spread, dimension))
    row = draw(arrays(float, dimension, elements=values) | st.just(near))
    larger = np.insert(table, draw(st.integers(0, len(table))), row, axis=0)
    radius = draw(st.sampled_from([0, 1e-30, 1e-7, 0.01, 0.4, 100]))
    balls = Balls(rng.normal(0, spread, (3, dimension)).clip(-0.5, 0.5), np.full(3, radius))
    excluded = draw(st.sampled_from([None, Balls(balls.centers[:1], np.array([spread]))]))
    return domain, table, larger, balls, excluded, rng


def change(query, case):
    domain, table, larger, _, excluded, _ = case
    sums = QueryOnRows(query, Placement(domain), excluded)
    return (sums(larger) - sums(table)).ravel().tolist()


@settings(max_examples=300)
@given(neighbours(), st.floats(0.01, 0.9) | st.just(1), st.floats(0, 0.9))
def test_vector_queries(case, count_share, distance_share):
    domain, _, _, balls, _, rng = case
    width = max(balls.radii[0], 1e-9)
    hashed = Hash.draw(rng, domain.dimension, 6, width, 2)
    buckets = Buckets(hashed, np.array([3, 0, 1]))
    axes = np.linalg.qr(rng.normal(size=(domain.dimension,) * 2))[0]
    for query in (
        queries.CellCounts(hashed),
        queries.IntervalCounts(buckets, axes, balls.centers - 4 * width, width, 8),
        queries.DistanceCounts(balls.centers[0], np.array([width, 2 * width])),
        queries.ClusterSums(balls, count_share, distance_share),
        queries.ClusterSums(balls, count_share, distance_share, buckets=buckets),
        queries.ClusterSums(balls, count_share, distance_share, band=(0.9, 1.1)),
    ):
        assert sum(step**2 for step in change(query, case)) <= query.sensitivity_squared


@settings(max_examples=300)
@given(neighbours(), st.integers(1, 30))
def test_rising_queries_never_move_apart(case, cap):
    domain, _, _, balls, _, _ = case
    for query in (
        queries.BallCounts(balls.centers, np.geomspace(1e-8, 10, 30)),
        queries.NeighbourScores(1, cap, domain.diameter),
    ):
        steps = change(query, case)
        assert 0 <= min(steps) <= max(steps) <= query.sensitivity


@given(neighbours())
def test_the_census_puts_a_row_in_one_count(case):
    domain, table, larger, *_ = case
    assert sorted(Census(Placement(domain))(larger) - Census(Placement(domain))(table)) == [0, 0, 1]


@pytest.mark.parametrize("dimension", [1, 3, 4096])
@pytest.mark.parametrize("radius", [1e-12, 1e-3])
def test_a_far_row_uses_nearly_all_of_the_sensitivity_with_bounds_near_1e8(dimension, radius):
    domain = Domain([1e8] * dimension, [1e8 + 1] * dimension)
    query = queries.ClusterSums(Balls(np.zeros((1, dimension)), np.array([radius])), 0.2, 0.1)
    sums = QueryOnRows(query, Placement(domain))(np.full((1, dimension), 1e8 + 0.987654321))
    assert (
        0.99 * query.sensitivity_squared
        < (sums.astype(float) ** 2).sum()
        <= query.sensitivity_squared
    )
