"""A fit that follows an earlier one."""

import numpy as np
import pytest

from privclust import BadInputError, KMeans, OneCluster
from tests.central.fits import fit, schema_of

RNG = np.random.default_rng(0)
MEANS = np.array([[0, 0], [3, 0], [0, 10], [12, 12], [12, 0]])


def table(*counts):
    return np.repeat(MEANS[: len(counts)], counts, axis=0) + RNG.normal(size=(sum(counts), 2))


def model(k, previous=None, seed=0):
    return KMeans(k, bounds=(-99, 99), previous=previous, random_state=seed)


def ids(fitted, rows):
    return np.array([each["id"] for each in fitted.clusters_])[fitted.predict(rows)]


def test_rows_keep_their_ids_where_no_clustering_is_better_than_another():
    rows = RNG.normal(size=(20_000, 3))
    last = model(5).fit(rows)
    for seed in range(1, 4):
        following = model(5, last, seed).fit(rows)
        assert (ids(following, rows) == ids(last, rows)).mean() > 0.95
        last = following


def test_ids_follow_the_people_when_sizes_change_places_and_centers_move():
    first = model(4).fit(table(8000, 6000, 4000, 2000))
    second = model(4, first).fit(table(2000, 4000, 6000, 8000) + 0.5)
    assert [each["id"] for each in second.clusters_] == [4, 3, 2, 1]
    assert second.cluster_centers_[0] == pytest.approx([12.5, 12.5], abs=0.1)


def test_a_new_group_gets_a_new_id_and_no_id_is_used_twice():
    """The two near groups merge to make room. One is much the larger, so its id goes on."""
    first = model(4).fit(table(9000, 5000, 4000, 2000))
    second = model(4, first).fit(table(9000, 5000, 4000, 2000, 1000))
    assert ids(second, MEANS[2:]).tolist() == [3, 4, 5]
    third = model(4, second).fit(table(9000, 5000, 4000, 2000))
    assert ids(third, MEANS[2:4]).tolist() == [3, 4]
    assert {each["id"] for each in third.clusters_} & {5, 6} == {6}


def test_a_cluster_that_only_grows_is_not_taken_for_a_new_group():
    first = model(4).fit(table(3000, 3000, 6000, 6000))
    assert ids(model(4, first).fit(table(3000, 3000, 6000, 7000)), MEANS[:4]).tolist() == (
        ids(first, MEANS[:4]).tolist()
    )


@pytest.mark.parametrize("k", [2, 6])
def test_k_may_change(k):
    first = model(4).fit(table(8000, 6000, 4000, 2000))
    assert (
        len({each["id"] for each in model(k, first).fit(table(8000, 6000, 4000, 2000)).clusters_})
        == k
    )


def test_the_geometry_stays_although_the_spread_has_changed():
    schema, rows = schema_of(a={}, b={}), table(8000, 6000, 4000)
    first = fit(schema, rows, k=3).clustering
    assert fit(schema, rows * 1.2, k=3, previous=first).clustering.geometry == first.geometry


def test_other_columns_begin_afresh_in_a_release_and_are_refused_in_the_library():
    rows = table(8000, 6000)
    first = fit(schema_of(a={}, b={}), rows, k=2).clustering
    second = fit(schema_of(a={}, b={"weight": 2}), rows, k=2, previous=first)
    assert [each["id"] for each in second.clustering.clusters] == [3, 4]
    assert "begins afresh" in second.warnings[0]
    with pytest.raises(BadInputError, match="other columns"):
        KMeans(2, bounds=(-9, 9), previous=model(2).fit(rows)).fit(rows)
    with pytest.raises(BadInputError, match="fitted"):
        model(2, model(2)).fit(rows)


def test_a_ball_keeps_its_id_until_it_is_elsewhere():
    def ball(rows, previous=None):
        return OneCluster(fraction=0.5, bounds=(-99, 99), previous=previous, random_state=0).fit(
            rows
        )

    first = ball(table(9000))
    assert ball(table(9000), first).clusters_[0]["id"] == 1
    assert ball(table(9000) + 20, first).clusters_[0]["id"] == 2
