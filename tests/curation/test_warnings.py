"""What `dataset add` and `dataset check` tell the curator of a table that reads without error."""

import pandas as pd
import pytest

from tests.sources.tables import INPUTS, written

FLAGS = ("--column", "age=0:120", "--column", "hours=0:100", "--epsilon", 4)
TABLE = "name,age,hours\n" + "Ann,30,40\n" * 6


@pytest.fixture
def warned(command, tmp_path):
    def warned(source, *options):
        """The warnings of `add`, which must be those of `check`."""
        path = written(tmp_path, source) if isinstance(source, str) else source
        shown = [
            command("dataset", "add", "t", path, *FLAGS, *options),
            command("dataset", "check", "t"),
        ]
        added, checked = (
            " ".join(each.out.partition("\nNext:")[0].partition("Warning:")[2].split())
            for each in shown
        )
        assert added == checked
        return added

    return warned


def test_a_code_outside_the_bounds(warned):
    assert "258 cells of age hold 999" in warned(INPUTS / "missing_codes.csv")


def test_a_code_far_down_the_file(warned):
    assert "5 cells of hours hold -1" in warned(TABLE + "Bo,1,2\n" * 30_000 + "Cy,1,-1\n" * 5)


def test_a_long_tail_is_no_code(warned):
    assert "code" not in warned(
        TABLE + "Bo,1,2\n" * 2000 + "".join(f"Cy,{121 + n // 3},2\n" for n in range(150))
    )


def test_censored_values(warned, command):
    said = warned(INPUTS / "censored.csv")
    assert "age has 2 censored values" in said
    assert "hours has 2 censored values" in said
    seen = command.json("dataset", "check", "t")
    assert (seen["usable_rows"], seen["columns"]["age"]["max"]) == (40, 89)


@pytest.mark.parametrize(
    "below",
    [
        TABLE,
        "\nLast year\nname,hours,age\nBo,40,30\n",
        "\ncity,parks,schools\nOslo,3,4\n",
        "\nRegions\nregion,staff\nNorth,3\nSouth,4\nEast,5\n",
    ],
)
def test_a_table_stacked_below(warned, below):
    assert "several tables stacked in one file: table.csv, line" in warned(TABLE + below)


def test_a_table_stacked_above(warned):
    assert "may hold several tables" in warned("region,staff\nNorth,3\nSouth,4\nEast,5\n\n" + TABLE)


def test_tables_stacked_in_a_sheet(warned, tmp_path):
    rows = [["age", "hours"], [1, 2], [None, None], ["parks", "schools"], [3, 4]]
    pd.DataFrame(rows).to_excel(tmp_path / "t.xlsx", header=False, index=False)
    assert "t.xlsx, row 4 looks like another header" in warned(tmp_path / "t.xlsx")


def test_units_refusals_and_totals_are_no_tables(warned):
    text = (
        TABLE.replace("\n", "\n,years,weekly\n", 1) + "Bo,refused,refused\nCy,1,2\nDi,NA,\nEd,1,2\n"
    )
    assert "tables" not in warned("Staff\n" + text + "Total,5,6\n")


@pytest.mark.parametrize(
    ("rows", "flags"),
    [
        ("Bo,,\n" * 9, "--allow-unusable"),
        ("Bo,500,1\n" * 9, "--allow-outside"),
        ("Bo,500,1\n" * 9 + "Cy,,\n" * 30, "--allow-unusable --allow-outside"),
    ],
    ids=["unusable", "outside", "both"],
)
def test_releases_would_stop_until_the_named_option_is_given(warned, command, rows, flags):
    said = warned(TABLE + rows)
    assert "Releases would stop" in said
    assert f"redetect t {flags}`" in said
    assert "leave them out" not in said
    assert "would stop" not in command("dataset", "redetect", "t", *flags.split()).out
    assert "would stop" not in command("dataset", "redetect", "t").out


def test_rows_that_a_persons_usable_one_displaces_stop_nothing(warned):
    said = warned(INPUTS / "repeat_rows.csv", "--person-column", "record_id")
    assert "Releases leave them out" in said


def test_redetect_keeps_names_and_escapes_until_the_file_shows_others(command, tmp_path):
    def ages():
        command("dataset", "redetect", "t")
        return command.json("dataset", "check", "t")["columns"]["age"]["max"]

    path = written(tmp_path, '"a\\",b",43,6\n')
    command("dataset", "add", "t", path, *FLAGS, "--names", "note, age, hours")
    written(tmp_path, "a,44,6\n")
    assert ages() == 44
    assert command.json("dataset", "list")[0]["source"]["escape"] == "quoted"
    written(tmp_path, 'note,hours,age\n"C:\\",6,45\n')
    assert ages() == 45


def test_a_column_that_will_hardly_count(warned):
    rows = "".join(f"{20 + n % 60},{40 + n % 3}\n" for n in range(300))
    said = warned("age,hours\n" + rows)
    assert said.startswith("'hours' will hardly count")
    assert "--scale spread" in said


def test_on_the_scale_spread_every_column_counts(warned):
    rows = "".join(f"{20 + n % 60},{40 + n % 3}\n" for n in range(300))
    assert not warned("age,hours\n" + rows, "--scale", "spread")


@pytest.mark.parametrize(
    ("declaration", "cells", "said"),
    [
        ("{}", [*range(18, 90), *[999] * 9], "9 cells of x hold 999, which stands apart"),
        ("{ log = true }", [*range(18, 90), *[-1] * 9], "declare missing = [-1]"),
        ("{ missing = [999] }", [*range(18, 90), *[999] * 9], ""),
        ("{}", [*range(100)] * 9, ""),
        ("{ range = [0, 100] }", [*[*range(80)] * 20, *[136.6] * 3], ""),
        ("{ range = [0, 100] }", [*[*range(80)] * 20, *[777] * 3], "3 cells of x hold 777"),
        ("{}", [-1, 0, 1] * 9, ""),
        ('{ categories = ["a"] }', ["a", "b", ""], "counts as other: 'b'"),
        ("{ dates = true }", ["2021-03-04", "soon", "NA"], "33% of x is no date"),
    ],
)
def test_warnings_of_typed_columns(command, tmp_path, declaration, cells, said):
    written(tmp_path, "y,x\n" + "".join(f"1,{cell}\n" for cell in cells))
    spec = f'source = "table.csv"\nepsilon = 1\n[columns]\ny = {{}}\nx = {declaration}\n'
    shown = command("dataset", "add", "t", "--spec", written(tmp_path, spec, "t.toml")).out
    warning = " ".join(shown.partition("Warning:")[2].split())
    assert said in warning if said else not warning
