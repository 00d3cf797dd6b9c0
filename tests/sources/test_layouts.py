"""Text as R, Spark, databases and statisticians write it."""

import csv

import numpy as np
import pandas as pd
import pytest

from dpcore.sources.errors import SourceError
from tests.sources.tables import INPUTS, described, loaded, read, text_of, usable, written

NAMES = ("age", "hours")
ROWS = [[43, 6], [5, 46.5], [57, 100]]
NOTES = ['said "no", then left', '5" in C:\\', "two\n1,1,1\nlines"]


@pytest.mark.parametrize(
    ("name", "options", "count", "means"),
    [
        ("r_row_names.csv", {}, 40, [44.2, 31.625]),
        ("r_spaces.txt", {}, 40, [44.2, 31.625]),
        ("no_header.csv", {"column_names": NAMES}, 40, [44.2, 31.625]),
        ("backslash_quotes.csv", {}, 20, [43.45, 31.8]),
    ],
)
def test_files_that_people_have(name, options, count, means):
    rows = loaded(described(INPUTS / name, NAMES, **options))
    assert len(rows) == count
    np.testing.assert_allclose(rows.mean(axis=0), means)


@pytest.mark.parametrize(
    "text",
    [
        '"age"\t"hours"\n"7"\t43\t6\n"2"\t5\t46.5\n"9"\t57\t100\n',
        "age\thours\n1\t43\t6\n2\t5\t46.5\n3\t57\t100\n",
        "age;hours\nAnn;43;6\nBo;5;46,5\nCy;57;100\n",
        '"","age","hours"\n"1",43,6\n"2",5,46.5\n"3",57,100\n',
        '"name","age","hours","note"\n"1","A",43,6,\n"2","B",5,46.5,\n"3","C",57,100,\n',
        '"age" "hours" "note"\n"1" 43 6 \n"2" 5 46.5 \n"3" 57 100 \n',
        '"n" "age" "hours"\n"Ann Lee" "a \\" b" 43 6\n"Bo" NA 5 46.5\n"Cy" "" 57 100\n',
        "age hours\n43 6\n5 46.5\n57 100\n",
        "age note hours\n43  6\n5 x 46.5\n57  100\n",
        "\ufeff  age  hours\r\n   43      6 \r\n    5   46.5\r\n\r\n   57\t 100",
        "# age hours\n4.3e+01 6.0e+00\n5.0e+00 4.65e+01\n5.7e+01 1.0e+02\n",
        pd.DataFrame(ROWS, columns=NAMES).to_string(),
        "id,age,hours\n1,43,6,\n2,5,46.5,\n3,57,100,\n",
        '"age","hours"\n"43","6",\n"5","46.5",\n"57","100",\n',
        "Table of age and hours\nage,hours\n43,6\n5,46.5\n57,100\n",
    ],
)
def test_row_names_and_spaces(tmp_path, text):
    assert read(written(tmp_path, text), NAMES) == ROWS


@pytest.mark.parametrize("gap", " ,\t")
def test_a_lone_column_with_row_names(tmp_path, gap):
    assert read(written(tmp_path, f'"age"\n"1"{gap}43\n"2"{gap}5\n'), ["age"]) == [[43], [5]]


def test_a_name_with_a_space_is_not_two_columns(tmp_path):
    with pytest.raises(SourceError, match="has no column 'age'"):
        described(written(tmp_path, "age years\n43\n5\n"), ["age"])


def test_a_first_cell_that_may_be_a_row_name_needs_the_option(tmp_path):
    path = written(tmp_path, "age,hours,note\n1,43,6,\n2,5,46,\n3,57,9,\n")
    with pytest.raises(SourceError, match=r"4 cells, and the header has 3.*--row-names"):
        described(path, NAMES)
    assert read(path, NAMES, row_names=True) == [[43, 6], [5, 46], [57, 9]]
    assert read(path, NAMES, row_names=False) == [[1, 43], [2, 5], [3, 57]]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("43,6\n5,46.5\n57,100\n", NAMES),
        ("\ufeffAnn;6;43\nBo;46,5;5\nCy;100;57\n", ("", "hours", "age")),
        (" 43    6\n  5 46.5\n 57  100\n", NAMES),
    ],
)
def test_no_header(tmp_path, text, names):
    path = written(tmp_path, text)
    with pytest.raises(SourceError, match=rf"has no header.*its {len(names)} columns.*--names"):
        described(path, NAMES)
    assert read(path, NAMES, column_names=names) == ROWS


def test_a_workbook_with_no_header(tmp_path):
    pd.DataFrame(ROWS).to_excel(path := tmp_path / "t.xlsx", header=False, index=False)
    with pytest.raises(SourceError, match="has no header"):
        described(path, NAMES)
    assert read(path, NAMES, column_names=NAMES) == ROWS


@pytest.mark.parametrize(
    ("text", "declared", "names", "message"),
    [
        ("1,43,6\n2,5,7\n", NAMES, NAMES, "gives 2, but the rows .* have 3 cells"),
        ("43,6\n5,7\n", ["age"], ("age",), "gives 1, but the rows .* have 2 cells"),
        ("43,6\n5,7\n", NAMES, ("age", "hour"), "--names has no column 'hours'"),
        ("hours,age\n6,43\n", NAMES, NAMES, "has a header"),
    ],
)
def test_names_that_do_not_fit(tmp_path, text, declared, names, message):
    with pytest.raises(SourceError, match=message):
        described(written(tmp_path, text), declared, column_names=names)


@pytest.mark.parametrize(
    ("dialect", "escape"),
    [
        ({}, "none"),
        ({"escapechar": "\\", "doublequote": False, "quoting": csv.QUOTE_NONNUMERIC}, "quoted"),
        ({"escapechar": "\\", "doublequote": False}, "everywhere"),
        ({"escapechar": "\\", "quoting": csv.QUOTE_NONE}, "everywhere"),
    ],
)
def test_escapes(tmp_path, dialect, escape):
    rows = [[note, *row] for note, row in zip(NOTES, ROWS, strict=True)]
    dataset = described(written(tmp_path, text_of([["n", *NAMES], *rows], **dialect)), NAMES)
    assert (dataset.source["escape"], loaded(dataset).tolist()) == (escape, ROWS)


def test_no_cell_turns_backslashes_on(tmp_path):
    rows = [[note, 1, 2] for note in ('a\\",b', '\\"', "C:\\", 'x,\\"\n1,1,1\n')]
    assert (
        described(written(tmp_path, text_of([["n", *NAMES], *rows])), NAMES).source["escape"]
        == "none"
    )


def test_censored_values(tmp_path):
    cells = [">89", "< 5", ">=1,000.5", "\u22640.5", "90+", "<-3", "<NA>", "<>5", "5>", "1.5"]
    path = written(tmp_path, text_of([["n", "age"], *enumerate(cells)]))
    assert read(path, ["age"]) == [[89], [5], [1000.5], [0.5], [90], [-3], [1.5]]
    assert read(path, ["age"], censored=False) == [[1.5]]


def test_a_description_from_before_these_layouts_reads_as_it_did(tmp_path):
    dataset = described(written(tmp_path, 'n,age,hours\n"C:\\",1,2\nb,>89,3\n'), NAMES)
    newer = ("single_file", "allow_unusable", "allow_outside", "aligned", "escape", "row_names")
    for key in (*newer, "skip_mark", "header"):
        del dataset.source[key]
    for column in dataset.source["columns"]:
        del column["censored"]
    assert usable(dataset) == [[1, 2]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('age,hours\n1,2,"a\nb"\n1,2,"a\nb"\n', "line 2, it has 3 cells, and the header has 2"),
        ('age,hours\n1,"2\n', "a quote in it is not closed"),
        ('age,"hours\n1,2\n', "header .* a quote in it is not closed"),
        (bytes(5000), "is a binary file"),
        (np.random.default_rng(0).bytes(5000), "is a binary file"),
        (np.arange(900.0).tobytes(), "is a binary file"),
        (np.arange(900, dtype="<i2").tobytes(), "is a binary file"),
        (b"ARROW1\0\0", "Arrow or Feather file"),
        ("<!DOCTYPE html>\n<p>Please log in", "XML or HTML"),
    ],
    ids=range(9),
)
def test_a_refusal_names_the_true_cause(tmp_path, content, message):
    with pytest.raises(SourceError, match=message):
        described(written(tmp_path, content), NAMES)


def test_one_damaged_row_does_not_make_row_names(tmp_path):
    rows = "".join(f'"p{n}",43,6,\n' for n in range(50))
    with pytest.raises(SourceError, match="--no-row-names"):
        described(written(tmp_path, f'"name","age","hours"\n{rows}"q",1,2,3\n'), NAMES)
