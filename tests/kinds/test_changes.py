from dataclasses import replace

import numpy as np

from dpcore.kinds.cards import Deck
from dpcore.kinds.changes import changes_since
from tests.kinds.samples import MARGIN, THREE, cluster, clustering, places, topics


def test_new_retired_and_changed_clusters_are_told():
    after = clustering(
        cluster(1, 5600, age=64, income=91_000, year=2016, south=0.8),
        cluster(2, 4030, age=28.9, income=12_000, south=0.13),
        cluster(4, 900, age=15),
    )
    changes = changes_since(THREE, after)
    assert [each.in_words() for each in changes.by_cluster(Deck(after))[:2]] == [
        "Cluster 4 is new (younger).",
        "Cluster 3 is retired (too small to describe).",
    ]
    grown, same = changes.by_cluster(Deck(after))[2:]
    assert (grown.verdict, grown.before, grown.now) == ("grew", 5000, 5600)
    assert grown.moves[:2] == ("age from 62.0 to 64.0", "joined from 2015-03-04 to 2016-03-04")
    assert list(changes.kept[0].moved) == ["age", "joined", "region"]
    assert (same.verdict, same.moves) == ("", ())
    assert "1 new, 1 retired, and 2 kept, of which 1 changed" in changes.in_words()


def test_noise_alone_marks_a_size_in_one_release_of_twenty():
    random = np.random.default_rng(0)

    def noisy():
        sizes = random.normal(5000, MARGIN / 1.96, 8).round().astype(int).tolist()
        return clustering(*(cluster(id_, size) for id_, size in enumerate(sizes, 1)))

    runs = [changes_since(noisy(), noisy()).kept for _ in range(300)]
    assert 5 <= sum(any(each.size_changed for each in kept) for kept in runs) <= 28


def test_a_wandering_center_and_the_rows_that_it_relabels_are_no_change():
    before = clustering(cluster(1, 9000, age=30), cluster(2, 9000, age=60))

    def second(size, age):
        after = clustering(cluster(1, 9000, age=30), cluster(2, size, age=age))
        kept = changes_since(before, after).kept[1]
        return kept.size_changed, list(kept.moved)

    assert second(9300, age=61.2) == (False, [])
    assert second(9300, age=60) == (True, [])
    assert second(9900, age=64) == (True, ["age"])


def test_a_place_does_not_move_by_crossing_the_date_line():
    before, after = places((0, 179.9), (40, 10)), places((0, -179.9), (40, 12))
    for each in after.clusters:
        each["spread"] = 0.001
    kept = changes_since(before, after).kept
    assert [each.moved for each in kept] == [{}, {"it": {"latitude": 40, "longitude": 10}}]


def test_a_vector_moves_only_beyond_its_noise():
    before = topics(2)
    shifted = [
        each | {"center": {"it": np.add(each["center"]["it"], shift).tolist()}}
        for each, shift in zip(before.clusters, [0.01, 0.05], strict=True)
    ]
    kept = changes_since(before, replace(before, clusters=shifted)).kept
    assert [each.moved for each in kept] == [{}, {"it": None}]
