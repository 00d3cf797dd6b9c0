"""What Prefect shows of a run, and how a run ends when it is refused or stopped."""

import base64
import signal

import pytest

from tests.flows.faults import COMMIT_STAGE, fault
from tests.servers.prefect import eventually

KMEANS = ("kmeans", "people", "--k", 3, "--epsilon", 1, "--release-id")


def paused_release(privclust, release_id):
    """Start a release, and hold it before its second commit."""
    gate = privclust.folder / "gate"
    command = privclust.start(
        *KMEANS, release_id, prelude=fault(COMMIT_STAGE, f"wait:{gate}", call=2)
    )
    eventually(gate.exists, "the release to reach its second stage")
    return command, privclust.server.runs(release_id=release_id)[0]["id"]


def test_a_finished_run_shows_its_stages_and_artifacts(privclust):
    privclust.add_blobs()
    release = privclust(*KMEANS, "shown", "--json").json
    server = privclust.server
    (run,) = server.runs(release_id="shown")

    assert release["location"] in run["state"]["message"]
    stages = [stage["title"] for stage in release["stages"]]
    expected = [(n, "Completed") for n in ("Allocate budget", "Load data", *stages, "Publish")]
    eventually(
        lambda: [(t["name"], t["state_name"]) for t in server.task_runs(run["id"])] == expected,
        "a task run for each stage",
    )
    artifacts = {a["key"].rpartition("-")[2]: a["data"] for a in server.artifacts(run["id"])}
    assert artifacts.keys() == {"centers", "plot", "budget", "catalogue"}
    assert "(/catalogue/releases/shown)" in artifacts["catalogue"]
    assert all(f"| {size:,} |" in artifacts["centers"] for size in release["sizes"])
    assert base64.b64decode(artifacts["plot"].partition(",")[2][:-1]).startswith(b"\x89PNG")
    assert "| Before | 0 | 0.0% |" in artifacts["budget"]
    assert "| After | " in artifacts["budget"]


def test_a_run_that_loses_the_last_of_the_budget_is_refused_once(privclust):
    privclust.add_blobs(epsilon=1.2)
    gate = privclust.folder / "gate"
    late = privclust.start(
        *KMEANS, "too-late", prelude=fault("dpcore.ledger:Ledger.reserve", f"wait:{gate}")
    )
    eventually(gate.exists, "the release to ask for its budget")
    privclust(*KMEANS, "quick", prelude=fault("tasks.loading:load"), status=1)
    gate.unlink()

    assert "largest epsilon that still fits" in late.wait(3).stderr
    (run,) = privclust.server.runs(release_id="too-late")
    assert (run["state"]["name"], run["run_count"]) == ("Refused", 1)
    assert "largest epsilon that still fits" in run["state"]["message"]
    (task,) = eventually(
        lambda: [t for t in privclust.server.task_runs(run["id"]) if t["state_name"] == "Failed"],
        "the allocation to be recorded",
    )
    assert task["run_count"] == 1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_command_leaves_a_retryable_run_and_says_how_to_go_on(privclust, number):
    privclust.add_blobs()
    command, run_id = paused_release(privclust, number.name)
    command.send(number)

    outcome = command.wait(130)
    assert f"privclust release resume {number.name}" in outcome.stderr
    assert "Traceback" not in outcome.stderr
    assert privclust.server.ended(run_id)["type"] == "CRASHED"


def test_cancel_in_prefect_stops_the_command(privclust):
    privclust.add_blobs()
    command, run_id = paused_release(privclust, "unwanted")
    privclust.server.set_state(run_id, "CANCELLING")

    assert "cancelled" in command.wait(1).stderr
    assert privclust.server.ended(run_id)["type"] == "CANCELLED"
    with privclust.ledger() as ledger:
        assert len(ledger.stages("unwanted")) == 1


def test_the_next_release_deletes_a_snapshot_that_a_kill_left_behind(privclust):
    privclust.add_blobs()
    privclust(*KMEANS, "left", prelude=fault(COMMIT_STAGE), status=1)
    killed = fault("dpcore.ledger:Ledger.abandon", "kill", "after")
    privclust("release", "abandon", "left", prelude=killed, status=-signal.SIGKILL)
    assert (privclust.home / "snapshots" / "left").exists()

    privclust(*KMEANS, "next", prelude=fault(COMMIT_STAGE), status=1)

    assert [folder.name for folder in (privclust.home / "snapshots").iterdir()] == ["next"]
