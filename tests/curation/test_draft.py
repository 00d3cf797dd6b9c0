"""What a draft proposes, what it keeps back, and that it registers as it stands."""

import sqlite3
import tomllib
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from dpcore.curation.drafting import draft
from dpcore.curation.options import Options
from dpcore.sources.errors import SourceError
from tests.sources.tables import written

ROWS = 600
random = np.random.default_rng(0)
PEOPLE = pd.DataFrame(
    {
        "customer_id": range(ROWS),
        "number": range(1, ROWS + 1),
        "year": 2021,
        "paid": [0, 1] * (ROWS // 2),
        "seen_at": range(10**9, 10**9 + ROWS),
        "name": [f"Person {row}" for row in range(ROWS)],
        "age": [117, *[999] * 29, *random.integers(18, 60, ROWS - 30)],
        "spend": [87654321, *random.lognormal(4, 2, ROWS - 1).round(2)],
        'the "region"': ["Atlantis"] * 3 + ["south"] * 297 + ["north", "north", "NORTH "] * 100,
        "joined": pd.to_datetime(["1899-12-30", *pd.date_range("2021-01-01", periods=ROWS - 1)]),
        "home_lat": random.uniform(-20, 20, ROWS),
        "home_lon": random.uniform(170, 180, ROWS),
        "vector": [[1.0, 0.5, float(row)] for row in range(ROWS)],
        "message": [f"my card {row} is lost" for row in range(ROWS)],
    }
)
PROPOSED = {
    "paid": {"categories": [0, 1]},
    "seen_at": {"dates": True, "epoch": "seconds"},
    "age": {"range": [0, 100], "missing": [999]},
    "spend": {"range": [0, 5000], "log": True},
    'the "region"': {"categories": ["north", "south"]},
    "joined": {"dates": ["2010-01-01", "2040-01-01"]},
    "home": {"latitude": "home_lat", "longitude": "home_lon"},
    "vector": {"vector": 3},
    "message": {"text": True},
}


def to_sqlite(path):
    with closing(sqlite3.connect(path)) as database:
        PEOPLE.astype({"vector": str}).to_sql("t", database, index=False)


EXPORTS = {
    "t.csv": lambda path: PEOPLE.to_csv(path),
    "t.txt": lambda path: PEOPLE.to_csv(path, sep=";", decimal=",", encoding="utf-16", index=False),
    "t.parquet": lambda path: PEOPLE.to_parquet(path),
    "t.jsonl": lambda path: PEOPLE.to_json(path, orient="records", lines=True, date_format="iso"),
    "t.xlsx": lambda path: PEOPLE.to_excel(path, startrow=2, index=False),
    "t.db": to_sqlite,
}


@pytest.mark.parametrize("name", EXPORTS)
def test_a_draft_has_each_kind_and_nothing_rare_and_registers(command, tmp_path, name):
    EXPORTS[name](tmp_path / name)
    text = draft(str(tmp_path / name), Options(table="t" if name == "t.db" else None))
    assert tomllib.loads(text)["columns"] == PROPOSED
    assert "NOT PRIVATE" in text
    assert all("VOUCH" in line for line in text.splitlines() if "= [" in line)
    below = text.partition("[columns]")[2]
    assert not [rare for rare in ("Atlantis", "117", "8765", "1899", "Person ") if rare in below]
    added = command("dataset", "add", "t", "--spec", written(tmp_path, text, "t.toml"))
    assert "600 rows, 600 usable" in added.out
    assert "north 50%, south 50%" in added.out


def test_a_sorted_table_shows_its_later_categories(tmp_path):
    path = written(tmp_path, "plan,x\n" + "free,1\n" * 30_000 + "paid,2\n" * 3000)
    columns = tomllib.loads(draft(str(path), Options()))["columns"]
    assert columns["plan"] == {"categories": ["free", "paid"]}


def test_an_order_of_dates_that_is_open_is_left_to_the_curator(tmp_path):
    path = written(tmp_path, "day,x\n03/04/2021,1\n")
    assert 'ADD order = "dmy" or "mdy"' in draft(str(path), Options())
    drafted = tomllib.loads(draft(str(path), Options(date_order="mdy")))
    assert drafted["columns"]["day"] == {"dates": True, "order": "mdy"}


@pytest.mark.parametrize("text", ["Ann,31\nBo,45\n", "Ann,2021-03-04\nBo,2021-05-06\n"])
def test_a_first_row_of_values_is_not_taken_for_names(tmp_path, text):
    with pytest.raises(SourceError, match=r"no header.*--names"):
        draft(str(written(tmp_path, text)), Options())


def test_dates_may_name_columns_of_numbers(tmp_path):
    text = "name,2021-03-04\nAnn,31\nBo,45\n"
    assert "2021-03-04" in tomllib.loads(draft(str(written(tmp_path, text)), Options()))["columns"]


def test_a_json_key_of_a_few_rows_is_not_proposed(tmp_path):
    rows = [f'{{"age": {20 + row % 7 * 5}}}\n' for row in range(100)]
    (tmp_path / "t.jsonl").write_text("".join(rows) + '{"age": 30, "owes": {"Ann Lee": 250}}\n')
    assert list(tomllib.loads(draft(str(tmp_path / "t.jsonl"), Options()))["columns"]) == ["age"]


@pytest.mark.parametrize("name", ["t.csv", "t.parquet", "t.jsonl"])
def test_one_persons_many_rows_make_nothing_common(command, tmp_path, name):
    ages = [18 + row % 40 for row in range(ROWS)]
    everyone = pd.DataFrame({"Who": range(ROWS), "plan": ["free", "paid"] * 300, "age": ages})
    one = pd.DataFrame({"Who": ROWS, "plan": "royal", "age": range(300, 400)})
    table, path = pd.concat([everyone, one]), tmp_path / name
    if name == "t.jsonl":
        table.to_json(path, orient="records", lines=True)
    else:
        getattr(table, f"to_{path.suffix[1:]}")(path, index=False)
    by_rows = command("dataset", "draft", path).out
    assert "royal" in by_rows and "--person-column" in by_rows

    by_persons = command("dataset", "draft", path, "--person-column", "who").out
    assert tomllib.loads(by_persons)["columns"] == {
        "plan": {"categories": ["free", "paid"]},
        "age": {"range": [0, 100]},
    }
    spec = written(tmp_path, by_persons, "t.toml")
    assert "601 persons" in command("dataset", "add", "t", "--spec", spec).out
    assert "'Who'" in command("dataset", "draft", path, "--person-column", "whom", status=2).err


def test_a_draft_by_persons_needs_some(tmp_path):
    with pytest.raises(SourceError, match="has an id in 'who'"):
        draft(str(written(tmp_path, "who,x\n,1\nNA,2\n")), Options(), "who")
