"""How cells spell numbers, and what is refused as ambiguous."""

import math

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dpcore.columns.conversion import to_numbers
from dpcore.columns.formats import CellFormat
from dpcore.columns.spelling import is_missing, read_number
from dpcore.sources.errors import SourceError
from tests.sources.tables import described, read, text_of, usable, written

POINT, COMMA, UNSEEN = (CellFormat(name="x", decimal=mark) for mark in (".", ",", None))


def column_of(folder, cells, delimiter=";"):
    return written(folder, text_of([["n", "x"], *enumerate(cells)], delimiter))


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize(
    "cells",
    [
        ["1234.5", "-0.25", "1234567"],
        ["1234,5", "-0,25", "1234567"],
        ["1,234.50", "-.25", "1,234,567"],
        ["1.234,50", "-0,25", "1.234.567"],
        ["1 234,5", "\u22120,25", "1\u202f234\u202f567"],
        ["1'234.5", "0.25-", "1\u2019234\u2019567"],
        ["$1,234.50", "($0.25)", "$ 1,234,567"],
        ["1.234,50 €", "-0,25\u00a0€", "EUR 1.234.567"],
        ["₹1,234.5", "-₹0.25", "₹12,34,567"],
        ["1234.5%", "-0.25 %", "1234567%"],
        ["1.2345E+03", "-25e-2", "+1234567."],
        [" 1234.5 ", '="-0.25"', "'1234567"],
        ["\uff11\uff12\uff13\uff14.5", "-0.25", "1234567"],
    ],
)
def test_spellings(tmp_path, cells, delimiter):
    assert read(column_of(tmp_path, cells, delimiter), ["x"]) == [[1234.5], [-0.25], [1234567]]


MISSING = ["", " ", "NA", "n/a", "N.A.", "NaN", "null", "None", "\\N", "-", "?", ".", "#N/A"]
MISSING += ["#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"]
NO_NUMBERS = ["inf", "-Infinity", "1e999", "12 kg", "1-2", "2024-01-02", "1.2.3", "0x10", "1_000"]
NO_NUMBERS += ["12:30", "1/2", "1,23.4", "--1", "(1", "1 2", "<x"]


def test_missing_values_and_other_text_cost_their_rows(tmp_path):
    assert all(map(is_missing, MISSING))
    path = column_of(tmp_path, ["1.5", *MISSING, *NO_NUMBERS, "2.5"])
    assert read(path, ["x"]) == [[1.5], [2.5]]


@pytest.mark.parametrize(("cell", "delimiter"), [("1,234", ","), ("1,234", ";"), ("1.234", ";")])
def test_an_ambiguous_mark_needs_the_option(tmp_path, cell, delimiter):
    path = column_of(tmp_path, [cell, "7"], delimiter)
    with pytest.raises(SourceError, match=f"'x' is ambiguous: '{cell}'.*--decimal point"):
        described(path, ["x"])
    other = ".,".replace(cell[1], "")
    assert read(path, ["x"], decimal=cell[1]) == [[1.234], [7]]
    assert read(path, ["x"], decimal=other) == [[1234], [7]]


@pytest.mark.parametrize(("witness", "value"), [("0,5", 1.234), ("0.5", 1234)])
def test_another_column_settles_the_mark(tmp_path, witness, value):
    assert read(written(tmp_path, f"x;y\n1,234;{witness}\n"), ["x"]) == [[value]]


@pytest.mark.parametrize(
    "others",
    [["192.168.100.200", "10.0.0.1", "10.0.0.2"] * 20, ["1,5"] + ["7"] * 59],
    ids=["addresses", "a stray cell"],
)
def test_another_column_that_is_no_witness(tmp_path, others):
    path = written(tmp_path, text_of([["x", "y"], *(["40.712", other] for other in others)]))
    assert read(path, ["x"]) == [[40.712]] * 60


def test_an_undeclared_column_cannot_overrule_the_point_of_a_comma_separated_file(tmp_path):
    with pytest.raises(SourceError, match="is ambiguous"):
        described(written(tmp_path, 'x,choices\n40.712,"1,5"\n'), ["x"])


def test_a_stray_cell_does_not_turn_a_column_into_thousands(tmp_path):
    cells = ["40.712"] * 50
    assert read(column_of(tmp_path, [*cells, "1,5"], ","), ["x"]) == [[40.712]] * 50
    with pytest.raises(SourceError, match="is ambiguous"):
        described(column_of(tmp_path, [*cells, "1,5"]), ["x"])


@pytest.mark.parametrize("delimiter", [",", ";"])
@pytest.mark.parametrize(
    ("many", "count", "few"),
    [
        ("14.372", 5000, ["1.234,5"]),
        ("14.372", 12, ["1.234,5"] * 2),
        ("14.372", 5000, ["1.234.567"] * 30),
        ("14,372", 5000, ["1,234.5"]),
        ("14,372", 5000, ["1,5"]),
    ],
)
def test_a_few_cells_never_decide_how_the_rest_are_read(tmp_path, many, count, few, delimiter):
    path = column_of(tmp_path, few + [many] * count, delimiter)
    with pytest.raises(SourceError, match=r"is ambiguous.*--decimal"):
        described(path, ["x"])
    assert read(path, ["x"], decimal=many[2])[-1] == [14.372]


@pytest.mark.parametrize("names", ["x", "xy"])
def test_nor_do_a_few_cells_of_another_column(tmp_path, names):
    with pytest.raises(SourceError, match="'x' is ambiguous"):
        described(written(tmp_path, "x;y\n14.372;0,5\n" + "14.372;\n" * 500), names)


def test_nor_how_later_rows_are_read(tmp_path):
    dataset = described(column_of(tmp_path, ["7"] * 500 + ["1.234,5"]), ["x"])
    assert dataset.source["columns"][0]["decimal"] is None


@pytest.mark.parametrize(
    ("cells", "delimiter"),
    [
        (["1,3", "2", "3,1"] * 300, ","),
        (["1"] * 500 + ["1,3"], ","),
        (["1", "1,3", "2", "2,4"] * 9, ";"),
        (["3,1", "2", "1,2,4"] * 9, "\t"),
    ],
)
def test_a_list_that_could_pass_for_a_decimal_needs_the_option(tmp_path, cells, delimiter):
    path = column_of(tmp_path, cells, delimiter)
    with pytest.raises(SourceError, match=r"or a list of answers.*--decimal comma"):
        described(path, ["x"])
    assert read(path, ["x"], decimal=".") == [[int(cell)] for cell in cells if cell.isdigit()]


def test_lists_in_another_column_settle_nothing(tmp_path):
    with pytest.raises(SourceError, match="'x' is ambiguous"):
        described(written(tmp_path, "x\tchoices\n" + "40.712\t1,3\n" * 50), ["x"])


@pytest.mark.parametrize(("cell", "delimiter"), [("3,0", ","), ("3", ";"), ("3,1", ";")])
def test_decimal_commas_that_are_no_lists(tmp_path, cell, delimiter):
    assert read(column_of(tmp_path, ["1,5", "2,5", cell], delimiter), ["x"])[:2] == [[1.5], [2.5]]


def test_mixed_marks_are_refused(tmp_path):
    with pytest.raises(SourceError, match=r"has both '1.5' and '2,5'"):
        described(column_of(tmp_path, ["1.5", "2,5"]), ["x"])


def test_a_later_cell_cannot_change_the_mark(tmp_path):
    dataset = described(column_of(tmp_path, ["1.5", "1,234"]), ["x"])
    column_of(tmp_path, ["0,5"] * 100 + ["1,234"])
    assert usable(dataset) == [[1234]]


def test_with_no_mark_seen_only_unambiguous_cells_are_read(tmp_path):
    dataset = described(column_of(tmp_path, ["1", "2"]), ["x"])
    column_of(tmp_path, ["1,5", "2.5", "1,234"])
    assert usable(dataset) == [[1.5], [2.5]]


def test_percent_signs_within_the_bounds_of_a_fraction_need_the_option(tmp_path):
    path = column_of(tmp_path, ["45%", "5%"])
    with pytest.raises(SourceError, match="--percent fraction"):
        described(path, ["x"], bounds=(0, 1))
    assert read(path, ["x"], bounds=(0, 1), percent="fraction") == [[0.45], [0.05]]
    assert read(path, ["x"], bounds=(0, 100)) == [[45], [5]]


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers_round_trip(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert read_number(text, CellFormat(name="x", decimal=marks[1])) == cents / 100


CELLS = st.one_of(
    st.text("0123456789.,-+eE $%()' \t", max_size=9),
    st.floats().map(repr),
    st.from_regex(r"-?[$£€]?[0-9]{1,3}([.,][0-9]{3})?([.,][0-9])?[ \xa0]?[€%]?", fullmatch=True),
    st.sampled_from([*MISSING, *NO_NUMBERS, "1" * 400, "1e5", "1d5", "nan(1)", "true", "1\0"]),
).map(str.encode) | st.binary(max_size=4)


@settings(max_examples=300)
@given(st.lists(CELLS, min_size=1, max_size=5), st.sampled_from([POINT, COMMA, UNSEEN]))
def test_a_cell_has_one_value_in_any_company(cells, column):
    def finite(values):
        return [value if math.isfinite(value) else None for value in values]

    alone = [to_numbers(pa.array([cell]), column)[0] for cell in cells]
    assert finite(to_numbers(cells, column)) == finite(alone)
    assert finite(to_numbers(pa.array(cells), column)) == finite(alone)
    assert finite(to_numbers(pa.array([*cells, b"junk"]), column)[:-1]) == finite(alone)


def test_large_integers_neither_wrap_nor_fail():
    for kind, largest in ((pa.int32(), 2**31 - 1), (pa.uint64(), 2**64 - 1)):
        values = to_numbers(pa.array([largest, 1, None], kind), POINT)
        np.testing.assert_array_equal(values, [float(largest), 1, np.nan])
