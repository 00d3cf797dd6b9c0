"""What `privclust dataset` prints."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any

from dpcore.curation.detection import Detection
from dpcore.curation.inspection import Findings
from dpcore.curation.summary import column_table, understood, unit, warnings
from dpcore.ledger import Dataset
from dpcore.ledger.balance import Balance
from privclust.cli.output import print_json, print_table, say

_NO_TABLE = "respondents over HTTP"
_COLUMNS_LISTED = 4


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
        "bounds": [[column.low, column.high] for column in dataset.columns],
        "scale": dataset.scale,
        "person_column": dataset.person_column,
        "max_rows": dataset.max_rows,
        "delta": dataset.delta,
        "epsilon_cap": dataset.epsilon_cap,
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
    dataset = balance.dataset
    privacy = f"delta {dataset.delta:g}" if dataset.model == "central" else "local model"
    facts = [
        *(understood(found.source, found.files) if found else [("Source", _NO_TABLE)]),
        ("Protects", unit(dataset)),
        ("Budget", f"{balance.summary()} ({privacy})"),
    ]
    say(title)
    for topic, text in facts:
        say(f"  {topic:<8}  {text}")
    if found:
        say()
        show_findings("The first rows", found.sample, dataset)


def show_next_step(dataset: Dataset) -> None:
    if dataset.source:
        step = f"kmeans {dataset.name} --k 5 --epsilon {min(1, dataset.epsilon_cap / 4):g}"
    else:
        step = f"respondents enrol {dataset.name} --count N --out tokens.txt"
    say(f"\nNext: privclust {step}")


def show_findings(title: str, seen: Findings, dataset: Dataset) -> None:
    say(f"{title}. NOT PRIVATE: these are exact figures, for the curator only.")
    say(f"{seen.rows:,} rows, {seen.usable_rows:,} usable")
    if seen.persons is not None:
        say(
            f"{seen.persons:,} persons, of whom releases keep {seen.kept_rows:,} usable rows; "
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
