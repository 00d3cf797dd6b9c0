"""What `privclust dataset` prints."""

import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import asdict
from typing import Any

from dpcore.columns.column import Column
from dpcore.curation.detection import Detection
from dpcore.curation.inspection import Findings
from dpcore.curation.summary import column_table, understood, unit, warnings
from dpcore.ledger import Dataset, Event
from dpcore.ledger.balance import Balance
from dpcore.sources.description import source_of
from privclust.cli.output import print_json, print_table, say

_NO_TABLE = "respondents over HTTP"
_COLUMNS_LISTED = 4
_WORDS_LISTED = 8
_SCALES = {
    "spread": "spread: each release measures it privately, so bounds do not weigh",
    "columns": "columns: each counts by the share of its bounds that it fills",
    "shared": "shared: all columns are in one unit",
}
_PERIOD_FORMS = {
    "day": "YYYY-MM-DD",
    "week": "YYYY-Www",
    "month": "YYYY-MM",
    "quarter": "YYYY-Qn",
    "year": "YYYY",
}


@contextmanager
def result(as_json: bool, document: Any) -> Iterator[None]:
    """With --json, the document has standard output, and the block's words go to standard error."""
    with redirect_stdout(sys.stderr if as_json else sys.stdout):
        yield
    if as_json:
        print_json(document)


def document(balance: Balance) -> dict[str, Any]:
    dataset = balance.dataset
    return {
        "name": dataset.name,
        "model": dataset.model,
        "columns": dataset.column_names,
        "bounds": [getattr(column, "range", None) for column in dataset.schema.columns],
        "declarations": {column.name: column.declaration() for column in dataset.schema.columns},
        "scale": dataset.scale,
        "person_column": dataset.person_column,
        "max_rows": dataset.max_rows,
        "delta": dataset.delta,
        "epsilon_cap": dataset.epsilon_cap,
        "max_epsilon": dataset.max_epsilon,
        "period": dataset.period and asdict(dataset.period),
        "epsilon_spent": balance.epsilon_spent,
        "source": dataset.source,
    }


def show_list(balances: Sequence[Balance]) -> None:
    if not balances:
        say("No datasets yet. Register one with `privclust dataset add`.")
        return
    rows = []
    for balance in balances:
        dataset, names = balance.dataset, balance.dataset.column_names
        spent = f"{balance.epsilon_spent:.4g} of {dataset.epsilon_cap:g}"
        columns = ", ".join(names[:_COLUMNS_LISTED]) + (", ..." if names[_COLUMNS_LISTED:] else "")
        location = dataset.source.get("location", _NO_TABLE)
        rows.append([dataset.name, dataset.model, spent, columns, location])
    print_table(["dataset", "model", "epsilon spent", "columns", "source"], rows)


def show_dataset(title: str, balance: Balance, found: Detection | None) -> None:
    _show_terms(title, balance, found.files if found else 1)
    if found:
        say()
        show_findings("The first rows", found.sample, balance.dataset)


def show_definition(balance: Balance, amendments: Sequence[Event]) -> None:
    dataset = balance.dataset
    _show_terms(dataset.name, balance, files=1)
    say()
    rows = [
        [column.name, column.kind, "clustered" if column.cluster else "described", _keys_of(column)]
        for column in dataset.schema.columns
    ]
    print_table(["column", "kind", "use", "declared as"], rows)
    if amendments:
        say()
        print_table(
            ["amended (UTC)", "why"], [[f"{e.at:%Y-%m-%d %H:%M}", e.detail] for e in amendments]
        )


def _show_terms(title: str, balance: Balance, files: int) -> None:
    dataset = balance.dataset
    privacy = f"delta {dataset.delta:g}" if dataset.model == "central" else "local model"
    facts = [
        *(understood(source_of(dataset), files) if dataset.source else [("Source", _NO_TABLE)]),
        ("Scale", _SCALES[dataset.scale]),
        ("Protects", unit(dataset)),
        ("Periods", dataset.period and f"{dataset.period} has the whole cap"),
        ("Budget", f"{balance.summary()} ({privacy})"),
        ("Limit", dataset.max_epsilon and f"epsilon {dataset.max_epsilon:g} for one release"),
    ]
    say(title)
    for topic, text in facts:
        if text:
            say(f"  {topic:<8}  {text}")


def _keys_of(column: Column) -> str:
    keys = []
    for key, value in column.declaration().items():
        if isinstance(value, list):
            shown = [f"{x:.15g}" if isinstance(x, float) else _toml(x) for x in value]
            if key == "vocabulary" and shown[_WORDS_LISTED:]:
                shown[_WORDS_LISTED:] = [f"and {len(value) - _WORDS_LISTED:,} more"]
            keys.append(f"{key} = [{', '.join(shown)}]")
        elif key != "cluster":
            keys.append(f"{key} = {_toml(value)}")
    return ", ".join(keys)


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def show_next_step(dataset: Dataset) -> None:
    if dataset.source:
        epsilon = min(1, dataset.epsilon_cap / 4, dataset.max_epsilon or 1)
        step = f"kmeans {dataset.name} --k 5 --epsilon {epsilon:g}"
        if dataset.period:
            step += f" --period {_PERIOD_FORMS[dataset.period.every]}"
    else:
        step = f"respondents enrol {dataset.name} --count N --out tokens.txt"
    say(f"\nNext: privclust {step}")


def show_findings(title: str, seen: Findings, dataset: Dataset) -> None:
    say(f"{title}. NOT PRIVATE: these are exact figures, for the curator only.")
    say(f"{seen.rows:,} rows, {seen.usable_rows:,} usable")
    if seen.persons is not None:
        kept = f"{seen.kept_rows:,} usable rows"
        if dataset.period:
            kept += f", at most {dataset.max_rows:,} of each one's a {dataset.period.every}"
        say(
            f"{seen.persons:,} persons, of whom releases keep {kept}; "
            f"{seen.rows_without_id or 0:,} rows have no id"
        )
    print_table(*column_table(seen, dataset.schema))
    if seen.problems:
        say("The first that cannot be used:")
    for problem in seen.problems:
        say(f"  {problem.where}: {problem.why}")
        if problem.text:
            say(f"    {problem.text.expandtabs(2)}")
    for warning in warnings(seen, dataset):
        say(f"Warning: {warning}")
