from fractions import Fraction

import pytest

from dpcore.ledger import Ledger
from dpcore.stores import open_store
from tests.releases.samples import dataset, release, run_stages


@pytest.fixture
def used(command):
    """A home with one release published and another a quarter done."""
    with Ledger.open() as ledger:
        ledger.add_dataset(dataset())
        release(ledger, open_store(command.settings.store_url))
        run_stages(ledger, "q2", {"radius": Fraction(1, 4)})
    return command


def test_budget_gives_the_balance_a_plan_and_the_history(used):
    document = used.json("budget", "people", "--plan", 12, "--history")
    assert document["epsilon_cap"] == 4
    assert 1 < document["epsilon_spent"] < 1.25
    assert [document[f"rho_{key}"] for key in ("cap", "spent", "reserved")] == pytest.approx(
        [0.311065, 1.25 * 0.024356, 0.75 * 0.024356], rel=1e-5
    )
    committed = [event for event in document["history"] if event["action"] == "committed"]
    assert sum(Fraction(e["exact"]) for e in committed) == Fraction(document["exact"]["spent"])
    text = used("budget", "people", "--plan", 12, "--history").out
    assert f"epsilon {document['plan']['epsilon']} for each of 12 more" in text
    assert "Unfinished releases" in text
    assert "epsilon 4: registered" in text


def test_bad_input_is_one_message(used):
    assert "Did you mean people" in used("budget", "peeple", status=2).err
    assert "1 release or more" in used("budget", "people", "--plan", 0, status=2).err
    assert "no dataset named x" in used("ledger", "verify", "x", status=2).err
    assert "dataset name" in used("ledger", "restore", "../x", status=2).err


def test_verify_and_restore_lead_a_curator_back_from_a_deleted_ledger(used):
    assert "1 release in the store; all agrees" in used("ledger", "verify").out
    before = used.json("budget", "people")["rho_spent"]
    (used.settings.home / "ledger.db").unlink()
    assert "dataset add" in used("ledger", "verify", status=1).out
    assert "dataset add" in used("ledger", "restore", status=1).err
    with Ledger.open() as ledger:
        ledger.add_dataset(dataset())
    assert not used.json("ledger", "verify", status=1)["ok"]
    assert "more is spent than is shown" in used("budget", "people").err
    assert "1 release restored" in used("ledger", "restore").out
    assert used("budget", "people").err == ""
    assert used.json("ledger", "verify")["ok"]
    assert used.json("budget", "people")["rho_spent"] == pytest.approx(before / 1.25)


def test_restore_writes_files_only_when_asked(used):
    table = used.settings.home / "releases/people/q1/centers.csv"
    original = table.read_bytes()
    table.write_text("edited")
    used("ledger", "restore")
    assert "checksum" in used("ledger", "verify", status=1).out
    assert used.json("ledger", "restore", "--files")["datasets"][0]["files"] == [
        "people/q1/centers.csv"
    ]
    assert table.read_bytes() == original
