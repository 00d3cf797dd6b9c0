"""`dataset add --spec`, `amend` and `show`."""

import sqlite3
from contextlib import closing
from inspect import signature
from pathlib import Path

import pytest

from dpcore.curation.dataset_file import Choices, Spec
from dpcore.curation.options import Options
from dpcore.ledger import Ledger
from privclust.cli.dataset import add
from privclust.cli.demo import FOLDER
from tests.fixtures.frozen import thaw
from tests.releases.samples import request, run_stages

TABLE = """\
id,age,plan,seen,hours
a,20,free,2026-01-13,40
a,,paid,2026-02-14,35
b,45,Free,2026-02-25,10
"""
TOP = 'source = "people.csv"\nepsilon = 4\n'
AGE = "age = { range = [0, 120] }\n"
PLAN = 'plan = { categories = ["free", "paid"], cluster = false }\n'
MONTHLY = 'period = { column = "seen", every = "month" }\n'


@pytest.fixture
def spec(tmp_path):
    folder = tmp_path / "exports [new]"
    folder.mkdir()
    (folder / "people.csv").write_text(TABLE)

    def spec(top=TOP, columns=AGE):
        (folder / "people.toml").write_text(f"{top}[columns]\n{columns}")
        return folder / "people.toml"

    return spec


@pytest.fixture
def added(command, spec):
    def added(top=TOP, columns=AGE, *flags):
        return command.json("dataset", "add", "people", "--spec", spec(top, columns), *flags)

    return added


@pytest.fixture
def amended(command, spec):
    def amended(top=TOP, columns=AGE + PLAN, reason="billing asked", status=0):
        arguments = ("people", "--spec", spec(top, columns), "--reason", reason)
        return command("dataset", "amend", *arguments, status=status)

    return amended


@pytest.fixture
def ledger(command):
    with Ledger.open() as opened:
        yield opened


@pytest.fixture(params=["sqlite", "postgres"])
def either_database(request, command, monkeypatch):
    if request.param == "postgres":
        monkeypatch.setenv("PRIVCLUST_LEDGER_URL", request.getfixturevalue("postgres_url"))


on_both_databases = pytest.mark.usefixtures("either_database")


def test_every_option_of_add_can_stand_in_the_file(added, command):
    of_the_command = {"name", "spec", "column", "as_json"}
    assert {*signature(add).parameters} - of_the_command == {
        *Choices.model_fields,
        *Options.model_fields,
    }
    top = 'delta = 1e-8\nperson-column = "id"\nmax_rows = 2\nmax_epsilon = 1\ndrop_totals = false\n'
    made = added(TOP + top + MONTHLY, AGE + PLAN, "--max-rows", 3)
    assert command.json("dataset", "show", "people") == made | {"amendments": []}
    assert made | {"source": made["source"]["keep_totals"]} == made | {
        "columns": ["age", "plan", "seen"],
        "scale": "spread",
        "delta": 1e-8,
        "person_column": "id",
        "max_rows": 3,
        "max_epsilon": 1,
        "period": {"column": "seen", "every": "month"},
        "source": True,
    }
    shown = command("dataset", "show", "people").out
    for fact in ("range = [0, 120]", '["free", "paid"]', "each month of seen", "epsilon 1 for one"):
        assert fact in shown


@pytest.mark.parametrize("source", ['"peo*.csv"', '"sqlite:///people.db"\ntable = "people"'])
def test_a_pattern_or_a_database_is_found_from_the_files_folder(added, spec, source):
    with closing(sqlite3.connect(spec().with_name("people.db"))) as database:
        database.executescript("CREATE TABLE people (age); INSERT INTO people VALUES (30)")
    assert "exports" in added(f"source = {source}\nepsilon = 4\n")["source"]["location"]


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig"])
def test_a_file_as_windows_writes_it_is_read(spec, encoding):
    path = spec()
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert Spec.read(path).dataset("people").column_names == ["age"]


@pytest.mark.parametrize(
    ("top", "columns", "words"),
    [
        (TOP + "max_epsilom = 1\n", AGE, ["max_epsilom: ", "no such key", "'max_epsilon'?"]),
        (TOP + 'person = "id"\n', AGE, ["person: ", "'person_column'?"]),
        (TOP + 'scale = "sprad"\n', AGE, ["scale: It must be", "'spread'?"]),
        (TOP + 'format = "cvs"\n', AGE, ["format: It must be", "'csv'?"]),
        (TOP + "keep_totals = 3\n", AGE, ["keep_totals: It cannot be 3"]),
        (TOP + "keep_totals = true\ndrop-totals = true\n", AGE, ["drop-totals: ", "twice"]),
        (TOP + "max_rows = 2\n", AGE, ["max_rows: ", "person_column"]),
        (TOP + "delta = 0\n", AGE, ["delta"]),
        (TOP.replace("4", '"4"'), AGE, ["epsilon: It must be a number"]),
        (TOP.replace("4", "inf"), AGE, ["epsilon: It must be a number"]),
        (TOP.replace("epsilon = 4", ""), AGE, ["epsilon: Give the cap"]),
        ("epsilon = 4\n", AGE, ["`source`"]),
        (TOP + AGE, "", ["age: ", "below the line [columns]"]),
        (TOP, "", ["columns: The file must declare some"]),
        (TOP, AGE + "max_epsilon = 1\n", ["columns.max_epsilon: ", "above the line [columns]"]),
        (TOP, AGE + MONTHLY, ["columns.period: ", "above the line [columns]"]),
        (TOP, "age = { rnage = [0, 120] }", ["columns.age.rnage: ", "'range'?"]),
        (TOP, "agee = {}", ["no column 'agee'", "Nearest names: 'age'"]),
        (TOP, "age = { range = [0, 120 }", ["not valid TOML", "line 4"]),
        (TOP + MONTHLY.replace("month", "monthly"), AGE, ["period.every: ", "'month'?"]),
        (TOP + MONTHLY.replace("every", "evry"), AGE, ["period.evry: ", "'every'?"]),
        (TOP + MONTHLY.replace("seen", "age"), AGE, ["period.column: ", "column of dates"]),
        (TOP + 'model = "local"\n', AGE + PLAN, ["columns.plan: The local model"]),
        (TOP + 'model = "local"\n', "age = {}", ["columns.age: The local model"]),
        (TOP + 'model = "local"\n', AGE[:-2] + ", log = true }", ["columns.age.log: The local"]),
        (TOP + 'model = "local"\nscale = "spread"\n', AGE, ["scale: The local model"]),
        (TOP + 'model = "local"\n' + MONTHLY, AGE, ["period: The local model"]),
    ],
)
def test_a_mistake_gets_its_key_and_cause_and_stores_nothing(command, spec, top, columns, words):
    error = command("dataset", "add", "people", "--spec", spec(top, columns), status=2).err
    assert [each for each in words if each not in error] == [], error
    assert command.json("dataset", "list") == []


def test_a_draft_says_that_it_is_not_private_and_can_be_added_from_elsewhere(command, tmp_path):
    drafted = command("dataset", "draft", FOLDER / "people.csv.gz")
    assert "NOT private" in drafted.err
    (tmp_path / "draft.toml").write_text(drafted.out)
    made = command.json("dataset", "add", "people", "--spec", tmp_path / "draft.toml")
    assert "Private" in made["declarations"]["employer"]["categories"]


def test_a_persons_rows_are_counted_in_each_period_as_releases_keep_them(command, spec):
    rows = ["a,20,2026-01-13", "a,21,2026-01-14", "a,130,2026-02-01", "b,30,2026-02-02", "c,40,"]
    spec().with_suffix(".csv").write_text("\n".join(["id,age,seen", *rows]))
    top = TOP + MONTHLY + 'person_column = "id"\n'
    words = "2 persons, of whom releases keep 3 usable rows, at most 1 of each one's a month"
    assert words in command("dataset", "add", "people", "--spec", spec(top)).out
    seen = command.json("dataset", "check", "people")
    assert (seen["persons"], seen["kept_rows"], seen["census"]) == (2, 3, [2, 1, 0])


def test_columns_come_from_a_file_or_from_flags(command, spec):
    for flags in ([], ["--spec", spec(), "--column", "age=0:9"]):
        error = command("dataset", "add", "people", "--epsilon", 1, *flags, status=2).err
        assert "one of two ways" in error
    assert "No such file" in command("dataset", "add", "p", "--spec", "none.toml", status=2).err


@on_both_databases
def test_a_file_of_bounded_numbers_serves_the_local_model(added, amended, ledger):
    assert added('model = "local"\nepsilon = 4\n')["scale"] == "columns"
    assert not ledger.dataset("people").schema.typed
    assert "cannot be given a table" in amended(columns=AGE, status=2).err
    amended("", AGE + "hours = { range = [0, 100] }")
    assert ledger.dataset("people").column_names == ["age", "hours"]


def test_flags_take_the_spread_scale_and_a_largest_epsilon(command, spec, ledger):
    flags = (spec().with_suffix(".csv"), "--column", "age=0:120", "--epsilon", 4)
    error = command("dataset", "add", "p", *flags, "--scale=spread", "--model=local", status=2).err
    assert "central model" in error
    command("dataset", "add", "people", *flags, "--scale", "spread", "--max-epsilon", 0.5)
    assert ledger.dataset("people").schema.typed
    error = command("kmeans", "people", "--k", 2, "--epsilon", 0.6, status=3).err
    assert "max_epsilon is 0.5" in error
    assert ledger.releases() == []


@on_both_databases
def test_an_amendment_keeps_the_budget_and_records_its_reason(command, spec, amended, ledger):
    table = spec().with_suffix(".csv")
    flags = ("--column", "age=0:99", "--column", "hours=0:99", "--person-column", "id")
    command("dataset", "add", "people", table, *flags, "--epsilon", 4)
    run_stages(ledger)
    assert "q1 of people is unfinished" in amended(status=2).err
    ledger.abandon("q1")
    before = ledger.balance("people")
    assert "--reason" in amended(reason=" ", status=2).err

    assert "added plan; changed age; removed hours" in amended().out
    assert "nothing was recorded" in amended().out

    after = ledger.balance("people")
    assert (after.cap, after.spent) == (before.cap, before.spent) and after.spent > 0
    assert (after.dataset.scale, after.dataset.person_column) == ("spread", "id")
    assert Path(after.dataset.source["location"]) == table
    (amendment,) = command.json("dataset", "show", "people")["amendments"]
    assert amendment["reason"].startswith("billing asked (added plan")
    assert "billing asked" in command("budget", "people", "--history").out


@pytest.mark.parametrize(
    ("before", "after", "key"),
    [
        ("", 'person_column = "id"\n', "person_column"),
        ('person_column = "id"\n', 'person_column = "hours"\n', "person_column"),
        ('person_column = "id"\n', "max_rows = 9\n", "max_rows"),
        ("", "delta = 1e-3\n", "delta"),
        ("", 'model = "local"\nscale = "columns"\n', "model"),
        ("", MONTHLY, "period"),
        (MONTHLY, MONTHLY.replace("month", "day"), "period"),
    ],
)
@on_both_databases
def test_an_amendment_cannot_change_the_guarantee(added, amended, ledger, before, after, key):
    added(TOP + before)
    kept = ledger.dataset("people")
    assert f"{key}: An amendment cannot change it" in amended(TOP + after, AGE, status=2).err
    assert "set-cap" in amended(TOP.replace("4", "40") + before, status=2).err
    assert ledger.dataset("people") == kept


@on_both_databases
def test_charged_rows_cannot_be_moved_to_other_periods(command, spec, added, amended, ledger):
    spec().with_suffix(".csv").write_text("age,plan,seen\n20,free,01/02/26\n30,paid,03/04/26\n")
    added(TOP + MONTHLY, AGE, "--date-order", "mdy")
    amended(TOP + 'date_order = "dmy"\n')
    ledger.abandon(ledger.reserve(request(parameters={"period": "2026-02"})).id)
    for keys in ('dates = true, order = "mdy"', 'dates = ["1900-01-01", "1999-01-01"]'):
        assert "fresh cap" in amended(columns=f"{AGE}seen = {{ {keys} }}", status=2).err
    error = command("dataset", "redetect", "people", "--date-order", "mdy", status=2).err
    assert "fresh cap" in error
    amended(columns=AGE + 'seen = { dates = ["2020-01-01", "2030-01-01"] }')
    assert ledger.dataset("people").period.every == "month"


def test_nor_by_a_change_that_a_first_release_overtakes(command, spec, added, ledger, monkeypatch):
    spec().with_suffix(".csv").write_text("age,seen\n20,01/02/26\n")
    added(TOP + MONTHLY, AGE, "--date-order", "mdy")

    def overtaken(*_):
        ledger.abandon(ledger.reserve(request(parameters={"period": "2026-01"})).id)

    monkeypatch.setattr(Ledger, "_compare_ahead", overtaken)
    error = command("dataset", "redetect", "people", "--date-order", "dmy", status=2).err
    assert "fresh cap" in error


@pytest.mark.parametrize(
    ("cell", "keys", "harmless", "moving"),
    [
        ("25/03/21", "", ("--date-order", "dmy"), ("--date-order", "ymd")),
        ('"20,500"', ', epoch = "days"', ("--decimal", "."), ("--decimal", ",")),
    ],
)
@on_both_databases
def test_nor_can_they_be_moved_by_a_first_order_or_another_decimal_mark(
    command, spec, added, ledger, cell, keys, harmless, moving
):
    table = spec().with_suffix(".csv")
    table.write_text("age,seen\n20,2026-01-13\n")
    added(TOP + MONTHLY, f"{AGE}seen = {{ dates = true{keys} }}", "--decimal", ".")
    table.write_text(f"age,seen\n20,2026-01-13\n30,{cell}\n")
    ledger.abandon(ledger.reserve(request(parameters={"period": "2026-02"})).id)
    assert "fresh cap" in command("dataset", "redetect", "people", *moving, status=2).err
    command("dataset", "redetect", "people", *harmless)


def test_a_dataset_of_the_first_version_is_amended_and_its_releases_verify(command, tmp_path):
    thaw("format-1", tmp_path)
    path = tmp_path / "visits.toml"
    path.write_text('[columns]\nx = {}\n"größe" = { range = [0, 100], log = true }', "utf-8")
    before = command.json("dataset", "show", "visits")
    after = command.json("dataset", "amend", "visits", "--spec", path, "--reason", "skewed")
    assert after["changes"][0] == "changed x, größe"
    for kept in ("person_column", "max_rows", "epsilon_cap", "epsilon_spent"):
        assert after[kept] == before[kept]
    assert "visits: 1 release in the store; all agrees" in command("ledger", "verify").out
