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


def fill(form, fields):
    for title, value in fields.items():
        role = "textbox" if isinstance(value, str) else "spinbutton"
        form.get_by_role(role, name=re.compile(f"^{title}")).fill(str(value))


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


def submit(page, service, dataset):
    click_while_prefect_writes(page, service, page.get_by_role("button", name="Submit"))
    (run,) = service.api.runs(dataset=dataset)
    return run["id"]


def test_a_custom_run_fails_while_s3_is_down_and_retry_publishes_it(page, service, s3_server):
    from playwright.sync_api import expect

    privclust, api = service.privclust, service.api
    privclust.add_blobs("people")
    custom_run(page, service, "kmeans")
    fill(page, {"Dataset": "people", "Number of clusters": 3, "Epsilon": 1})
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
    custom_run(page, service, "one-cluster")
    page.get_by_role("tab", name="Share").click()
    fill(page, {"Dataset": "marked", "Epsilon": 2})
    page.get_by_role("spinbutton").last.fill("0.5")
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


def test_a_schedule_made_in_the_ui_is_listed_and_publishes(page, service):
    privclust, api = service.privclust, service.api
    privclust.add_blobs("hourly")
    open_deployment(page, service, "kmeans")
    page.get_by_role("button", name="Schedule").first.click()
    dialog = page.get_by_role("dialog")
    fill(dialog, {"Dataset": "hourly", "Number of clusters": 3, "Epsilon": 1})
    click_while_prefect_writes(page, service, dialog.get_by_role("button", name="Save"))
    (schedule,) = api.deployment()["schedules"]

    first = eventually(lambda: api.scheduled_runs(schedule["id"]), "its runs")[0]
    api.set_state(first["id"], "SCHEDULED", "Brought forward")

    assert api.ended(first["id"])["name"] == "Completed"
    assert [release.status for release in service.releases("hourly")] == ["published"]
    (listed,) = privclust("schedule", "list", "--json").json
    assert (listed["dataset"], listed["interval_seconds"]) == ("hourly", 3600)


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

    assert [each["name"] for each in service.api.call("POST", "/variables/filter")] == ["own"]
