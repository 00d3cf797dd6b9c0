"""Describing a source as `dataset add` does, and reading it as a release does."""

import csv
import io
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

from dpcore.columns.declaring import schema_of
from dpcore.columns.schema import Schema
from dpcore.curation.detection import detect
from dpcore.curation.options import Options
from dpcore.ledger import Column, Dataset
from dpcore.settings import Settings
from dpcore.sources.loading import load
from dpcore.sources.reading import check_source

INPUTS = Path(__file__).with_name("inputs")  # made up, after files that people have

HEADER = ["name", "age", "income", "note"]
PEOPLE = [
    ["Zoë", 31, 1234.5, "plain"],
    ["Núñez, José", 45, -20.25, 'said "hello"'],
    ["Ann", 0, 1234567.0, "two\nlines"],
    ["Müller; Jo", 102, 0.125, ""],
]
NAMES = ("age", "income")
NUMBERS = [[age, income] for _, age, income, _ in PEOPLE]


def text_of(rows, delimiter=",", line_end="\n", **dialect):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=line_end, **dialect).writerows(rows)
    return text.getvalue()


def written(folder, content, name="table.csv"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def described(location, names=NAMES, person=None, max_rows=1, bounds=(-1e7, 1e7), **options):
    columns = tuple(Column(name, *bounds) for name in names)
    options["names"] = options.pop("column_names", None)
    found = detect(
        str(location),
        Schema.of_bounds(((name, *bounds) for name in names), "columns"),
        person,
        Options(**options),
    )
    source = found.source.model_dump(mode="json")
    return Dataset(
        "table", columns, 1, source, found.identity, person_column=person, max_rows=max_rows
    )


def rows_of(engine):
    return np.concatenate([engine.chunk(index) for index in range(engine.chunk_count)])


def loaded(dataset, randomness=None, **narrowing):
    """Every row of the snapshot, the unusable ones too."""
    check_source(dataset, **narrowing)
    with tempfile.TemporaryDirectory() as home:
        settings = Settings.from_environment({"PRIVCLUST_HOME": home})
        with closing(
            load(dataset, "release", settings, randomness=randomness, **narrowing)
        ) as engine:
            return rows_of(engine)


def usable(dataset):
    rows = loaded(dataset)
    return rows[np.isfinite(rows).all(axis=1)].tolist()


def read(location, *arguments, **options):
    return usable(described(location, *arguments, **options))


def declared(location, columns, person=None, max_rows=1, **options):
    """A dataset of typed columns."""
    schema = schema_of(columns)
    source = detect(str(location), schema, person, Options(**options)).source.model_dump(
        mode="json"
    )
    more = {"scale": "spread", "person_column": person, "max_rows": max_rows}
    return Dataset("table", (), 1, source, (), declared=schema.columns, **more)
