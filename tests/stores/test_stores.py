import errno
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from botocore.exceptions import ClientError

from dpcore.errors import TransientError
from dpcore.stores import StoreError, open_store
from dpcore.stores.s3 import s3_client


def test_objects_are_written_read_listed_and_deleted(any_store):
    assert any_store.keys() == []
    assert any_store.read("a/b/c.json") is None
    for key in ("a/b/c.json", "a/latest.json", "ab/d/e.csv"):
        any_store.write(key, b"old")
    any_store.write("a/b/c.json", b"new")
    assert any_store.read("a/b/c.json") == b"new"
    assert any_store.keys("a") == ["a/b/c.json", "a/latest.json"]
    any_store.delete("a/b/c.json")
    any_store.delete("a/b/c.json")
    assert any_store.keys() == ["a/latest.json", "ab/d/e.csv"]


def test_of_many_creators_exactly_one_wins(any_store):
    with ThreadPoolExecutor(8) as pool:
        won = list(pool.map(lambda n: any_store.create("a/b/release.json", b"%d" % n), range(8)))
    assert won.count(True) == 1
    assert any_store.read("a/b/release.json") == b"%d" % won.index(True)


def test_a_full_disk_is_a_passing_fault_and_leaves_no_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(TransientError, match="No space left"):
        open_store(str(tmp_path)).create("a/b/release.json", b"{}")
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []


def test_a_folder_without_hard_links_still_keeps_the_first_manifest(tmp_path, monkeypatch):
    def unsupported(path, target):
        raise OSError(errno.EPERM, os.strerror(errno.EPERM))

    monkeypatch.setattr(Path, "hardlink_to", unsupported)
    store = open_store(str(tmp_path))
    assert [store.create("a/b/c", data) for data in (b"1", b"2")] == [True, False]
    assert store.read("a/b/c") == b"1"


def test_a_writer_whose_draft_another_clears_away_still_writes(tmp_path, monkeypatch):
    store, flush = open_store(str(tmp_path)), os.fsync

    def overtaken(descriptor):
        monkeypatch.setattr(os, "fsync", flush)
        store.write("a/latest.json", b"quick")

    monkeypatch.setattr(os, "fsync", overtaken)
    store.write("a/latest.json", b"slow")
    assert {path.name: path.read_bytes() for path in tmp_path.glob("a/*")} == {
        "latest.json": b"slow"
    }


def test_s3_without_conditional_writes_still_keeps_the_first_manifest(s3_bucket, monkeypatch):
    def refuse_conditions(params, **_):
        if "IfNoneMatch" in params:
            raise ClientError({"Error": {"Code": "NotImplemented"}}, "PutObject")

    client = s3_client()
    client.meta.events.register("provide-client-params.s3.PutObject", refuse_conditions)
    monkeypatch.setattr("dpcore.stores.s3.s3_client", lambda: client)
    store = open_store(f"s3://{s3_bucket}")
    assert [store.create("a/b/c", data) for data in (b"1", b"2")] == [True, False]
    assert store.read("a/b/c") == b"1"


def test_a_file_in_place_of_the_folder_is_not_an_empty_store(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(StoreError, match="PRIVCLUST_STORE_URL"):
        open_store(str(tmp_path / "file")).keys("people")


def test_s3_lists_past_one_page_and_only_its_prefix(s3_server, s3_bucket):
    client = s3_server.client()
    keys = [f"people/{number:04}" for number in range(1005)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda key: client.put_object(Bucket=s3_bucket, Key=f"team/{key}"), keys))
    client.put_object(Bucket=s3_bucket, Key="team2/people/other")
    assert open_store(f"s3://{s3_bucket}/team").keys() == keys


def test_s3_serves_the_report_as_a_page(s3_server, s3_bucket):
    open_store(f"s3://{s3_bucket}").write("a/b/report.html", b"<p>")
    head = s3_server.client().head_object(Bucket=s3_bucket, Key="a/b/report.html")
    assert head["ContentType"] == "text/html; charset=utf-8"


def test_a_missing_bucket_or_wrong_key_is_a_lasting_fault(s3_bucket, monkeypatch):
    with pytest.raises(StoreError, match="NoSuchBucket"):
        open_store("s3://no-such-bucket/x").keys("people")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrong-secret")
    with pytest.raises(StoreError, match="SignatureDoesNotMatch") as caught:
        open_store(f"s3://{s3_bucket}").read("a")
    assert "wrong-secret" not in str(caught.value)


def test_an_s3_outage_is_a_passing_fault(s3_server, s3_bucket):
    store = open_store(f"s3://{s3_bucket}")
    store.write("a/before", b"kept")
    s3_server.stop()
    try:
        with pytest.raises(TransientError, match="not available") as caught:
            store.write("a/after", b"new")
    finally:
        s3_server.start()
    assert caught.value.__context__ is None
    assert store.create("a/after", b"new")
    assert store.read("a/before") == b"kept"
