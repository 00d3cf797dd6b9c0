"""SIGKILL around every kind of commit. Each run resumes from where the last one was killed."""

import json
import re
import signal

import pytest

from dpcore.kinds import KINDS
from dpcore.stores import open_store
from tests.releases import samples
from tests.resilience import search
from tests.resilience.kills import after_upload, at_commit, at_file_call
from tests.resilience.preludes import prelude
from tests.resilience.watched import WHOLE, WatchedRelease

KMEANS = ("kmeans", "people", "--k", 3, "--epsilon", 1)


def private_files(privclust):
    folders = [privclust.home / "snapshots", privclust.home / "local" / "keys"]
    return [path for folder in folders for path in folder.rglob("*") if path.is_file()]


def kill_around(privclust, table, *command):
    """Yield whether the commit has happened, after a kill on either side of it."""
    for when in ("before", "after"):
        privclust(*command, prelude=prelude(at_commit, table, when), status=-signal.SIGKILL)
        yield when == "after"


def test_kmeans_survives_a_kill_at_every_step(privclust):
    privclust.add_blobs()
    with privclust.ledger() as ledger:
        plan = KINDS["kmeans"].order("people", 1, {"k": 3}).plan(ledger.dataset("people"))
    watched, last = WatchedRelease(privclust, *KMEANS), len(plan.stages)

    watched.kill(at_commit, "releases", "before")
    assert watched.release is None
    watched.kill(at_commit, "releases", "after")
    assert watched.release.status == "open"
    watched.kill(at_file_call, "os.link", "snapshots")

    for when, nth, committed in [
        ("before", 1, 0),
        ("after", 1, 1),
        ("before", last - 1, last - 1),
        ("after", 1, last),
    ]:
        watched.kill(at_commit, "stages", when, nth)
        assert len(watched.stages) == committed
    assert watched.lost[plan.stages[-1].name] != watched.stages[-1].state, "Noise was used again."

    for when in ("before", "after"):
        watched.kill(at_commit, "files", when)
        assert (watched.release.sealed, watched.stored) == (when == "after", [])

    for call, name, stored in [
        ("os.rename", "pending.json", []),
        ("os.rename", "centers.csv", [".pending.json"]),
        ("os.link", "release.json", [".pending.json", "centers.csv", "report.html"]),
        ("os.remove", "release.json", [".pending.json", *WHOLE]),
    ]:
        watched.kill(at_file_call, call, name)
        assert watched.stored == stored
        privclust("release", "show", watched.id, status=2)

    for when, status in [("before", "open"), ("after", "published")]:
        watched.kill(at_commit, "settlements", when)
        assert watched.release.status == status
    watched.kill(at_file_call, "os.rename", "latest.json")

    document = watched.finish()
    result = plan.result(plan.initial_state.model_validate_json(watched.stages[-1].state))
    assert document["centers"] == result.centers
    files = [path.name for path in (privclust.home / "releases").rglob("*") if path.is_file()]
    assert sorted(files) == sorted([*WHOLE, "latest.json"])
    assert private_files(privclust) == []

    def numbers(state):
        """In working coordinates and in the user's units."""
        described = plan.result(plan.initial_state.model_validate_json(state))
        return set(re.findall(r"\d+\.\d{12,}", f"{state} {described}"))

    paid, unpaid = numbers(watched.stages[-1].state), numbers(watched.lost[plan.stages[-1].name])
    assert paid - unpaid and unpaid - paid, "Each draw of the last stage has noise of its own."
    noise = {  # the least is in working coordinates, and the greatest in the user's units
        name: search.text_pattern(min(own, key=float)) + search.text_pattern(max(own, key=float))
        for name, own in [("paid", paid - unpaid), ("unpaid", unpaid - paid)]
    }
    places = (privclust.server.home, privclust.home, *privclust.folder.glob("command-*"))
    assert {name for name, _ in search.find(noise, *places)} == {"paid"}


def test_one_cluster_survives_kills_on_postgres_and_s3(
    privclust, postgres_server, postgres_url, s3_server, s3_bucket
):
    privclust.environment |= {
        "PRIVCLUST_LEDGER_URL": postgres_url,
        "PRIVCLUST_STORE_URL": f"s3://{s3_bucket}/team",
    }
    privclust.add_blobs()
    watched = WatchedRelease(privclust, "one-cluster", "people", "--size", 1500, "--epsilon", 4)
    watched.kill(at_commit, "releases", "after")
    watched.kill(at_commit, "stages", "before", 3)
    assert len(watched.stages) == 2
    watched.kill(at_commit, "stages", "after")
    assert len(watched.stages) == 3
    watched.kill(after_upload, "centers.csv")
    assert watched.stored == [".pending.json", "centers.csv"]
    watched.kill(at_commit, "settlements", "before")
    assert (watched.stored, watched.release.status) == (WHOLE, "open")
    watched.finish()

    secrets = {
        "password": search.text_pattern(postgres_server.password),
        "key": search.text_pattern(s3_server.environment["AWS_SECRET_ACCESS_KEY"]),
    }
    assert search.find(secrets, privclust.server.home, privclust.folder) == set()


def test_a_local_release_survives_kills(privclust):
    privclust.add_blobs("people", "--model", "local", rows=30_000)
    watched = WatchedRelease(privclust, "kmeans", "people", "--k", 3, "--epsilon", 4)
    watched.kill(at_commit, "stages", "before")
    assert watched.release.spent == 0
    watched.kill(at_commit, "stages", "before", 3)
    assert (len(watched.stages), watched.release.spent) == (2, 4)
    watched.finish()
    third = watched.stages[2]
    assert json.loads(third.state) == json.loads(watched.lost[third.name]), "A row answered twice."
    assert private_files(privclust) == []


def test_a_killed_abandon_returns_all_that_is_unspent_or_nothing(privclust):
    privclust.add_blobs()
    watched = WatchedRelease(privclust, *KMEANS)
    watched.kill(at_commit, "stages", "after", 2)
    held = privclust("budget", "people", "--json").json
    assert held["rho_spent"] > 0 < held["rho_reserved"]
    for done in kill_around(privclust, "settlements", "release", "abandon", watched.id):
        budget = privclust("budget", "people", "--json").json
        assert budget["rho_spent"] == held["rho_spent"]
        assert budget["rho_reserved"] == (0 if done else held["rho_reserved"])
    assert "abandoned" in watched.run(status=2).stderr

    privclust(*KMEANS)
    assert private_files(privclust) == []


def test_a_killed_restore_never_leaves_the_budget_reset(privclust):
    privclust.add_blobs()
    with privclust.ledger() as ledger:
        samples.run_stages(ledger, "given-up")
        ledger.abandon("given-up")
        samples.release(ledger, open_store(privclust.settings.store_url))
    spent = privclust("budget", "people", "--json").json["exact"]["spent"]
    (privclust.home / "ledger.db").unlink()
    privclust.add_blobs()
    for done in kill_around(privclust, "adjustments", "ledger", "restore"):
        if not done:
            assert "ledger restore" in privclust(*KMEANS, status=3).stderr
        assert privclust("budget", "people", "--json").json["exact"]["spent"] == (
            spent if done else "0"
        )
    privclust("ledger", "verify")


@pytest.mark.parametrize("database", ["sqlite", "postgres"])
def test_a_curators_killed_command_is_done_whole_or_not_at_all(privclust, database, request):
    if database == "postgres":
        privclust.environment["PRIVCLUST_LEDGER_URL"] = request.getfixturevalue("postgres_url")
    (privclust.folder / "table.csv").write_text("x\n1\n2\n")
    add = ("dataset", "add", "people", "table.csv", "--column", "x=0:9", "--epsilon", 4)
    # The first commit of all makes the tables.
    privclust(*add, prelude=prelude(at_commit, "ledger_version", "before"), status=-signal.SIGKILL)
    for done in kill_around(privclust, "datasets", *add):
        privclust("budget", "people", status=0 if done else 2)
    set_cap = ("dataset", "set-cap", "people", "--epsilon", 6, "--reason", "a second year")
    for done in kill_around(privclust, "caps", *set_cap):
        assert privclust("budget", "people", "--json").json["epsilon_cap"] == (6 if done else 4)
