"""Tables and queries, on SQLite and on a real PostgreSQL server."""

import json
import sqlite3
from contextlib import closing
from functools import partial

import pytest

from dpcore.sources.errors import LoadError, SourceError, SourceUnavailableError
from dpcore.sources.readers import database
from dpcore.sources.reading import check_source
from tests.sources.tables import described, read, usable

SCHEMA = """
    CREATE TABLE "Staff list" (id TEXT, "Age" INTEGER, income NUMERIC, "a""b; --" TEXT);
    INSERT INTO "Staff list" VALUES
        ('a', 31, 1234.5, '1,5'), ('b', NULL, 2, '2'), ('a ', 45, -20.25, 'n/a');
    CREATE TABLE people AS SELECT * FROM "Staff list";
"""
NUMBERS = [[31, 1234.5], [45, -20.25]]


@pytest.fixture
def sqlite(tmp_path):
    with closing(sqlite3.connect(tmp_path / "my data.db")) as database:
        database.executescript(SCHEMA)
    return f"sqlite:///{tmp_path}/my data.db"


@pytest.fixture
def postgres(postgres_url, postgres_server, monkeypatch):
    import psycopg

    with psycopg.connect(postgres_url) as connection:
        connection.execute(SCHEMA)
    monkeypatch.setenv("PRIVCLUST_SOURCE_PASSWORD", postgres_server.password)
    return postgres_url.replace(f":{postgres_server.password}", "")


@pytest.fixture(params=["sqlite", "postgres"])
def url(request):
    return request.getfixturevalue(request.param)


def test_a_table_or_a_query(url):
    assert read(url, table="Staff list") == NUMBERS
    assert read(url, ['a"b; --'], table="Staff list") == [[1.5], [2]]
    query = "SELECT * FROM people WHERE id LIKE 'a%' AND id <> ':x' -- a comment\n;"
    assert read(url, query=query) == NUMBERS
    assert len(read(url, person="id", table="people")) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"table": "gone"}, "Table 'gone' cannot be read.*The database said"),
        ({"table": "people; DROP TABLE people"}, "cannot be read"),
        ({"query": "DELETE FROM people"}, "The query cannot be read"),
        ({"query": 'SELECT "Age" AS aged, income FROM people'}, "Nearest names: 'aged'"),
        ({"table": "people", "query": "SELECT 1"}, "not both"),
        ({}, "--table or --query"),
    ],
)
def test_refusals_leave_the_table_alone(url, options, message):
    with pytest.raises(SourceError, match=message):
        described(url, **options)
    assert read(url, table="people") == NUMBERS


def test_a_table_and_a_query_of_it_are_one_source(url):
    table = set(described(url, table="people").source_identity)
    assert table & set(described(url, query="select * from PEOPLE").source_identity)
    assert not table & set(described(url, table="Staff list").source_identity)


def test_a_missing_sqlite_file_is_not_created(tmp_path):
    with pytest.raises(SourceError, match="Found no database"):
        described(f"sqlite:///{tmp_path}/gone.db", table="people")
    assert not list(tmp_path.iterdir())


def test_many_batches_and_the_types_of_postgres(postgres):
    query = """
        SELECT n::money AS age, CASE n WHEN 1 THEN 'NaN' ELSE n::numeric END AS income
        FROM generate_series(1, 45000) n
    """
    assert read(postgres, query=query) == [[n, n] for n in range(2, 45001)]
    assert read(postgres, table="public.people") == NUMBERS
    with pytest.raises(SourceError, match="'age' holds no numbers, but cells such as '2024-01-02'"):
        described(postgres, query="SELECT DATE '2024-01-02' AS age, 1 AS income")


def test_a_value_that_the_driver_cannot_decode_costs_only_its_row(postgres):
    query = """
        SELECT (CASE n WHEN 2 THEN repeat('9', 5000) ELSE n::text END)::jsonb AS age, n AS income,
            CASE n WHEN 3 THEN 'infinity' ELSE DATE '2024-01-01' + n END AS id
        FROM generate_series(1, 4) n
    """
    assert read(postgres, query=query, person="id") == [[1, 1], [3, 3], [4, 4]]


def test_the_password_is_never_stored_or_shown(
    postgres, postgres_url, postgres_server, monkeypatch
):
    password = postgres_server.password
    for with_password in (postgres_url, f"{postgres}?password={password}"):
        with pytest.raises(SourceError, match="holds a password") as refusal:
            described(with_password, table="people")
        assert password not in str(refusal.value)

    monkeypatch.setenv("HR_PASSWORD", password)
    monkeypatch.delenv("PRIVCLUST_SOURCE_PASSWORD")
    dataset = described(postgres, table="people", password_variable="HR_PASSWORD")
    assert password not in json.dumps(dataset.source)
    assert usable(dataset) == NUMBERS

    monkeypatch.setenv("HR_PASSWORD", "not-the-one")
    with pytest.raises(SourceError, match="taken from HR_PASSWORD") as refusal:
        usable(dataset)
    assert "not-the-one" not in str(refusal.value)


def test_an_outage_is_a_passing_fault(postgres, postgres_server):
    dataset = described(postgres, table="people")
    postgres_server.stop()
    with pytest.raises(SourceUnavailableError, match="Cannot connect"):
        usable(dataset)


def test_a_locked_sqlite_file_is_a_passing_fault(sqlite, monkeypatch):
    dataset, create = described(sqlite, table="people"), database.sa.create_engine
    impatient = partial(create, connect_args={"timeout": 0})
    monkeypatch.setattr(database.sa, "create_engine", impatient)
    with closing(sqlite3.connect(sqlite.removeprefix("sqlite:///"))) as writer:
        writer.execute("BEGIN EXCLUSIVE")
        for attempt in (lambda: check_source(dataset), lambda: described(sqlite, table="people")):
            with pytest.raises(SourceUnavailableError, match="is locked"):
                attempt()
    assert usable(dataset) == NUMBERS


def test_a_locked_table_is_a_passing_fault(database_in):
    url, writer = database_in("UTF8")
    writer.execute(SCHEMA)
    dataset = described(f"{url}?options=-c%20lock_timeout%3D50", table="people")
    with writer.transaction(), pytest.raises(SourceUnavailableError, match="is locked"):
        writer.execute("LOCK people")
        check_source(dataset)
    assert usable(dataset) == NUMBERS


@pytest.mark.parametrize("state", ["55P03", "40001", "40P01", "22012"])
def test_a_conflict_while_the_rows_come(database_in, state):
    url, writer = database_in("UTF8")
    function = "CREATE OR REPLACE FUNCTION f() RETURNS int LANGUAGE plpgsql AS $$ BEGIN {}; END $$"
    writer.execute(function.format("RETURN 1"))
    dataset = described(url, ["age"], query="SELECT f() AS age")
    writer.execute(function.format(f"RAISE 'secret' USING ERRCODE = '{state}'"))
    with pytest.raises(LoadError) as failure:
        usable(dataset)
    assert isinstance(failure.value, SourceUnavailableError) == (state != "22012")
    assert "secret" not in str(failure.value)


@pytest.mark.parametrize("scheme", ["postgres", "postgresql+psycopg2", "postgresql+asyncpg"])
def test_a_url_for_another_driver(postgres, scheme):
    assert read(postgres.replace("postgresql", scheme), table="people") == NUMBERS


@pytest.mark.parametrize(("encoding", "euro"), [("SQL_ASCII", "e282ac"), ("WIN1252", "80")])
def test_a_bad_byte_in_an_old_encoding_costs_only_its_cell(database_in, encoding, euro):
    url, writer = database_in(encoding)
    writer.execute('CREATE TABLE t (id text, "größe" text, income float8)')
    for cells in [("81", "31", 1.5), ("8d", "3281", 2), ("90", f"33{euro}", 3), (None, "34", 4)]:
        text = f"convert_from(decode(%s, 'hex'), '{encoding}')"
        writer.execute(f"INSERT INTO t VALUES ({text}, {text}, %s)", cells)
    assert read(url, ["größe", "income"], "id", table="t") == [[1, 1.5], [3, 3]]
