"""`privclust dataset`: the curator's commands. They alone may show what is in a table."""

from dataclasses import asdict
from enum import StrEnum
from typing import Annotated

import typer

from dpcore.curation import registration
from dpcore.curation.inspection import inspect
from dpcore.curation.options import Options
from dpcore.errors import BadInputError
from dpcore.ledger import Column, Dataset, Ledger
from dpcore.releases.recovery import check_registration
from dpcore.stores import open_store
from privclust.cli import dataset_output as output
from privclust.cli.options import Given, with_flags
from privclust.cli.output import JsonOption, note, print_json, say

group = typer.Typer()

Scale = StrEnum("Scale", ["columns", "shared"])
Model = StrEnum("Model", ["central", "local"])
Name = Annotated[str, typer.Argument(help="The dataset's name.")]
AllowShared = Annotated[
    bool,
    typer.Option(
        "--allow-shared-source",
        help="Accept a source that another dataset uses. The two caps then add up.",
    ),
]


@group.command()
@with_flags(Options)
def add(
    name: Name,
    column: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=LOW:HIGH",
            help="A column and its public bounds, chosen without looking at the rows. Repeat it.",
        ),
    ],
    epsilon: Annotated[float, typer.Option(help="The cap on all releases together.")],
    source: Annotated[
        str | None,
        typer.Argument(
            help="A file, folder or quoted pattern, on disk or s3://, or a database's URL. With "
            "--model local it can be left out: respondents then answer over HTTP."
        ),
    ] = None,
    delta: Annotated[float, typer.Option(help="The delta of the cap and of each release.")] = 1e-6,
    scale: Annotated[
        Scale, typer.Option(help="Scale each column to its bounds, or keep their shared unit.")
    ] = Scale.columns,
    person_column: Annotated[
        str | None, typer.Option(metavar="ID", help="Protect persons, told apart by this column.")
    ] = None,
    max_rows: Annotated[
        int, typer.Option(metavar="M", help="How many rows to keep of each person.")
    ] = 1,
    model: Annotated[
        Model, typer.Option(help="With local, each row plays a respondent.")
    ] = Model.central,
    allow_shared_source: AllowShared = False,
    *,
    given: Given,
    as_json: JsonOption = False,
) -> None:
    """Register a table with its bounds and its lifetime privacy cap."""
    options = Options.of(given)
    columns = tuple(map(_column_of, column))
    with Ledger.open() as ledger:
        warning = check_registration(ledger, open_store(), name, model.value, person_column)
        dataset = Dataset(
            name, columns, epsilon, {}, (), delta, scale.value, model.value, person_column, max_rows
        )
        found = registration.register(ledger, dataset, source, options, allow_shared_source)
        balance = ledger.balance(name)
    with output.result(as_json, output.document(balance)):
        output.show_dataset(f"Added {name}.", balance, found)
        output.show_next_step(balance.dataset)
    if warning:
        note(f"Warning: {warning}")


@group.command()
@with_flags(Options)
def redetect(
    name: Name,
    source: Annotated[str | None, typer.Argument(help="The new location, if it has moved.")] = None,
    allow_shared_source: AllowShared = False,
    *,
    given: Given,
    as_json: JsonOption = False,
) -> None:
    """Detect the format again after the export has changed or moved. The budget stays."""
    options = Options.of(given)
    with Ledger.open() as ledger:
        found = registration.redetect(ledger, name, source, options, allow_shared_source)
        balance = ledger.balance(name)
    with output.result(as_json, output.document(balance)):
        output.show_dataset(f"Detected {name} again.", balance, found)


@group.command("list")
def list_datasets(as_json: JsonOption = False) -> None:
    """List the datasets and what they have spent."""
    with Ledger.open() as ledger:
        balances = [ledger.balance(dataset.name) for dataset in ledger.datasets()]
    if as_json:
        print_json([output.document(balance) for balance in balances])
    else:
        output.show_list(balances)


@group.command()
def check(name: Name, as_json: JsonOption = False) -> None:
    """Look at the rows as a release would read them. NOT private: for the curator only."""
    with Ledger.open() as ledger:
        dataset = ledger.dataset(name)
    seen = inspect(dataset)
    with output.result(as_json, {"dataset": name, "private": False, **asdict(seen)}):
        output.show_findings(f"All of {name}", seen, dataset)


@group.command("set-cap")
def set_cap(
    name: Name,
    epsilon: Annotated[float, typer.Option(help="The new cap on all releases together.")],
    reason: Annotated[str, typer.Option(help="Why. It goes into the ledger's history.")],
    as_json: JsonOption = False,
) -> None:
    """Change a cap, but not to less than is spent."""
    with Ledger.open() as ledger:
        balance = ledger.set_cap(name, epsilon, reason)
    with output.result(as_json, balance.document()):
        say(f"{name}: {balance.summary()}.")


def _column_of(text: str) -> Column:
    name, _, bounds = text.rpartition("=")
    try:
        low, high = map(float, bounds.split(":"))
    except ValueError:
        name = ""
    if not name:
        raise BadInputError(
            f"--column {text!r} must be NAME=LOW:HIGH, such as age=0:120. Bounds are public, and "
            "are never taken from the rows."
        )
    return Column(name.strip(), low, high)
