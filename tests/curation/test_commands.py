"""`privclust dataset`."""

import pytest

from dpcore.ledger import Ledger, Request
from tests.sources.tables import written

COLUMNS = ("--column", "age=0:100", "--column", "income=0:5000")
EXPORT = """\
Staff list
id;Age;income
a;20;1.000,50 €
a;40;2.000,50 €
b;150;3.000,50 €
c;n/a;4.000,50 €
d;30;lots\x1b[2J
;10;"1,00"
e;1;2;3
"""


@pytest.fixture
def path(tmp_path):
    return written(tmp_path, EXPORT.encode("cp1252"))


@pytest.fixture
def add(command, path):
    def add(*options, name="staff", source=path, status=0):
        arguments = (name, source, *COLUMNS, "--epsilon", 4, *options)
        return command("dataset", "add", *arguments, status=status)

    return add


def test_add_shows_what_was_understood(add, command, path):
    shown = add("--person-column", "id", "--max-rows", 3).out
    for fact in ("cp1252", "semicolons", "1 title row", "decimal comma", "at most 3 rows"):
        assert fact in shown
    assert "NOT PRIVATE" in shown
    assert str(path) in command("dataset", "list").out
    (listed,) = command.json("dataset", "list")
    assert (listed["name"], listed["source"]["delimiter"]) == ("staff", ";")


def test_check_gives_exact_figures_and_the_lines_at_fault(add, command):
    add()
    seen = command.json("dataset", "check", "staff")
    assert (seen["rows"], seen["usable_rows"], seen["private"]) == (7, 4, False)
    assert seen["columns"]["age"] == {"min": 10, "max": 150, "mean": 50, "missing": 2, "clamped": 1}

    shown = command("dataset", "check", "staff").out
    assert "NOT PRIVATE" in shown
    assert "line 6: age is missing" in shown
    assert "line 7: income is 'lots" in shown
    assert "line 9: it has 4 cells, and the header has 3" in shown
    assert "\x1b" not in shown


def test_check_counts_persons(add, command):
    add("--person-column", "ID")
    seen = command.json("dataset", "check", "staff")
    counts = [seen[key] for key in ("usable_rows", "persons", "kept_rows", "rows_without_id")]
    assert counts == [3, 2, 2, 2]


def test_check_keeps_nothing(add, command):
    def files():
        return {path: path.read_bytes() for path in command.settings.home.rglob("*.*")}

    add("--person-column", "id")
    before = files()
    command("dataset", "check", "staff")
    assert files() == before
    assert not any(b"lots" in content for content in before.values())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--column", "height"], "must be NAME=LOW:HIGH"),
        (["--column", "height=2:1"], "the lower one first"),
        (["--column", "height=0:nan"], "two finite numbers"),
        (["--column", "incomes=0:1"], "Nearest names: 'income'"),
        (["--column", "AGE=0:1"], "given twice"),
        (["--person-column", "idd"], "Nearest names: 'id'"),
        (["--person-column", "age"], "cannot be clustered on"),
        (["--max-rows", "2"], "needs --person-column"),
        (["--epsilon", "inf"], "psilon"),
        (["--decimal", "dot"], "point or comma"),
    ],
)
def test_bad_input_registers_nothing(add, command, options, message):
    assert message in add(*options, status=2).err
    assert command.json("dataset", "list") == []


def test_a_source_in_use_needs_the_flag_under_any_name(add, path):
    add()
    link = path.with_name("link.txt")
    link.symlink_to(path)
    for source in (path, link, f"{path.parent}/home/../{path.name}", path.parent / "*.csv"):
        assert "--allow-shared-source" in add(name="again", source=source, status=2).err
    add("--allow-shared-source", name="again")


def spend(command, epsilon):
    with Ledger.open(command.settings) as ledger:
        ledger.reserve(Request("first", "staff", "kmeans", epsilon, {"k": 2}, "test"))
        amount = ledger.dataset("staff").cost(epsilon)
        ledger.commit_stage("first", "all", "{}", amount)


def test_redetect_follows_the_export_and_keeps_the_budget(add, command, tmp_path):
    add()
    spend(command, 1)
    before = command.json("budget", "staff")
    written(tmp_path, "income,age\n1.5,2\n")
    assert "no column 'age'" in command("dataset", "check", "staff", status=2).err
    assert "commas" in command("dataset", "redetect", "staff").out
    assert command.json("dataset", "check", "staff")["columns"]["income"]["max"] == 1.5

    moved = written(tmp_path, '{"age": 7, "income": 8}', "moved.jsonl")
    command("dataset", "redetect", "staff", moved)
    command("dataset", "redetect", "staff", tmp_path / "gone.csv", status=2)
    assert command.json("dataset", "check", "staff")["columns"]["age"]["max"] == 7
    assert command.json("budget", "staff") == before
    assert before["epsilon_spent"] == pytest.approx(1)


def test_redetect_cannot_slip_onto_another_datasets_source(add, command, path, tmp_path):
    add()
    add(name="other", source=written(tmp_path, "age,income\n1,2\n", "other.csv"))
    assert "--allow-shared-source" in command("dataset", "redetect", "other", path, status=2).err


def test_set_cap_records_its_reason_and_stops_at_what_is_spent(add, command):
    def set_cap(epsilon, reason, status=0):
        flags = ("--epsilon", epsilon, "--reason", reason)
        return command("dataset", "set-cap", "staff", *flags, status=status)

    add()
    spend(command, 1)
    assert "already spent" in set_cap(0.99, "less", status=2).err
    assert "reason" in set_cap(6, " ", status=2).err
    set_cap(6, "a second year")
    assert command.json("budget", "staff")["epsilon_cap"] == 6
    assert "a second year" in command("budget", "staff", "--history").out
    set_cap(1, "no more")
    assert command.json("budget", "staff")["rho_left"] == 0


def test_only_respondents_need_no_table(command):
    add = ("dataset", "add", "poll", *COLUMNS, "--epsilon", 2)
    assert "Give the table's location" in command(*add, status=2).err
    assert "need a source" in command(*add, "--model", "local", "--sheet", "A", status=2).err
    assert "respondents enrol poll" in command(*add, "--model", "local").out
    assert "respondents over HTTP" in command("dataset", "list").out
    for verb in ("check", "redetect"):
        assert "has no table" in command("dataset", verb, "poll", status=2).err
