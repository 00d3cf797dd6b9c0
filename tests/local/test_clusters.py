"""The published clusters of the local model: their intervals, and which are reliable."""

import numpy as np
import pandas as pd

from privclust import LocalKMeans, LocalOneCluster
from tests.local.trials import planted

CENTERS = [[-0.3, -0.3], [0.0, 0.3], [0.3, -0.2]]


def test_intervals_hold_the_assigned_rows_and_are_not_idly_wide():
    held = {1: [], 1 / 5: []}
    for seed in range(4):
        rows = planted(20_000, CENTERS, [0.4, 0.3, 0.2], 0.05, seed)
        frame, options = (
            pd.DataFrame(rows, columns=["a", "b"]),
            {"epsilon": 3, "bounds": (-0.5, 0.5)},
        )
        means = LocalKMeans(3, **options, random_state=seed).fit(frame)
        ball = LocalOneCluster(fraction=0.3, **options, random_state=seed).fit(frame)
        for model, places in ((means, means.predict(frame)), (ball, ball.predict(frame) - 1)):
            for place, cluster in enumerate(model.clusters_):
                members = frame[places == place]
                truths = [(len(members), cluster["size_interval"])]
                truths += [
                    (members[name].mean(), cluster["center_interval"][name]) for name in "ab"
                ]
                assert cluster["reliable"]
                for share, hits in held.items():
                    hits += [
                        abs(x - np.mean(ends)) <= share * np.ptp(ends) / 2 for x, ends in truths
                    ]
        centers = [list(cluster["center"].values()) for cluster in means.clusters_]
        assert np.allclose(centers, means.cluster_centers_)
    assert np.mean(held[1]) >= 0.9
    assert np.mean(held[1 / 5]) < 0.7


def test_spare_clusters_and_those_of_a_handful_of_respondents_are_unreliable():
    options = {"bounds": (-0.5, 0.5), "random_state": 0}
    heaps = np.repeat(CENTERS, 10_000, axis=0)
    model = LocalKMeans(6, epsilon=4, **options).fit(heaps)
    reliable = model.cluster_centers_[[cluster["reliable"] for cluster in model.clusters_]]
    assert sorted(reliable.round(1).tolist()) == CENTERS
    few = LocalKMeans(3, epsilon=0.5, **options).fit(heaps[::100])
    assert not any(cluster["reliable"] for cluster in few.clusters_)


def test_a_mean_that_no_round_measured_may_be_anywhere():
    rows = planted(20_000, CENTERS, [0.4, 0.3, 0.2], 0.05)
    model = LocalKMeans(2, epsilon=3, bounds=(-0.5, 0.5), refine=False, random_state=0).fit(rows)
    assert model.clusters_[0]["center_interval"] == {"x0": [-0.5, 0.5], "x1": [-0.5, 0.5]}
