"""What earlier versions stored still opens whole. The fixtures are never edited to pass."""

import json
import sqlite3
from contextlib import closing
from fractions import Fraction

import pytest

from dpcore.ledger import Ledger, Request
from dpcore.releases.assembly import centers_csv
from dpcore.releases.manifest import read_manifest
from dpcore.releases.report import report_html
from tests.fixtures.frozen import FOLDER, copy_to_postgres, frozen_versions, thaw
from tests.resilience.preludes import draw_no_pictures, prelude

# Makes the stages and their states, which change from version to version, impossible to import.
WITHOUT_ALGORITHMS = """
algorithms = ("dpcore.central", "dpcore.local", "dpcore.stages")
loaded = [name for name in sys.modules if name.startswith(algorithms)]
sys.modules.update(dict.fromkeys([*algorithms, *loaded]))
"""


@pytest.fixture(params=frozen_versions())
def answers(request, privclust):
    return thaw(request.param, privclust.folder)


def assert_holds(now, then, where):
    """Later versions may add keys, but not drop or change any."""
    if isinstance(then, dict):
        assert then.keys() <= now.keys(), where
        for key in then:
            assert_holds(now[key], then[key], f"{where}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for index, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{where}[{index}]")
    else:
        assert now == (pytest.approx(then, rel=1e-9) if isinstance(then, float) else then), where


def test_every_kind_of_old_release_can_be_drawn_and_tabled_again():
    kinds = set()
    for path in FOLDER.glob("*/releases/*/*/release.json"):
        manifest = read_manifest(path.read_bytes())
        assert_holds(manifest.model_dump(mode="json"), json.loads(path.read_bytes()), path)
        assert centers_csv(manifest) == path.with_name("centers.csv").read_bytes()
        assert manifest.release_id in report_html(manifest)
        kinds.add((manifest.kind, manifest.privacy.model))
    assert kinds >= {("kmeans", "central"), ("one-cluster", "central"), ("kmeans", "local")}


@pytest.mark.parametrize("database", ["sqlite", "postgres"])
def test_commands_answer_as_they_did_without_the_algorithms(privclust, answers, database, request):
    if database == "postgres":
        url = privclust.environment["PRIVCLUST_LEDGER_URL"] = request.getfixturevalue(
            "postgres_url"
        )
        copy_to_postgres(privclust.home / "ledger.db", url)
    for command, then in answers.items():
        now = privclust(*command.split(), "--json", prelude=WITHOUT_ALGORITHMS).json
        assert_holds(now, then, command)


def test_the_first_formats_hashes_of_files_are_gone_once_it_is_opened(tmp_path):
    thaw("format-1", tmp_path)
    file = tmp_path / "home" / "ledger.db"
    with closing(sqlite3.connect(file)) as old:
        hashes = json.loads(*old.execute("SELECT identity FROM sources").fetchone())
    assert hashes
    Ledger(f"sqlite:///{file}").close()
    assert not any(each.encode() in file.read_bytes() for each in hashes)


def test_an_old_ledger_goes_on_from_where_it_stood(privclust, answers):
    def spent():
        return Fraction(privclust("budget", "people", "--json").json["exact"]["spent"])

    before = spent()
    same_again = ("kmeans", "people", "--k", 3, "--epsilon", 2, "--json", "--release-id")
    assert_holds(privclust(*same_again, "kmeans").json, answers["release show kmeans"], "again")
    privclust("release", "resume", "sealed", prelude=WITHOUT_ALGORITHMS)
    assert spent() == before

    begun = privclust("release", "resume", "begun", status=None)
    if begun.status:  # the stages have changed since
        assert (begun.status, spent()) == (2, before)
        assert "release abandon begun" in begun.stderr
        privclust("release", "abandon", "begun")

    before, new = spent(), privclust(*same_again, "new").json
    assert spent() == before + Fraction(new["privacy"]["exact_spent"])
    assert privclust("budget", "people", "--json").json["rho_reserved"] == 0
    privclust("ledger", "verify")


@pytest.mark.parametrize("release_id", ["kmeans", "ball"])
def test_what_the_first_version_had_finished_but_not_published_is_not_lost(privclust, release_id):
    then = thaw("format-1", privclust.folder)[f"release show {release_id}"]
    with privclust.ledger() as ledger:
        old = ledger.release(release_id)
        ledger.set_cap(old.dataset, 50, "room for the copy")
        ledger.reserve(
            Request("left", old.dataset, old.kind, old.epsilon, old.parameters, old.plan_version)
        )
        for stage in ledger.stages(release_id):
            ledger.commit_stage("left", stage.name, stage.state, stage.amount, stage.title)
    now = privclust("release", "resume", "left", "--json").json
    same = then.keys() - {"release_id", "created_at", "software", "budget", "files", "location"}
    assert_holds(now, {key: then[key] for key in same}, release_id)


def test_an_old_series_goes_on_under_its_amendment_and_its_periods_caps(privclust):
    then = thaw("format-2", privclust.folder)["release show november"]
    series = ("kmeans", "monthly", "--k", 3, "--series", "groups", "--period", "2026-11")
    assert "in 2026-11" in privclust(*series, "--epsilon", 8, status=3).stderr
    now = privclust(*series, "--epsilon", 4, "--json", prelude=prelude(draw_no_pictures)).json
    assert (now["follows"], now["geometry"]) == ("november", then["geometry"])
    assert {each["id"] for each in now["clusters"]} == {each["id"] for each in then["clusters"]}
    assert "plan" in now["overall_profile"]
    privclust("ledger", "verify")


def test_old_manifests_restore_their_charges_to_a_new_ledger(privclust, answers):
    with privclust.ledger() as old:
        datasets = old.datasets()
    (privclust.home / "ledger.db").unlink()
    with privclust.ledger() as new:
        for dataset in datasets:
            new.add_dataset(dataset, allow_shared_source=True)
    restored = privclust("ledger", "restore", "--json").json["datasets"]
    assert len(restored) == len(datasets)
    for each in restored:
        then = [answers[f"release show {release_id}"] for release_id in each["releases"]]
        assert each["budget"]["exact"]["spent"] == then[-1]["budget"]["exact_spent_after"]
    privclust("ledger", "verify")
