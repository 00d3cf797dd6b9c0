"""Tables of any cells, written as each kind of exporter would, with their descriptions."""

import gzip
import json
import re
import shutil
import sqlite3
import zipfile
from contextlib import closing
from functools import cache, partial
from io import BytesIO
from urllib.parse import quote
from xml.sax.saxutils import escape

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

from dpcore.columns.formats import CellFormat
from dpcore.columns.schema import Schema
from dpcore.sources.description import Source
from tests.sources.tables import written

HEADER = ("id", "x", "note", "y")
XY = Schema.of_bounds([("x", -10, 10), ("y", -10, 10)], "columns")


def source_at(location, format_, decimal=".", **form):
    columns = tuple(CellFormat(name=name, decimal=decimal, censored=True) for name in "xy")
    return Source(location=str(location), format=format_, columns=columns, **form)


def _cell(text, form):
    special = f'["\r\n{re.escape(form.delimiter)}]'
    if form.escape == "everywhere":
        return re.sub(rf"{special}|\\", r"\\\g<0>", text)
    if not re.search(special, text) and not (form.aligned and ("\t" in text or not text)):
        return text
    inside = (
        re.sub(r'["\\]', r"\\\g<0>", text) if form.escape == "quoted" else text.replace('"', '""')
    )
    return f'"{inside}"'


def delimited(folder, rows, end="\n", **form):
    source = source_at(folder / "table.csv", "csv", **form)
    lines = [] if source.header else [HEADER[source.row_names :]]
    gap = " \t " if source.aligned else source.delimiter
    text = "".join(gap.join(line) + end.lstrip(gap) for line in lines)
    for row in rows:
        cells = [_cell(cell, source) for cell in row]
        text += gap.join(cells) + end
    data = text.encode(source.encoding, "replace")
    written(folder, gzip.compress(data, 1) if source.gzip else data)
    return source


def json_lines(folder, rows):
    lines = (json.dumps(dict(zip(HEADER, row, strict=True)), ensure_ascii=False) for row in rows)
    return source_at(written(folder, "\n".join(lines), "table.jsonl"), "jsonl")


def _arrow(rows):
    columns = {
        name: pa.array([row[at] for row in rows], "string") for at, name in enumerate(HEADER)
    }
    return pa.table(columns)


def parquet(folder, rows):
    pq.write_table(_arrow(rows), folder / "table.parquet", row_group_size=2)
    return source_at(folder / "table.parquet", "parquet")


def partitioned(folder, rows):
    shutil.rmtree(folder / "parts", ignore_errors=True)
    (folder / "parts").mkdir()
    for number, row in enumerate(rows):
        part = folder / "parts" / f"{number:03}" / f"x={quote(row[1], safe='')[:200]}"
        part.mkdir(parents=True)
        pq.write_table(_arrow([row]).drop_columns("x"), part / "0.parquet")
    return source_at(folder / "parts", "parquet")


@cache
def _empty_workbook():
    openpyxl.Workbook().save(stream := BytesIO())
    with zipfile.ZipFile(stream) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def workbook(folder, rows):
    """As programs do that copy a cell's control characters into the XML."""
    cell = '<c t="inlineStr"><is><t xml:space="preserve">{}</t></is></c>'.format
    xml = "".join(f"<row>{''.join(map(cell, map(escape, row)))}</row>" for row in (HEADER, *rows))
    with zipfile.ZipFile(folder / "table.xlsx", "w") as archive:
        for name, part in _empty_workbook().items():
            above, *below = re.split(rb"<sheetData ?/>|<sheetData></sheetData>", part)
            archive.writestr(name, f"<sheetData>{xml}</sheetData>".encode().join([above, *below]))
    return source_at(folder / "table.xlsx", "xlsx", sheet="Sheet")


def sqlite(folder, rows):
    (folder / "table.db").unlink(missing_ok=True)
    with closing(sqlite3.connect(folder / "table.db")) as database, database:
        database.execute("PRAGMA synchronous = OFF")
        database.execute("CREATE TABLE t (id, x NUMERIC, note, y)")
        database.executemany("INSERT INTO t VALUES (?, ?, ?, ?)", rows)
    return source_at(f"sqlite:///{folder}/table.db", "sql", table="t")


TEXT_EXPORTERS = {
    "csv": delimited,
    "trailing separators": partial(delimited, end=",,\r\n"),
    "decimal commas": partial(delimited, delimiter=";", decimal=",", encoding="cp1252"),
    "no mark seen": partial(
        delimited, delimiter="\t", decimal=None, encoding="utf-16-le", gzip=True
    ),
    "old Mac": partial(delimited, end="\r", line_end="\r"),
    "no header": partial(delimited, header=HEADER, skip_mark=False),
    "spaces": partial(delimited, delimiter=" "),
    "padded": partial(delimited, delimiter=" ", aligned=True, end=" \r\n"),
    "backslashes in quotes": partial(delimited, escape="quoted"),
    "backslashes": partial(delimited, escape="everywhere", delimiter="\t"),
    "row names": partial(delimited, row_names=True),
    "jsonl": json_lines,
}
EXPORTERS = TEXT_EXPORTERS | {
    "parquet": parquet,
    "partitioned": partitioned,
    "xlsx": workbook,
    "sqlite": sqlite,
}
