"""Local releases that a real `privclust serve` runs, as its UI and its schedules start them."""

import json
import subprocess
import sys
from urllib.parse import urlsplit

import numpy as np
import pytest

from tests.servers.prefect import ROOT, PrefectApi, Privclust, eventually

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with Privclust(tmp_path_factory.mktemp("served")) as privclust:
        service = privclust.start("serve", "--port", 0, "--collector-port", 0, "--json")
        eventually(
            lambda: service.printed("stdout").endswith("\n") or service.poll() is not None,
            "the service to start",
        )
        assert service.poll() is None, service.printed()
        addresses = json.loads(service.printed("stdout"))
        yield privclust, PrefectApi(addresses["api"]), addresses["collector"]


def test_a_triggered_run_collects_from_the_example_population(served):
    privclust, api, collector = served
    assert urlsplit(collector).hostname == "127.0.0.1"
    assert urlsplit(collector).port != urlsplit(api.url).port
    privclust("dataset", "add", "phones", "--column", "x=0:9", "--epsilon", 1, "--model", "local")
    privclust("respondents", "enrol", "phones", "--count", 60, "--out", "tokens.txt")
    privclust("respondents", "configure", "phones", "--quorum", 1)
    np.savetxt(privclust.folder / "points.csv", np.full(60, 3), "%d", header="x", comments="")
    example = [ROOT / "examples" / "population.py", collector, "tokens.txt", "points.csv"]
    command = [sys.executable, *example, "--state", "devices", "--patience", "600"]
    with subprocess.Popen(command, cwd=privclust.folder) as population:
        try:
            run_id = api.trigger(dataset="phones", k=1, epsilon=1)
            assert api.ended(run_id)["name"] == "Completed"
        finally:
            population.terminate()
    rounds = privclust("respondents", "status", "phones", "--json").json["rounds"]
    assert sum(each["reports"] for each in rounds) == 60
    release = privclust("release", "show", run_id, "--json").json
    assert "expect much noise" in release["warnings"][0]


def test_a_schedule_makes_a_simulated_release(served):
    privclust, _, _ = served
    privclust.add_blobs("timed", "--model", "local", rows=3000, epsilon=6)
    options = ("--fraction", 0.3, "--epsilon", 4, "--cron", "* * * * * */10", "--json")
    assert privclust("schedule", "add", "timed", *options).json["runs_left"] == 1

    with privclust.ledger() as ledger:
        (release,) = eventually(lambda: ledger.releases("timed"), "the schedule to fire")
        privclust("schedule", "remove", "timed")
        eventually(lambda: ledger.release(release.id).status != "open", "the release to end")
        assert ledger.release(release.id).status == "published"
        assert ledger.balance("timed").epsilon_spent == 4
