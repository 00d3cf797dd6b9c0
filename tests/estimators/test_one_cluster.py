import re

import numpy as np
import pytest

from benchmarks.reference_ball import best_radius
from dpcore import OneCluster
from dpcore.errors import BadInputError
from tests.central.tables import blobs, planted

pytestmark = pytest.mark.filterwarnings("error")


def fit(rows, **options):
    return OneCluster(**{"bounds": (-0.5, 0.5), "random_state": 0, **options}).fit(rows)


@pytest.mark.parametrize("dimension", [2, 10, 50])
def test_a_tiny_cluster_is_found_among_uniform_rows(dimension):
    rows, _ = planted(dimension)
    model = fit(rows, size=5000)
    held = (model.predict(rows) == 1).sum()
    assert held >= 0.95 * 5000
    assert model.radius_ < 1.25e-4
    assert abs(model.size_ - held) < 2 * model.size_margin_


def test_a_ball_over_clusters_of_unequal_weight_is_not_centered_on_their_mean():
    rng = np.random.default_rng(0)
    rows = rng.normal(0, 0.01, (30_000, 2))
    rows[:4000, 0] += 0.2
    rows[4000:12_000] -= 0.45
    model = fit(rows, size=21_000)
    assert (model.predict(rows) == 1).sum() >= 0.95 * 21_000
    assert model.radius_ < 1.15 * best_radius(rows, 21_000, model.center_[None])


def test_results_are_in_the_units_of_the_input():
    rows, center = planted(2, radius=0.01)
    model = fit(rows * 1000 + 5000, fraction=1 / 7, bounds=(4500, 5500))
    assert model.center_ == pytest.approx(center * 1000 + 5000, abs=1)
    assert model.radius_ == pytest.approx(10, rel=0.1)


def test_mostly_identical_rows_give_a_ball_as_small_as_the_grid():
    rows, _ = planted(3, size=8000, radius=0, others=2000)
    model = fit(rows, fraction=0.5)
    assert model.radius_ < 1e-6
    assert (model.predict(rows) == 1).sum() == 8000


def test_a_ball_can_hold_all_rows():
    rows, _ = blobs(20_000, 3, 1)
    model = fit(rows, fraction=1)
    assert (model.predict(rows) == 1).mean() > 0.95
    assert model.radius_ < 0.1


def test_both_remedies_for_too_small_a_size_work():
    rows, _ = blobs(5000, 2, 3)
    with pytest.raises(BadInputError, match="too small for this budget") as caught:
        fit(rows, size=20)
    size, epsilon = re.search(
        r"at least (\d+), or raise epsilon to (.+)\.", str(caught.value)
    ).groups()
    assert fit(rows, size=int(size)).radius_ > 0
    assert fit(rows, size=20, epsilon=float(epsilon)).radius_ > 0


def test_a_size_above_the_noisy_count_says_so_without_the_true_count():
    with pytest.raises(BadInputError, match="above the noisy count") as caught:
        fit(blobs(4321, 2, 3)[0], size=9000)
    assert "4,321" not in str(caught.value)


@pytest.mark.parametrize(
    "options",
    [{}, {"size": 500, "fraction": 0.5}, {"size": 0}, {"size": 500.5}, {"fraction": 1.1}],
)
def test_a_bad_target_is_refused(options):
    with pytest.raises(BadInputError, match=r"size|fraction"):
        fit(np.zeros((1000, 2)), **options)
