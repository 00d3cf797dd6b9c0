"""The subspace of a wide table, and the rounds' small, remote groups."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from benchmarks.tables import rare_groups
from dpcore.central import tuning
from dpcore.points.domain import Domain
from dpcore.points.queries import DistanceCounts
from dpcore.points.regions import Balls
from privclust import BadInputError, KMeans
from tests.central.tables import cost, private

RNG = np.random.default_rng(0)


def topics(directions, count=6000, k=20):
    means = RNG.normal(size=(k, len(directions))) @ directions / len(directions) ** 0.5
    dimension = directions.shape[1]
    return means[RNG.integers(k, size=count)] + RNG.normal(size=(count, dimension)) / dimension**0.5


def waves(count, dimension):
    return (
        np.cos(np.outer(np.arange(1, count + 1), np.linspace(0, np.pi, dimension)))
        * (2 / dimension) ** 0.5
    )


@pytest.mark.parametrize(
    ("directions", "epsilon"),
    [(np.linalg.qr(RNG.normal(size=(200, 8)))[0].T, 1), (waves(8, 200), 0.3)],
    ids=["covariance", "ordered columns"],
)
def test_a_subspace_removes_much_of_the_noise(directions, epsilon, monkeypatch):
    rows = topics(directions)

    def excess():
        model = KMeans(20, epsilon=epsilon, bounds=(-1, 1), random_state=0)
        return cost(rows, model.fit(rows).cluster_centers_) - 1

    with_it = excess()
    monkeypatch.setattr(tuning, "SUBSPACE_SIGNAL", 0)
    assert with_it < 0.6 * excess()


def test_cosine_ignores_length_and_leaves_out_zeros():
    rows = topics(np.eye(5)) + 0.1
    longer = np.vstack([rows * 2.0 ** RNG.integers(-30, 30, (len(rows), 1)), np.zeros((500, 5))])
    first, second = (
        KMeans(4, metric="cosine", random_state=0).fit(each) for each in (rows, longer)
    )
    assert first.clusters_ == second.clusters_
    labels = second.predict(longer)
    assert set(labels[-500:]) == {-1}
    units = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    assert first.cluster_centers_[0] == pytest.approx(
        units[labels[:-500] == 0].mean(axis=0), abs=0.1
    )
    with pytest.raises(BadInputError, match="no bounds"):
        KMeans(metric="cosine", bounds=(0, 1)).fit(rows)


def test_the_rounds_find_small_remote_groups_that_growing_misses(monkeypatch):
    def found():
        tables = (rare_groups(10, seed) for seed in range(4))
        model = KMeans(8, bounds=(0, 1), random_state=0)
        return np.mean(
            [
                cdist(remote, model.fit(rows).cluster_centers_).min(1) < 0.15
                for rows, remote in tables
            ]
        )

    assert found() >= 0.9
    monkeypatch.setattr(tuning, "ROUNDS", 0)
    assert found() < 0.7


def test_holding_rows_apart_changes_no_answer():
    points = private(RNG.normal(0, 0.2, (50_000, 3)))
    outside = points.excluding(Balls(np.zeros((1, 3)), np.array([0.3])))
    wider = outside.within(Domain(np.full(3, -3), np.full(3, 3)))
    for view in (outside, wider, points.projected(np.zeros(3), np.eye(3))):
        query = DistanceCounts(np.zeros(3), np.linspace(0.01, 0.5, 50))
        assert np.array_equal(view._sums(query), view.held()._sums(query))
