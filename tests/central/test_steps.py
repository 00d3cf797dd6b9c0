"""The paper's steps, and those of the refinement, each on its own."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

from dpcore.central import tuning
from dpcore.central.averaging import average, counted
from dpcore.central.centers import Hashing, good_centers
from dpcore.central.exclusion import find_centers
from dpcore.central.goal import Goal
from dpcore.central.kmeans import kmeans_plan
from dpcore.central.opening import DriftCheck, count_rows, locate
from dpcore.central.radius import good_radius
from dpcore.central.state import Clusters, FitState, Remaining
from dpcore.drift import Allowed
from dpcore.points.domain import Domain
from dpcore.points.queries import LADDER
from dpcore.privacy.budget import Budget
from tests.central.tables import blobs, cost, planted, private, terms, weighted_kmeans

RHO = Fraction(1, 200)
BOX = Domain([-0.5] * 3, [0.5] * 3)


def cluster(center, spread, count):
    return Clusters(np.array([center], float), np.array([spread]), np.array([count]), np.zeros(1))


@pytest.mark.parametrize("dimension", [2, 20])
def test_good_radius_is_within_four_times_the_best(dimension):
    rows, _ = planted(dimension)
    assert 0.5e-4 < good_radius(private(rows), len(rows), 5000, Budget(RHO), RHO) < 4e-4


def test_mostly_identical_rows_give_the_smallest_radius():
    rows, _ = planted(3, size=8000, radius=0, others=2000)
    assert good_radius(private(rows), len(rows), 5000, Budget(RHO), RHO) == LADDER[0]


@pytest.mark.parametrize("dimension", [2, 20])
def test_good_centers_finds_a_tiny_cluster_and_stops_trying(dimension):
    rows, center = planted(dimension)
    whole, budget = cluster([0] * dimension, 0.3 * dimension**0.5, len(rows)), Budget(4 * RHO)
    found = good_centers(private(rows), whole, 2e-4, 5000, Hashing(4, 3), budget, RHO)
    assert cdist([center], found.centers).min() < 2e-4
    assert budget.draws[-1].purpose.startswith("AboveThreshold")
    assert budget.left > 0


@pytest.mark.parametrize(("count", "least", "most"), [(60, 36, 40), (0, 0, 12)])
def test_remaining_rows_too_few_for_a_hash_are_one_group_if_they_are_there(count, least, most):
    far = np.array([0.4, 0, 0])
    rows = np.random.default_rng(0).normal(far, 0.1, (count, 3))
    remaining, whole = Remaining(rows=60, fewest=60, distance=0.4), cluster([0] * 3, 0.05, 1e5)
    state = FitState(rows=1e5, whole=whole, covering=whole, remaining=remaining, radius=0.05)
    goal = Goal(2, 4 * RHO)
    ends = [find_centers(private(rows, s), state, Budget(2 * RHO), goal=goal) for s in range(40)]
    found = [end.found.centers[0] for end in ends if end.newest]
    assert least <= len(found) <= most
    assert not count or np.median(cdist([far], found)) < 0.2


def test_counts_have_the_noise_that_is_stated():
    centers = np.linspace(-0.5, 0.5, 2000)[:, None]
    clusters = Clusters(centers, np.full(2000, 0.1), np.zeros(2000), np.zeros(2000))
    noisy = counted(private(np.repeat(centers, 30, axis=0)), clusters, Budget(RHO), RHO)
    assert noisy.deviation == pytest.approx(10, rel=0.001)
    assert (noisy.values.mean(), noisy.values.std()) == pytest.approx((30, 10), rel=0.05)


def test_bolder_splits_pay_where_noise_would_stop_them_short_of_k(monkeypatch):
    rows, plan = blobs(6000, 3, 16)[0], kmeans_plan(terms(BOX, Fraction(1, 1600)), k=16)

    def usual_cost():
        return np.median([cost(rows, plan.run(private(rows, s)).centers) for s in range(15)])

    bold = usual_cost()
    monkeypatch.setattr(tuning, "LEAST_SPLIT_PARTS", 0)
    assert bold < 0.8 * usual_cost()


def test_averaging_noise_scales_with_the_cluster_and_not_the_domain():
    rows, center = planted(5, others=0)
    moved = average(private(rows), cluster(center + 2e-5, 1e-4, 5000), Budget(RHO), RHO).clusters
    assert np.linalg.norm(moved.centers[0] - center) < 1e-5
    assert moved.spreads[0] == pytest.approx(5 / 6 * 1e-4, rel=0.15)


def test_locating_zooms_in_on_data_that_fills_little_of_its_bounds():
    rows, means = blobs(20_000, 4, 1, spread=1e-4)
    whole = locate(private(rows), FitState(rows=len(rows)), Budget(RHO)).whole
    assert np.linalg.norm(whole.centers - means) < 2e-4
    assert whole.spreads[0] < 1e-3


@pytest.mark.parametrize(
    ("value", "share", "message"),
    [(np.nan, 0.7, "are unusable"), (9, 0.7, "outside the bounds"), (np.nan, 0.4, None)],
)
def test_the_drift_check_stops_only_when_most_rows_are_off(value, share, message):
    rows = np.zeros((5000, 2))
    rows[: int(share * len(rows)), 0] = value
    stopped = count_rows(private(rows), FitState(), Budget(RHO), drift=DriftCheck()).stopped
    assert stopped is None if message is None else message in stopped


@pytest.mark.parametrize("value", [np.nan, 9])
def test_the_drift_check_lets_pass_only_what_is_allowed(value):
    rows = np.zeros((5000, 2))
    rows[:4000, 0] = value
    for allowed in (Allowed(unusable=True), Allowed(outside=True)):
        state = count_rows(
            private(rows), FitState(), Budget(RHO), drift=DriftCheck(allowed=allowed)
        )
        assert bool(state.stopped) == (allowed.outside == np.isnan(value))


@pytest.mark.parametrize(
    ("count", "earlier", "stops"),
    [(0, 5000, True), (0, 0, False), (0, 50, False), (500, 5000, False)],
)
def test_an_empty_table_is_drift_only_after_a_release_of_many_rows(count, earlier, stops):
    points = private(np.zeros((count, 2)))
    state = count_rows(points, FitState(), Budget(RHO), drift=DriftCheck(earlier))
    assert bool(state.stopped) == stops


def test_weighted_kmeans_is_as_good_as_scikit_learn_with_restarts():
    points, _ = blobs(200, 3, 40)
    weights = np.random.default_rng(0).integers(1, 20, len(points))
    rows = points.repeat(weights, axis=0)
    ours = weighted_kmeans(points, weights, 12, np.random.default_rng(0))
    theirs = KMeans(12, n_init=10, random_state=0).fit(points, sample_weight=weights)
    assert cost(rows, ours) <= 1.02 * cost(rows, theirs.cluster_centers_)


@pytest.mark.parametrize("count", [2, 20])
def test_weighted_kmeans_gives_k_centers_from_coinciding_points(count):
    centers = weighted_kmeans(np.ones((count, 2)), np.zeros(count), 5, np.random.default_rng(0))
    assert np.allclose(centers, np.ones((5, 2)))
