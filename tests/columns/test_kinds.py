"""What each kind of column makes of a cell, in every sort of frame."""

import math
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dpcore.columns.dates import seconds_of
from dpcore.columns.declaring import schema_of
from dpcore.columns.tables import rows_in
from dpcore.errors import BadInputError

GAP = math.nan
pytestmark = pytest.mark.filterwarnings("error")


def read(cells, **declaration):
    schema = schema_of({"x": declaration, "n": {}})
    frame = pd.DataFrame({"x": pd.Series(cells, dtype=object), "n": 0})
    return rows_in(schema, frame)[:, :-1].squeeze(axis=1 if schema.width == 2 else ())


def assert_equal(found, expected):
    np.testing.assert_array_equal(found, expected)


def test_numbers_with_codes_and_logarithms():
    cells = [999, "999.0", "$1,000", -5, None, math.inf, "x"]
    assert_equal(read(cells, missing=[999]), [GAP, GAP, 1000, -5, GAP, GAP, GAP])
    assert read([-9, 0, 99], log=True) == pytest.approx([-math.log(10), 0, math.log(100)])


def test_a_category_matches_in_any_case_spacing_and_type():
    cells = [" new  YORK", "NewYork", 1, 1.0, "1.0", True, Decimal("1.00"), "Zoe\u0308"]
    assert_equal(read(cells, categories=["New York", "1", "Zoë"]), [0, 0, 1, 1, 1, 1, 1, 2])


def test_an_undeclared_value_is_other_and_an_empty_one_missing():
    cells = ["b", "", None, "NA", "none", "refused"]
    found = read(cells, categories=["a", "None"], missing=["Refused"])
    assert_equal(found, [2, GAP, GAP, GAP, 1, GAP])


SPELLINGS = {
    "2021-03-04": [
        *("2021-03-04", "2021/3/4", "20210304", 20210304, "4 March 2021", "04-Mar-21", "04MAR2021"),
        *("Thursday, March 4th, 2021", "4. März 2021", "2021年3月4日", date(2021, 3, 4)),
    ],
    "2021-03-04T15:05": [
        *("2021-03-04T15:05:00Z", "2021-03-04 16:05:00+01", "Mar 4, 2021 3:05 PM"),
        *("Thu, 04 Mar 2021 10:05:00 EST", "20210304T150500Z", np.datetime64("2021-03-04T15:05")),
        datetime(2021, 3, 4, 17, 5, tzinfo=timezone(timedelta(hours=2))),
    ],
    "2021-03-01": ["2021-03", "March 2021", "3/2021"],
    "2021-12-25": ["25/12/2021", "12/25/2021", "25.12.21"],
}


@pytest.mark.parametrize("meant", SPELLINGS)
def test_dates_as_people_write_them(meant):
    assert set(read(SPELLINGS[meant], dates=True)) == {seconds_of(meant)}


def test_what_is_no_date_or_may_be_two_is_missing():
    cells = ["2021-02-29", "0000-00-00", "2021-03-04 25:00", "soon", 5, pd.NaT, "03/04/2021"]
    assert np.isnan(read([*cells, "25/12/2021"], dates=True)[:-1]).all()


@pytest.mark.parametrize(
    ("cell", "keys", "meant"),
    [
        ("03/04/05", {"order": "dmy"}, "2005-04-03"),
        ("03/04/05", {"order": "mdy"}, "2005-03-04"),
        ("03/04/05", {"order": "ymd"}, "2003-04-05"),
        ("4 Mar 35", {"dates": ["1920-01-01", "2010-01-01"]}, "1935-03-04"),
        (1614816000000, {"epoch": "milliseconds"}, "2021-03-04"),
        ("44259.5", {"epoch": "excel"}, "2021-03-04T12:00"),
        ("1900-01-01 08:00", {"missing": ["1900-01-01"]}, None),
    ],
)
def test_the_keys_of_a_date(cell, keys, meant):
    assert_equal(read([cell], **{"dates": True} | keys), [seconds_of(meant) if meant else GAP])


@given(st.lists(st.datetimes(timezones=st.just(UTC)), max_size=20))
def test_dates_agree_with_the_calendar(times):
    found = read([time.isoformat() for time in times], dates=True)
    # The last microseconds of the year 9999 round up to the year 10000.
    expected = [each if (each := time.timestamp()) < 253402300800 else GAP for time in times]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4)


def test_a_place_is_one_point_however_its_longitude_is_counted():
    schema = schema_of({"home": {"latitude": "lat", "longitude": "lon"}})
    rows = rows_in(schema, pd.DataFrame({"lat": [0, 0, 91, 5], "lon": [-90, 270, 0, None]}))
    np.testing.assert_allclose(rows, [[0, -1, 0], [0, -1, 0], [GAP] * 3, [GAP] * 3], atol=1e-12)


def test_a_vector_is_whole_or_missing():
    good = [[3, 4], np.array([3.0, 4.0]), "[3, 4]", "{3,4}", "[3. 4.]"]
    bad = [[0, 0], [1], [1, 2, 3], [1, None], [1, math.nan], [1, 1e300], ["3", "4"], "[3,x]", None]
    found = read(good + bad, vector=2)
    assert found.dtype == np.float32
    assert_equal(found, [[3, 4]] * len(good) + [[GAP, GAP]] * len(bad))


def test_text_gives_its_first_distinct_words():
    cells = ["My CARD's refund, card!", "nothing here", "退款 top-up", "n/a"]
    found = read(cells, text=True, vocabulary=["refund", "card", "top-up", "退款"])
    assert_equal(found[:, :3], [[1, 0, -1], [-1, -1, -1], [3, 2, -1], [GAP] * 3])


COLUMNS = {
    "n": {"missing": [0.1]},
    "d": {"dates": True},
    "c": {"categories": ["a", 0.1]},
    "p": {"latitude": "lat", "longitude": "lon"},
    "v": {"vector": 2},
    "t": {"text": True, "vocabulary": ["a", "card"]},
}
SCHEMA = schema_of(COLUMNS)
TABLE = pa.table(
    {
        "t": ["a card", None, "b"],
        "n": pa.array([0.1, None, 2], pa.float32()),
        "d": pa.array([0, 86400_000, None], pa.timestamp("ms", "Asia/Tokyo")),
        "c": pa.array(["A", None, "z"]).dictionary_encode(),
        "lat": [0, None, 0],
        "lon": [0, 0, 0],
        "v": [[1.0, 2.0], None, [1.0]],
        "unused": [{"a": 1}] * 3,
    }
)
FRAMES = {
    "arrow": lambda: pa.concat_tables([TABLE[:1], TABLE[1:]]),
    "pandas": TABLE.to_pandas,
    "pandas on arrow": lambda: TABLE.to_pandas(types_mapper=pd.ArrowDtype),
    "polars": lambda: pl.from_arrow(TABLE),
    "dask": lambda: dd.from_pandas(TABLE.to_pandas(), npartitions=2),
}


@pytest.mark.parametrize("make", FRAMES.values(), ids=FRAMES)
def test_every_frame_gives_the_same_rows(make):
    expected = [
        [GAP, 0, 0, 1, 0, 0, 1, 2, 0, 1],
        [GAP, 86400, *[GAP] * 8],
        [2, GAP, 2, 1, 0, 0, GAP, GAP, -1, -1],
    ]
    assert_equal(rows_in(SCHEMA, make())[:, :10], expected)


def test_only_names_and_types_refuse_a_frame():
    with pytest.raises(BadInputError, match=r"no column 'latt'\. Did you mean 'lat'"):
        rows_in(schema_of({"latt": {}}), TABLE[:0])
    with pytest.raises(BadInputError, match=r"holds no numbers\. Declare it with the key dates"):
        rows_in(schema_of({"d": {}}), TABLE[:0])


class Hostile:
    def __str__(self):
        raise RuntimeError


ODD = [Hostile(), pd.NA, pd.NaT, 10**5000, Decimal("sNaN"), 1j, {"a": 1}, [[1], 2], [10**400, 1]]
ODD += ["\ud800", b"\xff", np.ones((2, 2)), np.float32(0.1), pd.Timestamp.max, timedelta(1), ()]
USUAL = ["a", "1", 0.1, "03/04/2021", "25/12/2021", date(2021, 3, 4), [1, 2], "[1,2]", "card", None]
OBJECTS = st.integers(0, len(ODD + USUAL) - 1) | st.text(max_size=4) | st.floats()


@settings(max_examples=60)
@given(st.lists(OBJECTS, min_size=2, max_size=4))
def test_a_cell_of_any_type_reads_as_it_does_alone(picks):
    def rows(picks):
        cells = np.fromiter(((ODD + USUAL)[p] if isinstance(p, int) else p for p in picks), object)
        column = pd.Series(cells, dtype=object)
        return rows_in(SCHEMA, pd.DataFrame(dict.fromkeys(SCHEMA.formats, column)))

    assert_equal(rows(picks), np.concatenate([rows([pick]) for pick in picks]))


def test_no_odd_cell_raises_or_warns():
    column = pd.Series(np.fromiter(ODD, object), dtype=object)
    rows = rows_in(SCHEMA, pd.DataFrame(dict.fromkeys(SCHEMA.formats, column)))
    assert len(rows) == len(ODD)
    assert np.isnan(rows[:, SCHEMA.slots["v"]]).all()


@pytest.mark.parametrize(
    ("cell", "declaration", "expected"),
    [
        (math.nan, {"categories": ["Nan", "Phrae"]}, GAP),
        ("1." + "0" * 90, {}, 1),
        (pa.scalar(b"a", pa.large_binary()), {"categories": ["a"]}, 0),
    ],
)
def test_a_number_among_text_changes_no_other_cell(cell, declaration, expected):
    for others in (["x"], ["x", 5]):
        assert_equal(read([cell, *others], **declaration)[0], expected)


def test_a_missing_code_is_found_wherever_a_chunk_of_coded_floats_ends():
    schema = schema_of({"x": {"missing": [0.1]}})
    cells = pa.array([0.1, 0.1, 2], pa.float32()).dictionary_encode()
    for chunks in ([cells], [cells[:1], cells[1:]]):
        assert_equal(
            rows_in(schema, pa.table({"x": pa.chunked_array(chunks)}))[:, 0], [GAP, GAP, 2]
        )


@pytest.mark.parametrize("kind", [pa.decimal32(5, 1), pa.decimal64(10, 2)])
def test_short_decimals_are_categories_with_rows_as_without(kind):
    schema, table = schema_of({"x": {"categories": [2, 1]}}), pa.table([pa.array([1], kind)], ["x"])
    assert [rows_in(schema, table[:rows]).tolist() for rows in (0, 1)] == [[], [[1]]]
