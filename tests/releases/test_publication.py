import json
from fractions import Fraction
from hashlib import sha256

import pytest

from dpcore.errors import BadInputError, PrivclustError, TransientError
from dpcore.ledger import Ledger
from dpcore.ledger.errors import ReleaseClosedError
from dpcore.releases.manifest import ManifestError, read_manifest
from dpcore.releases.publication import abandon, publish, published
from dpcore.releases.recovery import restore
from dpcore.releases.verification import verify
from dpcore.results import KMeansResult, Outcome
from dpcore.stores import StoreError, open_store
from tests.releases.faults import Died, Interrupted, go_down
from tests.releases.samples import COLUMNS, ball, clusters, dataset, found, release, run_stages

pytestmark = pytest.mark.usefixtures("no_picture")

WHOLE = [
    "people/latest.json",
    "people/q1/centers.csv",
    "people/q1/release.json",
    "people/q1/report.html",
]
STEPS = [
    ("seal", ""),
    ("write", ".pending.json"),
    ("write", "centers.csv"),
    ("write", "report.html"),
    ("create", "release.json"),
    ("delete", ".pending.json"),
    ("mark_published", ""),
    ("write", "latest.json"),
]


def assert_whole(store):
    manifest = json.loads(store.read("people/q1/release.json"))
    assert set(manifest["files"]) == {"centers.csv", "report.html"}
    for name, checksum in manifest["files"].items():
        assert sha256(store.read(f"people/q1/{name}")).hexdigest() == checksum["sha256"]
    return manifest


def latest(store):
    return json.loads(store.read("people/latest.json"))["release_id"]


def test_a_release_is_three_files_and_a_pointer(ledger, any_store):
    result = release(ledger, any_store)
    assert any_store.keys() == WHOLE
    manifest = assert_whole(any_store)
    assert result.document() == {**manifest, "location": any_store.location("people/q1")}
    assert manifest["centers"] == clusters().centers
    assert manifest["columns"] == ["age", "hours"]
    assert (manifest["privacy"]["epsilon"], manifest["privacy"]["unit"]) == (1, "row")
    charged = sum(Fraction(stage["exact"]) for stage in manifest["stages"])
    assert charged == ledger.balance("people").spent == Fraction(manifest["privacy"]["exact"])
    assert manifest["budget"]["epsilon_spent_before"] == 0
    assert manifest["budget"]["largest_epsilon_left"] == ledger.balance("people").largest_epsilon
    assert published(ledger, "q1") == result == publish(ledger, any_store, "q1", found(seed=9))


def test_sizes_are_whole_and_their_intervals_round_outwards(ledger, store):
    run_stages(ledger)
    result = KMeansResult(centers=[[1, 1]] * 3, sizes=[100.6, 3.2, -30], size_margin=10.5)
    manifest = publish(ledger, store, "q1", Outcome(result)).manifest
    assert manifest.sizes == [101, 3, 0]
    assert manifest.size_intervals == [(90, 112), (0, 14), (0, 0)]


@pytest.mark.parametrize("simulated", [True, False])
def test_a_local_release_is_in_epsilon_and_hides_a_tables_row_count(ledger, store, simulated):
    ledger.add_dataset(dataset("phones", model="local"))
    run_stages(ledger, stages={"ask": 1, "more": 0}, dataset="phones", kind="one-cluster")
    outcome = Outcome(ball(), 0.98 if simulated else None, respondents=73519)
    document = publish(ledger, store, "q1", outcome).document()
    assert (document["simulated"], document["radius"], document["size"]) == (simulated, 0.12, 5012)
    assert (document["privacy"]["delta"], document["privacy"]["rho"]) == (0, None)
    assert [stage["epsilon"] for stage in document["stages"]] == [1, 0]
    page = store.read("phones/q1/report.html").decode()
    assert ("Simulated." in page, "73,519" in page) == (simulated, not simulated)
    assert document["respondents"] == (None if simulated else 73519)


def test_warnings_reach_the_manifest_and_the_page_as_text(ledger, store):
    run_stages(ledger)
    manifest = publish(ledger, store, "q1", found(warnings=["Few <b> came."])).manifest
    assert manifest.warnings == ["Few <b> came."]
    assert b"Few &lt;b&gt; came." in store.read("people/q1/report.html")


def test_latest_never_points_to_a_release_in_another_store(ledger, store, tmp_path):
    first = release(ledger, store)
    other = open_store(str(tmp_path / "other"))
    assert publish(ledger, other, "q1") == first
    assert other.keys() == []


def test_a_result_of_another_shape_is_not_published(ledger, store):
    run_stages(ledger)
    for result in (ball(), clusters(COLUMNS[:1])):
        with pytest.raises(PrivclustError, match="shape"):
            publish(ledger, store, "q1", Outcome(result))
    with pytest.raises(BadInputError, match="release resume q1"):
        published(ledger, "q1")
    assert store.keys() == []


@pytest.mark.parametrize("when", ["before", "after"])
@pytest.mark.parametrize(("method", "key"), STEPS)
def test_death_at_any_step_leaves_no_false_whole_and_no_unproven_charge(
    ledger, store, tmp_path, method, key, when
):
    spent = run_stages(ledger).spent
    dying = [Interrupted(part, method, key, when) for part in (ledger, store)]
    with pytest.raises(Died):
        publish(*dying, "q1", found(seed=1))
    if store.read("people/q1/release.json") or store.read("people/latest.json"):
        assert_whole(store)
    with Ledger(f"sqlite:///{tmp_path}/blank.db") as blank:
        blank.add_dataset(dataset())
        restore(blank, store, "people")
        assert blank.balance("people").spent == (spent if store.keys() else 0)

    winner = 1 if ledger.release("q1").sealed else 2
    publish(ledger, store, "q1", found(seed=2))
    assert assert_whole(store)["centers"] == clusters(seed=winner).centers
    assert store.keys() == WHOLE
    assert ledger.balance("people").spent == spent


def test_an_abandon_before_sealing_keeps_the_store_empty(ledger, store):
    run_stages(ledger)
    racing = Interrupted(ledger, "seal", action=lambda: abandon(ledger, store, "q1"))
    with pytest.raises(ReleaseClosedError):
        publish(racing, store, "q1", found())
    assert store.keys() == []


def test_a_publication_in_flight_outranks_an_abandon(ledger, store):
    spent = run_stages(ledger).spent
    racing = Interrupted(store, "create", action=lambda: abandon(ledger, store, "q1"))
    publish(ledger, racing, "q1", found())
    assert [event.action for event in ledger.history("people")[-2:]] == ["abandoned", "published"]
    assert (ledger.release("q1").status, ledger.balance("people").spent) == ("published", spent)
    assert verify(ledger, store)[0].problems == []


def test_a_release_that_is_whole_in_the_store_cannot_be_abandoned(ledger, store):
    run_stages(ledger)
    with pytest.raises(Died):
        publish(Interrupted(ledger, "mark_published"), store, "q1", found())
    with pytest.raises(ReleaseClosedError, match="is published"):
        abandon(ledger, store, "q1")
    assert latest(store) == "q1"


def test_a_release_can_be_abandoned_while_the_store_is_down(ledger, store):
    spent = run_stages(ledger).spent
    with pytest.raises(TransientError):
        publish(ledger, Interrupted(store, "create", action=go_down), "q1", found())
    assert abandon(ledger, Interrupted(store, "read", action=go_down), "q1").status == "abandoned"
    assert ledger.balance("people").spent == spent
    assert verify(ledger, store)[0].problems == []


def test_a_slow_publisher_does_not_leave_latest_on_an_older_release(ledger, store):
    slow = Interrupted(store, "write", "latest.json", action=lambda: release(ledger, store, "q2"))
    release(ledger, slow, "q1")
    assert latest(store) == "q2"
    publish(ledger, store, "q1")
    assert latest(store) == "q2"


def test_a_manifest_that_somebody_else_wrote_is_never_replaced(ledger, any_store):
    key = "people/q1/release.json"
    racing = Interrupted(any_store, "create", action=lambda: any_store.write(key, b"theirs"))
    with pytest.raises(StoreError, match="somebody else"):
        release(ledger, racing)
    with pytest.raises(BadInputError, match="never overwritten"):
        publish(ledger, any_store, "q1")
    assert (any_store.read(key), ledger.release("q1").status) == (b"theirs", "open")


def test_manifests_may_gain_fields_but_not_lose_them_or_their_sum(ledger, store):
    manifest = release(ledger, store).manifest
    fields = json.loads(manifest.encode())
    assert read_manifest(json.dumps({**fields, "added": 1}).encode("utf-8-sig")) == manifest
    for change, message in [
        ({"format_version": 2}, "Upgrade"),
        ({"privacy": {}}, r"damaged: its privacy\.model is missing"),
        ({"kind": "other"}, "its kind"),
        ({"stages": fields["stages"][1:]}, "do not add up"),
    ]:
        with pytest.raises(ManifestError, match=message):
            read_manifest(json.dumps({**fields, **change}).encode())
    for data in (b"", b"[]", b"\xff", manifest.encode()[:-20]):
        with pytest.raises(ManifestError, match="damaged"):
            read_manifest(data)
