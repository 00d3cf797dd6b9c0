"""Exports as a whole: those with no rows, and table formats that keep dead ones."""

import gzip
import shutil
from contextlib import closing
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest

from dpcore.curation.inspection import inspect
from dpcore.errors import PrivclustError
from dpcore.points.placement import placement_in
from dpcore.points.statistics import Census
from dpcore.settings import Settings
from dpcore.sources.errors import SourceError
from dpcore.sources.loading import load
from dpcore.sources.reading import check_source
from tests.sources.tables import described, loaded, read, written

FRAME = pd.DataFrame({"age": [1], "income": [2]})
PART = FRAME.to_parquet()
LOGS = {
    "_delta_log/00000000000000000000.json": "Delta Lake",
    ".hoodie/hoodie.properties": "Hudi",
    "metadata/00001-6c1f0b1e-0c6f-4b57-9f0e-3d1f1b7a9c55.metadata.json": "Iceberg",
    "metadata/v2.gz.metadata.json": "Iceberg",
    "snapshot/snapshot-3": "Paimon",
    "_spark_metadata/0": "Spark stream",
}
AROUND = ["lake", "lake/t", "lake/t/data", "lake/t/data/0.parquet", "lake/*/data/*.parquet"]
AROUND += ["lake/**/*.parquet", "lake/t/d*"]


def census(dataset, home, address=None):
    settings = Settings.from_environment({"PRIVCLUST_HOME": str(home)})
    with closing(load(dataset, "release", replace(settings, dask_address=address))) as engine:
        return engine.total(Census(placement_in(dataset.domain()))).tolist()


def assert_refused(dataset, kind, home):
    for attempt in (lambda d: described(d.source["location"]), inspect, check_source):
        with pytest.raises(SourceError, match=f"{kind}.*Export the live rows"):
            attempt(dataset)
    with pytest.raises(PrivclustError, match=kind) as refusal:
        census(dataset, home)
    assert "The table is at" not in str(refusal.value), "A folder's name may be a person's."


@pytest.mark.parametrize("log", LOGS)
def test_a_table_format_on_disk(tmp_path, log):
    part = written(tmp_path, PART, "lake/t/data/0.parquet")
    (tmp_path / "link").symlink_to(part.parent)
    (tmp_path / "links").mkdir()
    (tmp_path / "links/0.parquet").symlink_to(part)
    datasets = [described(tmp_path / location) for location in [*AROUND, "link", "links"]]
    written(tmp_path, "{}", f"lake/t/{log}")
    for dataset in datasets:
        assert_refused(dataset, LOGS[log], tmp_path)
    part.unlink()
    for dataset in datasets[:-1]:
        assert_refused(dataset, LOGS[log], tmp_path)


def test_a_table_format_on_s3(put, s3_bucket, tmp_path):
    for number, (log, kind) in enumerate(list(LOGS.items())[:3]):
        put(f"{number}/lake/t/data/0.parquet", PART)
        beside = put(f"{number}/lake/t2.parquet", PART)
        datasets = [described(f"s3://{s3_bucket}/{number}/{location}") for location in AROUND]
        put(f"{number}/lake/t/{log}", "{}")
        for dataset in datasets:
            assert_refused(dataset, kind, tmp_path)
        assert read(beside) == read(beside.replace("t2", "*")) == [[1, 2]]


@pytest.mark.parametrize(
    "name",
    [
        "delta_0000002_0000002_0000/0.parquet",
        "ducklake-0198c1f4-6c1f-7b57-9f0e-3d1f1b7a9c55.parquet",
    ],
)
def test_a_table_format_that_only_its_files_show(tmp_path, name):
    with pytest.raises(SourceError, match="Export the live rows"):
        described(written(tmp_path, PART, name))


def test_folders_that_only_look_like_logs_and_tables_out_of_reach(tmp_path):
    for name in ("metadata/survey.metadata.json", "snapshot/notes.txt", "_old/_delta_log/0.json"):
        written(tmp_path, "{}", name)
    written(tmp_path, PART, "0.parquet")
    assert read(tmp_path) == [[1, 2]]
    written(tmp_path, "{}", "t/_delta_log/0.json")
    assert read(tmp_path / "*.parquet") == [[1, 2]]


@pytest.mark.parametrize("person", [None, "patient"])
@pytest.mark.parametrize("location", ["export", "export/patient=*/*.parquet"])
@pytest.mark.parametrize(
    "left",
    [
        {},
        {"_SUCCESS": b"", "README.md": b"#"},
        {"0.parquet": b""},
        {"0.parquet": FRAME[:0].to_parquet()},
    ],
    ids=["nothing", "markers", "no bytes", "no rows"],
)
def test_a_partitioned_export_of_no_rows_is_an_empty_table(tmp_path, location, left, person):
    written(tmp_path, PART, "export/patient=7/0.parquet")
    dataset = described(tmp_path / location, person=person)
    shutil.rmtree(tmp_path / "export/patient=7")
    for name, content in left.items():
        written(tmp_path, content, f"export/{name}")
    assert loaded(dataset).shape == (0, 2)
    assert inspect(dataset).rows == 0
    shutil.rmtree(tmp_path / "export")
    with pytest.raises(SourceError, match="Found no file"):
        check_source(dataset)


@pytest.mark.parametrize(
    "nothing", [b"", b"\n", b'""\r\n', b"\xef\xbb\xbf", gzip.compress(b"", mtime=0)]
)
def test_text_with_not_even_a_header(tmp_path, nothing):
    name = "0.csv.gz" if nothing.startswith(b"\x1f") else "0.csv"
    dataset = described(written(tmp_path, "age,income\n1,2\n", name))
    written(tmp_path, nothing, name)
    assert loaded(dataset).shape == (0, 2)
    written(tmp_path, "age,income\n" + "1,2\n" * 9, "1.csv")
    assert read(tmp_path) == [[1, 2]] * 9


def test_an_empty_sheet(tmp_path):
    FRAME.to_excel(tmp_path / "t.xlsx", sheet_name="Sheet")
    dataset = described(tmp_path / "t.xlsx")
    openpyxl.Workbook().save(tmp_path / "t.xlsx")
    assert loaded(dataset).shape == (0, 2)


def test_a_missing_file_is_no_pattern(tmp_path):
    dataset = described(path := written(tmp_path, PART, "t [1].parquet"))
    path.unlink()
    with pytest.raises(SourceError, match="Found no file"):
        check_source(dataset)


def test_a_prefix_with_no_objects_is_an_empty_table(put, s3_server, s3_bucket):
    file = described(put("t.parquet/0.parquet", PART))
    prefixes = [described(f"s3://{s3_bucket}{key}") for key in ("", "/t.parquet", "/*/*.parquet")]
    s3_server.client().delete_object(Bucket=s3_bucket, Key="t.parquet/0.parquet")
    assert [loaded(dataset).shape for dataset in prefixes] == [(0, 2)] * 3
    for recorded in (True, None):
        with pytest.raises(SourceError, match="Found no file"):
            check_source(replace(file, source=file.source | {"single_file": recorded}))


def test_on_a_cluster(dask_cluster, tmp_path):
    part = written(tmp_path, PART, "export/patient=7/0.parquet")
    datasets = [described(tmp_path / "export", person=person) for person in (None, "patient")]
    part.unlink()
    for dataset in datasets:
        assert census(dataset, tmp_path, dask_cluster.address) == [0, 0, 0]
    written(tmp_path, "{}", "export/_delta_log/0.json")
    with pytest.raises(PrivclustError, match="Delta Lake"):
        census(datasets[0], tmp_path, dask_cluster.address)
