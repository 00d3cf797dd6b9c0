"""Adding any one row to a table of typed columns moves each query by its sensitivity at most."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dpcore.points import cell_queries, queries
from dpcore.points.direction_queries import Covariance, Deviations
from dpcore.points.lens import Lens
from dpcore.points.placement import Projection, placement_in
from dpcore.points.regions import Balls, Buckets, Groups, Hash
from dpcore.points.statistics import Census, QueryOnRows
from dpcore.points.table_domain import Block, TableDomain
from dpcore.points.vectors import Vectors
from tests.points.test_sensitivity import HOSTILE

WIDTH = 12
SEEDED = settings(max_examples=150, derandomize=True, deadline=None)


def blocks(unit):
    """A category, a number, a vector, a place and another category. The last cells are words."""
    return [
        Block("category", 0, np.zeros(3), np.ones(3), 0.7),
        Block("range", 1, np.array([-2.0]), np.array([5.0]), unit, missing=0.2),
        Block("direction", 2, -np.ones(4), np.ones(4), 1.0),
        Block("range", 6, -np.ones(3), np.ones(3), 2.0),
        Block("category", 9, np.zeros(40), np.ones(40), 1 / unit, missing=0.1),
    ]


def table_of(rng, count):
    rows = rng.normal(size=(count, WIDTH))
    rows[:, [0, 9, 10, 11]] = rng.integers(3, size=(count, 4))
    rows[rng.random(rows.shape) < 0.1] = np.nan
    return rows


@st.composite
def neighbours(draw):
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    chosen = draw(
        st.sampled_from([slice(None), slice(0, 1), slice(1, 2), slice(2, 3), slice(2, 5)])
    )
    domain = TableDomain(blocks(draw(st.sampled_from([1e-6, 1, 1e6])))[chosen], WIDTH)
    table = table_of(rng, draw(st.integers(0, 70)))
    cells = st.sampled_from([*HOSTILE, 0, 1, 2, 2.5, 3, 39, 40, -1]) | st.floats()
    row = draw(st.lists(cells, min_size=WIDTH, max_size=WIDTH) | st.just(table_of(rng, 1)[0]))
    larger = np.insert(table, draw(st.integers(0, len(table))), row, axis=0)
    dtype = draw(st.sampled_from([np.float32, np.float64]))
    with np.errstate(over="ignore"):
        table, larger = table.astype(dtype), larger.astype(dtype)
    centers = rng.normal(size=(35, domain.dimension)) * domain.half_widths
    centers = domain.clamp(centers) if draw(st.booleans()) else centers
    radius = draw(st.sampled_from([0, 1e-7, 1e-3, 0.4, 100]))
    return domain, table, larger, Balls(centers, np.full(len(centers), radius)), rng


def both(query, case, placement=None):
    domain, table, larger, *_ = case
    sums = QueryOnRows(query, placement or placement_in(domain))
    with np.errstate(all="ignore"):
        return sums(table), sums(larger)


def squared_change(query, case, placement=None):
    before, after = both(query, case, placement)
    return sum(step**2 for step in (after - before).ravel().tolist())


@SEEDED
@given(neighbours(), st.floats(0.01, 0.9) | st.just(1), st.floats(0, 0.9))
def test_queries_on_points(case, count_share, distance_share):
    domain, _, _, balls, rng = case
    width, size = max(balls.radii[0], 1e-9), domain.dimension
    hashed = Hash.draw(rng, size, 6, width, 6)
    gaps = tuple(span.start for span in domain.spans)
    shares = count_share, distance_share
    for query in (
        queries.CellCounts(hashed),
        queries.ClusterSums(balls, *shares, gaps=gaps, gap_share=0.1),
        queries.ClusterSums(balls, *shares, buckets=Buckets(hashed, np.arange(35))),
        queries.ClusterSums(balls, *shares, band=(0, 1)),
        queries.ClusterSums(
            balls, *shares, lens=Lens(rng.normal(size=(2, size)), rng.normal(size=3))
        ),
        queries.Costs((balls.centers[:1], balls.centers), (width, 1.0)),
        queries.Costs((balls.centers,), (-width,)),
        Covariance(balls.centers[0], None, width),
        Covariance(balls.centers[0], rng.normal(size=(3, size)), width),
        Deviations(balls.centers[0], rng.normal(size=(5, size)), width),
    ):
        assert squared_change(query, case) <= query.sensitivity_squared


@SEEDED
@given(neighbours())
def test_queries_on_projected_points(case):
    domain, _, _, balls, rng = case
    narrow = Projection(
        placement_in(domain), balls.centers[0], rng.normal(size=(2, domain.dimension))
    )
    query = queries.ClusterSums(Balls(rng.normal(size=(3, 2)), balls.radii[:3]), 0.2, 0.1)
    assert squared_change(query, case, narrow) <= query.sensitivity_squared


@SEEDED
@given(neighbours(), st.sampled_from([None, 0.1, np.inf]), st.integers(1, 3))
def test_queries_on_cells(case, radius, most):
    balls = case[3]
    groups = radius and Groups(balls.centers, radius)
    edges = {0: np.arange(1.0, 3), 1: np.linspace(-2, 2, 100), 7: np.empty(0)}
    for query in (
        cell_queries.Histograms(edges, groups=groups),
        cell_queries.Moments([1, 6], np.array([-1, 0.0]), np.array([3, 1e-9]), np.array([9, 0.0])),
        cell_queries.WordWeights(slice(8, 12), np.array([2, 0, 39, 1]), most, groups=groups),
    ):
        assert squared_change(query, case) <= query.sensitivity_squared


@SEEDED
@given(neighbours(), st.floats(0, 1), st.sampled_from([slice(None), slice(3, 9)]))
def test_a_row_moves_the_losses_of_one_group_and_within_the_spread(case, level, bins):
    choice = cell_queries.Choice(1, level, bins, np.zeros(0))
    groups = Groups(case[3].centers[:3])
    query = cell_queries.Quantiles({1: np.linspace(-2, 2, 11)}, (choice,), groups=groups)
    before, after = (query.losses(choice, sums) for sums in both(query, case))
    assert (after != before).any(axis=1).sum() <= 1
    assert np.ptp(after - before, axis=1).max() <= choice.spread


@SEEDED
@given(neighbours())
def test_the_census_and_the_radius_score(case):
    domain, table, larger, *_ = case
    census = Census(placement_in(domain))
    assert sorted(census(larger) - census(table)) == [0, 0, 1]
    query = queries.NeighbourScores(1, 5, domain.diameter)
    before, after = both(query, case)
    assert 0 <= (after - before).min() <= (after - before).max() <= query.sensitivity


@pytest.fixture
def mixed():
    domain, rng = TableDomain(blocks(1), WIDTH), np.random.default_rng(0)
    centers = domain.clamp(rng.normal(size=(40, domain.dimension)) * domain.half_widths / 3)
    return domain, placement_in(domain).points(table_of(rng, 500)), centers


def test_categories_and_gaps_behave_as_one_hot_columns_without_the_missing_cells(mixed):
    _, points, centers = mixed
    offsets = np.array([points.offsets(center).numbers for center in centers])
    squares = (offsets**2).sum(axis=2)
    labels, least = points.nearest(Vectors(centers))
    assert np.allclose(least, squares.min(axis=0), rtol=1e-4)
    assert np.allclose(least, points.squares_to(Vectors(centers), labels), rtol=1e-4)
    assert np.allclose(
        points.project(Vectors(centers)),
        centers @ points.offsets(0 * centers[0]).numbers.T,
        atol=1e-5,
    )

    query = queries.ClusterSums(Balls(centers, np.full(len(centers), 3.0)), 0.1, 0)
    own = offsets[labels, np.arange(len(points))]
    expected = np.array([own[labels == label].sum(axis=0) for label in range(len(centers))])
    assert np.allclose(3 * query.read(query.sums(points))[0], expected, rtol=3e-3, atol=0.01)


def test_a_row_of_another_category_uses_nearly_all_of_the_sensitivity():
    domain = TableDomain(blocks(1)[:1], WIDTH)
    center = domain.clamp(np.array([[9.0, 0, 0]]))
    query = queries.ClusterSums(Balls(center, np.array([domain.diameter / 2])), 0.2, 0.1)
    sums = QueryOnRows(query, placement_in(domain))(np.ones((1, WIDTH))).astype(float)
    assert 0.95 * query.sensitivity_squared < (sums**2).sum() <= query.sensitivity_squared
