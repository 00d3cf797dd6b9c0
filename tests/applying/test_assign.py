"""`privclust assign` keeps a table whole, in every format, and adds each row's cluster."""

import csv
import gzip
import json
import sqlite3
from contextlib import closing
from datetime import datetime

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from privclust import load_release
from tests.applying.customers import FIRST, frame, written

PEOPLE = FIRST / "people"
HEADER = ["id", "x", "note", "größe"]
ROWS = [
    ["007", 20, 'say "hi", twice\nover', 21.5],
    ["008", 50, "=1+1", 80.5],
    ["009", None, "+44 (20) 7946-0000", 3.5],
    ["010", 80, "größer; naïve", 30.5],
]
IDS = [1, 2, -1, 3]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows_of(name="out.csv", **dialect):
    with (gzip.open if name.endswith(".gz") else open)(
        name, "rt", encoding="utf-8", newline=""
    ) as file:
        return list(csv.reader(file, **dialect))


def exported(format_, rows=ROWS):
    """The arguments that name the table."""
    name, table = f"new.{format_}", pd.DataFrame(rows, columns=HEADER).astype({"x": "Int64"})
    if format_ == "csv":
        table.to_csv(name, index=False)
    elif format_ == "parquet":
        table.to_parquet(name)
    elif format_ == "jsonl":
        table.to_json(name, orient="records", lines=True)
    elif format_ == "db":
        with closing(sqlite3.connect(name)) as database:
            table.to_sql("new", database, index=False)
        return [name, "--table", "new"]
    else:
        book = openpyxl.Workbook()
        for row in [HEADER, *rows]:
            book.active.append(row)
        book.active["C3"].data_type = "s"
        book.save(name)
    return [name]


@pytest.mark.parametrize("format_", ["csv", "parquet", "jsonl", "xlsx", "db"])
def test_every_format_keeps_its_rows_columns_and_text(command, format_):
    source = exported(format_)
    said = command("assign", PEOPLE, *source, "--out", "out.csv", "--verbatim")
    texts = [["" if cell is None else str(cell) for cell in row] for row in ROWS]
    assert rows_of() == [
        [*HEADER, "cluster"],
        *([*r, str(i)] for r, i in zip(texts, IDS, strict=True)),
    ]
    assert "not private" in said.err and "-1: 1 row" in said.err
    command("assign", PEOPLE, *source, "--out", "out.parquet")
    table = pq.read_table("out.parquet").to_pydict()
    assert table.pop("cluster") == IDS
    assert list(map(list, zip(*table.values(), strict=True))) == (
        texts if format_ == "csv" else ROWS
    )
    assert not command.settings.home.exists()


@pytest.mark.parametrize("format_", ["csv", "parquet", "xlsx", "db"])
def test_a_table_with_no_rows_keeps_its_columns(command, format_):
    command("assign", PEOPLE, *exported(format_, []), "--out", "out.csv")
    assert rows_of() == [[*HEADER, "cluster"]]


def test_postgresql_gives_columns_of_any_type(command, postgres_url, postgres_server, monkeypatch):
    monkeypatch.setenv("PRIVCLUST_SOURCE_PASSWORD", postgres_server.password)
    query = """SELECT 20 AS x, 20.50 AS "größe", DATE '2026-01-02' AS day, ARRAY[1, 2] AS list"""
    url = postgres_url.replace(f":{postgres_server.password}", "")
    command("assign", PEOPLE, url, "--query", query, "--out", "out.csv")
    assert rows_of()[1:] == [["20", "20.50", "2026-01-02", "{1,2}", "1"]]


def test_only_text_that_could_run_is_marked_for_spreadsheets(command):
    risky = ["=A1", " =A1", "@SUM(A1)", "+cmd|x!A0", "-2+3", "-sum(1)", "\uff1dA1"]
    harmless = ["-5", "-1.5e-07", "+1-555-0100", "-", "-3 kg", "-1,5 €", "a=b", "'quoted"]
    pq.write_table(
        pa.table({"=name": risky + harmless, "x": [-1] * 15, "größe": [0] * 15}), "new.parquet"
    )
    said = command("assign", PEOPLE, "new.parquet", "--out", "out.tsv.gz")
    firsts = [row[0] for row in rows_of("out.tsv.gz", delimiter="\t")]
    assert firsts == [f"'{text}" for text in ["=name", *risky]] + harmless
    assert "8 cells" in said.err


def test_an_untidy_export_loses_no_row(command, tmp_path):
    lines = [
        "Survey 2026",
        "",
        "who;x;größe;Cluster;who",
        "Zoë;20,5;20,5;old;a",
        "",
        "wide;1;2;3;4;5",
    ]
    lines += ['"open;50,5;80,5;;', "short;3", "last;80,5;30,5;;b", "Total;151,5;131,5;;"]
    (tmp_path / "new.csv").write_bytes("\r\n".join(lines).encode("cp1252"))
    said = command("assign", PEOPLE, "new.csv", "--out", "out.csv", "--encoding", "cp1252")
    assert rows_of() == [
        ["who", "x", "größe", "Cluster", "who", "cluster_"],
        ["Zoë", "20,5", "20,5", "old", "a", "1"],
        ["wide", "1", "2", "3", "4;5", "-1"],
        ['"open', "50,5", "80,5", "", "", "-1"],
        ["short", "3", "", "", "", "-1"],
        ["last", "80,5", "30,5", "", "b", "3"],
        ["Total", "151,5", "131,5", "", "", "-1"],
    ]
    assert "line 6: it has 6 cells" in said.err and "'cluster_'" in said.err
    command(
        "assign",
        PEOPLE,
        "new.csv",
        "--out",
        "out.parquet",
        "--encoding",
        "cp1252",
        "--label",
        "group",
    )
    assert pq.read_schema("out.parquet").names[-2:] == ["who.1", "group"]


@pytest.mark.parametrize("format_", ["csv", "jsonl"])
def test_a_byte_that_is_no_text_is_escaped_with_a_warning(command, tmp_path, format_):
    path = tmp_path / exported(format_)[0]
    path.write_bytes(path.read_bytes().replace(b"twice", b"tw\xefce"))
    said = command("assign", PEOPLE, path, "--out", "out.csv", "--encoding", "utf-8")
    assert "tw\\xefce" in rows_of()[1][2] and "bytes are not utf-8" in said.err


def test_columns_and_types_that_come_late_are_kept(command, tmp_path, monkeypatch):
    monkeypatch.setattr("dpcore.sources.readers.tape.BLOCK_BYTES", 64)
    late = {"x": 50.5, "größe": 80, "code": "a", "more": {"tags": [True]}, "cluster": 9}
    lines = [json.dumps(row) for row in ({"x": 20, "größe": 20, "code": 1},) * 3 + (late,)]
    (tmp_path / "new.jsonl").write_text("\n".join([*lines, "{cut"]))
    command("assign", PEOPLE, "new.jsonl", "--out", "out.parquet")
    assert pq.read_table("out.parquet").to_pydict() == {
        "x": [20, 20, 20, 50.5, None],
        "größe": [20, 20, 20, 80, None],
        "code": ["1", "1", "1", "a", None],
        "more": [None, None, None, '{"tags": [true]}', None],
        "cluster": [None, None, None, 9, None],
        "unread_line": [None, None, None, None, "{cut"],
        "cluster_": [1, 1, 1, 2, -1],
    }


def test_parquet_keeps_its_types_and_its_folders_columns(command):
    table = pd.DataFrame(
        {
            "x": [20.0, 50.0],
            "größe": [20, 80],
            "seen": [datetime(2026, 1, 2), datetime(2026, 1, 2, 3, 4, 5, 600_000)],
            "count": pd.array([2**60 + 1, None], "Int64"),
            "plan": pd.Categorical(["free", "paid"]),
            "tags": [["a"], []],
            "zip": ["01", "02"],
        }
    )
    table.to_parquet("new", partition_cols=["zip"], index=False)
    command("assign", PEOPLE, "new", "--out", "out.parquet")
    found = pd.read_parquet("out.parquet")
    pd.testing.assert_frame_equal(found, table.assign(cluster=[1, 2]), check_categorical=False)
    command("assign", PEOPLE, "new", "--out", "out.csv")
    assert rows_of()[1:] == [
        ["20", "20", "2026-01-02 00:00:00", str(2**60 + 1), "free", '["a"]', "01", "1"],
        ["50", "80", "2026-01-02 03:04:05.600000", "", "paid", "[]", "02", "2"],
    ]


@pytest.mark.parametrize("options", [{"k": 6}, {"fraction": 0.3}])
def test_typed_columns_get_the_librarys_labels_from_parquet_and_again_from_csv(
    command, tmp_path, options
):
    path, table = written(tmp_path, **options), frame()[:2000]
    ids = load_release(path).assign(table)
    table.to_parquet("new.parquet")
    said = command.json("assign", path, "new.parquet", "--out", "out.csv")
    command("assign", path, "out.csv", "--out", "again.csv")
    found = pd.read_csv("again.csv")
    assert found["cluster"].tolist() == found["cluster_"].tolist() == ids.tolist()
    assert said["counts"]["1"] == (ids == 1).sum()
    assert (said["unplaced"], said["outside_ball"]) == (1, (ids == -1).sum() - 1)
    assert said["gaps"]["income"] == table["income"].isna().sum()


def test_a_merged_view_labels_with_its_own_ids(command):
    command("assign", PEOPLE, *exported("csv"), "--out", "out.csv", "--k", "2")
    assert [row[-1] for row in rows_of()[1:]] == ["1", "2", "-1", "2"]


def test_a_refusal_or_a_failure_leaves_every_file_as_it_was(command, tmp_path, monkeypatch):
    exported("csv")
    (tmp_path / "link.csv").symlink_to("new.csv")
    (tmp_path / "out.csv").write_text("mine")
    (tmp_path / "other.csv").write_text("x,grösse2\n1,2\n")
    for name, number in (("a", 2**60 + 1), ("b", 0.5)):
        pq.write_table(pa.table({"x": [1], "größe": [1], "n": [number]}), f"{name}.parquet")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for source, out, cause in [
        ("new.csv", "new.csv", "is read as input"),
        ("new.csv", "link.csv", "is read as input"),
        ("new.csv", "out.xlsx", "must end in"),
        ("new.csv", "absent/out.csv", "Cannot write in"),
        ("other.csv", "out.csv", "no column 'größe'"),
        ("?.parquet", "out.parquet", "neither holds them all"),
        ("absent.csv", "out.csv", "Found no file"),
    ]:
        assert cause in command("assign", PEOPLE, source, "--out", out, status=2).err

    def full(descriptor):
        raise OSError(28, "")

    monkeypatch.setattr("dpcore.applying.writers.flush", full)
    assert "No space" in command("assign", PEOPLE, "new.csv", "--out", "out.csv", status=1).err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("name", "cell", "words"),
    [
        (
            "taste",
            ["0.1", "0.2", "0.3"],
            "['0.1', '0.2', '0.3']\". A vector lists numbers, with no",
        ),
        ("taste", [0, 0, 0], "'[0, 0, 0]'. A vector lists numbers"),
        ("taste", [1, 2], "of length 3, but cells such as '2 values'"),
        ("age", "old", "holds no numbers, but cells such as 'old'"),
        ("joined", 1_600_000_000, "Write them as in 2021-03-04"),
        ("joined", "03/04/2021", "Give it with --date-order dmy or mdy."),
    ],
)
def test_a_column_that_cannot_be_read_is_to_be_mended_in_the_table(
    command, tmp_path, name, cell, words
):
    table = frame()[:50].assign(**{name: [cell] * 50})
    table.to_json("new.jsonl", orient="records", lines=True, date_format="iso")
    path = written(tmp_path, k=6)
    error = command("assign", path, "new.jsonl", "--out", "out.csv", status=2).err
    assert words in error
    assert "declar" not in error and " = " not in error


def test_a_date_order_that_is_given_wins_over_the_releases(command, tmp_path):
    path, table = written(tmp_path, k=6), frame()[:2000]
    document = json.loads(path.read_bytes())
    document["geometry"]["columns"]["joined"]["order"] = "dmy"
    path.write_text(json.dumps(document))
    ids = load_release(path).assign(table).tolist()
    for spelling, flags in [("%d/%m/%Y", []), ("%m/%d/%Y", ["--date-order", "mdy"])]:
        table.to_csv("new.csv", date_format=spelling)
        said = command.json("assign", path, "new.csv", "--out", "out.csv", *flags)
        assert said["gaps"]["joined"] == table["joined"].isna().sum()
        assert pd.read_csv("out.csv")["cluster"].tolist() == ids


def test_categories_that_are_spelt_otherwise_get_a_warning(command, tmp_path):
    path, table = written(tmp_path, k=6), frame()[:200]
    table.to_parquet("new.parquet")
    assert "Warning" not in command("assign", path, "new.parquet", "--out", "out.csv").err
    table.assign(region="N").to_parquet("new.parquet")
    said = command("assign", path, "new.parquet", "--out", "out.csv").err
    assert "of region" in said and "'N'" in said and "'north', 'South'" in said


def test_pandas_reads_a_column_whose_type_had_to_widen(command):
    for name, cells in [("a", pd.array([1], "Int64")), ("b", [0.5])]:
        pd.DataFrame({"x": [1], "größe": [1], "n": cells}).to_parquet(f"{name}.parquet")
    command("assign", PEOPLE, "?.parquet", "--out", "out.parquet")
    assert pd.read_parquet("out.parquet")["n"].tolist() == [1, 0.5]


@pytest.mark.parametrize(
    ("source", "joining", "apart"),
    [
        ("exports", "out.csv.gz", "out.parquet"),
        ("exports", "sub/out.csv", "_out.csv"),
        ("exports/*.csv", "out.csv", "sub/out.csv"),
        ("exports/n*", "new.parquet", "out.csv"),
    ],
)
def test_the_copy_cannot_join_its_table_where_a_release_would_read_each_row_twice(
    command, tmp_path, source, joining, apart
):
    (tmp_path / "exports" / "sub").mkdir(parents=True)
    (tmp_path / exported("csv")[0]).rename("exports/new.csv")
    error = command("assign", PEOPLE, source, "--out", f"exports/{joining}", status=2).err
    assert "each row twice" in error
    for _ in range(2):
        flags = ("--out", f"exports/{apart}", "--format", "csv")
        assert command.json("assign", PEOPLE, source, *flags)["rows"] == 4


@pytest.mark.parametrize(
    ("source", "out"),
    [("in[1]", "in[1]/out.csv"), ("years/*/*.csv", "years/2026/out.csv"), ("in[1]", "link.csv")],
)
def test_nor_can_it_by_a_link_or_under_a_name_like_a_pattern(command, tmp_path, source, out):
    for folder in ("in[1]", "years"):
        (tmp_path / folder).mkdir()
    (tmp_path / exported("csv")[0]).rename("in[1]/new.csv")
    (tmp_path / "years" / "2026").symlink_to(tmp_path / "in[1]")
    (tmp_path / "link.csv").symlink_to(tmp_path / "in[1]" / "out.csv")
    assert "each row twice" in command("assign", PEOPLE, source, "--out", out, status=2).err
    assert [path.name for path in (tmp_path / "in[1]").iterdir()] == ["new.csv"]
