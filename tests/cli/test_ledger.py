import getpass
import socket
from fractions import Fraction

import pytest

from dpcore.errors import BudgetRefusedError
from dpcore.ledger import Ledger
from dpcore.privacy.accounting import epsilon_for, rho_for
from dpcore.stores import open_store
from tests.releases.samples import dataset, monthly, release, run_stages, visits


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


def test_budget_shows_each_period_and_what_somebody_in_all_of_them_has_lost(command):
    with Ledger.open() as ledger:
        ledger.add_dataset(monthly(epsilon_cap=1, person_column="id"))
        run_stages(ledger, "two", **visits("2026-09..2026-10"))
    october, november = (
        command.json("budget", "visits", "--period", f"2026-{m}") for m in (10, 11)
    )
    assert (october["period"], october["epsilon_spent"]) == ("2026-10", 1)
    assert (november["epsilon_spent"], november["largest_epsilon"]) == (0, 1)
    document = command.json("budget", "visits")
    assert [each["period"] for each in document["periods"]] == ["2026-09", "2026-10"]
    assert document["person_epsilon"] == epsilon_for(2**2 * rho_for(1, 1e-6), 1e-6)
    text = command("budget", "visits", "--history").out
    assert "epsilon 1 of 1 spent in 2026-10" in text
    assert "2026-09..2026-10: kmeans at epsilon 1" in text
    assert "not a month" in command("budget", "visits", "--period", "2026-10-01", status=2).err

    dry_run = ("kmeans", "visits", "--k", 3, "--epsilon", 1, "--dry-run", "--period")
    assert command.json(*dry_run, "2026-11")["budget_after"]["exact"]["left"] == "0"
    assert "in 2026-10" in command(*dry_run, "2026-Q4", status=3).err


def test_max_epsilon_limits_each_release_and_what_is_suggested(command):
    with Ledger.open() as ledger:
        ledger.add_dataset(dataset(max_epsilon=0.5))
        with pytest.raises(BudgetRefusedError, match=r"max_epsilon is 0\.5"):
            run_stages(ledger, epsilon=1)
        run_stages(ledger, epsilon=0.5)
        assert ledger.balance("people").releases_left(1) == 0
    document = command.json("budget", "people", "--plan", 2)
    assert document["largest_epsilon"] == document["plan"]["epsilon"] == 0.5
    command("kmeans", "people", "--k", 3, "--epsilon", 1, status=3)


def test_the_history_says_who_asked(used):
    used("dataset", "set-cap", "people", "--epsilon", 5, "--reason", "more")
    with Ledger.open() as ledger:
        run_stages(ledger, "q3", asked_by="schedule weekly")
    events = used.json("budget", "people", "--history")["history"]
    askers = [e["asked_by"] for e in events if e["action"] in ("cap", "reserved")]
    assert askers == [f"{getpass.getuser()}@{socket.gethostname()}"] * 4 + ["schedule weekly"]


def test_the_start_of_an_id_is_enough_if_no_other_has_it(used):
    with Ledger.open() as ledger:
        run_stages(ledger, "q1_again", {})
    assert used.json("release", "show", "q1")["release_id"] == "q1"
    assert "q1, q1_again, q2" in used("release", "abandon", "q", status=2).err
    assert "no release" in used("release", "abandon", "Q1_", status=2).err
    assert used.json("release", "abandon", "q1_")["release_id"] == "q1_again"
