"""One row, however hostile, never changes how another is read, and never gives two."""

import gzip
import json
import sqlite3
from contextlib import closing
from unittest.mock import patch

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dpcore.columns.formats import CellFormat
from dpcore.curation.locations import list_files
from dpcore.sources.description import Source
from dpcore.sources.readers import tape
from dpcore.sources.readers.reader import Part
from dpcore.sources.reading import Reading, parts_of, read_batches, reader_for
from tests.sources.exporters import XY
from tests.sources.tables import text_of, written

TRICKS = ['"', '""', ",", ";", "\t", " ", "\r", "\0", "\ufeff", "\\", "\x1a", "\u2028", "\x85"]
TRICKS += ["7", "1.5", "1,5", "1,234", "inf", "x", "y", "sep=;", "Total", "é", "{", "}", "[", ":"]
LINES = st.lists(st.sampled_from(TRICKS), max_size=10).map("".join)
ANY_TEXT = st.lists(st.sampled_from([*TRICKS, "\n", "\r\n", "\n9,9,9\n"]), max_size=8).map("".join)
BAD_BYTES = st.binary(max_size=6).map(lambda data: data.replace(b"\n", b""))

# A stray quote can pair with a cell that starts as a row would end. docs/sources.md states this.
NOTES = ANY_TEXT.map(lambda text: "n" + text)
QUARTERS = st.integers(-9999, 9999).map(lambda count: count / 4)
ROWS = st.lists(st.tuples(QUARTERS, NOTES, QUARTERS), max_size=6)
BLOCK_SIZES = st.sampled_from([16, 61, tape.BLOCK_BYTES])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("isolation")


def source_at(path, format_, decimal=".", **form):
    columns = tuple(CellFormat(name=name, decimal=decimal) for name in "xy")
    return Source(location=str(path), format=format_, columns=columns, keep_totals=True, **form)


def all_rows(source, parts=None):
    batches = read_batches(Reading(source, XY), parts or parts_of(source), threads=1)
    return np.concatenate([np.empty((0, 2)), *(batch.rows for batch in batches)])


def assert_only_its_own_row(source, rows, place):
    found = [[None if np.isnan(value) else value for value in row] for row in all_rows(source)]
    if len(found) > len(rows):
        del found[place]
    assert found == [[x, y] for x, _, y in rows]


def as_csv(rows, delimiter, decimal):
    spelt = [
        [str(x).replace(".", decimal), note, str(y).replace(".", decimal)] for x, note, y in rows
    ]
    return text_of(spelt, delimiter, "\r\n")


@settings(max_examples=400)
@given(
    ROWS,
    st.integers(0, 6),
    st.tuples(LINES, BAD_BYTES, LINES),
    st.sampled_from([",.", ";,", "\t."]),
    st.sampled_from(["utf-8", "utf-8", "cp1252", "cp932", "gbk"]),
    BLOCK_SIZES,
)
def test_a_damaged_line_of_text(folder, rows, place, line, marks, encoding, block):
    place, (delimiter, decimal) = min(place, len(rows)), marks
    above = text_of([["x", "note", "y"]], delimiter) + as_csv(rows[:place], *marks) + line[0]
    below = line[2] + "\n" + as_csv(rows[place:], *marks)
    path = written(folder, line[1].join(t.encode(encoding, "replace") for t in (above, below)))
    source = source_at(path, "csv", decimal, delimiter=delimiter, encoding=encoding)
    with patch.object(tape, "BLOCK_BYTES", block):
        assert_only_its_own_row(source, rows, place)


@settings(max_examples=200)
@given(
    st.lists(st.tuples(QUARTERS, ANY_TEXT, QUARTERS), max_size=6),
    st.integers(0, 6),
    st.tuples(ANY_TEXT, ANY_TEXT, ANY_TEXT),
    st.sampled_from(["utf-8", "utf-16-le"]),
    st.booleans(),
    BLOCK_SIZES,
)
def test_any_cells_that_an_exporter_has_quoted(folder, rows, place, cells, encoding, zipped, block):
    place = min(place, len(rows))
    text = text_of([["x", "note", "y"], *rows[:place], cells, *rows[place:]], line_end="\r\n")
    path = written(folder, (gzip.compress if zipped else bytes)(text.encode(encoding)))
    with patch.object(tape, "BLOCK_BYTES", block):
        assert_only_its_own_row(source_at(path, "csv", encoding=encoding, gzip=zipped), rows, place)


@pytest.mark.parametrize("half", ["\ud800", "\udc00"])
def test_half_a_character_of_utf16(folder, half):
    text = f"x,y\n1,2\n3,4{half}\n5,6\n"
    path = written(folder, text.encode("utf-16-le", "surrogatepass"))
    rows = [(1, "", 2), (5, "", 6)]
    assert_only_its_own_row(source_at(path, "csv", encoding="utf-16-le"), rows, 1)


@settings(max_examples=150)
@given(st.tuples(LINES, LINES), st.sampled_from([",.", ";,"]), st.sampled_from(["junk", '"', ""]))
def test_a_row_reads_the_same_by_the_quick_way_and_the_slow(folder, cells, marks, bad):
    def first_row(text):
        path = written(folder, text_of([["x", "y"], cells], marks[0], "\r\n") + text)
        rows = all_rows(source_at(path, "csv", marks[1], delimiter=marks[0]))
        return rows[np.isfinite(rows).all(axis=1)].tolist()

    assert first_row(f"{bad}{marks[0]}\n") == first_row("")


@settings(max_examples=150)
@given(
    st.lists(st.sampled_from(["1,2", "1,2,", "1,2,,", "1,2,,3", "1,2,n,", ",,,", "1"]), max_size=4),
    st.sampled_from(["\n", "\r\n", "\r\r\n"]),
    st.booleans(),
)
def test_rows_of_any_widths_read_together_as_they_do_alone(folder, lines, end, short_rows):
    def rows(*lines):
        path = written(folder, "".join(line + end for line in ("x,y,note", *lines)))
        return all_rows(source_at(path, "csv", short_rows=short_rows))

    alone = np.concatenate([rows(), *(rows(line, '"')[:-1] for line in lines)])
    np.testing.assert_array_equal(rows(*lines), alone)


JSON_LINES = st.one_of(
    st.tuples(LINES.map(str.encode), BAD_BYTES).map(b"".join),
    st.sampled_from(
        [
            b'{"x": 1, "y": 2',
            b'{"x": 1, "y": 2}{"x": 1, "y": 2}',
            b'{"x": 1, "y": 2}\r{"x": 1, "y": 2}',
            b'{"x": [1], "y": {"x": 1}}',
            b'{"x": "\\ud800", "y": NaN}',
            b'{"x": 1e999, "y": ' + b"9" * 400 + b"}",
            b'{"x": ' + b"9" * 5000 + b"}",
            b"[" * 100_000,
        ]
    ),
)


@given(ROWS, st.integers(0, 6), JSON_LINES, BLOCK_SIZES)
def test_a_line_of_json(folder, rows, place, hostile, block):
    place = min(place, len(rows))
    lines = [json.dumps({"x": x, "n": n, "y": y}, ensure_ascii=False).encode() for x, n, y in rows]
    path = written(folder, b"\n".join([*lines[:place], hostile, *lines[place:]]), "table.jsonl")
    with patch.object(tape, "BLOCK_BYTES", block):
        assert_only_its_own_row(source_at(path, "jsonl"), rows, place)


@given(ROWS, st.integers(0, 6), ANY_TEXT.map(str.encode) | BAD_BYTES | st.none(), st.floats())
def test_a_row_of_parquet(folder, rows, place, text, number):
    place = min(place, len(rows))
    xs, ys = [str(x).encode() for x, _, _ in rows], [y for _, _, y in rows]
    xs.insert(place, text)
    ys.insert(place, number)
    table = pa.table({"x": pa.array(xs, pa.binary()).view(pa.string()), "y": ys})
    pq.write_table(table, folder / "table.parquet", row_group_size=3)
    assert_only_its_own_row(source_at(folder / "table.parquet", "parquet"), rows, place)


@settings(max_examples=40)
@given(ROWS, st.integers(0, 6), BAD_BYTES | ANY_TEXT, st.floats() | st.none() | BAD_BYTES)
def test_a_row_of_sqlite(folder, rows, place, text, other):
    place, path = min(place, len(rows)), folder / "table.db"
    path.unlink(missing_ok=True)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA synchronous = OFF")
        database.execute("CREATE TABLE t (x, note, y)")
        database.executemany("INSERT INTO t VALUES (?, ?, ?)", rows[:place])
        database.execute("INSERT INTO t VALUES (CAST(? AS TEXT), '', ?)", (text, other))
        database.executemany("INSERT INTO t VALUES (?, ?, ?)", rows[place:])
    assert_only_its_own_row(source_at(f"sqlite:///{path}", "sql", table="t"), rows, place)


@settings(max_examples=150)
@given(st.lists(ANY_TEXT | st.just("1,2,3\n"), max_size=12), st.integers(1, 40), BLOCK_SIZES)
def test_any_text_gives_the_same_rows_however_it_is_cut(folder, pieces, size, block):
    source = source_at(written(folder, "x,note,y\n" + "".join(pieces)), "csv")
    whole = all_rows(source)
    with patch.object(tape, "BLOCK_BYTES", block):
        parts = reader_for(source).split(Part(*list_files(source.location)), size)
        np.testing.assert_array_equal(all_rows(source, parts), whole)


@pytest.mark.parametrize("padding", range(16, 24))
def test_a_nul_at_the_end_of_a_quoted_cell_swallows_no_rows(folder, padding):
    lines = [f"{row},{row},some free text of a usual length\n" for row in range(20_000)]
    lines.insert(15_000, f'1,2,"a,{"a" * padding}\0"\n')
    (folder / "nul.csv").write_text("x,y,note\n" + "".join(lines))
    source = source_at(folder / "nul.csv", "csv")
    batches = read_batches(Reading(source, XY), parts_of(source), b"key")
    assert sum(len(batch.rows) for batch in batches) == 20_001
