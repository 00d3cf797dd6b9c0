"""Typed columns and filters, through every reader."""

import json
import math
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from typing import get_args

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dpcore.columns.dates import seconds_of
from dpcore.columns.filters import Filter
from dpcore.ledger.datasets import Every, Periodicity
from dpcore.ledger.periods import Periods
from dpcore.points.placement import placement_in
from dpcore.points.statistics import Census
from dpcore.settings import Settings
from dpcore.sources.errors import SourceError
from dpcore.sources.loading import load
from dpcore.sources.person_ids import in_periods
from tests.sources.tables import declared, loaded, text_of, written

GAP = math.nan
COLUMNS = {
    "region": {"categories": ["north", 1]},
    "joined": {"dates": True},
    "age": {"missing": [999]},
    "vector": {"vector": 2},
    "note": {"text": True, "vocabulary": ["refund", "card"]},
}
ROWS = [
    [" North", datetime(1970, 1, 2), 31, [3.0, 4.0], "Card refund"],
    ["1.0", None, 999, [0.0, 0.0], None],
    ["west", datetime(1969, 12, 31, 23), None, [1.0], "hello"],
]
LOADED = [[0, 86400, 31, 3, 4, 1, 0], [1, *[GAP] * 6], [2, -3600, GAP, GAP, GAP, -1, -1]]
OBJECTS = [dict(zip(COLUMNS, row, strict=True)) for row in ROWS]
FLAT = [[*row[:3], json.dumps(row[3]), row[4]] for row in ROWS]


def in_csv(folder):
    return written(folder, text_of([COLUMNS, *FLAT], ";")), {}


def in_json(folder):
    return written(
        folder, "\n".join(json.dumps(row, default=str) for row in OBJECTS), "t.jsonl"
    ), {}


def in_parquet(folder):
    pq.write_table(pa.Table.from_pylist(OBJECTS), folder / "t.parquet")
    return folder / "t.parquet", {}


def in_workbook(folder):
    book = openpyxl.Workbook()
    for row in [list(COLUMNS), *FLAT]:
        book.active.append(row)
    book.save(folder / "t.xlsx")
    return folder / "t.xlsx", {}


def in_sqlite(folder):
    with closing(sqlite3.connect(folder / "t.db")) as database, database:
        database.execute(f"CREATE TABLE t ({', '.join(COLUMNS)})")
        rows = [[row[0], row[1] and str(row[1]), *row[2:]] for row in FLAT]
        database.executemany("INSERT INTO t VALUES (?, ?, ?, ?, ?)", rows)
    return folder / "t.db", {"table": "t"}


@pytest.mark.parametrize("export", [in_csv, in_json, in_parquet, in_workbook, in_sqlite])
def test_every_reader_gives_the_same_rows(tmp_path, export):
    location, options = export(tmp_path)
    dataset = declared(location, COLUMNS, **options)
    np.testing.assert_array_equal(loaded(dataset)[:, :7], LOADED)
    where = Filter.parse(["region!=1"], dataset.schema)
    narrowed = loaded(dataset, schema=dataset.schema.narrowed(["age"]), where=where)
    np.testing.assert_array_equal(narrowed[:, :3], [LOADED[0][:3], LOADED[2][:3]])


def test_postgres_arrays_and_times_in_any_style(postgres_url, postgres_server, monkeypatch):
    import psycopg

    with psycopg.connect(postgres_url) as server:
        server.execute(
            "SET TimeZone = 'UTC'; "
            "CREATE TABLE t (region text, joined timestamptz, age int, vector real[], note text); "
            f"ALTER DATABASE {server.info.dbname} SET DateStyle = 'SQL, DMY'; "
            f"ALTER DATABASE {server.info.dbname} SET TimeZone = 'Asia/Kolkata'"
        )
        server.cursor().executemany("INSERT INTO t VALUES (%s, %s, %s, %s, %s)", ROWS)
        server.execute("INSERT INTO t VALUES ('1', 'infinity', NULL, '{1,NULL}', NULL)")
    monkeypatch.setenv("PRIVCLUST_SOURCE_PASSWORD", postgres_server.password)
    dataset = declared(postgres_url.replace(f":{postgres_server.password}", ""), COLUMNS, table="t")
    np.testing.assert_array_equal(loaded(dataset)[:, :7], [*LOADED, LOADED[1]])


def test_a_snapshot_of_vectors_takes_four_bytes_a_value(tmp_path):
    dataset = declared(in_parquet(tmp_path)[0], {"vector": {"vector": 2}}, "region")
    load(dataset, "release", Settings.from_environment({"PRIVCLUST_HOME": str(tmp_path)})).close()
    assert [path.stat().st_size for path in tmp_path.rglob("*.rows")] == [3 * 2 * 4]


def test_a_cluster_filters_and_bounds_as_one_machine_does(dask_cluster, tmp_path):
    rows = [FLAT[0]] * 5 + [[*FLAT[2][:4], FLAT[0][4]]] * 20 + FLAT[1:]
    columns = {name: each for name, each in COLUMNS.items() if name != "note"}
    dataset = declared(written(tmp_path, text_of([COLUMNS, *rows])), columns, "note", 3)
    where = Filter.parse(["region=north"], dataset.schema)
    settings = Settings.from_environment({"PRIVCLUST_HOME": str(tmp_path)})
    for each in (settings, replace(settings, dask_address=dask_cluster.address)):
        with closing(load(dataset, "release", each, where=where)) as engine:
            assert engine.total(Census(placement_in(dataset.domain()))).tolist() == [3, 0, 0]


def test_a_filter_comes_before_the_bound_on_a_persons_rows(tmp_path):
    path = written(tmp_path, "id,age\n" + "a,1\n" * 200 + "a,50\n" * 2)
    dataset = declared(path, {"age": {}}, "id", 2)
    assert loaded(dataset, where=Filter.parse(["age>9"], dataset.schema)).tolist() == [[50], [50]]


def test_a_persons_rows_with_gaps_are_kept_before_empty_ones(tmp_path):
    path = written(tmp_path, "id,x,y\n" + "a,,\n" * 200 + "a,1,\n")
    np.testing.assert_array_equal(loaded(declared(path, {"x": {}, "y": {}}, "id")), [[1, GAP]])


def test_a_person_is_bounded_in_each_period_by_itself(tmp_path):
    path = written(tmp_path, "id,day\n" + "a,2026-09-30\n" * 50 + "a,2026-10-01\n,2026-10-02\n")
    dataset = declared(path, {"day": {"dates": True}}, "id")
    dataset = replace(dataset, period=Periodicity("day", "month"))
    where = Filter(dataset.schema).between("day", 0, math.inf)
    assert loaded(dataset, where=where)[:, 0].tolist() == [
        *map(seconds_of, ["2026-09-30", "2026-10-01"])
    ]


@pytest.mark.parametrize("every", get_args(Every))
def test_a_key_changes_where_the_ledgers_period_does(every):
    times = [datetime(1969, 6, 1, tzinfo=UTC) + timedelta(hours=12 * n) for n in range(900)]
    seconds = np.array([time.timestamp() for time in times])
    keys = in_periods(np.full((900, 2), 1 << 40, np.uint64), seconds, every)[:, 0].tolist()
    periods = [str(Periods.at(time, every)) for time in times]
    assert len({*zip(keys, periods, strict=True)}) == len({*keys}) == len({*periods})


def test_a_snapshot_of_other_rows_is_not_adopted(tmp_path):
    dataset = declared(written(tmp_path, "age\n1\n2\n"), {"age": {}})
    settings = Settings.from_environment({"PRIVCLUST_HOME": str(tmp_path)})
    for age in (1, 2):
        where = Filter.parse([f"age={age}"], dataset.schema)
        with closing(load(dataset, "release", settings, where=where)) as engine:
            assert engine.chunk(0).tolist() == [[age]]


def test_a_row_of_totals_is_left_out_unless_total_is_a_category(tmp_path):
    path = written(tmp_path, "region,x\nnorth,1\nTotal,9\n")
    for labels, last in ((["north"], [GAP, GAP]), (["north", "total"], [1, 9])):
        rows = loaded(declared(path, {"region": {"categories": labels}, "x": {}}))
        np.testing.assert_array_equal(rows, [[0, 1], last])


def test_declared_categories_show_the_code_page(tmp_path):
    path = written(tmp_path, "city,x\nŁódź,1\n".encode("cp1250"))
    assert loaded(declared(path, {"city": {"categories": ["łódź"]}})).tolist() == [[0]]


DAYS = [date(2021, 1, 1) + timedelta(11 * n) for n in range(60)]
DATES = {"day": {"dates": True}}


def with_days(folder, cells):
    return written(folder, text_of([["day", "x"], *([cell, 1] for cell in cells)]))


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y"])
def test_the_order_of_day_and_month_is_settled_once(tmp_path, form):
    dataset = declared(with_days(tmp_path, [day.strftime(form) for day in DAYS]), DATES)
    swapped = form.translate(str.maketrans("dm", "md"))
    with_days(tmp_path, [date(2021, 3, 4).strftime(form), *[f"{date(2021, 3, 25):{swapped}}"] * 9])
    np.testing.assert_array_equal(loaded(dataset)[:, 0], [seconds_of("2021-03-04"), *[GAP] * 9])


@pytest.mark.parametrize(
    "cells",
    [
        ["01/01/2021"] * 9,
        ["03/04/2021"] * 50 + ["25/04/2021"],
        ["25/04/2021", "04/25/2021"] * 9,
        [f"{day:%y/%m/%d}" for day in DAYS],
    ],
)
def test_an_order_that_the_cells_leave_open_is_asked_for(tmp_path, cells):
    with pytest.raises(SourceError, match=r"ambiguous.*--date-order"):
        declared(with_days(tmp_path, cells), DATES)
    path = with_days(tmp_path, ["03/04/2021"])
    assert loaded(declared(path, DATES, date_order="mdy")) == seconds_of("2021-03-04")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"age": {"dates": True}}, "holds no dates, but cells such as '31'.*epoch"),
        ({"vector": {"vector": 3}}, "no vectors of length 3, but cells such as '2 values'"),
        ({"note": {}}, "holds no numbers.*dataset draft"),
    ],
)
def test_a_column_of_another_kind_is_refused(tmp_path, columns, message):
    with pytest.raises(SourceError, match=message):
        declared(in_csv(tmp_path)[0], columns)
