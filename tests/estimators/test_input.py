"""A table's types alone decide whether a fit raises, and a bad cell costs no more than its row."""

import datetime
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute
import pytest

from dpcore import KMeans, OneCluster
from dpcore.columns import frames
from dpcore.columns.frames import rows_of
from dpcore.errors import BadInputError
from tests.estimators.fits import ESTIMATORS, shown, strict_host

ROWS = np.random.default_rng(0).integers(20, 40, (2000, 2)).astype(float)
WITH_A_GAP = np.vstack([ROWS, [np.nan, 30]])
SIGNALLING_NAN = np.array([0x7F800001], np.uint32).view(np.float32)[0]
# A column with values, with a NULL too, with only NULLs, and with no rows.
COLUMNS = [[3, 5], [3, None, 5], [None], []]


@pytest.fixture(autouse=True)
def _strict():
    with strict_host():
        yield


def arrow(values, dtype):
    whole = pa.array(values, pa.int32())
    if dtype == "dictionary":
        return whole.dictionary_encode()
    if dtype == "text dictionary":
        return whole.cast(pa.string()).dictionary_encode(null_encoding="encode")
    if dtype == "runs":
        return pa.compute.run_end_encode(pa.array([7, *values], pa.int32()))[1:]
    if pa.types.is_decimal(dtype):
        return pa.array([None if value is None else Decimal(value) for value in values], dtype)
    if pa.types.is_temporal(dtype):
        return pa.array(values, dtype)
    return whole.cast(pa.string()).cast(dtype)


def assert_reads(make):
    for values in COLUMNS:
        expected = np.array([values, np.ones(len(values))], float).T
        np.testing.assert_array_equal(rows_of(make(values, np.ones(len(values)))), expected)


@pytest.mark.parametrize(
    "dtype",
    [
        *(pa.decimal32(5, 2), pa.decimal128(20, 2), pa.decimal256(50, 0)),
        *(pa.int8(), pa.uint64(), pa.float16(), pa.float64()),
        *(pa.string(), pa.large_string(), pa.string_view(), pa.binary()),
        *(pa.timestamp("ms", "UTC"), pa.duration("s"), pa.date32(), pa.time32("s")),
        *("dictionary", "text dictionary", "runs"),
    ],
    ids=str,
)
def test_arrow_columns_are_read_with_and_without_a_null(dtype):
    def frame(values, other):
        return pd.DataFrame({"a": pd.arrays.ArrowExtensionArray(arrow(values, dtype)), "b": other})

    def in_chunks(values, other):
        chunks = [arrow([value], dtype) for value in values]
        return pa.table({"a": pa.chunked_array(chunks, arrow([], dtype).type), "b": other})

    assert_reads(frame)
    assert_reads(in_chunks)
    assert_reads(lambda values, other: pa.record_batch({"a": arrow(values, dtype), "b": other}))


@pytest.mark.parametrize(
    "dtypes",
    [
        *(["Float32"], ["UInt8"], ["object"], ["string[python]"], ["string[pyarrow]"]),
        *(["category"], ["string", "category"], ["float", "Sparse[float]"], ["float", "f2"]),
        *(["float", "M8[s]"], ["float", "m8[s]"], ["float", "M8[s]", "category"]),
    ],
    ids=" ".join,
)
def test_pandas_columns_are_read_with_and_without_a_null(dtypes):
    def frame(values, other):
        column = pd.Series(values, dtype="Int64")
        for dtype in dtypes:
            column = column.astype(dtype)
        return pd.DataFrame({"a": column, "b": other})

    with np.errstate(all="ignore"):
        frames = {len(values): frame(values, np.ones(len(values))) for values in COLUMNS}
    assert_reads(lambda values, _: frames[len(values)])


@pytest.mark.parametrize(
    "names",
    ["Int8", "Int128", "Decimal", "String", "String Categorical", "Date", "Datetime", "Object"],
)
def test_polars_columns_are_read_with_and_without_a_null(names):
    polars = pytest.importorskip("polars")

    def frame(values, other):
        column = polars.Series(values, dtype=polars.Object if names == "Object" else polars.Int64)
        for name in names.removeprefix("Object").split():
            column = column.cast(
                polars.Decimal(9, 2) if name == "Decimal" else getattr(polars, name)
            )
        return polars.DataFrame({"a": column, "b": other})

    assert_reads(frame)


@pytest.mark.parametrize("dtype", ["boolean", "bool[pyarrow]", "category", "object"])
def test_a_flag_can_be_missing(dtype):
    frame = pd.DataFrame({"a": pd.Series([True, None, False], dtype=dtype)})
    np.testing.assert_array_equal(rows_of(frame), [[1], [np.nan], [0]])


def test_a_value_that_arrow_would_not_convert_raises_nothing():
    text = pa.array([b"3", b"\xff"]).view(pa.string())
    table = pa.table({"a": text, "b": [1, 2**62 + 1], "c": pa.array([1, 2**31 - 1], pa.date32())})
    for same in (table, table.to_pandas(types_mapper=pd.ArrowDtype)):
        np.testing.assert_array_equal(rows_of(same), [[3, 1, 1], [np.nan, 2**62, 2**31 - 1]])


def test_times_are_counted_in_the_finest_unit_of_their_frame():
    seconds = pd.Series(np.array([2, "NaT"], "M8[s]"))
    frame = pd.DataFrame({"a": seconds, "b": seconds.dt.as_unit("ms").dt.tz_localize("UTC")})
    np.testing.assert_array_equal(rows_of(frame), [[2000, 2000], [np.nan, np.nan]])


class Unconvertible:
    def __float__(self):
        raise RuntimeError

    def __len__(self):
        raise RuntimeError

    __getitem__ = __len__


NO_NUMBERS = [
    *("n/a", "", "\ud800", b"\xff", {"a": 1}, [1], (1, 2, 3), Unconvertible(), 1j),
    *(np.complex128(1), np.ones(1), np.ma.masked, Decimal("sNaN"), SIGNALLING_NAN),
    *(None, pd.NA, pd.NaT, np.datetime64("NaT"), np.timedelta64("NaT"), datetime.date(2020, 1, 1)),
]


@pytest.mark.parametrize("cell", NO_NUMBERS, ids=lambda cell: type(cell).__name__)
def test_a_cell_that_is_no_number_is_a_gap_and_changes_no_other(cell):
    numbers = [1, 1.5, "2.5", b"3", Decimal("0.1"), Fraction(1, 4), True, np.array(4.0)]
    cells = np.fromiter([*numbers, cell], object)[:, None]
    for table in (cells, cells.tolist(), pd.DataFrame(cells, dtype=object), np.ma.array(cells)):
        np.testing.assert_array_equal(
            rows_of(table)[:, 0], [1, 1.5, 2.5, 3, 0.1, 0.25, 1, 4, np.nan]
        )


@pytest.mark.parametrize("row", [None, 7, "12", [], [1], [1, 2, 3], {0: 1, 1: 2}, Unconvertible()])
def test_an_odd_row_of_a_list_is_all_gaps(row):
    rows = [row, [1, 2], np.ma.array([3, 4], mask=[0, 1]), range(2)]
    np.testing.assert_array_equal(rows_of(rows), [[np.nan] * 2, [1, 2], [3, np.nan], [0, 1]])


@pytest.mark.parametrize("rows", [[], [[1, 2, 3]], [None]])
def test_the_bounds_say_how_wide_a_list_is(rows):
    bounds = ([0, 0], [1, 1])
    assert shown(rows, bounds=bounds) == shown(np.empty((0, 2)), bounds=bounds)


def in_cells(gap):
    return [*ROWS.tolist(), [gap, 30]]


TABLES = {
    "list": lambda: in_cells("n/a"),
    "objects": lambda: pd.DataFrame(in_cells({})),
    "text": lambda: np.array(in_cells("n/a"), str),
    "masked": lambda: np.ma.masked_equal(np.array(in_cells(-9), int), -9),
    "signalling": lambda: np.vstack([ROWS.astype("f4"), np.array([SIGNALLING_NAN, 30], "f4")]),
    "times": lambda: pd.DataFrame(WITH_A_GAP.astype("M8[s]")),
    "decimals": lambda: pd.DataFrame(WITH_A_GAP).astype(pd.ArrowDtype(pa.decimal128(9, 0))),
}


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator_takes_a_bad_cell_for_a_missing_value(name):
    expected = shown(WITH_A_GAP, name)
    for kind, make in TABLES.items():
        with np.errstate(all="ignore"):
            table = make()
        assert shown(table, name) == expected, kind


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("bounds", [(-100, 100), ([0, -1e150], [1e-149, 1e150])])
def test_no_extreme_row_makes_a_fit_raise_on_a_strict_host(name, bounds):
    extremes = [5e-324, 1e-307, 1e-160, 1e-40, 1e-20, 1e308, -1e308, np.inf, np.nan]
    odd = [[first, second] for first in extremes for second in extremes]
    rows = np.vstack([np.zeros((40_000, 2)), *[odd] * 20])  # several chunks, so several threads
    rows = np.random.default_rng(0).permutation(rows)
    with np.errstate(all="ignore"):
        expected = shown(rows, name, bounds=bounds)
    assert shown(rows, name, bounds=bounds) == expected


@pytest.mark.parametrize("dtype", [np.float32, np.longdouble])
def test_a_large_frame_is_cast_quietly_on_every_thread(dtype, monkeypatch):
    monkeypatch.setattr(frames, "_LEAST_VALUES", 1)
    rows = np.tile(WITH_A_GAP, (40, 1))
    column = rows[:, 0].astype(dtype)
    column[np.isnan(column)] = SIGNALLING_NAN if dtype is np.float32 else np.finfo(dtype).max
    with np.errstate(all="ignore"):
        rows[:, 0] = column
    assert shown(pd.DataFrame({"a": column, "b": rows[:, 1]})) == shown(rows)


def test_predictions_are_quiet_too():
    rows = [[1e308, 1e308], [np.inf, 30], ["n/a", 30]]
    model = KMeans(2, bounds=(0, 100)).fit(ROWS)
    assert model.predict(rows)[1:].tolist() == [-1, -1]
    assert model.score(rows[1:]) == 0
    ball = OneCluster(fraction=0.5, epsilon=4, bounds=(0, 100)).fit(ROWS)
    assert ball.predict(rows).tolist() == [-1, -1, -1]


@pytest.mark.parametrize("count", [0, 2])
@pytest.mark.parametrize(
    "column",
    [
        np.array([1, 2j]),
        pd.interval_range(0, 2),
        pd.period_range("2020-01", periods=2, freq="M"),
        pd.arrays.ArrowExtensionArray(pa.array([None, [1]])),
    ],
    ids=lambda column: str(column.dtype),
)
def test_a_type_that_holds_no_numbers_is_refused_whatever_its_rows(column, count):
    with pytest.raises(BadInputError, match="numbers"):
        shown(pd.DataFrame({"a": column[:count]}))
