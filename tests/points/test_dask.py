"""A Dask cluster gives what one machine gives, bit for bit."""

import itertools
import os
from collections import Counter
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from dpcore import KMeans, OneCluster
from dpcore.central.kmeans import kmeans_plan
from dpcore.errors import BadInputError, PrivclustError
from dpcore.points.kernels import usable
from dpcore.points.placement import placement_in
from dpcore.points.statistics import Census
from dpcore.privacy.accounting import rho_for
from dpcore.privacy.door import PrivatePoints
from dpcore.privacy.randomness import Randomness
from dpcore.settings import Settings
from dpcore.sources import dask_loading
from dpcore.sources.errors import SourceUnavailableError
from dpcore.sources.loading import load
from dpcore.sources.readers import tape
from tests.central.tables import terms
from tests.estimators.fits import shown, strict_host
from tests.flows.faults import COMMIT_STAGE, fault
from tests.points.statistics import Fatal, checksum
from tests.ports import free_ports
from tests.servers.prefect import BLOBS, eventually
from tests.sources.tables import described, rows_of

pytestmark = pytest.mark.usefixtures("_dask_processes")


def blobs(count):
    random = np.random.default_rng(0)
    rows = (BLOBS[np.arange(count) % len(BLOBS)] + random.normal(0, 2, (count, 2))).round(3)
    rows[::97, 0], rows[::1001, 1] = np.nan, 1e9
    return pd.DataFrame(rows, columns=["x", "y"])


def with_persons(count):
    """One person has a tenth of the rows, all over the table, and the others have a few each."""
    ids = np.random.default_rng(1).integers(1, count // 2, count)
    ids[::10] = 0
    return blobs(count).assign(id=ids)


def in_parts(frame, folder, count=3):
    folder.mkdir()
    for number, places in enumerate(np.array_split(np.arange(len(frame)), count)):
        frame.iloc[places].to_parquet(folder / f"{number}.parquet")
    return folder


def engine_of(dataset, home, address=None):
    settings = replace(
        Settings.from_environment({"PRIVCLUST_HOME": str(home)}), dask_address=address
    )
    return closing(load(dataset, "release", settings, randomness=Randomness(1)))


def fit(dataset, engine):
    domain, most = dataset.domain(), dataset.max_rows
    plan = kmeans_plan(terms(domain, rho_for(4, 1e-6)), k=3)
    return plan.run(PrivatePoints(engine, domain, most, Randomness(2)))


def assert_finds_the_blobs(centers):
    assert np.linalg.norm(BLOBS[:, None] - np.array(centers), axis=2).min(axis=1).max() < 3


def rows_on(engine):
    return np.concatenate(engine._result(engine._partitions))


def test_a_worker_killed_in_a_stage_changes_nothing(dask_cluster, tmp_path, monkeypatch):
    from dpcore.points.dask_engine import DaskEngine

    folder = in_parts(with_persons(200_000), tmp_path / "parts", 4)
    dataset = described(folder, "xy", "id", max_rows=2, bounds=(0, 100))
    with engine_of(dataset, tmp_path) as engine:
        expected = fit(dataset, engine)
    assert_finds_the_blobs(expected.centers)

    total, queries = DaskEngine.total, itertools.count(1)

    def total_with_a_death(self, statistic):
        return total(self, Fatal(statistic, tmp_path / "died") if next(queries) == 3 else statistic)

    monkeypatch.setattr(DaskEngine, "total", total_with_a_death)
    with engine_of(dataset, tmp_path, dask_cluster.address) as engine:
        assert fit(dataset, engine) == expected
    assert len(dask_cluster.workers) == 1


def test_a_sample_that_is_lost_is_drawn_again_with_the_same_coins(dask_cluster, tmp_path):
    dataset = described(in_parts(with_persons(9_000), tmp_path / "parts"), "xy", "id")
    coins = Randomness(3).coins()
    with engine_of(dataset, tmp_path) as engine:
        expected = engine.sample(usable, coins, 0.25).total(checksum)
    with engine_of(dataset, tmp_path, dask_cluster.address) as engine:
        sample = engine.sample(usable, coins, 0.25)
        for statistic in (checksum, Fatal(checksum, tmp_path / "died")):
            np.testing.assert_array_equal(sample.total(statistic), expected)
    assert len(dask_cluster.workers) == 1


@pytest.mark.parametrize("form", ["csv", "jsonl", "parquet"])
def test_the_bound_on_a_person_holds_across_partitions(dask_cluster, tmp_path, monkeypatch, form):
    monkeypatch.setattr(dask_loading, "PART_BYTES", 20_000)
    monkeypatch.setattr(dask_loading, "PILE_ROWS", 1_500)
    frame, path = with_persons(4_000), tmp_path / f"table.{form}"
    padding = " " * (tape.BLOCK_BYTES // 1000) * (form == "csv")  # text is cut between blocks
    frame = frame.assign(who=frame["id"], note='two\n1,"lines"' + padding)
    {
        "csv": lambda: frame.to_csv(path, index=False),
        "jsonl": lambda: frame.to_json(path, orient="records", lines=True),
        "parquet": lambda: frame.to_parquet(path, row_group_size=500),
    }[form]()
    dataset = described(path, ["who", "x"], "id", max_rows=3)
    with engine_of(dataset, tmp_path, dask_cluster.address) as engine:
        assert len(engine._partitions) > 3
        kept = rows_on(engine)
    assert Counter(kept[:, 0]) == {who: min(n, 3) for who, n in Counter(frame["id"]).items()}
    with engine_of(dataset, tmp_path) as engine:
        np.testing.assert_array_equal(kept, rows_of(engine))


def test_workers_read_s3_once_and_keep_the_rows(dask_cluster, s3_server, s3_bucket, tmp_path):
    frame, s3 = blobs(900), s3_server.client()
    for start in (0, 300, 600):
        s3.put_object(Bucket=s3_bucket, Key=f"{start}.pq", Body=frame[start:][:300].to_parquet())
    dataset = described(f"s3://{s3_bucket}", "xy")
    with dask_cluster.client() as client:
        client.run(lambda settings: os.environ.update(settings), s3_server.environment)
    with engine_of(dataset, tmp_path, dask_cluster.address) as engine:
        for start in (0, 300, 600):
            s3.delete_object(Bucket=s3_bucket, Key=f"{start}.pq")
        np.testing.assert_array_equal(rows_on(engine), frame)
    assert not (tmp_path / "snapshots").exists()
    with dask_cluster.client() as client:
        eventually(lambda: not any(client.has_what().values()), "the workers to drop the rows")


def test_a_lost_part_that_has_changed_is_refused(dask_cluster, tmp_path):
    folder = in_parts(blobs(900), tmp_path / "parts")
    dataset = described(folder, "xy")
    with engine_of(dataset, tmp_path, dask_cluster.address) as engine:
        for path in folder.iterdir():
            blobs(10).to_parquet(path)
        dask_cluster.kill_a_worker_with_rows()
        with pytest.raises(PrivclustError, match="changed"):
            engine.total(Census(placement_in(dataset.domain())))


def test_a_cluster_that_loses_every_worker_is_not_waited_for(dask_cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(dask_loading, "DESERTED_SECONDS", 0.1)
    dataset = described(in_parts(blobs(900), tmp_path / "parts"), "xy")
    with engine_of(dataset, tmp_path, dask_cluster.address) as engine:
        for worker in dask_cluster.workers:
            worker.kill()
            worker.wait()
        with pytest.raises(PrivclustError, match="has had no worker"):
            engine.total(Census(placement_in(dataset.domain())))


def test_no_scheduler_is_a_passing_fault(tmp_path, monkeypatch):
    monkeypatch.setattr(dask_loading, "WAIT_SECONDS", 0.5)
    dataset = described(in_parts(blobs(9), tmp_path / "parts"), "xy")
    with pytest.raises(SourceUnavailableError, match="No Dask scheduler is at"):
        engine_of(dataset, tmp_path, f"tcp://127.0.0.1:{free_ports(1)[0]}")


def test_estimators_take_dask_frames_on_a_cluster(dask_cluster):
    import dask.dataframe as dd

    frame = blobs(9_000).astype({"y": "Float64"})
    model = OneCluster(fraction=0.3, bounds=(0, 100), random_state=0)
    expected = model.fit(frame).center_, model.radius_, model.size_
    with dask_cluster.client(set_as_default=True):
        model.fit(dd.from_pandas(frame, npartitions=3))
    np.testing.assert_equal((model.center_, model.radius_, model.size_), expected)
    assert list(model.feature_names_in_) == ["x", "y"]


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64])
def test_estimators_take_dask_arrays_with_no_cluster(dtype):
    import dask.array as da

    rows = blobs(9_000).dropna().to_numpy().astype(dtype)
    array = da.from_array(rows, chunks=((4000, 0, len(rows) - 4000), 1))
    models = [KMeans(3, bounds=(0, 100), random_state=0).fit(table) for table in (rows, array)]
    np.testing.assert_array_equal(*(model.cluster_centers_ for model in models))
    np.testing.assert_array_equal(models[1].predict(array), models[0].predict(rows))
    assert_finds_the_blobs(models[1].cluster_centers_)


@pytest.mark.parametrize("name", ["k-means", "local k-means"])
def test_a_null_in_a_dask_table_costs_its_row_whatever_the_dtype(name):
    import dask
    import dask.array as da
    import dask.dataframe as dd

    frame = blobs(600).round().clip(upper=100)
    frames = [
        frame.astype(dtype)
        for dtype in (pd.ArrowDtype(pa.decimal128(9, 0)), "category", "Int64", object)
    ]
    frames[-1].iloc[0, 0] = "n/a"
    frames.append(pd.DataFrame(frame.to_numpy().astype("M8[s]")))
    with dask.config.set({"dataframe.convert-string": False}):
        tables = [dd.from_pandas(each, npartitions=2) for each in frames]
    tables.append(da.ma.masked_equal(da.from_array(frame.fillna(-9).to_numpy(int), 300), -9))
    expected = shown(frame, name)
    with strict_host(), dask.config.set(scheduler="synchronous"):
        for table in tables:
            assert shown(table, name) == expected


def test_a_partition_of_another_dtype_than_was_declared_raises_nothing():
    import dask.array as da

    rows = blobs(600).to_numpy()
    odd = da.ones((1, 2)).map_blocks(lambda block: block * 1j, dtype=float)
    assert shown(da.concatenate([da.from_array(rows), odd])) == shown(rows)


def test_a_workers_own_error_state_lets_no_row_raise():
    import dask
    import dask.array as da

    from dpcore.columns.dask_frames import engine_for

    def underflowing(rows):
        return np.array([np.count_nonzero(rows * 1e-300)])

    engine = engine_for(da.from_array(np.array([[1.0], [1e-300]])))
    with strict_host(), dask.config.set(scheduler="synchronous"):
        assert engine.total(underflowing).tolist() == [1]


def test_a_dask_frame_of_text_is_refused_unread():
    import dask.dataframe as dd

    frame = dd.from_pandas(pd.DataFrame({"x": [1.0], "name": ["Ann"]}), npartitions=1)
    with pytest.raises(BadInputError, match="only numbers"):
        KMeans(2, bounds=(0, 1)).fit(frame)


def test_a_release_runs_on_the_cluster_and_outlives_a_worker(dask_cluster, privclust, tmp_path):
    privclust.add_blobs("people")
    privclust.environment["PRIVCLUST_DASK_ADDRESS"] = dask_cluster.address
    gate = tmp_path / "gate"
    arguments = ("kmeans", "people", "--k", 3, "--epsilon", 4, "--json")
    release = privclust.start(*arguments, prelude=fault(COMMIT_STAGE, f"wait:{gate}", call=2))
    eventually(lambda: gate.exists() or release.poll() is not None, "the second stage")
    assert not list(privclust.home.glob("snapshots/*"))
    dask_cluster.kill_a_worker_with_rows()
    gate.unlink()
    assert_finds_the_blobs(release.wait(0).json["centers"])
