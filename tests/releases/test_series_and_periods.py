"""Series and periods in the store: their pointers, and their way back from a lost ledger."""

import json
from dataclasses import replace
from fractions import Fraction

import pytest

from dpcore.errors import BadInputError, BudgetRefusedError
from dpcore.ledger import Ledger
from dpcore.ledger.datasets import Periodicity
from dpcore.ledger.errors import ReleaseConflictError
from dpcore.releases.manifest import ManifestError
from dpcore.releases.publication import publish
from dpcore.releases.recovery import check_registration, restore, rewrite_files
from dpcore.releases.verification import verify
from tests.releases.samples import dataset, found, monthly, release, request, run_stages, visits

pytestmark = pytest.mark.usefixtures("no_picture")

WEEKLY = {"parameters": {"k": 3, "series": "weekly"}}


@pytest.fixture
def new_ledger(tmp_path):
    with Ledger(f"sqlite:///{tmp_path}/new.db") as opened:
        yield opened


def pointed_to(store, name):
    return json.loads(store.read(f"people/{name}"))["release_id"]


def test_a_series_has_a_pointer_that_other_releases_leave_alone(ledger, store):
    release(ledger, store, "first", **WEEKLY)
    manifest = release(ledger, store, "second", **WEEKLY).manifest
    release(ledger, store, "ad-hoc")
    assert (manifest.series, manifest.follows) == ("weekly", "first")
    assert pointed_to(store, "latest.json") == "ad-hoc"
    assert pointed_to(store, "latest-weekly.json") == "second"

    store.delete("people/latest-weekly.json")
    (problem,) = verify(ledger, store)[0].problems
    assert problem.startswith("latest-weekly.json does not point")
    assert rewrite_files(ledger, store, "people") == ["people/latest-weekly.json"]
    assert verify(ledger, store)[0].problems == []


def test_a_restored_series_goes_on_and_a_release_begun_meanwhile_cannot_fork_it(
    ledger, new_ledger, store
):
    release(ledger, store, "first", **WEEKLY)
    release(ledger, store, "second", **WEEKLY)
    new_ledger.add_dataset(dataset())
    run_stages(new_ledger, "blind", **WEEKLY)  # as while the store is down

    restore(new_ledger, store, "people")

    assert new_ledger.release("second").follows == "first"
    with pytest.raises(ReleaseConflictError, match=r"would fork.*abandon blind"):
        publish(new_ledger, store, "blind", found())
    new_ledger.abandon("blind")
    assert release(new_ledger, store, "third", **WEEKLY).manifest.follows == "second"


def test_each_period_gets_back_its_own_charges_with_those_that_left_no_release(
    ledger, new_ledger, store
):
    for each in (ledger, new_ledger):
        each.add_dataset(monthly(epsilon_cap=1.2))
    release(ledger, store, "spring", **visits("2026-03..2026-05"))
    run_stages(
        ledger, "stopped", {"count": Fraction(1, 9)}, epsilon=0.5, **visits("2026-05..2026-06")
    )
    ledger.abandon("stopped")
    manifest = release(ledger, store, "autumn", **visits("2026-10")).manifest
    assert list(manifest.periods.exact_spent) == [
        "2026-03..2026-04",
        "2026-05",
        "2026-06",
        "2026-10",
    ]
    assert (manifest.periods.count, manifest.budget.epsilon_spent_before) == (5, 0)
    assert verify(new_ledger, store, "visits")[0].problems
    run_stages(new_ledger, "blind", {}, **visits("2026-05"))

    assert restore(new_ledger, store, "visits").releases == ["spring", "autumn"]

    with pytest.raises(BudgetRefusedError, match="no longer fits"):
        run_stages(new_ledger, "blind", {"all": 1}, **visits("2026-05"))
    new_ledger.abandon("blind")
    assert new_ledger.balances("visits") == ledger.balances("visits")
    assert restore(new_ledger, store, "visits").unpublished == 0
    assert verify(new_ledger, store, "visits")[0].problems == []


def test_verify_names_the_period_that_restored_charges_take_past_its_cap(ledger, new_ledger, store):
    for each in (ledger, new_ledger):
        each.add_dataset(monthly())
    release(ledger, store, **visits("2026-01..2026-02"))
    run_stages(new_ledger, "blind", **visits("2026-02..2026-03"))
    restore(new_ledger, store, "visits")
    (problem,) = verify(new_ledger, store, "visits")[0].problems
    assert problem.startswith("The history of 2026-02 adds up to")
    with pytest.raises(BudgetRefusedError):
        new_ledger.reserve(request("more", **visits("2026-01")))


@pytest.mark.parametrize(
    ("then", "now"), [("month", "day"), ("month", None), (None, "month")], ids=str
)
def test_a_lost_dataset_cannot_come_back_with_other_periods(ledger, new_ledger, store, then, now):
    then, now = (
        replace(monthly(), period=each and Periodicity("at", each)) for each in (then, now)
    )
    ledger.add_dataset(then)
    release(ledger, store, **visits("2026-01" if then.period else ""))
    with pytest.raises(BadInputError, match="fresh cap"):
        check_registration(new_ledger, store, "visits", "central", None, now.period)
    new_ledger.add_dataset(now)
    with pytest.raises(ManifestError, match="fresh cap"):
        restore(new_ledger, store, "visits")
