"""Sizes, intervals, profiles, keywords, and k from the data."""

import numpy as np
import pytest
from sklearn import cluster

from privclust import KMeans
from tests.central.fits import fit, places_in, schema_of
from tests.central.tables import blobs, cost

COUNT = 20_000
RNG = np.random.default_rng(0)
GROUP = RNG.integers(3, size=COUNT)
ROWS = (
    2 * GROUP + RNG.normal(size=COUNT),
    np.where(RNG.random(COUNT) < 0.3, np.nan, np.exp(RNG.normal(GROUP / 2))),
)


def test_intervals_hold_the_assigned_rows_mean_and_count_and_are_not_idly_wide():
    held = {1: [], 1 / 4: []}
    for seed in range(12):
        clustering = fit(schema_of(a={}, b={}), ROWS, k=3, seed=seed).clustering
        places = places_in(clustering, ROWS)
        for place, found in enumerate(clustering.clusters):
            truths = [((places == place).sum(), found["size_interval"])]
            for name, values in zip("ab", ROWS, strict=True):
                extent = clustering.geometry.extents[name]
                trimmed = np.clip(values[places == place], *extent.low, *extent.high)
                truths.append((np.nanmean(trimmed), found["center_interval"][name]))
            for share, hits in held.items():
                hits += [abs(x - np.mean(ends)) <= share * np.ptp(ends) / 2 for x, ends in truths]
    assert np.mean(held[1]) >= 0.9
    assert np.mean(held[1 / 4]) < 0.7


def test_profiles_describe_the_assigned_rows_also_in_columns_that_were_not_clustered_on():
    children, plan = RNG.poisson(1 + 2 * GROUP).astype(float), 1.0 * (RNG.random(COUNT) < GROUP / 3)
    described = {"cluster": False}
    schema = schema_of(
        a={}, b={}, kids=described, plan={"categories": ["free", "paid"], **described}
    )
    clustering = fit(schema, (*ROWS, children, plan), k=3).clustering
    places = places_in(clustering, ROWS)
    profiles = [
        (places == place, each["profile"]) for place, each in enumerate(clustering.clusters)
    ]
    misses = []
    for members, profile in [*profiles, (places >= 0, clustering.overall_profile)]:
        ranks = [(ROWS[0][members] < value).mean() for value in profile["a"]["quartiles"]]
        misses.append(np.subtract(ranks, [0.25, 0.5, 0.75]))
        assert profile["kids"]["quartiles"][1] in np.quantile(children[members], [0.47, 0.53])
        assert profile["plan"]["shares"]["paid"] == pytest.approx(plan[members].mean(), abs=0.04)
        assert profile["b"]["missing"] == pytest.approx(np.isnan(ROWS[1][members]).mean(), abs=0.04)
    assert np.abs(misses).mean() < 0.03
    assert set(clustering.clusters[0]["center"]) == {"a", "b"}


def test_profiles_of_plain_numbers_are_off_unless_asked_for():
    rows = ROWS[0][:, None]
    assert KMeans(1, bounds=(-9, 9)).fit(rows).clusters_[0]["profile"] == {}
    (found,) = KMeans(1, bounds=(-9, 9), profiles=True, random_state=0).fit(rows).clusters_
    assert found["profile"]["x0"]["quartiles"] == pytest.approx(
        np.quantile(rows, [0.25, 0.5, 0.75]), abs=0.1
    )


def test_a_keyword_is_a_word_that_many_of_the_clusters_rows_have():
    words = np.full((COUNT, 12), -1.0)
    words[:, 0], words[:, 1] = GROUP, RNG.integers(4, 3000, COUNT)
    words[0] = 3
    vocabulary = ["low", "middle", "high", "secret", *(f"rare{place}" for place in range(2996))]
    schema = schema_of(a={}, note={"text": True, "vocabulary": vocabulary})
    clusters = fit(schema, (10 * GROUP + ROWS[0], words), k=3).clustering.clusters
    clusters.sort(key=lambda each: each["center"]["a"])
    found = [each["profile"]["note"]["keywords"] for each in clusters]
    assert [words[0] for words in found] == ["low", "middle", "high"]
    by_noise = [word for words in found for word in words[1:]]
    assert len(by_noise) <= 1
    assert "secret" not in by_noise


@pytest.mark.parametrize("seed", range(3))
def test_empty_and_repeated_clusters_are_unreliable_and_the_others_are_not(seed):
    rows = np.repeat([[0.1, 0.1], [0.9, 0.5]], 5000, axis=0)
    clusters = KMeans(5, bounds=(0, 1), random_state=seed).fit(rows).clusters_
    assert sorted(round(each["center"]["x0"], 1) for each in clusters if each["reliable"]) == [
        0.1,
        0.9,
    ]
    model = KMeans(6, bounds=(-1, 1), random_state=seed).fit(blobs(COUNT, 3, 6)[0])
    assert all(each["reliable"] for each in model.clusters_)


@pytest.mark.parametrize("k", [2, 7, 15])
def test_k_is_found_in_a_mixture(k):
    model = KMeans("auto", bounds=(-1, 1), random_state=0).fit(blobs(COUNT, 8, k)[0])
    assert (len(model.clusters_), len(model.cost_curve_), model.warnings_) == (k, 32, [])


def test_neither_a_groups_halves_nor_its_whole_numbers_are_taken_for_clusters():
    rows = np.round(25 + 20 * GROUP + 3 * (ROWS[0] - 2 * GROUP))[:9000], 1.0 * GROUP[:9000]
    schema = schema_of(age={"range": [0, 120]}, kind={"categories": ["a", "b", "c"]})
    assert {len(fit(schema, rows, k="auto", seed=seed).centers) for seed in range(20)} == {3}


def test_without_a_clear_k_the_fit_says_so_and_its_curve_is_in_the_inputs_units():
    rows = RNG.normal(50, 10, (COUNT, 3))
    model = KMeans("auto", max_clusters=8, bounds=(0, 100), random_state=0).fit(rows)
    assert "no clear number" in model.warnings_[0]
    exact = [
        cost(rows, cluster.KMeans(k, random_state=0).fit(rows).cluster_centers_) for k in (1, 4, 8)
    ]
    assert np.take(model.cost_curve_, [0, 3, 7]) == pytest.approx(exact, rel=0.1)
