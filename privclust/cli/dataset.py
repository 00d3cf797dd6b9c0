"""`privclust dataset`: the curator's commands. They alone may show what is in a table."""

from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from dpcore.curation import drafting, registration
from dpcore.curation.dataset_file import Choices, Spec
from dpcore.curation.inspection import inspect
from dpcore.curation.options import Options
from dpcore.errors import BadInputError
from dpcore.ledger import Column, Ledger
from dpcore.releases.recovery import check_registration
from dpcore.stores import open_store
from privclust.cli import dataset_output as output
from privclust.cli.options import Given, with_flags
from privclust.cli.output import JsonOption, note, print_json, say

group = typer.Typer()

_SOURCE = "A file, folder or quoted pattern, on disk or s3://, or a database's URL."

Scale = StrEnum("Scale", ["spread", "columns", "shared"])
Model = StrEnum("Model", ["central", "local"])
Name = Annotated[str, typer.Argument(help="The dataset's name.")]
Reason = Annotated[str, typer.Option(help="Why. It goes into the ledger's history.")]
AllowShared = Annotated[
    bool,
    typer.Option(
        "--allow-shared-source",
        help="Accept a source that another dataset uses. The two caps then add up.",
    ),
]


@group.command()
@with_flags(Options)
def draft(
    source: Annotated[str, typer.Argument(help=_SOURCE)],
    person_column: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Go by one row of each person, told apart by this column."),
    ] = None,
    *,
    given: Given,
) -> None:
    """Print a dataset's file for a table, to edit. NOT private: it is made from the rows."""
    text = drafting.draft(source, Options.of(given), person_column)
    # TOML is UTF-8, whatever the terminal's encoding.
    typer.echo(text.encode(errors="replace"), nl=False)
    note(
        "This draft is NOT private: it was made from the rows. Keep in it only what you can vouch "
        "for as public, then run `privclust dataset add NAME --spec FILE`."
    )


@group.command()
@with_flags(Options)
def add(
    name: Name,
    source: Annotated[
        str | None,
        typer.Argument(
            help=f"{_SOURCE} With --model local it can be left out: respondents then answer over "
            "HTTP."
        ),
    ] = None,
    spec: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A TOML file of typed columns. Any option can stand in it, and a flag wins.",
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=LOW:HIGH",
            help="A column and its public bounds, chosen without looking at the rows. Repeat it.",
        ),
    ] = None,
    epsilon: Annotated[float | None, typer.Option(help="The cap on all releases together.")] = None,
    max_epsilon: Annotated[
        float | None, typer.Option(help="The most that one release may have.")
    ] = None,
    delta: Annotated[
        float | None,
        typer.Option(help="The delta of the cap and of each release.", show_default="1e-06"),
    ] = None,
    scale: Annotated[
        Scale | None,
        typer.Option(
            help="Scale each column to its privately measured spread or to its bounds, or keep "
            "their shared unit.",
            show_default="spread with --spec, else columns",
        ),
    ] = None,
    person_column: Annotated[
        str | None, typer.Option(metavar="ID", help="Protect persons, told apart by this column.")
    ] = None,
    max_rows: Annotated[
        int | None,
        typer.Option(metavar="M", help="How many rows to keep of each person.", show_default="1"),
    ] = None,
    model: Annotated[
        Model | None,
        typer.Option(help="With local, each row plays a respondent.", show_default="central"),
    ] = None,
    allow_shared_source: AllowShared = False,
    *,
    given: Given,
    as_json: JsonOption = False,
) -> None:
    """Register a table with its columns and its lifetime privacy cap."""
    if bool(spec) == bool(column):
        raise BadInputError(
            "Declare the columns in one of two ways: --spec FILE, for which `privclust dataset "
            "draft TABLE` writes a start, or --column NAME=LOW:HIGH for each."
        )
    # `Dataset` checks these, and names the flags.
    flags = Choices.model_construct(
        source=source,
        epsilon=epsilon,
        max_epsilon=max_epsilon,
        delta=delta,
        scale=scale and scale.value,
        model=model and model.value,
        person_column=person_column,
        max_rows=max_rows,
        allow_shared_source=allow_shared_source or None,
    )
    asked = Spec.read(spec) if spec else Spec(bounds=tuple(map(_column_of, column or ())))
    asked = asked.under(flags, Options.of(given))
    dataset, shared = asked.dataset(name), bool(asked.choices.allow_shared_source)
    with Ledger.open() as ledger:
        warning = check_registration(
            ledger, open_store(), name, dataset.model, dataset.person_column, dataset.period
        )
        found = registration.register(ledger, dataset, asked.choices.source, asked.reading, shared)
        balance = ledger.balance(name)
    with output.result(as_json, output.document(balance)):
        output.show_dataset(f"Added {name}.", balance, found)
        output.show_next_step(balance.dataset)
    if warning:
        note(f"Warning: {warning}")


@group.command()
@with_flags(Options)
def amend(
    name: Name,
    spec: Annotated[
        Path, typer.Option(metavar="FILE", help="The dataset's file, with all its columns.")
    ],
    reason: Reason,
    allow_shared_source: AllowShared = False,
    *,
    given: Given,
    as_json: JsonOption = False,
) -> None:
    """Add, change or remove columns. The cap and what is spent stay."""
    flags = Choices(allow_shared_source=allow_shared_source or None)
    asked = Spec.read(spec).under(flags, Options.of(given))
    source, shared = asked.choices.source, bool(asked.choices.allow_shared_source)
    with Ledger.open() as ledger:
        dataset = asked.amending(ledger.dataset(name))
        changes, found = registration.amend(ledger, dataset, reason, source, asked.reading, shared)
        balance = ledger.balance(name)
    with output.result(as_json, output.document(balance) | {"changes": changes}):
        if changes:
            output.show_dataset(f"Amended {name}: {'; '.join(changes)}.", balance, found)
        else:
            say(f"{name} is as {spec} has it already, so nothing was recorded.")


@group.command()
def show(name: Name, as_json: JsonOption = False) -> None:
    """Show a dataset's columns, terms and amendments. It reads no rows."""
    with Ledger.open() as ledger:
        balance = ledger.balance(name)
        amendments = [event for event in ledger.history(name) if event.action == "amended"]
    if as_json:
        history = [{"at": each.at.isoformat(), "reason": each.detail} for each in amendments]
        print_json(output.document(balance) | {"amendments": history})
    else:
        output.show_definition(balance, amendments)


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
    reason: Reason,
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
