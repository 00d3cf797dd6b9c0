"""A real Prefect server that tests share, and privclust commands that run against it."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from unittest.mock import patch

import httpx
import numpy as np
import pytest

from dpcore.settings import Settings
from privclust.cli.root import app
from privclust.service.environment import client_environment
from privclust.service.hosting import hosted, wait_until_ready

PATIENCE_SECONDS = 300
ROOT = Path(__file__).parents[2]
# Ahead of site-packages, where some libraries install a package named `tests`.
FIND_TESTS = f"import sys; sys.path.insert(0, {str(ROOT)!r})"
BLOBS = np.array([[20.0, 20.0], [50.0, 80.0], [80.0, 30.0]])
# One for all calls, since a new client reads every root certificate. It keeps no connection.
_CLIENT = httpx.Client(timeout=60, trust_env=False, headers={"Connection": "close"})


def eventually(probe, what, seconds=PATIENCE_SECONDS):
    """Return the first true value that the probe gives. A costly probe is asked less often."""
    deadline = time.monotonic() + seconds
    while True:
        asked = time.monotonic()
        if found := probe():
            return found
        assert asked < deadline, f"Gave up waiting for {what}."
        time.sleep(min(0.02 + 20 * (time.monotonic() - asked), 0.4))


def clean_environment():
    return {k: v for k, v in os.environ.items() if not k.startswith(("PRIVCLUST_", "PREFECT_"))}


class PrefectApi:
    def __init__(self, url, auth=None):
        self.url, self._auth = url, auth and tuple(auth.split(":", 1))

    def call(self, method, path, body=None):
        def answer():
            reply = _CLIENT.request(method, self.url + path, json=body, auth=self._auth)
            return reply.status_code != 503 and reply  # 503 asks to try again: SQLite was busy

        reply = eventually(answer, "Prefect's database to be free")
        return reply.raise_for_status().json() if reply.content else reply.raise_for_status()

    def runs(self, **parameters):
        """The flow runs that have these parameters, newest first."""
        runs = self.call("POST", "/flow_runs/filter", {"sort": "EXPECTED_START_TIME_DESC"})
        return [run for run in runs if parameters.items() <= run["parameters"].items()]

    def run(self, run_id):
        return self.call("GET", f"/flow_runs/{run_id}")

    def ended(self, run_id):
        """The run's state, once it is a final one."""

        def final():
            state = self.run(run_id)["state"]
            return state["type"] in ("COMPLETED", "FAILED", "CRASHED", "CANCELLED") and state

        return eventually(final, "the run to end")

    def set_state(self, run_id, kind, name=None):
        state = {"type": kind, "name": name or kind.title()}
        reply = self.call("POST", f"/flow_runs/{run_id}/set_state", {"state": state})
        assert reply["status"] == "ACCEPT", reply

    def deployment(self, kind="kmeans"):
        return self.call("GET", f"/deployments/name/{kind}/{kind}")

    def trigger(self, kind="kmeans", **parameters):
        path = f"/deployments/{self.deployment(kind)['id']}/create_flow_run"
        return self.call("POST", path, {"parameters": parameters})["id"]

    def add_schedule(self, timing, slug, **parameters):
        path = f"/deployments/{self.deployment()['id']}/schedules"
        body = [{"schedule": timing, "slug": slug, "parameters": parameters}]
        return self.call("POST", path, body)[0]["id"]

    def plan_runs(self, schedule_id, start):
        """A schedule's runs from then on, even past ones, with no wait for the scheduler."""
        path = f"/deployments/{self.deployment()['id']}/schedule"
        self.call("POST", path, {"start_time": (start - timedelta(seconds=1)).isoformat()})
        return self.scheduled_runs(schedule_id)

    def scheduled_runs(self, schedule_id):
        """Oldest first."""
        query = {"flow_runs": {"created_by": {"id_": [schedule_id]}}}
        return self.call("POST", "/flow_runs/filter", query | {"sort": "EXPECTED_START_TIME_ASC"})

    def task_runs(self, run_id):
        """They arrive a little after the run's own state."""
        query = {"flow_runs": {"id": {"any_": [run_id]}}, "sort": "EXPECTED_START_TIME_ASC"}
        return self.call("POST", "/task_runs/filter", query)

    def artifacts(self, run_id):
        return self.call("POST", "/artifacts/filter", {"flow_runs": {"id": {"any_": [run_id]}}})


class PrefectServer(PrefectApi):
    """The server of `privclust serve`, with nothing that takes up scheduled runs."""

    def __init__(self, home, stack):
        settings = Settings.from_environment({"PRIVCLUST_HOME": str(home)})
        lease = stack.enter_context(hosted(settings, "127.0.0.1", 0, None, print))
        super().__init__(lease.address.api_url)
        self.home = home
        self.launcher = stack.enter_context(
            subprocess.Popen(
                [sys.executable, "-P", str(Path(__file__).with_name("_launcher.py"))],
                cwd=home,
                env=client_environment(settings, lease.address),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
        )
        wait_until_ready(settings, lease)


@dataclass(frozen=True)
class Outcome:
    status: int
    stdout: str
    stderr: str

    @property
    def json(self):
        return json.loads(self.stdout)


class Command:
    """A command's process. One that a signal ends has minus the signal's number as its status."""

    def __init__(self, folder, pid, poll):
        self._folder, self.pid, self.poll = folder, pid, poll

    def printed(self, stream="stderr"):
        return (self._folder / stream).read_text()

    def send(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def wait(self, status=None):
        eventually(lambda: self.poll() is not None, "the command to end")
        outcome = Outcome(self.poll(), self.printed("stdout"), self.printed())
        assert status in (None, outcome.status), f"Status {outcome.status}:\n{outcome.stderr}"
        return outcome


class Privclust:
    """Commands in a home of their own.

    With a server they are forks that use it. Without one they are new interpreters, which find
    or start Prefect as a user's commands do. `prelude` is Python that runs first, to plant a fault.
    """

    def __init__(self, folder, server=None):
        self.folder, self.home, self.server = folder, folder / "home", server
        self.environment = {"PRIVCLUST_HOME": str(self.home)}
        self._commands = []

    def __call__(self, *arguments, status=0, **options):
        return self.start(*arguments, **options).wait(status)

    def start(self, *arguments, prelude="", environment=None, cwd=None):
        folder = Path(tempfile.mkdtemp(prefix="command-", dir=self.folder))
        job = {
            "arguments": [str(each) for each in arguments],
            "environment": clean_environment() | self.environment | (environment or {}),
            "cwd": str(cwd or self.folder),
            "prelude": f"{FIND_TESTS}\n{prelude}" if prelude else "",
            "folder": str(folder),
        }
        with (folder / "stdout").open("w") as out, (folder / "stderr").open("w") as err:
            command = self._fork(job, folder) if self.server else self._spawn(job, folder, out, err)
        self._commands.append(command)
        return command

    @property
    def settings(self):
        return Settings.from_environment(self.environment)

    def ledger(self):
        from dpcore.ledger import Ledger

        return Ledger.open(self.settings)

    def add_blobs(self, name="people", *options, rows=6000, epsilon=10):
        """Register a table of three clusters around BLOBS, in columns x and y. Returns its file."""
        random = np.random.default_rng(0)
        points = BLOBS[np.arange(rows) % len(BLOBS)] + random.normal(0, 2, (rows, 2))
        path = self.folder / f"{name}.csv"
        np.savetxt(path, points, "%.3f", ",", header="x,y", comments="")
        columns = ["--column", "x=0:100", "--column", "y=0:100"]
        add = ("dataset", "add", name, path, *columns, "--epsilon", epsilon, *options)
        # In this process, which spares a test's set-up the start of another.
        with patch.dict(os.environ, clean_environment() | self.environment, clear=True):
            assert not app(list(map(str, add)), standalone_mode=False)
        return path

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for command in self._commands:
            command.send(signal.SIGTERM)
        for command in self._commands:
            try:
                eventually(lambda c=command: c.poll() is not None, "a command to stop", 90)
            finally:
                command.send(signal.SIGKILL)

    def _fork(self, job, folder):
        job["environment"].setdefault("PRIVCLUST_PREFECT_API_URL", self.server.url)
        launcher, status = self.server.launcher, folder / "status"
        print(json.dumps(job), file=launcher.stdin, flush=True)
        pid = int(launcher.stdout.readline())
        return Command(folder, pid, lambda: int(status.read_text()) if status.exists() else None)

    def _spawn(self, job, folder, out, err):
        program = f"{job['prelude']}\nfrom privclust.cli import main\nmain()"
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", program, *job["arguments"]],
            cwd=job["cwd"],
            env=job["environment"],
            stdin=subprocess.DEVNULL,
            stdout=out,
            stderr=err,
        )
        return Command(folder, process.pid, process.poll)


@pytest.fixture(scope="session")
def prefect_server(tmp_path_factory, prefect_processes):
    return PrefectServer(tmp_path_factory.mktemp("prefect"), prefect_processes)


@pytest.fixture
def privclust(prefect_server, tmp_path):
    with Privclust(tmp_path, prefect_server) as commands:
        yield commands
