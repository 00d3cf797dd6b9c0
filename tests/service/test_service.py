"""A real `privclust serve`: its schedules, its orphans, its restarts and its end."""

import os
import signal
import socket
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import httpx
import psutil
import pytest

from flows.series import VARIABLE
from privclust.service.hosting import running_address
from tests.flows.faults import COMMIT_STAGE, fault
from tests.servers.prefect import eventually


def times(start, count=1):
    return {
        "rrule": f"DTSTART:{start:%Y%m%dT%H%M%SZ}\nRRULE:FREQ=SECONDLY;INTERVAL=2;COUNT={count}"
    }


def is_listening(url):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", httpx.URL(url).port)) == 0


@contextmanager
def frozen(command):
    os.kill(command.pid, signal.SIGSTOP)
    try:
        yield
    finally:
        command.send(signal.SIGCONT)


def test_a_schedule_fires_and_publishes_until_the_cap_refuses_it(service):
    privclust, api = service.privclust, service.api
    privclust.add_blobs("timed", epsilon=1.5)
    options = ("--k", 3, "--epsilon", 1, "--cron", "* * * * * */5", "--json")
    added = privclust("schedule", "add", "timed", *options)
    assert added.json["runs_left"] == 2
    assert "not running" not in added.stderr

    def refused():
        own = {"created_by": {"id_": [added.json["id"]]}, "state": {"name": {"any_": ["Refused"]}}}
        return api.call("POST", "/flow_runs/filter", {"flow_runs": own})

    run = eventually(refused, "the cap to refuse a run")[0]
    privclust("schedule", "remove", "timed")
    ends = [api.ended(each["id"])["name"] for each in api.scheduled_runs(added.json["id"])]

    assert "does not fit the budget of timed" in run["state"]["message"]
    assert run["run_count"] == 1
    assert ends.count("Completed") == 2
    assert set(ends) <= {"Completed", "Refused", "Skipped"}
    first, second = service.releases("timed")
    assert (first.status, second.status) == ("published", "published")
    assert (second.series, second.follows) == ("timed", first.id)
    assert privclust("ledger", "verify", "timed", "--json").json["ok"]


def test_a_doubled_run_is_one_release_and_two_schedules_make_two(service):
    api, tomorrow = service.api, datetime.now(UTC) + timedelta(days=1)
    service.add_blobs("twice")

    def held_run(slug):
        schedule = api.add_schedule(times(tomorrow), slug, dataset="twice", k=3, epsilon=1)
        (run,) = api.plan_runs(schedule, tomorrow)
        api.set_state(run["id"], "CANCELLED")
        api.call("DELETE", f"/deployments/{run['deployment_id']}/schedules/{schedule}")
        return run["id"]

    runs = [held_run("nightly"), held_run("nightly"), held_run("other")]
    for run_id in runs:
        api.set_state(run_id, "SCHEDULED")

    assert [api.ended(run_id)["name"] for run_id in runs] == ["Completed"] * 3
    assert {release.id for release in service.releases("twice")} == {
        f"kmeans-{slug}-{tomorrow:%Y%m%dT%H%M%SZ}" for slug in ("nightly", "other")
    }


def test_a_killed_commands_run_becomes_crashed_and_a_retry_finishes_it(service):
    privclust, api = service.privclust, service.api
    privclust.add_blobs("orphan")
    killed = fault(COMMIT_STAGE, "kill", "after", call=2)
    outcome = privclust("kmeans", "orphan", "--k", 3, "--epsilon", 1, prelude=killed, status=-9)
    (run,) = api.runs(dataset="orphan")
    assert f"{service.ui}/runs/flow-run/{run['id']}" in outcome.stderr

    assert api.ended(run["id"])["name"] == "Crashed"
    eventually(
        lambda: "Crashed" in [task["state_name"] for task in api.task_runs(run["id"])],
        "its last task to end too",
    )
    with privclust.ledger() as ledger:
        committed = ledger.stages(run["id"])
        api.set_state(run["id"], "SCHEDULED", "AwaitingRetry")
        assert api.ended(run["id"])["name"] == "Completed"
        assert ledger.stages(run["id"])[:2] == committed
    assert [release.status for release in service.releases("orphan")] == ["published"]


def test_a_webhook_is_told_once_of_each_bad_end_and_of_a_schedule_with_two_runs_left(
    service, webhook
):
    api = service.api
    service.add_blobs("tiny", rows=3, epsilon=1)
    crashed = api.trigger(dataset="unknown", k=3, epsilon=1)
    children = psutil.Process(service.command.pid).children
    eventually(lambda: f"{crashed}: started" in service.command.printed(), "the run to start")
    next(child for child in children() if crashed in child.cmdline()).kill()
    unchecked = {
        "parameters": {"dataset": "@all", "k": "hunter2"},
        "enforce_parameter_schema": False,
    }
    path = f"/deployments/{api.deployment()['id']}/create_flow_run"
    runs = {
        "Crashed": crashed,
        "Refused": api.trigger(dataset="tiny", k=3, epsilon=2),
        "Stopped": api.trigger("one-cluster", dataset="tiny", size=10**6, epsilon=0.1),
        "Failed": api.call("POST", path, unchecked)["id"],
    }
    assert [api.ended(run_id)["name"] for run_id in runs.values()] == list(runs)
    api.add_schedule({"cron": "0 0 1 1 *"}, "ending", dataset="tiny", k=3, epsilon=0.65)

    def told(*words):
        return [text for text in webhook.received if all(word in text for word in words)]

    links = [(name, f"{service.ui}/runs/flow-run/{run_id}") for name, run_id in runs.items()]
    wanted = [*links, ("ending has 2 runs left",)]
    eventually(lambda: all(told(*words) for words in wanted), "the notifications")
    service.add_blobs("later")  # the service has looked again since
    assert [len(told(*words)) for words in wanted] == [1] * 5
    assert not any(told(word) for word in ("hunter2", "@all", "t0ken", "s3://", ".csv"))
    assert "did not take a notification" in service.command.printed()
    assert webhook.url not in service.command.printed()


def test_the_same_deployment_releases_a_local_model_dataset(service):
    service.privclust.add_blobs("survey", "--model", "local", rows=60_000)
    run_id = service.api.trigger(dataset="survey", k=3, epsilon=4)

    assert service.api.ended(run_id)["name"] == "Completed"
    release = service.privclust("release", "show", run_id, "--json").json
    assert (release["privacy"]["model"], release["simulated"]) == ("local", True)
    assert is_listening(service.collector)


@pytest.mark.parametrize(
    "bad", [{"k": 0}, {"epsilon": 0}, {"dataset": "../up"}, {"release_id": "a/b"}, {"k": None}]
)
def test_the_server_checks_parameters_before_a_run_exists(service, bad):
    with pytest.raises(httpx.HTTPStatusError, match="409"):
        service.api.trigger(**{"dataset": "people", "k": 3, "epsilon": 1} | bad)


@pytest.mark.parametrize("kind", ["kmeans", "one-cluster"])
def test_every_field_of_the_form_has_a_title_and_a_description(service, kind):
    fields = service.api.deployment(kind)["parameter_openapi_schema"]["properties"]
    assert {"dataset", "epsilon", "release_id"} < fields.keys()
    for field in fields.values():
        assert field["title"][0].isupper()
        assert field["description"].endswith(".")


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Sec-Fetch-Site": "same-origin"}, 200),
        ({"Origin": "https://elsewhere.invalid"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"}, 403),
        ({"Host": "elsewhere.invalid"}, 403),
    ],
)
def test_the_server_answers_only_its_own_origin(service, headers, status):
    reply = httpx.get(f"{service.api.url}/health", headers=headers, trust_env=False, timeout=60)
    assert reply.status_code == status


def test_a_second_service_of_one_home_points_to_the_first(service):
    assert service.ui in service.privclust("serve", "--port", 0, status=2).stderr


def test_after_downtime_the_schedules_are_there_and_only_the_newest_missed_run_executes(service):
    privclust = service.privclust
    privclust.add_blobs("missed")
    with frozen(service.command):
        start = datetime.now(UTC) - timedelta(minutes=1)
        schedule = service.api.add_schedule(times(start, 8), None, dataset="missed", k=3, epsilon=1)
        paused = service.api.add_schedule(times(start, 8), "off", dataset="missed", k=3, epsilon=1)
        missed, unwanted = (service.api.plan_runs(each, start) for each in (schedule, paused))
        path = f"/deployments/{missed[0]['deployment_id']}/schedules/{paused}"
        service.api.call("PATCH", path, {"active": False})
        service.api.call("DELETE", f"/variables/name/{VARIABLE}")  # as the first version left it
        service.command.send(signal.SIGKILL)
    eventually(lambda: not running_address(privclust.settings), "the server to stop by itself")
    eventually(lambda: not is_listening(service.collector), "the collector to stop by itself")

    service.start()

    assert len(missed) > 1
    ends = [service.api.ended(run["id"])["name"] for run in missed]
    assert ends == ["Skipped"] * (len(missed) - 1) + ["Completed"]
    assert "paused" in service.api.ended(unwanted[-1]["id"])["message"]
    assert [release.series for release in service.releases("missed")] == [None]
    assert schedule in [each["id"] for each in service.api.deployment()["schedules"]]


def test_ctrl_c_lets_a_run_end_and_leaves_nothing_behind(service, webhook):
    run_id = service.api.trigger(dataset="unknown", k=3, epsilon=1)
    eventually(lambda: f"{run_id}: started" in service.command.printed(), "the run to start")
    service.command.send(signal.SIGINT)

    log = service.command.wait(0).stderr
    assert f"{run_id}: Refused" in log
    assert run_id in webhook.received[-1]
    assert len(set(webhook.received)) == len(webhook.received)  # nor again after a restart
    assert "Traceback" not in log
    assert not is_listening(service.ui)
    assert not is_listening(service.collector)
