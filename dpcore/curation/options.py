"""The options that say how a source is to be read."""

from typing import Annotated

from pydantic import field_validator

from dpcore.columns.formats import DateOrder, DecimalMark, Percent
from dpcore.errors import BadInputError
from dpcore.options import Option, OptionSet
from dpcore.sources.description import DEFAULT_PASSWORD_VARIABLE, Escape, FileFormat

_DECIMAL_MARKS = {"point": ".", "comma": ","}


class ReadingOptions(OptionSet):
    """What the curator settles by hand. What is None is detected."""

    format: Annotated[FileFormat | None, Option("The kind of file.")] = None
    encoding: Annotated[str | None, Option("Such as utf-8 or cp1250.")] = None
    delimiter: Annotated[str | None, Option("A character, tab or space.")] = None
    decimal: Annotated[
        DecimalMark | None,
        Option("The decimal mark.", metavar="point|comma"),
    ] = None
    percent: Annotated[Percent | None, Option("Whether 45% is 45 or 0.45.")] = None
    date_order: Annotated[
        DateOrder | None, Option("Whether 03/04/21 starts with its day, month or year.")
    ] = None
    one_row_per_line: Annotated[
        bool | None,
        Option(
            "Never join lines: for exports that do not escape quotes.",
            flag="--one-row-per-line/--quoted-line-breaks",
        ),
    ] = None
    keep_totals: Annotated[
        bool | None, Option("Read rows labelled Total.", flag="--keep-totals/--drop-totals")
    ] = None
    sheet: Annotated[str | None, Option("The workbook's sheet.")] = None
    table: Annotated[str | None, Option("The database's [SCHEMA.]TABLE.")] = None
    query: Annotated[str | None, Option("A SELECT, in place of --table.")] = None
    password_variable: Annotated[
        str | None,
        Option(
            f"The variable with the database's password, if not {DEFAULT_PASSWORD_VARIABLE}.",
            flag="--password-env",
        ),
    ] = None
    names: Annotated[
        tuple[str, ...] | None,
        Option("For a file with no header: all its columns' names.", commas=True),
    ] = None
    row_names: Annotated[
        bool | None,
        Option("Each row starts with a cell that the header does not name, as R writes it."),
    ] = None
    escape: Annotated[Escape | None, Option("Where a backslash escapes the next character.")] = None
    censored: Annotated[
        bool | None, Option("Read >89 as 89.", flag="--keep-censored/--drop-censored")
    ] = None

    @field_validator("decimal", mode="before")
    @classmethod
    def _by_name(cls, mark: object) -> object:
        if mark not in (None, *_DECIMAL_MARKS, *_DECIMAL_MARKS.values()):
            raise BadInputError("--decimal must be point or comma.")
        return _DECIMAL_MARKS.get(str(mark), mark)


class Options(ReadingOptions):
    """And what a release's drift check lets pass."""

    allow_unusable: Annotated[
        bool | None,
        Option(
            "Let releases run though most rows are unusable.",
            flag="--allow-unusable/--stop-on-unusable",
        ),
    ] = None
    allow_outside: Annotated[
        bool | None,
        Option(
            "Let releases run though most rows are outside the bounds.",
            flag="--allow-outside/--stop-on-outside",
        ),
    ] = None
