import json
from contextlib import suppress

import pytest

from dpcore.errors import BudgetRefusedError
from dpcore.ledger import Ledger
from dpcore.ledger.errors import DatasetExistsError, ReleaseClosedError
from dpcore.privacy.accounting import epsilon_for, rho_for
from dpcore.releases.publication import publish
from dpcore.releases.verification import verify
from dpcore.stores import open_store
from tests.ledger.racers import race
from tests.releases.samples import STAGES, dataset, found, request

RHO = rho_for(1, 1e-6)


def open_register_and_reserve(number, wait, url):
    with Ledger(url) as ledger:
        with suppress(DatasetExistsError):
            ledger.add_dataset(dataset(epsilon_cap=epsilon_for(RHO * 5, 1e-6) + 0.01))
        wait()
        try:
            return ledger.reserve(request(f"r{number}")).status
        except BudgetRefusedError:
            return "refused"


@pytest.mark.slow
def test_of_sixteen_processes_on_a_new_ledger_exactly_five_get_the_budget(ledger_url):
    outcomes = race(open_register_and_reserve, 16, ledger_url)
    assert sorted(outcomes) == ["open"] * 5 + ["refused"] * 11
    with Ledger(ledger_url) as ledger:
        assert ledger.balance("people").reserved == 5 * RHO


def run_whole_release(number, wait, url, folder):
    with Ledger(url) as ledger:
        ledger.reserve(request())
        records = []
        for name, share in STAGES.items():
            wait()
            records.append(ledger.commit_stage("q1", name, json.dumps(number), RHO * share))
        wait()
        published = publish(ledger, open_store(folder), "q1", found(seed=number))
        return (
            [r.state for r in records],
            sum(not r.replayed for r in records),
            published.document(),
        )


def test_two_runners_of_one_release_publish_one_result(ledger, ledger_url, tmp_path):
    folder = str(tmp_path / "releases")
    first, second = race(run_whole_release, 2, ledger_url, folder)
    assert first[0] == second[0] == [stage.state for stage in ledger.stages("q1")]
    assert first[1] + second[1] == len(STAGES)
    store = open_store(folder)
    stored = json.loads(store.read("people/q1/release.json"))
    assert first[2] == second[2] == {**stored, "location": store.location("people/q1")}
    assert ledger.balance("people").spent == RHO
    assert verify(ledger, store)[0].problems == []


def commit_or_abandon(number, wait, url, rounds):
    seen = 0
    with Ledger(url) as ledger:
        for release_id in map(str, range(rounds)):
            amount = ledger.reserve(request(release_id, epsilon=0.1)).amount
            wait()
            if number == 0:
                ledger.abandon(release_id)
            else:
                with suppress(ReleaseClosedError):
                    seen += ledger.commit_stage(release_id, f"s{number}", "{}", amount / 4).amount
    return seen


def test_an_abandon_that_races_runners_charges_all_that_they_saw(ledger, ledger_url):
    seen = race(commit_or_abandon, 4, ledger_url, 12)
    balance = ledger.balance("people")
    assert (balance.spent, balance.reserved) == (sum(seen), 0)
    assert ledger.discrepancies("people") == []
