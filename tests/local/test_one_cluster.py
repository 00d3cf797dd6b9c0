import math

import numpy as np
import pytest

from dpcore.errors import StoppedError
from dpcore.local.algorithms.good_center import ball
from dpcore.local.algorithms.ldp_one_cluster import ldp_one_cluster
from dpcore.local.algorithms.one_cluster import local_one_cluster
from dpcore.local.algorithms.radius_search import Candidate, search_radius
from tests.local.trials import has_deviation, planted, run


def distances(rows, center):
    return np.sort(np.linalg.norm(rows - center, axis=1))


def test_the_radius_search_holds_the_target_within_the_counting_error():
    rows = planted(50_000, [[0.0] * 3], [0.6], 0.05)

    def searching(survey):
        candidate = Candidate(np.zeros(3), 0.01, 0.005, 0.02)  # far too small
        for _ in range(5):
            candidate = yield from search_radius(survey, candidate, 0.3, 10_000)
        return candidate.radius

    held = [np.mean(distances(rows, 0) <= run(searching, rows, 2.0, seed)) for seed in range(8)]
    probe_deviation = math.sqrt((math.e**2 / math.expm1(2) ** 2 + 0.3 * 0.7) / 2000)
    assert held == pytest.approx([0.3] * 8, abs=4.5 * probe_deviation)


@pytest.mark.slow
def test_ldp_one_cluster_finds_the_tightest_cluster_that_is_not_excluded():
    tight, loose = np.array([0.3, 0.3, -0.1]), np.array([-0.2, 0.0, 0.2])
    rows = np.vstack(
        [planted(50_000, [tight], [0.7], 0.004), planted(50_000, [loose], [0.7], 0.03)]
    )
    whole = ball(np.zeros(3), 0.8)
    for center, excluded in ((tight, []), (loose, [ball(tight, 0.05)])):
        best = distances(rows, center)[25_000]
        for seed in range(3):
            found, *_ = run(
                lambda s, e=excluded: ldp_one_cluster(s, 0.25, whole, 2, s.respondents, e),
                *(rows, 4.0, seed),
            )
            # Theorem 5.13: a constant multiple of the best radius, and nearly the target.
            assert math.dist(found.center, center) < best
            assert found.radius < 2.5 * best
            assert np.mean(distances(rows, found.center) <= found.radius) > 0.18


@pytest.mark.parametrize(("dimension", "deviation"), [(2, 0.01), (8, 0.01), (4, 1e-4)])
def test_the_tightened_ball_is_near_the_best(dimension, deviation):
    center = np.linspace(-0.35, 0.25, dimension)
    rows = planted(300_000, [center], [0.3], deviation)
    result = run(lambda s: local_one_cluster(s, size=75_000), rows, 3.0)
    held = np.sum(distances(rows, result.center) <= result.radius)
    assert held >= 0.85 * 75_000
    assert result.radius <= 1.5 * distances(rows, center)[75_000]
    assert abs(result.size - held) < 2 * result.size_margin


@pytest.mark.slow
def test_the_size_interval_is_honest():
    rows = planted(8000, [[0.1, 0.1]], [0.6], 0.03)
    results = [run(lambda s: local_one_cluster(s, fraction=0.5), rows, 3.0, n) for n in range(40)]
    errors = [r.size - np.sum(distances(rows, r.center) <= r.radius) for r in results]
    deviations = np.array([r.size_margin for r in results]) / 1.96
    assert has_deviation(errors, deviations)
    assert not has_deviation(errors, 3 * deviations)


def test_identical_points_get_a_tiny_ball_that_holds_them():
    rows = planted(100_000, [[0.2, -0.1]], [0.8], 0)
    result = run(lambda s: local_one_cluster(s, fraction=0.5), rows, 3.0)
    assert math.dist(result.center, [0.2, -0.1]) <= result.radius < 1e-3


@pytest.mark.parametrize(
    ("size", "message"),
    [
        (20, "lost in the noise.*a size of"),
        (50_000, "more than the"),
        (9000, "have a usable point"),
    ],
)
def test_a_size_that_cannot_work_is_explained(size, message):
    rows = np.repeat([[0.0], [np.nan]], [2000, 8000], axis=0)
    with pytest.raises(StoppedError, match=message):
        run(lambda s: local_one_cluster(s, size=size), rows, 4.0)
