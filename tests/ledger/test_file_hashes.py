"""Revision 0001 stored a hash of each source file's path. No byte of one may outlast an upgrade."""

import os
import re
import signal
import sqlite3
from contextlib import closing
from hashlib import sha256

import psycopg
import pytest
import sqlalchemy as sa

from dpcore.ledger import Ledger, queries, schema
from dpcore.ledger.database import Database
from dpcore.ledger.errors import LedgerError
from tests.fixtures.frozen import create_tables
from tests.ledger.racers import CONTEXT, race
from tests.releases.samples import dataset
from tests.servers.postgres import new_server
from tests.servers.prefect import ROOT

HASHES = [sha256(f"/t/patient={n}/0.parquet".encode()).hexdigest()[:32] for n in range(600)]
# Rows that fit in a page and rows that overflow it, superseded and in force.
SOURCES = [
    ({"format": "parquet", "location": "/t"}, HASHES),
    ({"format": "sql", "table": "visits"}, ["of a table"]),
    ({}, []),
    *(({"format": "csv", "location": "/t/\udcff"}, HASHES[n : n + 20]) for n in range(0, 600, 20)),
    ({"format": "parquet", "location": "/t"}, HASHES[:300]),
]
AFTERWARDS = [(source, kept if source.get("format") == "sql" else []) for source, kept in SOURCES]


def write_old_ledger(url, sources=SOURCES):
    engine = sa.create_engine(url.replace("postgresql:", "postgresql+psycopg:"))
    with engine.begin() as connection:
        if url.startswith("sqlite"):  # as most builds of SQLite have it
            connection.exec_driver_sql("PRAGMA secure_delete = OFF")
        create_tables(connection, "0001")
        connection.execute(schema.datasets.insert().values(name="people", definition={}))
        old = sa.Table("sources", sa.MetaData(), autoload_with=connection)
        for source, identity in sources:
            row = {"dataset": "people", "description": source, "identity": identity, "reason": ""}
            connection.execute(old.insert().values(at="2026-01-01T00:00:00+00:00", **row))
    engine.dispose()


def hashes_in(folder):
    wanted = {each.encode() for each in HASHES}
    files = (path for path in folder.rglob("*") if path.is_file())
    return wanted & {run for f in files for run in re.findall(rb'"(\w{32})"', f.read_bytes())}


def open_and_read(_number, _wait, url):
    with closing(Database(url)) as database, database.reading() as connection:
        return [(row.description, row.identity) for row in queries.rows(connection, schema.sources)]


@pytest.fixture
def hashes_on_disk(ledger_url, tmp_path, request):
    """Writes an old ledger, and gives a function that searches the files of its database."""

    def search():
        if ledger_url.startswith("sqlite"):
            return hashes_in(tmp_path)
        with psycopg.connect(ledger_url, autocommit=True) as connection:
            connection.execute("CHECKPOINT")
            query = "SELECT oid::text FROM pg_database WHERE datname = current_database()"
            (number,) = connection.execute(query).fetchone()
        return hashes_in(request.getfixturevalue("postgres_server").data / "base" / number)

    write_old_ledger(ledger_url)
    assert len(search()) == len(HASHES)
    return search


@pytest.mark.slow
def test_racing_openers_remove_the_hashes_of_files_and_nothing_else(ledger_url, hashes_on_disk):
    assert race(open_and_read, 8, ledger_url) == [AFTERWARDS] * 8
    assert not hashes_on_disk()


def die_upgrading(url, statement):
    @sa.event.listens_for(sa.Engine, "before_cursor_execute")
    def die(_connection, _cursor, text, *_):
        if text.startswith(statement):
            os.kill(os.getpid(), signal.SIGKILL)

    Ledger(url)


@pytest.mark.parametrize(
    ("ledger_url", "statement"),
    [
        ("postgres", "UPDATE ledger_version"),
        ("sqlite", "CREATE TRIGGER"),
        ("sqlite", "VACUUM"),
        ("sqlite", "PRAGMA user_version ="),
    ],
    indirect=["ledger_url"],
)
def test_the_next_opener_finishes_a_killed_upgrade(ledger_url, hashes_on_disk, statement):
    process = CONTEXT.Process(target=die_upgrading, args=(ledger_url, statement))
    process.start()
    process.join()
    assert process.exitcode == -signal.SIGKILL

    assert open_and_read(0, None, ledger_url) == AFTERWARDS
    assert not hashes_on_disk()
    with closing(Database(ledger_url)) as database:
        if ledger_url.startswith("sqlite"):
            with database.reading() as connection:
                assert connection.exec_driver_sql("PRAGMA freelist_count").scalar() == 0
        with pytest.raises(LedgerError, match="append-only"), database.writing() as connection:
            connection.execute(schema.sources.update().values(reason="changed"))


def test_the_size_of_the_file_does_not_give_the_head_count(tmp_path):
    for name, hashes in (("few", HASHES[:1]), ("many", HASHES * 10)):
        write_old_ledger(f"sqlite:///{tmp_path}/{name}", [({"format": "csv"}, hashes)])
        Ledger(f"sqlite:///{tmp_path}/{name}").close()
    assert (tmp_path / "few").stat().st_size == (tmp_path / "many").stat().st_size


def test_a_write_ahead_log_that_another_program_keeps_open_is_emptied(tmp_path):
    url = f"sqlite:///{tmp_path}/ledger.db"
    with closing(sqlite3.connect(tmp_path / "ledger.db")) as other:
        other.execute("PRAGMA journal_mode = WAL")
        other.execute("SELECT * FROM sqlite_master")
        write_old_ledger(url)
        assert HASHES[0].encode() in (tmp_path / "ledger.db-wal").read_bytes()
        Ledger(url).close()
        assert not hashes_in(tmp_path)


def test_a_scrubbed_ledger_is_opened_without_a_write(tmp_path):
    with Ledger(f"sqlite:///{tmp_path}/ledger.db") as ledger:
        ledger.add_dataset(dataset())
    before = (tmp_path / "ledger.db").read_bytes()
    Ledger(f"sqlite:///{tmp_path}/ledger.db").close()
    assert (tmp_path / "ledger.db").read_bytes() == before


@pytest.mark.parametrize("ledger_url", ["postgres"], indirect=True)
def test_an_older_transaction_does_not_keep_the_hashes_alive(ledger_url, hashes_on_disk):
    with psycopg.connect(ledger_url) as other:
        other.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        other.execute("SELECT 1")
        Ledger(ledger_url).close()
        assert not hashes_on_disk()


def test_the_documented_statements_clear_the_log_of_postgres():
    """On a server of its own, since they change its settings."""
    manual = (ROOT / "docs" / "operations.md").read_text()
    statements = manual.partition("```sql\n")[2].partition("```")[0].split(";")[:-1]
    with new_server() as server:
        url = server.new_database()
        with psycopg.connect(url, autocommit=True) as connection:
            # The hashes come to lie in the second of two files that wait to be used again.
            connection.execute("SELECT pg_switch_wal()")
            write_old_ledger(url)
            Ledger(url).close()
            connection.execute("SELECT pg_switch_wal()")
            connection.execute("CHECKPOINT")
            assert hashes_in(server.data / "pg_wal")
            for statement in statements:
                connection.execute(statement)
        assert not hashes_in(server.data)
