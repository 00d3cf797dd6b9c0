"""A description and findings in words, for the curator's terminal."""

from dataclasses import replace

from dpcore.columns.dates import Date, text_of
from dpcore.columns.schema import Schema
from dpcore.curation.column_warnings import WARNING_SHARE, column_warnings
from dpcore.curation.inspection import Findings
from dpcore.drift import NOTHING_ALLOWED, UNUSABLE, Allowed
from dpcore.ledger import Dataset
from dpcore.sources.description import DEFAULT_PASSWORD_VARIABLE, Source

_KINDS = {
    "csv": "delimited text",
    "parquet": "Parquet",
    "xlsx": "Excel workbook",
    "jsonl": "JSON Lines",
    "sql": "SQL",
}
_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}
_MARKS = {".": "decimal point", ",": "decimal comma", None: "no decimal mark seen"}
_PERCENTS = {"fraction": ", 45% is 0.45", "as-written": ", 45% is 45", None: ""}
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_CATEGORIES_SHOWN = 4


def understood(source: Source, files: int) -> list[tuple[str, str]]:
    """What releases will take for granted, by topic."""
    form = [_KINDS[source.format]]
    if source.gzip:
        form.append("gzipped")
    if source.format in ("csv", "jsonl"):
        form.append(source.encoding)
    if source.format == "csv":
        form.append(f"cells split at {_DELIMITERS.get(source.delimiter, repr(source.delimiter))}")
    facts = {
        f"sheet {source.sheet!r}": source.sheet,
        f"table {source.table!r}": source.table,
        f"query {source.query!r}": source.query,
        f"password from {source.password_variable or DEFAULT_PASSWORD_VARIABLE}": (
            source.format == "sql" and not source.location.startswith("sqlite")
        ),
        f"{source.title_rows} title row{'s' * (source.title_rows > 1)}": source.title_rows,
        f"no header, columns {', '.join(source.header or ())}": source.header,
        "padded": source.aligned,
        "row names first": source.row_names,
        "backslash escapes" + " in quotes" * (source.escape == "quoted"): source.escape != "none",
        "one row a line": source.one_row_per_line,
        "rows may end early": source.short_rows,
        "rows of totals kept": source.keep_totals,
        "censored values left out": source.columns[0].censored is False,
        "most rows may be unusable": source.allow_unusable,
        "most rows may be outside the bounds": source.allow_outside,
    }
    form += [fact for fact, holds in facts.items() if holds]
    spellings: dict[str, list[str]] = {}
    for column in (each for each in source.columns if each.holds == "numbers"):
        spelling = _MARKS[column.decimal] + _PERCENTS[column.percent]
        spellings.setdefault(spelling, []).append(column.name)
    numbers = [
        spelling + (f" ({', '.join(names)})" if len(spellings) > 1 else "")
        for spelling, names in spellings.items()
    ]
    dates = [f"{_ORDERS[each.order]} ({each.name})" for each in source.columns if each.order]
    topics = [
        ("Source", source.location + (f" ({files:,} files)" if files > 1 else "")),
        ("Format", ", ".join(form)),
        ("Numbers", "; ".join(numbers)),
        ("Dates", "; ".join(dates)),
    ]
    return [(topic, text) for topic, text in topics if text]


def column_table(seen: Findings, schema: Schema) -> tuple[list[str], list[list[str | None]]]:
    """A header, and a row for each column."""
    header = ["column", "kind", "min", "max", "mean", "missing", "clamped", "commonest"]
    rows = []
    for column in schema.columns:
        found, counts = seen.columns[column.name], seen.details[column.name].categories
        spell = (lambda x: text_of(x)[:10]) if isinstance(column, Date) else "{:.8g}".format
        top = sorted(filter(counts.get, counts), key=counts.__getitem__, reverse=True)
        shares = [f"{label} {counts[label] / seen.rows:.0%}" for label in top[:_CATEGORIES_SHOWN]]
        rows.append(
            [
                column.name,
                column.kind,
                *(None if x is None else spell(x) for x in (found.min, found.max, found.mean)),
                f"{found.missing:,}",
                f"{found.clamped:,}",
                ", ".join(shares + ["..."] * (len(top) > len(shares))) or None,
            ]
        )
    idle = {
        "kind": all(row[1] == "number" for row in rows),
        "commonest": not any(row[-1] for row in rows),
    }
    shown = [place for place, title in enumerate(header) if not idle.get(title)]
    return [header[at] for at in shown], [[row[at] for at in shown] for row in rows]


def unit(dataset: Dataset) -> str:
    if dataset.person_column is None:
        return "one row" if dataset.source else "each respondent"
    rows = f"{dataset.max_rows:,} row{'s' * (dataset.max_rows > 1)}"
    return f"one {dataset.person_column}, with at most {rows}"


def warnings(seen: Findings, dataset: Dataset) -> list[str]:
    if not seen.rows:
        return ["The source has no rows.", *seen.notes]
    stop = _drift(seen, dataset)
    found = []
    lost = seen.rows - seen.usable_rows
    if lost > WARNING_SHARE * seen.rows:
        fate = "" if stop else " Releases leave them out."
        found.append(f"{lost / seen.rows:.0%} of these rows are unusable.{fate}")
    return [*found, *column_warnings(seen, dataset), *seen.notes, *stop]


def _drift(seen: Findings, dataset: Dataset) -> list[str]:
    allowed = Allowed.of(dataset.source)
    fault = allowed.fault(*seen.census)
    if not fault or (dataset.model == "local" and allowed != NOTHING_ALLOWED):
        return []
    flag, remedy = (
        ("--allow-unusable", replace(allowed, unusable=True))
        if fault == UNUSABLE
        else ("--allow-outside", replace(allowed, outside=True))
    )
    flags = "--allow-unusable --allow-outside" if remedy.fault(*seen.census) else flag
    return [
        f"Releases would stop, and spend part of their budget: most of these rows {fault}, which "
        "the drift check takes for a broken export. If the table is meant to be so, let them run "
        f"with `privclust dataset redetect {dataset.name} {flags}`, repeating any options that "
        "told how to read it."
    ]
