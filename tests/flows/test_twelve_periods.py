"""A monthly schedule that nothing ran for a year, on a cap that pays for one release a month."""

import json
import signal
import sys
from datetime import timedelta
from types import SimpleNamespace

import pytest

from dpcore.ledger.periods import Periods
from tests.flows.faults import COMMIT_STAGE, fault
from tests.flows.visits import last_months, write_visits
from tests.resilience.preludes import draw_no_pictures, prelude

PERSONS = {month: 1500 + 300 * place for place, month in enumerate(last_months(12))}


def work_off(count):
    """Run so many of the table's runs as the service takes them up, but all in this process."""
    from prefect import get_client

    from dpcore.central import tuning
    from dpcore.settings import Settings
    from privclust.service.dispatcher import Dispatcher
    from privclust.service.execution import execute

    class OfTheTable(Dispatcher):
        def _due_runs(self):
            return [run for run in super()._due_runs() if run.parameters["dataset"] == "visits"]

        def _start(self, run, takes_a_place, holds_up):
            self._jobs[run.id] = SimpleNamespace(takes_a_place=takes_a_place, holds_up=holds_up)

    draw_no_pictures()
    tuning.ROUNDS = 0  # half of the tasks, and idle on these rows
    with get_client(sync_client=True) as client:
        for _ in range(count):
            dispatcher = OfTheTable(Settings.from_environment(), None, client, 4, print)
            dispatcher.start_due_runs()
            (run_id,) = dispatcher._jobs  # one at a time, although there are places for more
            execute(client, "kmeans", client.read_flow_run(run_id))
    sys.exit(0)


def take_up_none():
    from prefect import get_client

    from dpcore.settings import Settings
    from privclust.service.dispatcher import Dispatcher

    with get_client(sync_client=True) as client:
        Dispatcher(Settings.from_environment(), None, client, 0, print).start_due_runs()
    sys.exit(0)


@pytest.fixture
def server(privclust):
    """With the runs that Prefect had made before the outage: two in each of three months."""
    privclust("dataset", "add", "visits", "--spec", write_visits(privclust.folder, PERSONS, 1))
    options = ("--k", 3, "--epsilon", 1, "--cron", "0 0,1 1 * *", "--name", "monthly", "--json")
    schedule = privclust("schedule", "add", "visits", *options).json["id"]
    first, _, third = (Periods.parse(month, "month").end for month in list(PERSONS)[:3])
    span = {"start_time": first.isoformat(), "end_time": (third + timedelta(days=1)).isoformat()}
    api = privclust.server
    api.call("POST", f"/deployments/{api.deployment()['id']}/schedule", span | {"min_runs": 6})
    assert (
        len(
            [r for r in api.scheduled_runs(schedule) if r["expected_start_time"] < span["end_time"]]
        )
        == 6
    )
    yield api
    privclust("schedule", "remove", "monthly")
    for run in api.runs(dataset="visits"):
        api.call("DELETE", f"/flow_runs/{run['id']}")


def test_no_period_is_missing_or_over_its_cap_after_a_kill_and_a_lost_ledger(privclust, server):
    def run(count, planted="", status=0):
        privclust(prelude=planted + prelude(work_off, count), status=status)

    def ended(name):
        return [run for run in server.runs(dataset="visits") if run["state_name"] == name]

    def retry_the_refused(cause):
        (refused,) = ended("Refused")
        assert cause in refused["state"]["message"]
        server.set_state(refused["id"], "SCHEDULED", "AwaitingRetry")

    run(1)  # it also makes the runs that Prefect never did
    run(1, fault(COMMIT_STAGE, "kill", "after", call=3), -signal.SIGKILL)
    run(4)  # the next firing finishes the killed one
    assert len(ended("Skipped")) == 3

    (privclust.home / "ledger.db").unlink()
    privclust("dataset", "add", "visits", "--spec", privclust.folder / "visits.toml")
    run(1)
    retry_the_refused("ledger restore")
    privclust("ledger", "restore")
    run(6)

    privclust("ledger", "verify")
    with privclust.ledger() as ledger:
        releases, balances = ledger.releases("visits"), ledger.balances("visits")
    assert [each.period for each in balances] == list(PERSONS)
    assert all(0 < each.spent <= each.cap and not each.reserved for each in balances)
    assert sorted(each.period for each in releases) == list(PERSONS)
    assert [each.follows for each in releases] == [None, *(each.id for each in releases[:-1])]
    assert releases[-1].asked_by == "schedule monthly"
    folder, ids = privclust.home / "releases" / "visits", set()
    for release in releases:
        manifest = json.loads((folder / release.id / "release.json").read_text())
        assert sum(manifest["sizes"]) == pytest.approx(PERSONS[release.period], rel=0.1)
        ids |= {(each["id"], round(each["center"]["x"] / 30)) for each in manifest["clusters"]}
    assert len(ids) == 3
    assert json.loads((folder / "latest-monthly.json").read_text())["release_id"] == releases[-1].id


def test_a_schedule_that_is_paused_while_it_catches_up_spends_no_more(privclust, server):
    privclust(prelude=prelude(work_off, 1))
    deployment = server.deployment()
    (schedule,) = (each["id"] for each in deployment["schedules"] if each["slug"] == "monthly")
    server.call("PATCH", f"/deployments/{deployment['id']}/schedules/{schedule}", {"active": False})
    waiting = [run for run in server.runs(dataset="visits") if run["state_type"] == "SCHEDULED"]
    caught_up = [run["id"] for run in waiting if not run["auto_scheduled"]]
    assert len(caught_up) >= 8
    privclust(prelude=prelude(take_up_none))
    assert {server.run(each)["state_name"] for each in caught_up} == {"Skipped"}
