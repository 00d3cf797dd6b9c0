from dpcore.kinds.cards import Deck
from tests.kinds.samples import THREE, cluster, clustering, of_one_column, places, topics


def names(clustering):
    return [card.name for card in Deck(clustering).cards]


def test_a_name_says_what_sets_a_cluster_apart():
    assert names(THREE) == [
        "older, high income, mostly south",
        "younger, low income, mostly north",
        "too small to describe",
    ]
    by_date = clustering(*(cluster(n, 3000, year=2000 + 7 * n) for n in (1, 2, 3)))
    assert names(by_date) == ["joined earlier", "close to the average", "joined later"]


def test_a_difference_within_the_interval_is_no_trait():
    unsure = cluster(2, 4000, age=20)
    unsure["center_interval"]["age"] = [10, 80]
    assert names(clustering(cluster(1, 5000, age=60), unsure))[1] == "close to the average"


def test_a_described_column_or_a_gap_names_only_a_cluster_far_above_the_noise():
    smoker = {"shares": {"yes": 0.9, "no": 0.1}}
    income = {"quartiles": [1, 2, 3], "missing": 0.8}
    found = clustering(
        cluster(1, 5000, smoker=smoker), cluster(2, 4000), cluster(3, 100, smoker=smoker)
    )
    found.clusters[1]["profile"]["income"] = income
    assert names(found) == ["smoker mostly yes", "income missing", "no trait above the noise"]


def test_clusters_with_the_same_traits_are_told_apart_by_a_number():
    ages = [20, 21, 70, 74]
    found = names(clustering(*(cluster(n, 3000, age=age) for n, age in enumerate(ages, 1))))
    assert found[2:] == ["older (age 70.0)", "older (age 74.0)"]


def test_a_column_of_0_and_1_is_named_as_a_flag():
    profiles = [{"it": {"quartiles": [flag] * 3}} for flag in (1, 0)]
    found = of_one_column({"range": [0, 1]}, [0.95, 0.05], [[0.9, 1], [0, 0.1]], profiles)
    assert names(found) == ["mostly it", "rarely it"]


def test_a_ball_is_named_by_its_profile():
    assert names(clustering(cluster(1, 5000, age=60, south=0.95))) == ["older, mostly south"]


def test_places_and_topics_have_names():
    assert names(places((48, 16), (-17, -179.8))) == ["near 48.0°N 16.0°E", "near 17.0°S 179.8°W"]
    assert names(topics(4))[1] == "a1, b1, c1"  # without the word that all of them have


def test_each_kind_of_doubt_is_told_and_an_empty_cluster_shows_no_profile():
    twin = cluster(2, 4000, reliable=False)
    deck = Deck(clustering(cluster(1, 5000), twin, cluster(3, 20, reliable=False)))
    assert [card.doubt.removeprefix("cannot be told from ") for card in deck.cards] == [
        "",
        "a larger cluster",
        "an empty cluster",
    ]
    has_strips = [any(line.strips for line in deck.lines(at, 9, 9)[0]) for at in range(3)]
    assert has_strips == [True, True, False]
