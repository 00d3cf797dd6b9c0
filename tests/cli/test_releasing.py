"""The commands that make, show and give up releases."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.flows.faults import COMMIT_STAGE, fault
from tests.servers.prefect import BLOBS

KMEANS = ("kmeans", "people", "--k", 3, "--epsilon", 1)
COMMON_KEYS = {"format_version", "release_id", "dataset", "columns", "privacy", "location"}
RHO_OF_EPSILON_1 = 0.024356


def test_kmeans_publishes_what_it_prints_and_its_id_is_not_paid_for_twice(privclust):
    privclust.add_blobs()
    release = privclust(*KMEANS, "--release-id", "first", "--json").json

    assert release.keys() >= COMMON_KEYS | {"centers", "sizes"}
    assert np.abs(np.array(sorted(release["centers"])) - BLOBS).max() < 3
    assert release["sizes"] == pytest.approx([2000] * 3, abs=400)
    assert release["privacy"]["rho"] == pytest.approx(RHO_OF_EPSILON_1, abs=1e-6)
    folder = Path(release["location"])
    assert folder == privclust.home / "releases" / "people" / "first"
    assert {f.name for f in folder.iterdir()} == {"release.json", "centers.csv", "report.html"}
    assert json.loads((folder / "release.json").read_text())["centers"] == release["centers"]
    assert list((privclust.home / "snapshots").iterdir()) == []

    budget = privclust("budget", "people", "--json").json
    assert privclust(*KMEANS, "--release-id", "first", "--json").json == release
    assert privclust("release", "show", "first", "--json").json == release
    other = privclust(*KMEANS, "--no-refine", "--release-id", "first", status=2)
    assert "belongs to another release" in other.stderr
    assert "published" in privclust("release", "abandon", "first", status=2).stderr
    assert privclust("budget", "people", "--json").json == budget
    assert (budget["rho_reserved"], budget["epsilon_spent"]) == (0, pytest.approx(1, abs=0.05))
    assert "first" in privclust("release", "list", "people").stdout


def test_one_cluster_finds_a_blob(privclust):
    privclust.add_blobs()
    ball = privclust("one-cluster", "people", "--size", 1500, "--epsilon", 2, "--json").json

    assert ball.keys() >= COMMON_KEYS | {"center", "radius", "size"}
    assert np.linalg.norm(BLOBS - ball["center"], axis=1).min() < 5
    assert max(ball["half_widths"]) < 15
    assert "half-width" in privclust("release", "show", ball["release_id"]).stdout


def test_a_ball_larger_than_the_table_stops_and_returns_the_rest_of_its_budget(privclust):
    privclust.add_blobs()
    outcome = privclust("one-cluster", "people", "--size", 10**6, "--epsilon", 1, status=2)

    assert "1,000,000" in outcome.stderr
    budget = privclust("budget", "people", "--json").json
    assert budget["rho_reserved"] == 0
    assert 0 < budget["rho_spent"] < RHO_OF_EPSILON_1 / 4
    assert privclust.server.runs(size=10**6)[0]["state"]["name"] == "Stopped"
    assert list((privclust.home / "snapshots").iterdir()) == []


def test_abandoning_returns_only_what_no_stage_committed(privclust):
    privclust.add_blobs()
    privclust(*KMEANS, "--release-id", "half", prelude=fault(COMMIT_STAGE, call=3), status=1)
    before = privclust("budget", "people", "--json").json
    assert before["rho_spent"] > 0 < before["rho_reserved"]
    assert "release resume half" in privclust("release", "show", "half", status=2).stderr

    after = privclust("release", "abandon", "half", "--json").json["budget"]

    assert (after["rho_spent"], after["rho_reserved"]) == (before["rho_spent"], 0)
    assert list((privclust.home / "snapshots").iterdir()) == []
    assert "abandoned" in privclust("release", "resume", "half", status=2).stderr
    assert [r["status"] for r in privclust("release", "list", "--json").json] == ["abandoned"]


def test_a_dry_run_shows_the_split_without_the_source(privclust):
    privclust.add_blobs().unlink()
    plan = privclust(*KMEANS, "--dry-run", "--json").json

    assert sum(stage["rho"] for stage in plan["stages"]) == pytest.approx(plan["privacy"]["rho"])
    assert plan["budget_after"]["rho_spent"] == pytest.approx(RHO_OF_EPSILON_1, abs=1e-6)
    assert privclust("budget", "people", "--json").json == plan["budget_before"]
    text = privclust("one-cluster", "people", "--fraction", 0.3, "--epsilon", 1, "--dry-run").stdout
    assert "nothing was spent" in text


def test_the_demo_works_again_even_when_its_budget_is_gone(privclust):
    first = privclust("demo")
    assert "GeoNames" in first.stderr
    for part in ("longitude", "Budget:", str(privclust.home / "releases"), "dataset add"):
        assert part in first.stdout
    privclust("dataset", "set-cap", "demo-places", "--epsilon", 1.1, "--reason", "used up")

    second = privclust("demo", "--json").json

    assert (second["dataset"], len(second["centers"])) == ("demo-places-2", 8)
