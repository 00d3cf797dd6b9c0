"""Finding a release, and using it from Python."""

import json
import pickle
import shutil

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from privclust import BadInputError, KMeans, load_release
from tests.applying.customers import FIRST, frame, manifest_of, written
from tests.fixtures.frozen import FOLDER
from tests.releases import samples

POINTS = [[20, 20], [50, 80], [500, -500], [20, None]]


def test_a_path_needs_no_ledger_and_makes_none(command, monkeypatch):
    monkeypatch.chdir(FIRST)
    places = ["people", "people/latest.json", "people/kmeans/", "people/kmeans/release.json"]
    for place in [*places, FIRST / "people", (FIRST / "people" / "latest.json").as_uri()]:
        assert load_release(place).assign(POINTS).tolist() == [1, 2, 3, -1]
    with pytest.raises(BadInputError, match="Found no release at 'kmeans'"):
        load_release("kmeans")
    assert not command.settings.home.exists()


def test_an_id_its_start_and_the_stores_addresses(
    command, any_store, ledger, monkeypatch, no_picture, tmp_path
):
    monkeypatch.setenv("PRIVCLUST_LEDGER_URL", str(tmp_path / "ledger.db"))
    for seed, name in enumerate(["q1-first", "q2"]):
        centers = samples.release(ledger, any_store, name, seed).manifest.centers
    any_store.write("people/latest-weekly.json", any_store.read("people/latest.json"))
    keys = ["people", "people/q2", "people/q2/release.json", "people/latest-weekly.json"]
    for place in ["q2", *map(any_store.location, keys)]:
        assert load_release(place).assign(centers).tolist() == [1, 2, 3]
    assert load_release("q1").manifest.release_id == "q1-first"
    for place in ("q", "q3", any_store.location("people/q3"), any_store.location()):
        with pytest.raises(BadInputError):
            load_release(place)


def test_what_is_no_release_is_refused_with_the_cause(command, tmp_path):
    shutil.copy(FIRST / "people/latest.json", tmp_path)
    (tmp_path / "astray.json").write_text('{"manifest": "../kmeans/release.json"}')
    document = json.loads(manifest_of(k=6).encode())
    del document["clusters"][0]["center"]["age"]
    (tmp_path / "cut.json").write_text(json.dumps(document))
    for place, cause in {
        tmp_path / "latest.json": "which is not there",
        tmp_path / "astray.json": "points to no release",
        tmp_path / "cut.json": "centers do not fit",
        FIRST / "people/kmeans/centers.csv": "is not JSON",
        "ftp://localhost/release.json": "Cannot read a release",
        "": "Found no release",
    }.items():
        with pytest.raises(BadInputError, match=cause):
            load_release(place)


def test_frames_of_any_library_and_order_give_the_same_ids(tmp_path):
    release, table = load_release(written(tmp_path, k=6)), frame()[:500]
    ids, arrow = release.assign(table), pa.Table.from_pandas(table)
    for other in (table.iloc[:, ::-1], arrow, pl.from_arrow(arrow)):
        assert np.array_equal(release.assign(other), ids)
    assert release.assign(table[:0]).shape == (0,)
    with pytest.raises(BadInputError, match="no column 'age'"):
        release.assign(table.drop(columns="age"))
    with pytest.raises(BadInputError, match="frame with the columns age, income"):
        release.assign(np.zeros((2, 9)))
    with pytest.raises(BadInputError, match="takes 2 numbers"):
        load_release(FIRST / "people").assign(np.zeros((2, 3)))


def test_ids_are_the_releases_own_and_a_merged_view_gives_each_row_its_members_whole(tmp_path):
    path = written(tmp_path, k=6)
    ids = load_release(path).assign(frame())
    document = json.loads(path.read_bytes())
    for cluster in document["clusters"]:
        cluster["id"] = 20 - cluster["id"]
    path.write_text(json.dumps(document))
    release = load_release(path)
    assert np.array_equal(release.assign(frame()), np.where(ids < 0, -1, 20 - ids))
    coarse = release.merged(2)
    assert coarse.to_frame()["cluster"].tolist() == list(coarse.view.members)
    for whole, parts in coarse.view.members.items():
        assert np.array_equal(coarse.assign(frame()) == whole, np.isin(20 - ids, parts))


def test_a_frame_of_the_clusters(tmp_path):
    release = load_release(written(tmp_path, k=6))
    table, first = release.to_frame(), release.clusters[0]
    assert table["size"].tolist() == [cluster["size"] for cluster in release.clusters]
    assert table["joined"][0] == pd.Timestamp(first["center"]["joined"])
    assert table["region=north"][0] == pytest.approx(first["center"]["region"]["north"])
    assert table["reliable"].dtype == bool
    old = load_release(FIRST / "visits").to_frame()
    stored = pd.read_csv(FIRST / "visits/ball/centers.csv")
    pd.testing.assert_frame_equal(old, stored.assign(reliable=True))


def test_an_estimator_follows_a_loaded_release(tmp_path):
    release = load_release(written(tmp_path, k=6))
    columns, table = release.manifest.geometry.columns, frame()
    model = KMeans(6, epsilon=4, columns=columns, previous=release, random_state=0).fit(table)
    ids = np.array([*(cluster["id"] for cluster in model.clusters_), -1])
    assert (ids[model.predict(table)] == release.assign(table)).mean() > 0.9


def test_a_release_or_a_model_of_the_first_version_is_named_as_one_that_cannot_be_followed():
    pickled = pickle.loads((FOLDER / "interface-1" / "estimators.pickle").read_bytes())
    for previous in [load_release(FIRST / "people"), *(model for model, _ in pickled)]:
        with pytest.raises(BadInputError, match=r"first version of privclust.*Leave previous out"):
            KMeans(3, bounds=(0, 100), previous=previous).fit(POINTS)
    with pytest.raises(BadInputError, match="must be a fitted estimator"):
        KMeans(3, bounds=(0, 100), previous=KMeans()).fit(POINTS)
