"""The flags of `privclust dataset` that say what to read, and how."""

import csv
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dpcore.errors import BadInputError

if TYPE_CHECKING:
    from dpcore.ledger import Column
    from dpcore.sources.description import Options

Kind = StrEnum("Kind", ["csv", "parquet", "xlsx", "jsonl"])
Reading = StrEnum("Reading", {"as_written": "as-written", "fraction": "fraction"})
Escaping = StrEnum("Escaping", ["none", "quoted", "everywhere"])

_DECIMAL_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}


def _flag(*flags: str, help: str, **settings: Any) -> Any:
    return typer.Option(*flags, help=help, rich_help_panel="Reading the source", **settings)


AllowShared = Annotated[
    bool,
    typer.Option(
        "--allow-shared-source",
        help="Accept a source that another dataset uses. The two caps then add up.",
    ),
]
Format = Annotated[Kind | None, _flag("--format", help="The kind of file.")]
Encoding = Annotated[str | None, _flag("--encoding", help="Such as utf-8 or cp1250.")]
Delimiter = Annotated[str | None, _flag("--delimiter", help="A character, tab or space.")]
Decimal = Annotated[str | None, _flag("--decimal", help="The decimal mark.", metavar="point|comma")]
Percent = Annotated[Reading | None, _flag("--percent", help="Whether 45% is 45 or 0.45.")]
OneRowPerLine = Annotated[
    bool | None,
    _flag(
        "--one-row-per-line/--quoted-line-breaks",
        help="Never join lines: for exports that do not escape quotes.",
        show_default=False,
    ),
]
KeepTotals = Annotated[
    bool | None,
    _flag("--keep-totals/--drop-totals", help="Read rows labelled Total.", show_default=False),
]
Names = Annotated[
    str | None,
    _flag("--names", help="For a file with no header: all its columns' names.", metavar="A,B,..."),
]
RowNames = Annotated[
    bool | None,
    _flag(
        "--row-names/--no-row-names",
        help="Each row starts with a cell that the header does not name, as R writes it.",
        show_default=False,
    ),
]
Escape = Annotated[
    Escaping | None, _flag("--escape", help="Where a backslash escapes the next character.")
]
Censored = Annotated[
    bool | None,
    _flag("--keep-censored/--drop-censored", help="Read >89 as 89.", show_default=False),
]
AllowUnusable = Annotated[
    bool | None,
    _flag(
        "--allow-unusable/--stop-on-unusable",
        help="Let releases run though most rows are unusable.",
        show_default=False,
    ),
]
AllowOutside = Annotated[
    bool | None,
    _flag(
        "--allow-outside/--stop-on-outside",
        help="Let releases run though most rows are outside the bounds.",
        show_default=False,
    ),
]
Sheet = Annotated[str | None, _flag("--sheet", help="The workbook's sheet.")]
Table = Annotated[str | None, _flag("--table", help="The database's [SCHEMA.]TABLE.")]
Query = Annotated[str | None, _flag("--query", help="A SELECT, in place of --table.")]
PasswordEnv = Annotated[
    str | None,
    _flag(
        "--password-env",
        help="The variable with the database's password, if not PRIVCLUST_SOURCE_PASSWORD.",
    ),
]


def column_of(text: str) -> "Column":
    from dpcore.ledger import Column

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


def options_of(flags: dict[str, Any]) -> "Options":
    """Gather the flags that `add` and `redetect` share, which are named as the options are."""
    from dpcore.sources.description import Options

    flags = flags | {"format": flags["format_"]}
    given = {name: flags[name] for name in vars(Options()) if flags[name] is not None}
    given = {name: str(v) if isinstance(v, StrEnum) else v for name, v in given.items()}
    if "decimal" in given:
        if given["decimal"] not in _DECIMAL_MARKS:
            raise BadInputError("--decimal must be point or comma.")
        given["decimal"] = _DECIMAL_MARKS[given["decimal"]]
    if "names" in given:
        given["names"] = tuple(
            name.strip() for name in next(csv.reader([" ".join(given["names"].split())]))
        )
    return Options(**given)
