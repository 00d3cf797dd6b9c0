"""Releases of a table added with --model local, through the commands and Prefect."""

import json
import shutil
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from dpcore.ledger import Request
from dpcore.local.records import RoundRecord
from dpcore.releases.manifest import read_manifest
from dpcore.releases.report import report_html
from tests.fixtures.frozen import thaw
from tests.flows.faults import COMMIT_STAGE, fault
from tests.servers.prefect import BLOBS, eventually

KMEANS = ("kmeans", "people", "--k", 3, "--epsilon", 4, "--json", "--release-id")
ROWS = 6000


@pytest.fixture
def table(privclust):
    return privclust.add_blobs("people", "--model", "local", rows=ROWS, epsilon=9)


def stages(privclust, release_id):
    with privclust.ledger() as ledger:
        return ledger.stages(release_id)


def spent(privclust):
    return privclust("budget", "people", "--json").json["epsilon_spent"]


def private_files(privclust):
    return [*privclust.home.glob("local/keys/*"), *privclust.home.glob("snapshots/*/*")]


def test_a_killed_release_resumes_with_the_same_answers_and_one_charge(privclust, table):
    # Prints the round that is drawn but never committed.
    showing = (
        "import dpcore.ledger, sys; commit = dpcore.ledger.Ledger.commit_stage\n"
        "def shown(ledger, release, name, state, *more, **named):\n"
        "    if name == 'round-3': print(state, flush=True); import os; os.kill(os.getpid(), 9)\n"
        "    return commit(ledger, release, name, state, *more, **named)\n"
        "dpcore.ledger.Ledger.commit_stage = shown\n"
    )
    lost = privclust(*KMEANS, "local-killed", prelude=showing, status=-9).stdout
    before = stages(privclust, "local-killed")
    assert len(private_files(privclust)) == 2
    table.unlink()

    release = privclust("release", "resume", "local-killed", "--json").json
    after = stages(privclust, "local-killed")
    assert after[:3] == before and json.loads(after[3].state) == json.loads(lost)
    assert [stage.amount for stage in after] == [4] + [0] * (len(after) - 1)
    assert spent(privclust) == 4 and not private_files(privclust)

    assert release["simulated"] and release["respondents"] is None
    assert (release["privacy"]["model"], release["privacy"]["delta"]) == ("local", 0)
    assert np.linalg.norm(BLOBS[:, None] - release["centers"], axis=2).min(axis=1).max() < 4
    page = (Path(release["location"]) / "report.html").read_text()
    assert "simulated" in page and "3.92" in page and "not charged" not in page
    reports = sum(RoundRecord.model_validate_json(stage.state).reports for stage in after[1:])
    assert reports == json.loads(after[0].state)["respondents"] == pytest.approx(ROWS, rel=0.05)
    asked = {RoundRecord.model_validate_json(stage.state).query.epsilon for stage in after[1:]}
    assert asked == {release["privacy"]["report_epsilon"]} == {3.92}

    run_id = privclust.server.runs(release_id="local-killed")[0]["id"]

    def recorded():
        runs = {run["name"]: run["state_name"] for run in privclust.server.task_runs(run_id)}
        states = [runs.get(stage.title) for stage in after]
        return states == ["Replayed"] * 3 + ["Completed"] * (len(after) - 3)

    eventually(recorded, "a task run for each round")


def test_a_resume_that_could_ask_a_row_twice_is_refused(privclust, table):
    privclust(*KMEANS, "local-keyless", prelude=fault(COMMIT_STAGE, "raise", call=3), status=1)
    shutil.rmtree(privclust.home / "local" / "keys")
    refusal = privclust("release", "resume", "local-keyless", status=2)
    assert "could be asked twice" in refusal.stderr
    assert len(stages(privclust, "local-keyless")) == 2
    privclust("release", "abandon", "local-keyless")
    assert spent(privclust) == 4 and not private_files(privclust)


def test_a_resume_without_the_snapshot_picks_the_same_row_of_each_person(privclust):
    path = privclust.folder / "visits.csv"
    path.write_text("id,x\n" + "".join(f"{row % 500},{row % 97}\n" for row in range(3000)))
    flags = "--column x=0:100 --epsilon 9 --model local --person-column id --max-rows 1"
    privclust("dataset", "add", "people", path, *flags.split())
    privclust(*KMEANS, "local-persons", prelude=fault(COMMIT_STAGE, "raise", call=3), status=1)
    shutil.rmtree(privclust.home / "snapshots")
    assert privclust("release", "resume", "local-persons", "--json").json["simulated"]


def test_epsilons_add_up_to_the_cap(privclust):
    # A release has no seed, and among the usual 6,000 respondents 1 ball in 100 misses its blob.
    privclust.add_blobs("people", "--model", "local", rows=60_000, epsilon=9)
    ball = privclust("one-cluster", "people", "--fraction", 0.25, "--epsilon", 8, "--json").json
    assert np.linalg.norm(BLOBS - ball["center"], axis=1).min() < 10
    privclust("kmeans", "people", "--k", 2, "--epsilon", 1.01, status=3)

    stopped = privclust("one-cluster", "people", "--size", 5, "--epsilon", 1, status=2)
    assert "lost in the noise" in stopped.stderr
    assert spent(privclust) == 8.02  # only the table's noisy length was shown


def test_a_table_that_has_drifted_stops_the_release(privclust, table):
    table.write_text("x,y\n" + "5000,5000\n" * 20_000)
    assert "outside the bounds" in privclust(*KMEANS, "local-drifted", status=2).stderr
    assert len(stages(privclust, "local-drifted")) == 2 and not private_files(privclust)
    privclust("dataset", "redetect", "people", "--allow-outside")
    assert len(privclust(*KMEANS, "local-allowed").json["centers"]) == 3


def test_a_dry_run_says_how_many_respondents_are_needed(privclust, table):
    table.unlink()

    def needed(k, epsilon):
        asked = ("kmeans", "people", "--k", k, "--epsilon", epsilon, "--dry-run", "--json")
        return privclust(*asked).json["respondents_needed"]

    assert needed(4, 2)["good"] < needed(4, 1)["good"] < needed(8, 1)["good"]
    for target in (("--fraction", 0.2), ("--size", 50_000), ("--size", 10)):
        said = privclust("one-cluster", "people", *target, "--epsilon", 1, "--dry-run").stdout
        assert "respondents" in said
    whole_cap = ("kmeans", "people", "--k", 2, "--epsilon", 9, "--dry-run")
    assert "0.18 hides the table's length" in privclust(*whole_cap).stdout
    privacy = privclust(*whole_cap, "--json").json["privacy"]
    assert privacy == {"epsilon": 9, "delta": 0, "rho": None, "report_epsilon": 8.82}
    assert spent(privclust) == 0


def test_a_simulation_that_began_without_paying_for_its_length_is_not_resumed(privclust, table):
    opening = {"format_version": 1, "respondents": 6035, "population": "0", "seed": "1"}
    with privclust.ledger() as ledger:
        ledger.reserve(Request("old", "people", "kmeans", 4, {"k": 3, "refine": True}, "local-1"))
        ledger.commit_stage("old", "open", json.dumps(opening), Fraction(4))
    refusal = privclust("release", "resume", "old", status=2).stderr
    assert "another split of its epsilon" in refusal and "release abandon" in refusal
    assert len(stages(privclust, "old")) == 1


def test_a_release_that_did_not_pay_for_its_length_says_what_it_cost(privclust):
    thaw("format-1", privclust.folder)
    assert "epsilon 8.8 at most" in privclust("release", "show", "local").stderr
    stored = privclust.home / "releases" / "phones" / "local" / "release.json"
    assert "epsilon 8.8 at most" in report_html(read_manifest(stored.read_bytes()))
