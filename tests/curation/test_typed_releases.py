"""From a dataset's file to a published release, with every step but Prefect's."""

import json
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dpcore.columns.geometry import Geometry
from dpcore.ledger import Ledger
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints
from dpcore.privacy.randomness import Randomness
from dpcore.releases.planning import plan_for
from dpcore.releases.publication import publish
from dpcore.results import Outcome
from dpcore.sources.loading import load
from dpcore.stores import open_store

INPUTS = Path(__file__).parents[1] / "sources" / "inputs"
EVERY_KIND = """\
person_column = "id"
max_rows = 2
[columns]
age = { range = [0, 120], missing = [999] }
income = { log = true }
joined = { dates = ["2000-01-01", "2030-01-01"] }
region = { categories = ["north", "south"] }
plan = { categories = ["free", "paid"], cluster = false }
home = { latitude = "lat", longitude = "lon" }
taste = { vector = 3 }
message = { text = true, vocabulary = ["refund", "garden", "violin"] }
"""


def released(settings, order, release_id):
    """As the flow makes it, but seeded."""
    with Ledger.open(settings) as ledger:
        dataset = ledger.dataset(order.dataset)
        release = ledger.reserve(order.request(release_id, order.plan(dataset).version))
        plan, chosen = (
            plan_for(ledger, order, dataset, release.follows),
            order.parameters.selection(dataset),
        )
        rows = load(dataset, release_id, settings, None, Randomness(1), chosen.schema, chosen.where)
        with closing(rows):
            domain = Geometry(chosen.schema).domain
            points = PrivatePoints(rows, domain, dataset.max_rows, Randomness(2))
            state = plan.initial_state
            for stage in plan.stages:
                budget = Budget(plan.allowance(stage, ledger.release(release_id).spent))
                state = stage.run(points, state, budget)
                assert not state.stopped
                ledger.commit_stage(release_id, stage.name, "{}", budget.spent, stage.title)
        return publish(
            ledger, open_store(settings.store_url), release_id, Outcome(plan.result(state))
        )


@pytest.fixture
def release(command, monkeypatch, no_picture):
    monkeypatch.setattr(
        "privclust.cli.releasing._run",
        lambda order, name: released(command.settings, order, name or "demo"),
    )

    def release(kind, *options, name="r1", epsilon=1):
        return command.json(kind, "table", *options, "--epsilon", epsilon, "--release-id", name)

    return release


@pytest.fixture
def declare(command, tmp_path):
    def declare(source, text, verb="add", *more):
        path = tmp_path / "table.toml"
        path.write_text(f"source = {json.dumps(str(source))}\nepsilon = 100\n{text}")
        return command("dataset", verb, "table", "--spec", path, *more).out

    return declare


def centers(manifest, column):
    return [cluster["center"][column] for cluster in manifest["clusters"]]


def test_a_missing_code_is_pointed_at_and_once_declared_forms_no_cluster(command, declare, release):
    source = INPUTS / "missing_codes.csv"
    text = "[columns]\nhours = { range = [0, 100] }\nage = { range = [0, 120]%s }"
    assert "258 cells of age hold 999" in declare(source, text % "")
    before = release("kmeans", "--k", 3)
    assert max(centers(before, "age")) > 100

    assert "999" not in declare(source, text % ", missing = [999]", "amend", "--reason", "codes")
    after = release("kmeans", "--k", 3, name="r2")
    assert max(centers(after, "age")) < 70

    command("ledger", "verify")
    budget = command.json("budget", "table")
    for path in command.settings.home.glob("ledger.db*"):
        path.unlink()
    declare(source, text % ", missing = [999]")
    command("ledger", "verify", status=1)
    command("ledger", "restore")
    command("ledger", "verify")
    assert command.json("budget", "table")["exact"] == budget["exact"]


def test_a_skewed_column_makes_the_groups_once_it_is_logarithmic(command, declare, release):
    source = INPUTS / "skewed_spend.csv"
    declare(
        source, "[columns]\nage = { range = [0, 120] }\nspend = { range = [0, 1e6], log = true }"
    )
    assert sorted(centers(release("kmeans", "--k", 2), "spend")) == pytest.approx(
        [57, 3100], rel=0.2
    )
    flags = ("--column", "age=0:120", "--column", "spend=0:1000000", "--allow-shared-source")
    shown = command("dataset", "add", "flags", source, *flags, "--epsilon", 1).out
    assert "'spend' will hardly count" in shown


def test_a_place_on_the_date_line_stays_there(declare, release):
    declare(INPUTS / "date_line.csv", '[columns]\nhome = { latitude = "lat", longitude = "lon" }')
    (home,) = centers(release("kmeans", "--k", 1, epsilon=50), "home")  # it has 40 rows
    assert (home["latitude"], abs(home["longitude"])) == pytest.approx((-17, 180), abs=3)


@pytest.fixture
def customers(tmp_path):
    """9,000 young and 3,000 old people, with three rows each. A tenth of the cells are empty."""
    random = np.random.default_rng(0)
    old = np.repeat(np.arange(12_000) >= 9_000, 3)

    def around(young, others, spread):
        return random.normal(np.where(old, others, young), spread).round(2)

    table = pd.DataFrame(
        {
            "age": np.where(random.random(len(old)) < 0.05, 999, around(25, 70, 3)),
            "income": np.exp(around(7, 10, 0.3)).round(),
            "joined": [f"{date(2020, 1, 1) + timedelta(n):%d/%m/%Y}" for n in around(0, -3653, 90)],
            "region": np.where(old, " South", "north"),
            "plan": np.where(old, "paid", "free"),
            "lat": around(52, -17, 1),
            "lon": (around(13, 180, 1) + 180) % 360 - 180,
            "taste": [f"[{x}, 1, 0]" for x in around(-2, 2, 0.2)],
            "message": np.where(old, "My garden!", "A refund, please"),
        }
    )
    table = table.mask(random.random(table.shape) < 0.1).assign(id=np.arange(len(old)) // 3)
    table.to_csv(tmp_path / "customers.csv", index=False)
    return "customers.csv"


@pytest.mark.slow
def test_both_kinds_of_release_take_every_kind_of_column_with_gaps(customers, declare, release):
    declare(customers, EVERY_KIND)
    manifest = release("kmeans", "--k", 2, epsilon=2)
    young, old = manifest["clusters"]
    assert manifest["privacy"]["unit"] == "person"
    assert [young["size"], old["size"]] == pytest.approx([18_000, 6_000], rel=0.03)
    assert centers(manifest, "age") == pytest.approx([25, 70], abs=2)
    assert centers(manifest, "income") == pytest.approx(np.exp([7, 10]), rel=0.15)
    days = [
        date.fromisoformat(text[:10]) - date(2020, 1, 1) for text in centers(manifest, "joined")
    ]
    assert [each.days for each in days] == pytest.approx([0, -3653], abs=150)
    assert old["center"]["region"]["south"] > 0.9
    home = old["center"]["home"]
    assert (home["latitude"], abs(home["longitude"])) == pytest.approx((-17, 180), abs=4)
    assert young["center"]["taste"][0] < -0.8 and old["center"]["taste"][0] > 0.8
    assert old["profile"]["plan"]["shares"]["paid"] > 0.9
    assert young["profile"]["age"]["missing"] == pytest.approx(0.145, abs=0.03)
    assert [c["profile"]["message"]["keywords"] for c in (young, old)] == [["refund"], ["garden"]]

    (ball,) = release("one-cluster", "--fraction", 0.5, name="r2", epsilon=2)["clusters"]
    assert ball["center"]["age"] == pytest.approx(25, abs=3)
    assert ball["center"]["region"]["north"] > 0.9
    assert ball["center"]["home"] == pytest.approx({"latitude": 52, "longitude": 13}, abs=5)


@pytest.mark.usefixtures("release")
def test_the_demo_of_people_gives_reliable_clusters_with_their_credit(command):
    shown = command("demo", "people", "--json")
    assert "Becker and Kohavi" in shown.err and "CC BY 4.0" in shown.err
    manifest = json.loads(shown.out)
    assert [cluster["reliable"] for cluster in manifest["clusters"]] == [True] * 6
    assert manifest["overall_profile"]["employer"]["missing"] == pytest.approx(0.056, abs=0.02)
