"""A description and findings in words, for the curator's terminal."""

from dataclasses import replace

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

# Above this share of lost or clamped rows, the curator has probably made a mistake.
_WARNING_SHARE = 0.1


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
    for column in source.columns:
        spelling = _MARKS[column.decimal] + _PERCENTS[column.percent]
        spellings.setdefault(spelling, []).append(column.name)
    numbers = [
        spelling + (f" ({', '.join(names)})" if len(spellings) > 1 else "")
        for spelling, names in spellings.items()
    ]
    return [
        ("Source", source.location + (f" ({files:,} files)" if files > 1 else "")),
        ("Format", ", ".join(form)),
        ("Numbers", "; ".join(numbers)),
    ]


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
    if lost > _WARNING_SHARE * seen.rows:
        fate = "" if stop else " Releases leave them out."
        found.append(f"{lost / seen.rows:.0%} of these rows are unusable.{fate}")
    for column in dataset.columns:
        name, clamped = column.name, seen.columns[column.name].clamped
        if clamped > _WARNING_SHARE * seen.rows:
            found.append(
                f"{clamped / seen.rows:.0%} of {name} is outside its bounds, and will be clamped."
            )
        found += [
            f"{count:,} cells of {name} hold {value:.15g}, which is outside its bounds, and will "
            f"count as {min(max(value, column.low), column.high):.15g}. If it is a code for a "
            "missing answer, they would form a false cluster: export those cells empty."
            for value, count in seen.repeated.get(name, [])
        ]
        if count := seen.censored.get(name):
            found.append(
                f"{name} has {count:,} censored value{'s' * (count > 1)}. Each is read as its "
                "limit, as '>89' is as 89 and '<5' as 5. --drop-censored leaves such rows out."
            )
    return [*found, *seen.notes, *stop]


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
