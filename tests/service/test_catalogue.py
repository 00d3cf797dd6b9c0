"""The catalogue's pages, files, readiness and metrics, called in this process."""

import asyncio
import html
import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from dpcore.columns.categories import Category
from dpcore.columns.dates import Date
from dpcore.errors import TransientError
from dpcore.ledger import Ledger
from dpcore.ledger.datasets import Periodicity
from dpcore.stores import open_store
from privclust.service.catalogue.app import catalogue
from privclust.service.catalogue.parts import Parts
from tests.releases import samples

pytestmark = pytest.mark.usefixtures("no_picture")

MARKUP = '<b onclick="x">{{ 7 * 7 }}</b>'
PAGES = ["/catalogue/", "/catalogue/datasets/people", "/catalogue/releases/q1"]
REPORT = "/catalogue/releases/q1/report.html"


class WithoutPrefect(Parts):
    def prefect(self):
        raise TransientError("Prefect's server does not answer.")


def visitor(ledger, store, auth=None):
    transport = httpx.ASGITransport(catalogue(WithoutPrefect(ledger, store, "/v2"), auth))
    client = httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1")
    return SimpleNamespace(
        get=lambda path, **options: asyncio.run(client.get(path, **options)),
        post=lambda path, **options: asyncio.run(client.post(path, **options)),
    )


def words(reply):
    body = reply.raise_for_status().text.partition("<main>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def measured(reply):
    """Each sample's value, by its name and then its labels' values in the order of their names."""
    return {
        (sample.name.removeprefix("privclust_"), *dict(sorted(sample.labels.items())).values()): (
            sample.value
        )
        for family in text_string_to_metric_families(reply.raise_for_status().text)
        for sample in family.samples
    }


def add_visits(ledger):
    columns = (Category(name=MARKUP, categories=(MARKUP, "b")), Date(name="at", dates=True))
    monthly = Periodicity("at", "month")
    ledger.add_dataset(
        samples.dataset("visits", (), 2, scale="spread", declared=columns, period=monthly)
    )


def test_all_but_the_readiness_check_is_behind_the_password(ledger, store):
    samples.release(ledger, store)
    client = visitor(ledger, store, "team:pass:word")
    for path in [*PAGES, REPORT, "/metrics", "/catalogue/datasets/absent"]:
        for header in ("", "Basic dGVhbTpwYXNz", "Basic ?", "Bearer team:pass:word"):
            refusal = client.get(path, headers={"Authorization": header})
            assert refusal.status_code == 401
            assert refusal.headers["WWW-Authenticate"].startswith("Basic")
            assert "people" not in refusal.text
    for path in [*PAGES, REPORT, "/metrics"]:
        assert client.get(path, auth=("team", "pass:word")).status_code == 200
        assert client.post(path, auth=("team", "pass:word")).status_code == 405
    assert client.get("/ready").json() == {"ledger": "ok", "store": "ok"}


def test_budgets_are_live_and_agree_with_the_ledger(ledger, store):
    client = visitor(ledger, store)
    assert "0.0% spent ε = 0 of 4" in words(client.get("/catalogue/"))

    samples.release(ledger, store)
    ledger.reserve(samples.request("held"))
    balance, metrics = ledger.balance("people"), measured(client.get("/metrics"))
    for path in PAGES[:2]:
        page = words(client.get(path))
        assert f"7.8% spent, 7.8% reserved ε = 1 of 4 ε ≤ {balance.largest_epsilon:g}" in page
        assert "The schedules cannot be shown" in page
    assert metrics["epsilon_spent", "people", ""] == balance.epsilon_spent
    assert metrics["budget_ratio", "people", "", "left"] == float(balance.left / balance.cap)
    assert [metrics["releases", "people", each] for each in ("open", "abandoned")] == [1, 0]
    assert (metrics["up", "ledger"], metrics["up", "prefect"]) == (1, 0)


def test_periods_are_listed_newest_first_and_releases_by_series(ledger, store):
    add_visits(ledger)
    client = visitor(ledger, store)
    assert "No period has been charged" in words(client.get("/catalogue/"))
    months = ["2024-12", *(f"2025-{month:02}" for month in range(1, 13))]
    for month in months:
        parameters = {"period": month, "series": "monthly"}
        ledger.reserve(samples.request(f"of-{month}", "visits", parameters=parameters))
        ledger.abandon(f"of-{month}")
    ledger.reserve(samples.request("once", "visits", parameters={"period": "2025-11..2025-12"}))

    assert "shown: 2025-12 0.0% spent, 27.6% reserved" in words(client.get("/catalogue/"))
    page = words(client.get("/catalogue/datasets/visits"))
    assert re.search("In no series .* once .* Series monthly .* of-2025-12 .* of-2025-01 ", page)
    assert "Show all 13 releases" in page
    assert "of-2024-12" not in page
    assert "of-2024-12" in words(client.get("/catalogue/datasets/visits?all"))
    assert measured(client.get("/metrics"))["budget_ratio", "visits", "2025-11", "reserved"] > 0.27


def test_files_come_from_the_store_unless_they_were_changed_there(ledger, any_store):
    samples.release(ledger, any_store)
    client = visitor(ledger, any_store)
    links = set(re.findall(r'href="(/catalogue/releases/q1/.*?)"', client.get(PAGES[2]).text))
    assert {Path(link).name: client.get(link).content for link in links} == ledger.files("q1")
    assert "default-src 'none'" in client.get(REPORT).headers["Content-Security-Policy"]

    any_store.write("people/q1/report.html", b"something else")
    reply = client.get(REPORT)
    assert reply.status_code == 503
    assert "something else" not in reply.text
    assert "ledger verify" in reply.text


@pytest.mark.parametrize(
    "path",
    [
        "q1/notes.txt",
        "q1/..%2Flatest.json",
        "q1/%2E%2E%2F%2E%2E%2F%2E%2E%2Fledger.db",
        "%2E%2E/latest.json",
        "q1/%00",
        "%00",
        "absent/report.html",
        "sealed/report.html",
    ],
)
def test_no_other_file_is_served(ledger, store, path):
    samples.release(ledger, store)
    store.write("people/q1/notes.txt", b"notes")
    samples.run_stages(ledger, "sealed")
    store.write(
        "people/sealed/report.html", ledger.seal("sealed", ledger.files("q1"))["report.html"]
    )
    assert visitor(ledger, store).get(f"/catalogue/releases/{path}").status_code == 404


def test_users_text_stays_text_and_sources_and_stages_stay_out(ledger, store):
    add_visits(ledger)
    ledger.replace_source("people", {"url": "postgresql://u:hunter2@db/t", "rows": 8675309}, ["t"])
    ledger.set_cap("people", 5, MARKUP)
    release = ledger.reserve(samples.request(parameters={"where": [MARKUP]}))
    ledger.commit_stage("q1", "count", '{"rows": 8675309}', release.amount / 2)
    ledger.abandon("q1", MARKUP)
    client = visitor(ledger, store)

    for path in [*PAGES[1:], "/catalogue/datasets/visits"]:
        assert MARKUP in words(client.get(path))
    for path in [*PAGES, "/metrics", "/catalogue/datasets/visits", "/catalogue/datasets/<b on"]:
        assert not re.search("<b on|hunter2|8,?675,?309|people.csv", client.get(path).text)


def test_a_budget_that_a_lost_ledger_has_reset_is_not_shown_as_true(ledger, store, tmp_path):
    samples.release(ledger, store)
    with Ledger(f"sqlite:///{tmp_path}/new.db") as new:
        new.add_dataset(samples.dataset())
        assert "More is spent than is shown" in words(visitor(new, store).get(PAGES[1]))


@pytest.mark.parametrize("part", ["ledger", "store"])
def test_it_is_not_ready_once_the_ledger_or_the_folder_is_gone(ledger, store, tmp_path, part):
    client = visitor(ledger, store)
    assert client.get("/ready").status_code == 200
    samples.release(ledger, store)
    assert client.get("/ready").status_code == 200

    shutil.move(tmp_path / {"ledger": "ledger.db", "store": "releases"}[part], tmp_path / "moved")
    reply = client.get("/ready")
    assert (reply.status_code, reply.json()) == (
        503,
        {"ledger": "ok", "store": "ok", part: "failed"},
    )
    assert measured(client.get("/metrics"))["up", part] == 0
    assert "ledger restore" in client.get("/catalogue/").text


def test_it_is_not_ready_with_a_file_for_a_folder(ledger, tmp_path):
    client = visitor(ledger, open_store(f"{tmp_path}/ledger.db/releases"))
    assert client.get("/ready").json()["store"] == "failed"


def test_it_is_not_ready_without_its_bucket(ledger, s3_bucket):
    for bucket, state in ((s3_bucket, "ok"), ("absent", "failed")):
        assert visitor(ledger, open_store(f"s3://{bucket}")).get("/ready").json()["store"] == state
