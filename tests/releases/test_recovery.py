import shutil
from fractions import Fraction

import pytest

from dpcore.errors import BadInputError, BudgetRefusedError, TransientError
from dpcore.ledger import Ledger
from dpcore.releases.manifest import ManifestError
from dpcore.releases.publication import publish, published
from dpcore.releases.recovery import (
    Restored,
    UnknownReleasesError,
    check_registration,
    check_store,
    restore,
    rewrite_files,
)
from dpcore.releases.verification import verify
from dpcore.stores import open_store
from tests.releases.faults import Interrupted, go_down
from tests.releases.samples import STAGES, dataset, found, release, request, run_stages

pytestmark = pytest.mark.usefixtures("no_picture")


@pytest.fixture
def blank(tmp_path):
    """What a curator has after deleting the ledger and registering the dataset again."""
    with Ledger(f"sqlite:///{tmp_path}/blank.db") as opened:
        opened.add_dataset(dataset())
        yield opened


def backup(tmp_path):
    return Ledger(f"sqlite:///{shutil.copy(tmp_path / 'ledger.db', tmp_path / 'backup.db')}")


def problems(ledger, store):
    return " ".join(problem for verdict in verify(ledger, store) for problem in verdict.problems)


def spent(ledger):
    return ledger.balance("people").spent


@pytest.mark.parametrize("database", ["sqlite", "postgres"])
def test_a_lost_ledger_is_refused_until_its_charges_are_back(
    ledger, any_store, tmp_path, database, request
):
    first = release(ledger, any_store, "q1")
    release(ledger, any_store, "q2", epsilon=2)
    url = f"sqlite:///{tmp_path}/new.db"
    with Ledger(url if database == "sqlite" else request.getfixturevalue("postgres_url")) as new:
        assert "Register it again" in problems(new, any_store)
        new.add_dataset(dataset())
        with pytest.raises(UnknownReleasesError, match=r"2 releases .*\(q1, q2\).*ledger restore"):
            check_store(new, any_store, "people")
        assert "q2 is in the store, but not in the ledger" in problems(new, any_store)

        assert restore(new, any_store, "people") == Restored(["q1", "q2"])
        assert restore(new, any_store, "people") == Restored()
        assert new.balance("people") == ledger.balance("people")
        assert problems(new, any_store) == ""
        assert published(new, "q1") == first == release(new, any_store, "q1", seed=5)
        assert release(new, any_store, "q3").manifest.budget.share_before > 0


def test_a_backup_from_the_middle_of_a_release_cannot_redraw_it(ledger, store, tmp_path):
    run_stages(ledger, stages={"radius": STAGES["radius"]})
    old = backup(tmp_path)
    result = release(ledger, store)
    with pytest.raises(UnknownReleasesError):
        check_store(old, store, "people")
    restore(old, store, "people")
    assert old.balance("people") == ledger.balance("people")
    assert old.reserve(request()).sealed
    assert publish(old, store, "q1") == result
    assert problems(old, store) == ""


def test_charges_that_left_no_files_come_back_through_a_later_total(ledger, blank, store):
    abandoned = run_stages(ledger, "stopped", {"check": Fraction(1, 3)})
    ledger.abandon("stopped")
    release(ledger, store)
    own = run_stages(blank, "meanwhile", epsilon=2).spent
    assert restore(blank, store, "people") == Restored(["q1"], abandoned.spent)
    assert restore(blank, store, "people") == Restored()
    assert spent(blank) == spent(ledger) + own


def test_stages_run_during_an_outage_are_not_published_past_the_cap(ledger, blank, store):
    release(ledger, store, epsilon=3)
    check_store(blank, Interrupted(store, "keys", action=go_down), "people")
    run_stages(blank, "q2", epsilon=3)
    blank.reserve(request("q3", epsilon=1))
    with pytest.raises(TransientError):
        publish(blank, Interrupted(store, "keys", action=go_down), "q2", found())
    with pytest.raises(UnknownReleasesError):
        publish(blank, store, "q2", found())
    restore(blank, store, "people")
    with pytest.raises(BudgetRefusedError, match="no longer fits"):
        publish(blank, store, "q2", found())
    with pytest.raises(BudgetRefusedError, match="no longer fits"):
        blank.commit_stage("q3", "radius", "{}", Fraction(1, 10**6))
    assert store.keys("people/q2") == []
    assert blank.balance("people").left == 0
    assert "past the cap" in problems(blank, store)


def test_two_releases_under_one_id_are_both_charged(ledger, blank, store, tmp_path):
    release(ledger, store)
    before = store.read("people/q1/centers.csv")
    release(blank, open_store(str(tmp_path / "elsewhere")), seed=1)
    assert "differs from the ledger's" in problems(blank, store)
    assert restore(blank, store, "people") == Restored(["q1"])
    assert restore(blank, store, "people") == Restored()
    assert spent(blank) == 2 * spent(ledger)
    assert rewrite_files(blank, store, "people") == []
    assert store.read("people/q1/centers.csv") == before


def test_a_damaged_manifest_is_not_forgiven(ledger, blank, store):
    release(ledger, store, "q1")
    release(ledger, store, "q2")
    store.write("people/q2/release.json", b"{")
    with pytest.raises(ManifestError, match=r"q2/release\.json is damaged"):
        restore(blank, store, "people")
    with pytest.raises(UnknownReleasesError):
        check_store(blank, store, "people")
    assert "damaged" in problems(ledger, store)
    assert restore(ledger, store, "people") == Restored()


@pytest.mark.parametrize(("model", "person"), [("local", None), ("central", "id")])
def test_charges_are_never_added_to_a_cap_of_another_kind(ledger, store, tmp_path, model, person):
    release(ledger, store)
    with Ledger(f"sqlite:///{tmp_path}/other.db") as other:
        with pytest.raises(BadInputError, match="--model central and no --person-column"):
            check_registration(other, store, "people", model, person)
        other.add_dataset(dataset(model=model, person_column=person))
        with pytest.raises(ManifestError, match="cannot be added"):
            restore(other, store, "people")
        assert "cannot be added" in problems(other, store)


def test_registering_warns_of_releases_that_the_ledger_has_lost(ledger, store, tmp_path):
    release(ledger, store)
    terms = ("central", None)
    assert check_registration(ledger, store, "other", *terms) is None
    with Ledger(f"sqlite:///{tmp_path}/other.db") as other:
        assert "ledger restore" in check_registration(other, store, "people", *terms)
        assert "releases of people" in check_registration(other, store, "renamed", *terms)
        down = Interrupted(store, "read", action=go_down)
        assert check_registration(other, down, "people", *terms) is None


@pytest.mark.parametrize(
    ("key", "data", "message"),
    [
        ("people/q1/centers.csv", b"edited", "does not match its checksum"),
        ("people/q1/report.html", None, "report.html of release q1 is missing"),
        ("people/q1/release.json", None, "is not in the store"),
        ("people/latest.json", b"{}", "does not point to the newest"),
    ],
)
def test_verify_finds_a_changed_store_and_the_ledger_mends_it(ledger, store, key, data, message):
    release(ledger, store)
    original = store.read(key)
    store.delete(key) if data is None else store.write(key, data)
    assert message in problems(ledger, store)
    rewrite_files(ledger, store, "people")
    assert (store.read(key), problems(ledger, store)) == (original, "")


def test_other_files_and_datasets_in_the_store_refuse_nothing(ledger, store):
    for key in ("people/.DS_Store", "people/notes/a.txt", "people2/q1/release.json"):
        store.write(key, b"")
    assert release(ledger, store).manifest.release_id == "q1"


def test_real_respondents_are_not_asked_while_the_store_is_down(ledger, store):
    ledger.add_dataset(dataset("phones", model="local", source={}))
    with pytest.raises(TransientError):
        check_store(ledger, Interrupted(store, "keys", action=go_down), "phones")
