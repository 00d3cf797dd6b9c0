"""The UI of a real service, in a real browser."""

import re
import sqlite3
import threading
from contextlib import closing
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np

from tests.servers.prefect import eventually


def open_deployment(page, service, kind):
    page.goto(f"{service.ui}/deployments/deployment/{service.api.deployment(kind)['id']}")


def fill(page, dataset, epsilon, **numbers):
    page.get_by_role("button", name="Select Registered").click()
    page.get_by_role("option", name=dataset).click()
    page.get_by_role("spinbutton", name="Epsilon").fill(str(epsilon))
    for name, value in numbers.items():  # the first box is k's, and has no title of its own
        page.get_by_role("spinbutton", name=None if name == "k" else name).first.fill(str(value))


def custom_run(page, service, kind):
    open_deployment(page, service, kind)
    page.get_by_role("button", name="Run", exact=True).click()
    page.get_by_role("menuitem", name="Custom run").click()


def click_while_prefect_writes(page, service, button):
    """Hold the lock of Prefect's database, as its own loops do now and then."""
    file = service.privclust.home / "prefect" / "prefect.db"
    with closing(sqlite3.connect(file, timeout=60, isolation_level=None)) as database:
        database.execute("BEGIN IMMEDIATE")
        with page.expect_request(re.compile("/(schedules|create_flow_run)$")) as sent:
            button.click()
        page.wait_for_timeout(1000)
    assert sent.value.response().status == 201


def look_away(page):
    """An open page of the UI polls and redraws, which takes a core from the run."""
    page.goto("about:blank")


def submit(page, service, dataset):
    click_while_prefect_writes(page, service, page.get_by_role("button", name="Submit"))
    look_away(page)
    (run,) = service.api.runs(dataset=dataset)
    return run["id"]


def test_a_custom_run_fails_while_s3_is_down_and_retry_publishes_it(page, service, s3_server):
    from playwright.sync_api import expect

    privclust, api = service.privclust, service.api
    service.add_blobs("people")
    custom_run(page, service, "kmeans")
    fill(page, "people", 1, k=3)
    s3_server.stop()
    try:
        run_id = submit(page, service, "people")
        failure = api.ended(run_id)
    finally:
        s3_server.start()
    assert failure["name"] == "Failed"
    assert "s3://" in failure["message"]
    page.goto(f"{service.ui}/runs/flow-run/{run_id}")
    expect(page.get_by_text("Failed", exact=True).first).to_be_visible()
    (last,) = eventually(
        lambda: [task for task in api.task_runs(run_id) if task["state_name"] == "Failed"],
        "the failed task",
    )
    assert last["name"] == "Publish"
    with privclust.ledger() as ledger:
        stages, charged = ledger.stages(run_id), ledger.balance("people").spent

    page.get_by_role("button", name="Open menu").first.click()
    page.get_by_role("menuitem", name="Retry").click()
    page.get_by_role("alertdialog").get_by_role("button", name="Retry").click()
    eventually(lambda: api.run(run_id)["state_name"] != "Failed", "the retry to be asked for")
    look_away(page)
    eventually(lambda: api.run(run_id)["run_count"] == 2, "the retry to start")
    assert api.ended(run_id)["name"] == "Completed"

    page.goto(f"{service.ui}/runs/flow-run/{run_id}")
    expect(page.get_by_text("Completed", exact=True).first).to_be_visible()
    page.get_by_role("tab", name="Task Runs").click()
    expect(page.get_by_text("Replayed", exact=True).first).to_be_visible()
    eventually(
        lambda: [t["state_name"] for t in api.task_runs(run_id)].count("Replayed") == len(stages),
        "every stage to be marked as replayed",
    )
    with privclust.ledger() as ledger:
        balance = ledger.balance("people")
        assert ledger.stages(run_id) == stages
        assert (balance.spent, balance.reserved) == (charged, 0)
        (release,) = ledger.releases("people")
    assert release.status == "published"
    bucket, _, key = release.location.removeprefix("s3://").partition("/")
    stored = s3_server.client().get_object(Bucket=bucket, Key=f"{key.rstrip('/')}/release.json")
    assert run_id.encode() in stored["Body"].read()


def test_a_columns_name_stays_text_in_the_artifacts_of_a_one_cluster_run(page, service):
    from playwright.sync_api import expect

    names = ["<b>x</b> | `y`", "![a](/a.png) [b](/b) www.example.invalid"]
    source = service.privclust.folder / "marked.csv"
    points = np.random.default_rng(0).normal(50, 2, (6000, 2))
    np.savetxt(source, points, "%.3f", ",", header=",".join(names), comments="")
    columns = [f"--column={name}=0:100" for name in names]
    service.privclust("dataset", "add", "marked", source, *columns, "--epsilon", 4)
    service.wait_until_offered("marked")
    custom_run(page, service, "one-cluster")
    fill(page, "marked", 2, fraction=0.5)
    assert "None" not in page.locator("form").inner_text()
    run_id = submit(page, service, "marked")
    assert service.api.ended(run_id)["name"] == "Completed"
    artifacts = {each["key"].rpartition("-")[2]: each for each in service.api.artifacts(run_id)}

    page.goto(f"{service.ui}/artifacts/artifact/{artifacts['centers']['id']}")
    table = page.get_by_role("table")
    for name in names:
        expect(table).to_contain_text(name)
    assert table.locator("a, b, img").count() == 0

    page.goto(f"{service.ui}/artifacts/artifact/{artifacts['plot']['id']}")
    picture = page.locator("img[src^='data:image/png']")
    eventually(lambda: picture.evaluate("image => image.naturalWidth") > 300, "the plot to show")
    assert "base64" not in page.locator("body").inner_text()

    page.goto(f"{service.ui}/artifacts/artifact/{artifacts['catalogue']['id']}")
    link = page.get_by_role("link", name="The release").evaluate("link => link.href")
    assert page.goto(link).ok
    expect(page.locator("body")).to_contain_text(run_id)


def test_a_dry_run_from_the_form_takes_its_conditions_and_reads_and_spends_nothing(page, service):
    service.add_blobs("untouched")
    (service.privclust.folder / "untouched.csv").unlink()
    custom_run(page, service, "kmeans")
    fill(page, "untouched", 10, k=3)
    page.get_by_role("button", name="Add item").last.click()
    page.get_by_role("group").filter(has=page.get_by_label("Drag")).get_by_role("textbox").fill(
        "x>5"
    )
    page.get_by_role("switch", name="Dry run").click()
    run_id = submit(page, service, "untouched")

    assert service.api.ended(run_id)["name"] == "DryRun"
    assert service.api.run(run_id)["parameters"]["where"] == ["x>5"]
    (shown,) = [each["data"] for each in service.api.artifacts(run_id) if each["key"] == "dry-run"]
    assert "takes 100.0% of the budget" in shown
    assert service.releases("untouched") == []


def test_a_schedule_made_in_the_ui_is_listed_and_publishes(page, service):
    privclust, api = service.privclust, service.api
    service.add_blobs("hourly")
    open_deployment(page, service, "kmeans")
    page.get_by_role("button", name="Schedule").first.click()
    dialog = page.get_by_role("dialog")
    fill(page, "hourly", 1, k=3)
    assert dialog.get_by_role("switch", name="Refine").count() == 0  # it would look off
    click_while_prefect_writes(page, service, dialog.get_by_role("button", name="Save"))
    look_away(page)
    (schedule,) = api.deployment()["schedules"]

    first = eventually(lambda: api.scheduled_runs(schedule["id"]), "its runs")[0]
    api.set_state(first["id"], "SCHEDULED", "Brought forward")

    assert api.ended(first["id"])["name"] == "Completed"
    (release,) = service.releases("hourly")
    assert (release.status, release.series) == ("published", f"schedule-{schedule['id'][:8]}")
    (listed,) = privclust("schedule", "list", "--json").json
    assert (listed["dataset"], listed["interval_seconds"]) == ("hourly", 3600)

    path = f"/deployments/{schedule['deployment_id']}/schedules/{schedule['id']}"
    api.call("PATCH", path, {"parameters": {"dataset": "hourli", "k": 3, "epsilon": 1}})

    def flags():
        return ["Cannot run" in run["name"] for run in api.scheduled_runs(schedule["id"])]

    eventually(lambda: flags()[1:] and all(flags()[1:]), "the coming runs to be flagged")
    open_deployment(page, service, "kmeans")
    page.get_by_text("Cannot run: There is no dataset named hourli").wait_for()
    page.get_by_role("tab", name="Description").click()
    page.get_by_text("(every hour) cannot run").wait_for()
    look_away(page)

    api.call("PATCH", path, {"parameters": schedule["parameters"]})
    eventually(lambda: "cannot run" not in api.deployment()["description"], "the flag to go")
    eventually(lambda: flags()[1:] and not any(flags()), "the coming runs to lose the flag")


def test_a_page_of_another_origin_cannot_call_the_server(page, service, tmp_path):
    post = """([url, name]) => fetch(url + '/variables/', {
        method: 'POST', mode: 'no-cors', body: new Blob([JSON.stringify({name, value: 1})])
    }).then(() => null, () => null)"""
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as other:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        page.evaluate(post, [service.api.url, "foreign"])
        page.goto(service.ui)
        page.evaluate(post, [service.api.url, "own"])
        other.shutdown()

    made = {each["name"] for each in service.api.call("POST", "/variables/filter")}
    assert made & {"own", "foreign"} == {"own"}
