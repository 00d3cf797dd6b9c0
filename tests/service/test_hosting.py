"""Commands with no service: they start one Prefect server between them, and stop it again."""

import sqlite3
from contextlib import closing

import httpx
import psutil
import pytest

from privclust.service.hosting import running_address
from tests.flows.faults import COMMIT_STAGE, fault
from tests.servers.prefect import Privclust, eventually
from tests.service.conftest import fill_with_decoys

pytestmark = pytest.mark.slow

KMEANS = ("kmeans", "people", "--k", 3, "--epsilon", 1, "--json")


@pytest.fixture(scope="module")
def privclust(tmp_path_factory):
    with Privclust(tmp_path_factory.mktemp("alone")) as commands:
        fill_with_decoys(commands.folder)
        commands.environment["PREFECT_HOME"] = str(commands.folder / "own-prefect")
        commands.add_blobs()
        yield commands


def test_commands_started_at_once_share_a_server_that_records_them_and_stops(privclust):
    assert privclust("schedule", "list", "--json").json == []
    gate = privclust.folder / "gate"
    killed = privclust.start(*KMEANS, prelude=fault(COMMIT_STAGE, f"wait:{gate}"))
    commands = [privclust.start(*KMEANS) for _ in range(2)]
    eventually(gate.exists, "a command to reach its first stage")
    url = running_address(privclust.settings).api_url
    assert url.startswith("http://127.0.0.1:")
    assert httpx.post(f"{url}/flows/filter", trust_env=False, timeout=60).status_code == 401
    killed.send(9)
    outcomes = [command.wait(0) for command in commands]
    eventually(lambda: not running_address(privclust.settings), "the server to stop")

    assert sum(o.stderr.count("Starting Prefect") for o in [*outcomes, killed.wait()]) == 1
    with closing(sqlite3.connect(privclust.home / "prefect" / "prefect.db")) as database:
        states = sorted(name for (name,) in database.execute("select state_name from flow_run"))
        assert states == ["Completed", "Completed", "Crashed"]
        for outcome in outcomes:
            assert not any(word in outcome.stderr for word in ("Traceback", "Error", "WARNING"))
            tasks = database.execute(
                "select state_name from task_run where flow_run_id = ?",
                [outcome.json["release_id"]],
            )
            assert tasks.fetchall() == [("Completed",)] * (len(outcome.json["stages"]) + 3)
    assert not (privclust.folder / "own-prefect").exists()


def test_a_command_whose_server_dies_ends_at_once_and_says_how_to_go_on(privclust):
    gate = privclust.folder / "second-gate"
    held = fault(COMMIT_STAGE, f"wait:{gate}")
    command = privclust.start(*KMEANS, "--release-id", "alone", prelude=held)
    eventually(gate.exists, "the command to reach its first stage")
    children = psutil.Process(command.pid).children()
    next(child for child in children if "privclust.service" in child.cmdline()).kill()

    outcome = command.wait(1)
    assert "server.log" in outcome.stderr
    assert "privclust release resume alone" in outcome.stderr
    assert "Traceback" not in outcome.stderr
