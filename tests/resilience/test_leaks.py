"""No cell and no true count gets out of a release, whichever of its steps fails."""

import pickle
from base64 import encodebytes
from itertools import cycle
from uuid import uuid4

import numpy as np
import pytest

from dpcore.kinds import kind_of
from tests.resilience import search
from tests.resilience.failures import KINDS, LEAK, fail_in, fail_in_stage
from tests.resilience.preludes import prelude
from tests.servers.prefect import BLOBS, eventually

# A noisy count can equal the true one by chance. A leak does so for every table.
ATTEMPTS = 4


class MarkedTable:
    """A registered table whose first rows hold markers, and the commands run on it since."""

    def __init__(self, privclust, seed, *options):
        random = np.random.default_rng(seed)
        # Six digits, so that no port, year or piece of an id looks like the count.
        count, value = int(random.integers(100_001, 110_000)), random.uniform(10, 90)
        cell, person = (f"marker{random.integers(10**12)}" for _ in range(2))
        points = BLOBS[np.arange(count - 4) % len(BLOBS)] + random.normal(0, 2, (count - 4, 2))
        self.rows = [f"{value!r},{value!r},{person}"] * 3 + [f"{cell},1,{person}"]
        self.rows += [f"{x:.2f},{y:.2f},p{n}" for n, (x, y) in enumerate(points.tolist())]
        self.name, self.path = f"people{seed}", privclust.folder / f"people{seed}.csv"
        self.write(["x,y,id", *self.rows])
        self.patterns = {
            "value": search.value_pattern(value),
            "cell": search.text_pattern(cell),
            "person": search.text_pattern(person),
            "count": search.count_pattern(count) + search.count_pattern(count - 1),
        }
        self._privclust, self.release_id = privclust, uuid4().hex
        self._temporary = privclust.folder / f"temporary{seed}"
        self._temporary.mkdir()
        columns = ("--column", "x=0:100", "--column", "y=0:100")
        privclust("dataset", "add", self.name, self.path, *columns, "--epsilon", 10, *options)
        self._curators_terminal = set(privclust.folder.glob("command-*"))

    def write(self, lines):
        self.path.write_text("\n".join(lines) + "\n")

    def release(self, kind, *options, **expected):
        command = (kind, self.name, *options, "--release-id", self.release_id)
        environment = {"TMPDIR": str(self._temporary)}
        return self._privclust(*command, environment=environment, **expected)

    def fail(self, command, where, kind, argument):
        fault = prelude(where, str(self.path), kind, argument)
        self.release(*command, prelude=fault, status=130 if kind == "interrupt" else 1)

    def stages(self):
        with self._privclust.ledger() as ledger:
            return ledger.stages(self.release_id)

    def find(self):
        """Search all but the table itself, once Prefect has recorded the last run."""
        privclust, server = self._privclust, self._privclust.server
        for run in server.runs(release_id=self.release_id)[:1]:
            eventually(lambda run=run: _recorded(server, run), "Prefect to record the run")
        printed = set(privclust.folder.glob("command-*")) - self._curators_terminal
        return search.find(self.patterns, server.home, privclust.home, self._temporary, *printed)


def _recorded(server, run):
    tasks = server.task_runs(run["id"])
    ended = {task["state_type"] for task in tasks} <= {"COMPLETED", "FAILED", "CRASHED"}
    logs = server.call("POST", "/logs/filter", {"logs": {"flow_run_id": {"any_": [run["id"]]}}})
    return tasks and ended and logs


def assert_no_leak(seed, attempt):
    for number in range(ATTEMPTS):
        found = attempt(seed + number).find()
        assert {name for name, _ in found} <= {"count"}, found
        if not found:
            return
    pytest.fail(f"The true count of each of {ATTEMPTS} tables got out, the last in {found}.")


@pytest.mark.parametrize(
    ("seed", "kind", "parameters", "options"),
    [
        (100, "kmeans", {"k": 3}, ()),
        (200, "one-cluster", {"fraction": 0.25}, ("--person-column", "id", "--max-rows", 3)),
    ],
    ids=["kmeans", "one-cluster of persons"],
)
def test_a_failure_in_each_stage_shows_nothing(privclust, seed, kind, parameters, options):
    ((flag, value),) = parameters.items()
    command = (kind, f"--{flag}", value, "--epsilon", 0.5)

    def attempt(seed):
        table, kinds = MarkedTable(privclust, seed, *options), cycle(KINDS)
        with privclust.ledger() as ledger:
            plan = kind_of(kind).order(table.name, 0.5, parameters).plan(ledger.dataset(table.name))
        table.fail(command, fail_in, "value", "dpcore.sources.loading:read_batches")
        for committed, stage in enumerate(plan.stages):
            if stage.name.startswith("round-2-"):  # the same code as the first round's
                continue
            table.fail(command, fail_in_stage, next(kinds), committed - len(table.stages()))
            assert len(table.stages()) == committed
        (snapshot,) = (path for name, path in table.find() if name != "count")
        assert snapshot.is_relative_to(privclust.home / "snapshots")
        assert snapshot.stat().st_mode & 0o077 == 0
        table.fail(command, fail_in, "value", "dpcore.ledger:Ledger.seal")
        table.release(*command)
        return table

    assert_no_leak(seed, attempt)


def test_failures_in_a_local_release_show_nothing(privclust):
    command = ("kmeans", "--k", 3, "--epsilon", 1)

    def attempt(seed):
        table = MarkedTable(privclust, seed, "--model", "local")
        for kind, after in [("value", 0), ("group", 1), ("ours", 3)]:
            table.fail(command, fail_in_stage, kind, after)
        assert len(table.stages()) == 4
        table.release(*command)
        return table

    assert_no_leak(300, attempt)


def test_an_export_that_goes_wrong_shows_nothing(privclust):
    command = ("kmeans", "--k", 3, "--epsilon", 0.5)

    def attempt(seed):
        table = MarkedTable(privclust, seed)
        table.write(table.rows[3:] + table.rows[:3])  # a row where the header should be
        assert table.release(*command, status=None).status in (1, 2)
        table.write(["x,y,id", *table.rows[:4], *[table.rows[3]] * (len(table.rows) - 4)])
        table.release(*command, status=2)
        assert len(table.stages()) == 1, "It is the noisy check that should have stopped it."
        return table

    assert_no_leak(400, attempt)


def test_the_search_finds_what_is_planted(privclust):
    table = MarkedTable(privclust, 500)
    table.fail(("kmeans", "--k", 3, "--epsilon", 1), fail_in_stage, LEAK, 0)
    quote = f"{table.rows[:4]} of {len(table.rows):,} rows"
    privclust("release", "abandon", table.release_id, "--reason", quote)
    (privclust.home / "pickle").write_bytes(encodebytes(pickle.dumps(ValueError(quote))))
    found = {(name, path.name) for name, path in table.find()}
    for file in ("prefect.db", "stderr", "ledger.db", "pickle"):
        assert {(name, file) for name in table.patterns} <= found
