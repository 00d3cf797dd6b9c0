"""The stored description of a source: all that a release knows of how to read it."""

from typing import Any, Literal

from pydantic import ValidationError

from dpcore.columns.formats import CellFormat, Stored
from dpcore.errors import BadInputError
from dpcore.ledger import Dataset
from dpcore.sources.errors import SourceError

FileFormat = Literal["csv", "parquet", "xlsx", "jsonl"]
Format = Literal[FileFormat, "sql"]
Escape = Literal["none", "quoted", "everywhere"]  # where a backslash escapes the next character

DEFAULT_PASSWORD_VARIABLE = "PRIVCLUST_SOURCE_PASSWORD"


class Source(Stored):
    """Fixed when the dataset is added, and public from then on. It holds no secret and no cell."""

    version: Literal[1] = 1
    location: str
    format: Format
    columns: tuple[CellFormat, ...]
    person: str | None = None
    single_file: bool | None = None  # and not a folder or a pattern; None if it was not recorded

    # What the drift check lets pass, even if it holds of most rows.
    allow_unusable: bool = False
    allow_outside: bool = False

    # Text files.
    gzip: bool = False
    encoding: str = "utf-8"
    line_end: Literal["\n", "\r"] = "\n"
    delimiter: str = ","
    one_row_per_line: bool = False
    short_rows: bool = False
    aligned: bool = False  # a run of spaces and tabs is one delimiter
    escape: Escape = "none"
    row_names: bool = False  # each row starts with a cell that the header has no name for
    skip_mark: bool = True  # if not, a byte-order mark at the start belongs to the first row

    # Delimited text and workbooks.
    header: tuple[str, ...] | None = None  # the names of the columns, if the files have none
    title_rows: int = 0
    fewest_names: int = 1  # with 2, a title that is a column's name is not taken for the header
    keep_totals: bool = False
    sheet: str | None = None

    # Databases.
    table: str | None = None
    query: str | None = None
    password_variable: str | None = None

    @classmethod
    def stored(cls, document: dict[str, Any]) -> "Source":
        try:
            return cls.model_validate(document)
        except ValidationError:
            raise SourceError(
                "This version of privclust cannot read the dataset's description of its source. "
                "Upgrade privclust."
            ) from None

    @property
    def names(self) -> list[str]:
        """The columns to read: the declared ones, then the person's."""
        return [column.name for column in self.columns] + ([self.person] if self.person else [])

    @property
    def width(self) -> int:
        """About how many values a row has."""
        return sum(column.width for column in self.columns) + bool(self.person)

    def but(self, **changes: Any) -> "Source":
        return self.model_copy(update=changes)


def source_of(dataset: Dataset) -> Source:
    if not dataset.source:
        raise BadInputError(
            f"{dataset.name} has no table: its respondents answer over HTTP. "
            f"See `privclust respondents status {dataset.name}`."
        )
    return Source.stored(dataset.source)
