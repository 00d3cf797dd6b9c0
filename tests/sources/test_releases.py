"""Drift and persons, through whole releases."""

import numpy as np
import pytest

from dpcore.privacy.accounting import rho_for
from tests.servers.prefect import BLOBS
from tests.sources.tables import INPUTS, text_of

KMEANS = ("kmeans", "people", "--k", 3, "--epsilon", 1)
ONE_CLUSTER = ("one-cluster", "people", "--fraction", 0.3, "--epsilon", 1)


def budget(privclust):
    return privclust("budget", "people", "--json").json


def test_a_missing_file_or_column_costs_nothing(privclust):
    path = privclust.add_blobs()
    before, text = budget(privclust), path.read_text()
    path.write_text(text.replace("x,y", "x,secret-name"))
    said = privclust(*KMEANS, status=2).stderr
    assert "has no column 'y'" in said
    assert "secret-name" not in said
    path.unlink()
    assert "Found no file" in privclust(*KMEANS, status=2).stderr
    assert budget(privclust) == before


@pytest.mark.parametrize(
    ("release", "row", "message"),
    [(KMEANS, '"1,5","2,5"', "are unusable"), (ONE_CLUSTER, "1500,2500", "outside the bounds")],
    ids=["decimal commas", "another unit"],
)
def test_drift_stops_a_release_and_returns_its_budget(privclust, release, row, message):
    path = privclust.add_blobs(rows=1500)
    path.write_text(path.read_text() + f"{row}\n" * 4500)
    assert message in privclust(*release, status=2).stderr
    after = budget(privclust)
    assert 0 < after["rho_spent"] < 0.05 * rho_for(1, 1e-6)
    assert after["rho_reserved"] == 0
    assert not list(privclust.home.glob("snapshots/*"))
    assert not list(privclust.home.glob("releases/people/*/release.json"))


def test_an_export_that_has_become_empty_stops_a_release(privclust):
    path = privclust.add_blobs()
    privclust(*KMEANS)
    path.write_text("x,y\n")
    assert "next to none" in privclust(*KMEANS, status=2).stderr
    assert budget(privclust)["rho_spent"] < 1.05 * rho_for(1, 1e-6)


def test_a_minority_of_bad_rows_goes_unremarked(privclust):
    path = privclust.add_blobs()
    path.write_bytes(path.read_bytes() + b'inf,1\n\xff,2\n1,2,3\n"4,5\n' * 500)
    outcome = privclust(*KMEANS, "--json")
    assert sum(outcome.json["sizes"]) == pytest.approx(6000, abs=600)
    assert "unusable" not in outcome.stderr


def test_a_release_of_persons_states_its_unit_and_holds_no_id(privclust):
    points = BLOBS[np.arange(9000) % 3] + np.random.default_rng(0).normal(0, 2, (9000, 2))
    rows = [[f"patient-{n // 2}", *point] for n, point in enumerate(points.round(2).tolist())]
    rows += [["patient-X", 99, 99]] * 9000
    path = privclust.folder / "visits.csv"
    path.write_text(text_of([["id", "x", "y"], *rows]))
    flags = "--column x=0:100 --column y=0:100 --epsilon 4 --person-column id --max-rows 2"
    privclust("dataset", "add", "people", path, *flags.split())

    outcome = privclust("kmeans", "people", "--k", 3, "--epsilon", 4, "--json")
    distances = np.linalg.norm(BLOBS[:, None] - np.array(outcome.json["centers"]), axis=2)
    assert distances.min(axis=1).max() < 3
    unit = [outcome.json["privacy"][key] for key in ("unit", "person_column", "max_rows")]
    assert unit == ["person", "id", 2]
    assert "patient-" not in outcome.stdout + outcome.stderr
    for file in (*privclust.home.rglob("*"), *privclust.server.home.rglob("*")):
        assert not file.is_file() or b"patient-" not in file.read_bytes(), file


def test_mostly_blank_rows_are_released_once_they_are_allowed(privclust):
    flags = "--column age=0:120 --column hours=0:100 --epsilon 9 --allow-unusable"
    privclust("dataset", "add", "people", INPUTS / "repeat_rows.csv", *flags.split())
    centers = privclust("kmeans", "people", "--k", 2, "--epsilon", 4, "--json").json["centers"]
    np.testing.assert_allclose(sorted(centers), [[30, 40], [55, 20]], atol=5)
