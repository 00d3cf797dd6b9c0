"""Sources on a real S3 server."""

import gzip
import io
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from dpcore.curation.locations import list_files
from dpcore.sources.errors import SourceError, SourceUnavailableError
from tests.sources.tables import HEADER, NUMBERS, PEOPLE, described, read, text_of, usable

TEXT = text_of([HEADER, *PEOPLE])


def test_every_format(put):
    frame = pd.DataFrame(PEOPLE, columns=HEADER)
    workbook = io.BytesIO()
    frame.to_excel(workbook, index=False)
    bodies = {
        "a b+é[1].csv": TEXT.encode("utf-16"),
        "t.csv.gz": gzip.compress(TEXT.encode()),
        "t.parquet": frame.to_parquet(),
        "t.jsonl": frame.to_json(orient="records", lines=True),
        "t.xlsx": workbook.getvalue(),
    }
    for key, body in bodies.items():
        assert read(put(key, body)) == NUMBERS, key


def test_a_listing_past_a_thousand_keys(put, s3_bucket):
    def put_part(age):
        put(f"people/{age // 500}/{age:04}.csv", f"age,income\n{age},1\n")

    put_part(0)
    dataset = described(f"s3://{s3_bucket}/people")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(put_part, range(1, 1010)))
    for other in ("people/_SUCCESS", "people/_temporary/0.csv", "people-old/0.csv"):
        put(other, "age,income\n-1,1\n")
    assert usable(dataset) == [[age, 1] for age in range(1010)]
    assert len(list_files(f"s3://{s3_bucket}/people/*/*9.csv")) == 101
    assert len(list_files(f"s3://{s3_bucket}/people/**/1*.csv")) == 10


def test_an_object_that_is_replaced_is_not_read_as_a_mixture(put):
    (file,) = list_files(put("t.csv", TEXT))
    put("t.csv", TEXT + "Eve,1,2,\n")
    with pytest.raises(SourceUnavailableError, match="changed while it was read"):
        file.open().read(10)


def test_refusals(put, s3_bucket, monkeypatch):
    dataset = described(put("t.csv", TEXT))
    with pytest.raises(SourceError, match="Found no file"):
        described(f"s3://{s3_bucket}/gone.csv")
    with pytest.raises(SourceError, match="does not exist"):
        described(f"s3://{s3_bucket}-gone/t.csv")
    with pytest.raises(SourceError, match="not in the URL"):
        described(f"s3://key:secret@{s3_bucket}/t.csv")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrong")
    with pytest.raises(SourceError, match="S3 refuses to read"):
        usable(dataset)


def test_an_outage_is_a_passing_fault(put, s3_server):
    dataset = described(put("t.csv", TEXT))
    s3_server.stop()
    with pytest.raises(SourceUnavailableError, match="S3 does not answer"):
        usable(dataset)
