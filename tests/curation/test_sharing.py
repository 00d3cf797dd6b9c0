"""The guard against two datasets on one source, which stores nothing of the files."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from dpcore.curation import locations
from tests.sources.tables import written

TEXT = "age\n1\n"


@pytest.fixture
def add(command):
    def add(name, source, *options, status=0):
        flags = ("--column", "age=0:120", "--epsilon", 1, *options)
        said = command("dataset", "add", name, source, *flags, status=status).err
        assert ("registered already" in said) == bool(status)

    return add


@pytest.fixture
def data(tmp_path):
    for name in ("all/east.csv", "all/west.csv", "all/2024/a.csv", "all/notes.txt", "other/a.csv"):
        written(tmp_path, TEXT, name)
    (tmp_path / "link").symlink_to("all")
    (tmp_path / "linked").mkdir()
    (tmp_path / "linked/a.csv").symlink_to("../all/east.csv")
    (tmp_path / "hard.csv").hardlink_to(tmp_path / "all/east.csv")
    return tmp_path


SHARED = [
    ("all", "all/east.csv"),
    ("all", "all/*.csv"),
    ("all/2024", "all"),
    ("all/e*", "all/*t.csv"),
]
APART = [("all/east.csv", "all/west.csv"), ("all/*ea*", "all/*we*"), ("all", "all/notes.txt")]
LINKED = [("link", "all/2024"), ("linked", "all"), ("hard.csv", "all"), ("*/a.csv", "other")]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("pair", [*SHARED, *LINKED, *APART, ("all", "other")], ids=" ".join)
def test_on_disk(add, data, pair, order):
    first, second = pair[::order]
    add("first", data / first)
    add("second", data / second, status=2 * (pair in SHARED + LINKED))


def test_on_s3(command, add, put, s3_bucket):
    for number, pair in enumerate([*SHARED, *APART, ("all", "all-2"), ("all", "all/")]):
        for name in (
            "all/east.csv",
            "all/west.csv",
            "all/2024/a.csv",
            "all/notes.txt",
            "all-2/a.csv",
        ):
            put(f"{number}/{name}", TEXT)
        first, second = (f"s3://{s3_bucket}/{number}/{name}" for name in pair)
        add(f"first{number}", first)
        add(f"second{number}", second, status=2 * (pair in SHARED or pair[1] == "all/"))


def test_a_file_that_came_after_the_first_registration(add, data):
    add("first", data / "all")
    add("second", written(data, TEXT, "all/new.csv"), status=2)


def test_a_location_that_was_read_earlier_or_is_empty_for_now(add, command, data):
    add("first", data / "all/2024")
    command("dataset", "redetect", "first", data / "other")
    add("second", data / "all/2024/a.csv", status=2)
    shutil.rmtree(data / "all/2024")
    add("second", data / "all", status=2)
    add("second", data / "all/east.csv")


def test_an_emptied_folder_whose_name_is_like_a_pattern(add, data):
    (data / "all").rename(data / "all[1]")
    add("first", data / "all[1]/2024")
    shutil.rmtree(data / "all[1]/2024")
    add("second", data / "all[1]", status=2)


def test_sharing_is_accepted_once_and_for_that_source(add, command, data):
    add("first", data / "all")
    add("second", data / "linked", "--allow-shared-source")
    add("third", data / "other")
    for name in ("first", "second"):
        command("dataset", "redetect", name)
    (data / "linked/b.csv").symlink_to("../other/a.csv")
    assert "as third" in command("dataset", "redetect", "second", status=2).err


def test_the_ledger_is_the_same_whatever_the_files_are_called(add, command, tmp_path):
    def stored(patients):
        for folder in (tmp_path / "export", command.settings.home):
            shutil.rmtree(folder, ignore_errors=True)
        for patient in patients:
            written(tmp_path, TEXT, f"export/patient={patient}/0.csv")
        add("people", tmp_path / "export")
        with closing(sqlite3.connect(command.settings.home / "ledger.db")) as ledger:
            return ledger.execute("SELECT description, identity, reason FROM sources").fetchall()

    assert stored([7]) == stored(range(100, 130))
    assert stored([7])[0][1] == "[]"


def test_every_kind_of_relation(add, command, database_in):
    url, database = database_in("UTF8")
    database.execute("""
        CREATE TABLE staff AS SELECT 1 AS age;
        CREATE VIEW plain AS SELECT * FROM staff;
        CREATE MATERIALIZED VIEW kept AS SELECT * FROM plain;
        CREATE MATERIALIZED VIEW alone AS SELECT 1 AS age;
        CREATE EXTENSION file_fdw;
        CREATE SERVER files FOREIGN DATA WRAPPER file_fdw;
        CREATE FOREIGN TABLE outside (age int) SERVER files OPTIONS (filename '/dev/null');
        CREATE TABLE visits (age int) PARTITION BY LIST (age);
        CREATE TABLE visits_1 PARTITION OF visits FOR VALUES IN (1);
        CREATE TABLE visits_2 PARTITION OF visits FOR VALUES IN (2);
    """)
    for table in ("kept", "alone", "outside", "visits_1", "visits_2"):
        add(table, url, "--table", table)
        add("again", url, "--query", f"SELECT age FROM public.{table}", status=2)
    for table in ("staff", "plain", "visits"):
        add("again", url, "--table", table, status=2)
    add("visits", url, "--table", "visits", "--allow-shared-source")
    with closing(sqlite3.connect(command.settings.home / "ledger.db")) as ledger:
        count = "SELECT json_array_length(identity) FROM sources WHERE dataset = 'visits'"
        assert ledger.execute(count).fetchall() == [(1,)], "Partitions may be persons."


def test_a_view_in_sqlite(add, tmp_path):
    with closing(sqlite3.connect(tmp_path / "t.db")) as database:
        database.executescript("CREATE TABLE staff (age); CREATE VIEW v AS SELECT * FROM staff")
    add("first", tmp_path / "t.db", "--table", "v")
    add("second", tmp_path / "t.db", "--table", "staff", status=2)


def test_folders_are_listed_before_the_ledger_is_locked(command, add, data, monkeypatch):
    add("first", data / "all")
    listed = []

    def listing(location, original=locations.listing):
        with closing(sqlite3.connect(command.settings.home / "ledger.db", timeout=0)) as writer:
            writer.execute("BEGIN IMMEDIATE")
        listed.append(location)
        return original(location)

    monkeypatch.setattr(locations, "listing", listing)
    add("second", data / "other")
    command("dataset", "redetect", "second", data / "linked", status=2)
    assert {data / "all", data / "linked"} <= set(map(Path, listed))
