"""Each lasting fault gets its own advice, and only damage gets that of a backup."""

import sqlite3
from contextlib import closing

import psycopg
import pytest

from dpcore.ledger import Ledger
from dpcore.ledger.database import Database
from dpcore.ledger.errors import LedgerError
from tests.releases.samples import dataset
from tests.servers.postgres import USER


@pytest.fixture
def file(tmp_path):
    with Ledger(f"sqlite:///{tmp_path}/ledger.db") as ledger:
        ledger.add_dataset(dataset())
    return tmp_path / "ledger.db"


def refusal(url):
    with pytest.raises(LedgerError) as caught, Ledger(url) as ledger:
        ledger.set_cap("people", 5, "more")
    return str(caught.value)


@pytest.mark.parametrize("spared", [0, 4096])
def test_an_overwritten_file_is_damage(file, spared):
    file.write_bytes(file.read_bytes()[:spared].ljust(file.stat().st_size, b"x"))
    assert "damaged: put back a backup" in refusal(f"sqlite:///{file}")


def test_a_file_deleted_under_an_open_ledger_is_not_begun_again(file):
    with Ledger(f"sqlite:///{file}") as ledger:
        file.unlink()
        with pytest.raises(LedgerError, match=r"is gone.*backup"):
            ledger.balance("people")
    assert not file.exists()


def test_a_dropped_table_is_damage(ledger, ledger_url):
    with closing(Database(ledger_url)) as raw, raw.writing() as connection:
        connection.exec_driver_sql("DROP TABLE caps")
    assert "missing: put back a backup" in refusal(ledger_url)


def test_a_lost_file_of_postgres_is_damage(postgres_server, postgres_url):
    with Ledger(postgres_url) as ledger:
        ledger.add_dataset(dataset())
    with psycopg.connect(postgres_url, autocommit=True) as connection:
        (path,) = connection.execute("SELECT pg_relation_filepath('caps')").fetchone()
        connection.execute("CHECKPOINT")
    (postgres_server.data / path).unlink()
    assert "damaged: put back a backup" in refusal(postgres_url)


def test_a_read_only_file_is_a_matter_of_rights(file, monkeypatch):
    connect = sqlite3.connect  # a file's mode would not stop root
    monkeypatch.setattr(sqlite3, "connect", lambda url, **how: connect(f"{url[:-2]}ro", **how))
    assert refusal(f"sqlite:///{file}").endswith("write to it and its folder.")


def test_a_folder_or_another_programs_database_is_no_damage(tmp_path):
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE datasets (title)")
    for path in (tmp_path, tmp_path / "other.db"):
        assert "backup" not in refusal(f"sqlite:///{path}")


def test_a_role_without_rights_is_told_which_it_needs(postgres_server, postgres_url):
    role = postgres_url.rpartition("/")[2]
    with psycopg.connect(postgres_url) as connection:
        connection.execute(f"CREATE ROLE {role} LOGIN PASSWORD '{postgres_server.password}'")
    Ledger(postgres_url).close()
    assert refusal(postgres_url.replace(USER, role)).endswith("own the tables to upgrade them.")


@pytest.mark.parametrize(
    ("suffix", "advice"),
    [
        ("_other", "Check PRIVCLUST_LEDGER_URL."),
        ("?colour=red", "Check PRIVCLUST_LEDGER_URL."),
        ("?sslmode=always", "Check PRIVCLUST_LEDGER_URL."),
        ("?sslmode=require", "Check PRIVCLUST_LEDGER_URL."),
        ("?options=-csearch_path%3Dnowhere", "Check PRIVCLUST_LEDGER_URL."),
        ("?options=-cdefault_transaction_read_only%3Don", "a server that takes writes."),
    ],
)
def test_a_wrong_url_is_neither_damage_nor_a_passing_fault(postgres_url, suffix, advice):
    assert refusal(postgres_url + suffix).endswith(advice)


def test_a_sql_ascii_database_keeps_a_ledger(postgres_server, postgres_url):
    with psycopg.connect(postgres_url, autocommit=True) as connection:
        name = f"{connection.info.dbname}_ascii"
        connection.execute(f"CREATE DATABASE {name} ENCODING 'SQL_ASCII' TEMPLATE template0")
    with Ledger(postgres_server.url(name)) as ledger:
        ledger.add_dataset(dataset(source={"location": "größe.csv"}))
        ledger.set_cap("people", 5, "größer")
        assert ledger.dataset("people").source == {"location": "größe.csv"}
        assert "größer" in str(ledger.history("people"))
