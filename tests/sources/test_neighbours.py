"""Adding a row of any cells changes what is loaded, and the census, by that row alone."""

from contextlib import closing
from typing import get_args
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dpcore.columns.declaring import schema_of
from dpcore.columns.filters import Filter
from dpcore.curation.inspection import inspect
from dpcore.curation.layout_detection import rows_from
from dpcore.curation.locations import list_files
from dpcore.ledger import Column, Dataset
from dpcore.points.placement import placement_in
from dpcore.points.statistics import Census
from dpcore.settings import Settings
from dpcore.sources import dask_loading
from dpcore.sources.description import Escape
from dpcore.sources.loading import load
from dpcore.sources.readers import tape
from dpcore.sources.reading import Reading, parts_of, read_batches
from dpcore.sources.snapshot import discard_snapshot
from tests.sources.exporters import EXPORTERS, TEXT_EXPORTERS, XY, delimited, source_at
from tests.sources.tables import described, rows_of, written

SPACE = [" ", "\t", "\v", "\f", "\r", "\n", "\r\n", "\n\n", "\x1c", "\x85", "\xa0", "\ufeff", "\0"]
TRICKS = ['"', '""', ",", ";", "\\", '\\"', "\\\n", "\n9,9,9,9\n", "#", "Total", "x", "é", "<", "&"]
NUMBERS = ["7", "-2.5", "1,5", "1.234", "1.234,5", "999", "1e999", "nan", ">8", "NA", "$3", "4%"]
BLANK_CELLS = st.lists(st.sampled_from(SPACE), max_size=2).map("".join)
CELLS = st.one_of(
    st.sampled_from(NUMBERS),
    BLANK_CELLS,
    st.lists(st.sampled_from(SPACE + TRICKS + NUMBERS), max_size=4).map("".join),
    st.text(max_size=3),
)
ROW = st.one_of(
    st.tuples(*[CELLS] * 4),
    st.tuples(*[BLANK_CELLS] * 4),
    st.tuples(st.just("a"), st.just("1"), CELLS, st.just("2")),
)
TABLES = (st.lists(ROW, max_size=4), ROW, st.integers(0, 4))
COLUMNS = (Column("x", -10, 10), Column("y", -10, 10))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("neighbours")


def released(dataset, folder):
    """The snapshot's rows and their census."""
    settings = Settings.from_environment({"PRIVCLUST_HOME": str(folder / "home")})
    discard_snapshot("release", settings)
    with patch("os.fsync"), closing(load(dataset, "release", settings)) as engine:
        return rows_of(engine), engine.total(Census(placement_in(dataset.domain())))


def on_workers(source):
    """The rows and their persons' keys, as Dask's workers read them in small parts."""
    parts = [part for whole in parts_of(source) for part in dask_loading._split(source, whole, 20)]
    read = [
        dask_loading._read(Reading(source, XY), share, b"key")
        for share in [[], *([part] for part in parts)]
    ]
    return np.concatenate([each.rows for each in read]), np.concatenate(
        [each.keys for each in read]
    )


def assert_changes_only_itself(export, folder, rows, row, place, block=tape.BLOCK_BYTES):
    def seen(rows):
        source = export(folder, rows)
        dataset = Dataset("table", COLUMNS, 1, source.model_dump(mode="json"), ())
        loaded, census = released(dataset, folder)
        with patch.object(tape, "BLOCK_BYTES", block):
            np.testing.assert_array_equal(on_workers(source)[0], loaded)
            persons = on_workers(source.but(person="note"))
        assert inspect(dataset).census == tuple(census)
        return (loaded, *persons), census

    (whole, census), (added, own) = seen(rows), seen([row])
    together, census_with_it = seen([*rows[:place], row, *rows[place:]])
    assert own.sum() <= 1
    np.testing.assert_array_equal(census_with_it, census + own)
    for before, one, after in zip(whole, added, together, strict=True):
        ways = (np.insert(before, at, one, axis=0) for at in range(len(before) + 1))
        assert any(np.array_equal(way, after, equal_nan=True) for way in ways)


@pytest.mark.parametrize("form", EXPORTERS)
@pytest.mark.slow
def test_one_more_row(folder, form):
    @settings(max_examples=20 if form in TEXT_EXPORTERS else 8)
    @given(*TABLES, st.sampled_from([7, 30, tape.BLOCK_BYTES]))
    @example([("a", "1", "n", "2"), ("\v", "", "", "")], ("b", "3", "a\n\nb", "4"), 2, 1 << 20)
    @example([("a", "1", "n", "2"), ("", "", "\n", "")], ("b", "x", "", "4"), 0, 1 << 20)
    @example([("\ufeff", "", "", "")], ("b", "3", "n", "4"), 0, 1 << 20)
    def check(rows, row, place, block):
        assert_changes_only_itself(EXPORTERS[form], folder, rows, row, place, block)

    check()


@pytest.mark.parametrize("encoding", ["UTF8", "SQL_ASCII"])
def test_one_more_row_in_postgres(folder, encoding, database_in):
    url, connection = database_in(encoding)
    connection.execute("CREATE TABLE t (id text, x text, note text, y text)")

    def export(_, rows):
        connection.execute("DELETE FROM t")
        for row in rows:
            cells = [cell.replace("\0", "") for cell in row]
            connection.execute("INSERT INTO t VALUES (%s, %s, %s, %s)", cells)
        return source_at(url, "sql", table="t")

    @settings(max_examples=4)
    @given(*TABLES)
    def check(rows, row, place):
        assert_changes_only_itself(export, folder, rows, row, place)

    check()


@pytest.mark.parametrize("space", ["\v", "\f"])
def test_rows_of_rare_white_space_are_blank_by_every_way(tmp_path, space):
    text = "note,x,y\n" + "a,1,2,\n" * 1000 + f"{space},,,\n" * 3000
    dataset = described(written(tmp_path, text), "xy")
    assert released(dataset, tmp_path)[1].tolist() == [1000, 0, 0]
    assert inspect(dataset).rows == 1000
    written(tmp_path, text + '"a\n\nb",1,2,\n')
    assert released(dataset, tmp_path)[1].tolist() == [1001, 0, 0]
    assert inspect(dataset).rows == 1001


@settings(max_examples=200)
@given(st.lists(ROW, max_size=3), st.sampled_from(", \t"), st.sampled_from(get_args(Escape)))
@example([(' "a', "1", "", "2\n")], ",", "everywhere")
def test_the_slow_way_gives_back_every_cell(folder, rows, delimiter, escape):
    source = delimited(folder, rows, delimiter=delimiter, escape=escape)
    _, *found = rows_from(*list_files(source.location), source)
    filled = [list(row) for row in rows if any(cell.encode().strip() for cell in row)]
    assert [row.cells for row in found] == filled


# Each reads x, y and the note in its own way.
TYPED = [
    (
        {
            "x": {"dates": True},
            "y": {"missing": [999], "log": True},
            "note": {"categories": ["x", 7]},
        },
        "note!=x",
    ),
    (
        {
            "x": {"vector": 2},
            "y": {"dates": True, "epoch": "days"},
            "note": {"text": True, "vocabulary": ["x", "é"]},
        },
        "y>1969",
    ),
    ({"at": {"latitude": "x", "longitude": "y"}, "note": {}}, "note<=7"),
]
TYPED_CELLS = CELLS | st.sampled_from(
    ["03/04/2021", "25/12/2021", "12/25/21", "2021-03-04", "[1,2]", "[1]", "x", "7"]
)
TYPED_ROW = st.tuples(*[TYPED_CELLS] * 4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", ["csv", "decimal commas", "jsonl", "parquet", "xlsx", "sqlite"])
@settings(max_examples=40)
@given(st.lists(TYPED_ROW, min_size=2, max_size=4), st.sampled_from(TYPED), st.booleans())
def test_typed_and_filtered_rows_read_together_as_they_do_alone(
    folder, form, rows, typed, filtered
):
    schema = schema_of(typed[0])
    where = Filter.parse(typed[1:] * filtered, schema)

    def seen(rows):
        source = EXPORTERS[form](folder, rows)
        mark = {"decimal": source.columns[0].decimal}
        columns = tuple(each.model_copy(update=mark) for each in schema.formats.values())
        batches = read_batches(
            Reading(source.but(columns=columns), schema, where), parts_of(source)
        )
        return np.concatenate([np.empty((0, schema.width)), *(batch.rows for batch in batches)])

    alone = [seen([row]) for row in rows]
    assert all(len(each) <= 1 for each in alone)
    np.testing.assert_array_equal(seen(rows), np.concatenate(alone))
