"""A team's set-up as docs/operations.md gives it: Prefect's server behind TLS, and a worker."""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest

from privclust.service.environment import NO_TELEMETRY
from tests.flows.faults import COMMIT_STAGE, fault
from tests.ports import free_ports
from tests.servers.prefect import ROOT, PrefectApi, Privclust, clean_environment, eventually
from tests.servers.tls import tls_proxy

AUTH = "team:a-password-for-tests"
PREFECT = str(Path(sys.executable).with_name("prefect"))
DEPLOY = ("--no-prompt", "deploy", "--all", "--prefect-file")


@contextmanager
def daemon(arguments, environment, folder):
    with (folder / f"{arguments[0]}.log").open("w") as log:
        process = subprocess.Popen(
            [PREFECT, *arguments],
            env=environment,
            cwd=folder,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        yield
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.fixture(scope="module")
def team(tmp_path_factory, postgres_server, s3_server):
    folder, (port,) = tmp_path_factory.mktemp("team"), free_ports(1)
    api = PrefectApi(f"http://127.0.0.1:{port}/api", AUTH)
    s3_server.start()
    postgres_server.start()
    shared = {
        **s3_server.environment,
        "PRIVCLUST_LEDGER_URL": postgres_server.new_database(),
        "PRIVCLUST_STORE_URL": f"s3://{s3_server.new_bucket()}",
        "PREFECT_API_AUTH_STRING": AUTH,
    }
    environment = clean_environment() | shared | NO_TELEMETRY
    environment |= {
        "PRIVCLUST_HOME": str(folder / "worker-home"),
        "PREFECT_HOME": str(folder / "prefect"),
        "PREFECT_API_SSL_CERT_FILE": str(folder / "ca.pem"),
        "PREFECT_SERVER_API_AUTH_STRING": AUTH,
        "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "2",
        "PREFECT_WORKER_QUERY_SECONDS": "1",
    }

    def run(*command):
        done = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    def is_up():
        with suppress(httpx.TransportError):
            return api.call("GET", "/health")

    with ExitStack() as stack:
        server = ["server", "start", "--host", "127.0.0.1", "--port", str(port), "--no-ui"]
        stack.enter_context(daemon(server, environment, folder))
        proxy = stack.enter_context(tls_proxy(port, folder / "ca.pem"))
        environment["PREFECT_API_URL"] = f"{proxy}/api"
        privclust = stack.enter_context(Privclust(folder))
        privclust.environment |= shared | {
            "PRIVCLUST_PREFECT_API_URL": proxy,
            "PREFECT_API_SSL_CERT_FILE": "ca.pem",
        }
        privclust.add_blobs()
        eventually(is_up, "Prefect's server")
        run(PREFECT, "work-pool", "create", "privclust", "--type", "process")
        run(PREFECT, *DEPLOY, "tests/fixtures/interface-1/prefect.yaml")
        worker = ["worker", "start", "--pool", "privclust"]
        yield SimpleNamespace(
            api=api,
            privclust=privclust,
            run=run,
            worker=lambda: daemon(worker, environment, folder),
        )


def test_a_worker_runs_both_flows_and_only_the_newest_run_that_it_missed(team):
    api, start = team.api, datetime.now(UTC) - timedelta(minutes=1)
    timing = {"rrule": f"DTSTART:{start:%Y%m%dT%H%M%SZ}\nRRULE:FREQ=SECONDLY;COUNT=2"}
    schedule = api.add_schedule(timing, "missed", dataset="people", k=3, epsilon=1)
    missed = api.plan_runs(schedule, start)
    ball = api.trigger("one-cluster", dataset="people", fraction=0.3, epsilon=2)

    with team.worker():
        assert [api.ended(run["id"])["name"] for run in missed] == ["Skipped", "Completed"]
        assert api.ended(ball)["name"] == "Completed"

    releases = team.privclust("release", "list", "--json").json
    assert sorted((each["kind"], each["status"]) for each in releases) == [
        ("kmeans", "published"),
        ("one-cluster", "published"),
    ]
    assert all(each["location"].startswith("s3://") for each in releases)


def test_deploying_todays_file_over_the_first_versions_keeps_the_schedules(team):
    options = ("--k", 3, "--epsilon", 1, "--cron", "@yearly", "--name", "yearly")
    team.privclust("schedule", "add", "people", *options)
    team.run(PREFECT, *DEPLOY, "deployments/prefect.yaml")

    deployment = team.api.deployment()
    assert deployment["work_pool_name"] == "privclust"
    assert "yearly" in [each["slug"] for each in deployment["schedules"]]
    assert len(team.api.call("POST", "/automations/filter")) == 1
    assert len(team.api.call("POST", "/variables/filter")) == 1


def test_a_wrong_password_is_named_as_the_cause(team):
    wrong = {"PREFECT_API_AUTH_STRING": "team:hunter2"}
    outcome = team.privclust("schedule", "list", environment=wrong, status=1)
    assert "Check PREFECT_API_AUTH_STRING" in outcome.stderr
    assert "hunter2" not in outcome.stderr


def test_a_run_whose_machine_falls_silent_becomes_crashed(team):
    api, gate = team.api, team.privclust.folder / "gate"
    impatient = "from privclust.service.orphans import watch_heartbeats; watch_heartbeats(10)"
    team.run(sys.executable, "-c", impatient)
    options = ("--k", 3, "--epsilon", 1, "--release-id", "silent")
    command = team.privclust.start(
        "kmeans", "people", *options, prelude=fault(COMMIT_STAGE, f"wait:{gate}")
    )
    eventually(gate.exists, "the release to reach its first stage")
    (run,) = api.runs(release_id="silent")
    eventually(lambda: api.task_runs(run["id"]), "its first events to arrive")
    command.send(signal.SIGKILL)

    state = api.ended(run["id"])
    assert state["type"] == "CRASHED"
    assert "heartbeats" in state["message"]
