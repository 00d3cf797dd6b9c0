"""`privclust dataset`: the curator's commands. They alone may show what is in a table."""

from dataclasses import asdict
from enum import StrEnum
from typing import Annotated

import typer

from privclust.cli import dataset_flags as flags
from privclust.cli import dataset_output as output
from privclust.cli.output import JsonOption, note, print_json, say

app = typer.Typer(
    help="Register tables, look at them, and change their caps.", no_args_is_help=True
)

Scale = StrEnum("Scale", ["columns", "shared"])
Model = StrEnum("Model", ["central", "local"])
Name = Annotated[str, typer.Argument(help="The dataset's name.")]


@app.command()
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
    allow_shared_source: flags.AllowShared = False,
    format_: flags.Format = None,
    encoding: flags.Encoding = None,
    delimiter: flags.Delimiter = None,
    decimal: flags.Decimal = None,
    percent: flags.Percent = None,
    one_row_per_line: flags.OneRowPerLine = None,
    keep_totals: flags.KeepTotals = None,
    sheet: flags.Sheet = None,
    table: flags.Table = None,
    query: flags.Query = None,
    password_variable: flags.PasswordEnv = None,
    names: flags.Names = None,
    row_names: flags.RowNames = None,
    escape: flags.Escape = None,
    censored: flags.Censored = None,
    allow_unusable: flags.AllowUnusable = None,
    allow_outside: flags.AllowOutside = None,
    as_json: JsonOption = False,
) -> None:
    """Register a table with its bounds and its lifetime privacy cap."""
    options = flags.options_of(locals())
    columns = [flags.column_of(text) for text in column]

    from dpcore.curation.registration import register
    from dpcore.ledger import Ledger
    from dpcore.releases.recovery import check_registration
    from dpcore.settings import Settings
    from dpcore.stores import open_store

    settings = Settings.from_environment()
    with Ledger.open(settings) as ledger:
        store = open_store(settings.store_url)
        warning = check_registration(ledger, store, name, model.value, person_column)
        dataset, found = register(
            ledger,
            name,
            source,
            columns,
            epsilon,
            delta=delta,
            scale=scale.value,
            model=model.value,
            person_column=person_column,
            max_rows=max_rows,
            options=options,
            allow_shared_source=allow_shared_source,
        )
        balance = ledger.balance(name)
    with output.result(as_json, output.document(balance)):
        output.show_dataset(f"Added {name}.", balance, found)
        output.show_next_step(dataset)
    if warning:
        note(f"Warning: {warning}")


@app.command()
def redetect(
    name: Name,
    source: Annotated[str | None, typer.Argument(help="The new location, if it has moved.")] = None,
    allow_shared_source: flags.AllowShared = False,
    format_: flags.Format = None,
    encoding: flags.Encoding = None,
    delimiter: flags.Delimiter = None,
    decimal: flags.Decimal = None,
    percent: flags.Percent = None,
    one_row_per_line: flags.OneRowPerLine = None,
    keep_totals: flags.KeepTotals = None,
    sheet: flags.Sheet = None,
    table: flags.Table = None,
    query: flags.Query = None,
    password_variable: flags.PasswordEnv = None,
    names: flags.Names = None,
    row_names: flags.RowNames = None,
    escape: flags.Escape = None,
    censored: flags.Censored = None,
    allow_unusable: flags.AllowUnusable = None,
    allow_outside: flags.AllowOutside = None,
    as_json: JsonOption = False,
) -> None:
    """Detect the format again after the export has changed or moved. The budget stays."""
    options = flags.options_of(locals())

    from dpcore.curation import registration
    from dpcore.ledger import Ledger

    with Ledger.open() as ledger:
        _, found = registration.redetect(ledger, name, source, options, allow_shared_source)
        balance = ledger.balance(name)
    with output.result(as_json, output.document(balance)):
        output.show_dataset(f"Detected {name} again.", balance, found)


@app.command("list")
def list_datasets(as_json: JsonOption = False) -> None:
    """List the datasets and what they have spent."""
    from dpcore.ledger import Ledger

    with Ledger.open() as ledger:
        balances = [ledger.balance(dataset.name) for dataset in ledger.datasets()]
    if as_json:
        print_json([output.document(balance) for balance in balances])
    else:
        output.show_list(balances)


@app.command()
def check(name: Name, as_json: JsonOption = False) -> None:
    """Look at the rows as a release would read them. NOT private: for the curator only."""
    from dpcore.curation.inspection import inspect
    from dpcore.ledger import Ledger

    with Ledger.open() as ledger:
        dataset = ledger.dataset(name)
    seen = inspect(dataset)
    with output.result(as_json, {"dataset": name, "private": False, **asdict(seen)}):
        output.show_findings(f"All of {name}", seen, dataset)


@app.command("set-cap")
def set_cap(
    name: Name,
    epsilon: Annotated[float, typer.Option(help="The new cap on all releases together.")],
    reason: Annotated[str, typer.Option(help="Why. It goes into the ledger's history.")],
    as_json: JsonOption = False,
) -> None:
    """Change a cap, but not to less than is spent."""
    from dpcore.ledger import Ledger

    with Ledger.open() as ledger:
        balance = ledger.set_cap(name, epsilon, reason)
    with output.result(as_json, balance.document()):
        say(f"{name}: {balance.summary()}.")
