"""A table or a query of a SQL database, read through a server-side cursor."""

import codecs
import os
import re
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import quote

import sqlalchemy as sa

from dpcore.settings import MASK
from dpcore.sources.description import DEFAULT_PASSWORD_VARIABLE, Source
from dpcore.sources.errors import SourceError, SourceUnavailableError
from dpcore.sources.readers.headers import places_of
from dpcore.sources.readers.reader import Cells, Part, Reader, Whole, batch_rows, numbered_row

_CONNECT_SECONDS = 10
_MAX_BATCH_ROWS = 20_000
_WRONG_LOGIN = re.compile(r"(?i)password|authentication|access denied|does not exist")

# A lock that was not had in time, a conflict with a writer or a standby's replay, a deadlock.
_LOCKED_STATES = ("55P03", "40001", "40P01")
_LOCKED_CODES = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_PROTOCOL)

# PostgreSQL's boolean, bytea, integers, floats and numeric, which drivers decode without fail.
_PLAIN_TYPES = (16, 17, 20, 21, 23, 700, 701, 1700)


class DatabaseReader(Reader):
    def check(self, part: Part) -> int:
        with connect(self._source) as connection:
            self._selection(connection)
        return 0

    def header(self, part: Part) -> Whole:
        return Whole.empty(self.all_names())

    def read(self, part: Part, limit: int | None = None) -> Iterator[Callable[[], Cells]]:
        size = min(batch_rows(self._source.width), _MAX_BATCH_ROWS)
        with connect(self._source) as connection:
            selection, names = self._selection(connection)
            places = places_of(self._source.names, names, "") if self._whole else range(len(names))
            done = 0
            result = connection.execution_options(yield_per=size).execute(selection.limit(limit))
            for rows in result.partitions(size):
                columns = [list(column) for column in zip(*rows, strict=True)]
                wanted, whole = [columns[at] for at in places], partial(Whole, names, columns)
                yield partial(Cells, wanted, partial(numbered_row, "", done), whole=whole)
                done += len(rows)

    def all_names(self) -> list[str]:
        with connect(self._source) as connection:
            return self._described(connection)[2]

    def _described(self, connection: sa.Connection) -> tuple[Any, str, list[str], list[object]]:
        """The rows to select from, what to call them, and their columns' names and types."""
        source = self._source
        rows: Any
        if source.table:
            schema, _, name = source.table.rpartition(".")
            rows, what = sa.table(name, schema=schema or None), f"Table {source.table!r}"
        else:
            query = (source.query or "").strip().rstrip(";").replace(":", r"\:")
            rows, what = sa.text(f"({query}\n) source_rows"), "The query"
        with _translated(source, f"{what} cannot be read at {source.location}."):
            nothing = sa.select(sa.text("*")).select_from(rows).where(sa.text("1 = 0"))
            with connection.execute(nothing) as result:
                types = [each[1] for each in result.cursor.description]
                return rows, what, list(result.keys()), types

    def _selection(self, connection: sa.Connection) -> tuple[Any, list[str]]:
        """And its columns' names. With no types, SQLAlchemy converts, and trips on, no value."""
        source, (rows, what, names, types) = self._source, self._described(connection)
        places = places_of(source.names, names, what)
        places = list(range(len(names))) if self._whole else places
        columns: list[Any] = [sa.column(sa.quoted_name(names[place], True)) for place in places]
        if connection.dialect.name == "postgresql":
            if self._whole or any(column.holds == "dates" for column in source.columns):
                connection.execute(sa.text("SET LOCAL DateStyle = 'ISO'"))
            encoding = str(connection.scalar(sa.text("SHOW server_encoding")))
            columns = [
                column if types[place] in _PLAIN_TYPES else _as_text(column, encoding)
                for column, place in zip(columns, places, strict=True)
            ]
        return sa.select(*columns).select_from(rows), [names[place] for place in places]


def _as_text(column: sa.ColumnClause[object], encoding: str) -> sa.ColumnElement[str]:
    """A value in a form that no row can fail in, as it might in a date's year or a bad byte.

    The server would raise for a byte that it cannot turn into UTF-8, so it sends the bytes.
    """
    text = sa.cast(column, sa.Text)
    if encoding == "UTF8":
        return text
    return sa.func.convert_to(text, sa.literal_column("'SQL_ASCII'"), type_=_Encoded(encoding))


class _Encoded(sa.TypeDecorator[str]):
    """Text that comes as bytes. SQL_ASCII says nothing of them, and UTF-8 is the likeliest."""

    impl, cache_ok = sa.LargeBinary, True

    def __init__(self, encoding: str) -> None:
        super().__init__()
        try:
            self.encoding = codecs.lookup(encoding.replace("WIN", "cp")).name
        except LookupError:
            self.encoding = "utf-8"

    def process_result_value(self, value: bytes | None, dialect: sa.Dialect) -> str | None:
        return None if value is None else value.decode(self.encoding, "backslashreplace")


@contextmanager
def connect(source: Source) -> Iterator[sa.Connection]:
    variable = source.password_variable or DEFAULT_PASSWORD_VARIABLE
    password = os.environ.get(variable) or None
    engine = _engine(sa.make_url(source.location), password)
    try:
        connection = engine.connect()
    except sa.exc.DBAPIError as error:
        said = _said(error, password)
        refused = SourceError if _WRONG_LOGIN.search(said) else SourceUnavailableError
        raise refused(
            f"Cannot connect to {source.location}. {said} "
            f"The password is taken from {variable}, which is {'' if password else 'not '}set."
        ) from None
    with _translated(source, "The database failed to give the rows."), connection:
        if isinstance(driver := connection.connection.driver_connection, sqlite3.Connection):
            driver.text_factory = lambda text: text.decode("utf-8", "backslashreplace")
        yield connection


@contextmanager
def _translated(source: Source, refusal: str) -> Iterator[None]:
    """Tell a passing fault from bad input. What the database said may quote a row."""
    try:
        yield
    except sa.exc.DBAPIError as error:
        state = getattr(error.orig, "sqlstate", None) or getattr(error.orig, "pgcode", None)
        code = getattr(error.orig, "sqlite_errorcode", 0) & 0xFF
        if state in _LOCKED_STATES or code in _LOCKED_CODES:
            raise SourceUnavailableError(
                f"{source.location} is locked or busy with another transaction. Try again."
            ) from None
        if error.connection_invalidated:
            raise SourceUnavailableError(
                f"The connection to {source.location} was lost. Try again."
            ) from None
        raise SourceError(refusal, _said(error)) from None


def _engine(url: sa.URL, password: str | None) -> sa.Engine:
    """An engine that only reads, where the database can be told so."""
    backend = url.get_backend_name()
    settings: dict[str, Any] = {"poolclass": sa.NullPool}
    if backend == "sqlite":
        if not Path(url.database or "").is_file():
            raise SourceError(f"Found no database at {url.database}.")
        url = url.set(
            database=f"file:{quote(url.database or '')}", query={"mode": "ro", "uri": "true"}
        )
    else:
        url = url.set(password=password)
    if backend == "postgresql":
        # Whichever driver a URL was written for, the postgres extra's reads it.
        if not url.drivername.endswith("+psycopg2") or find_spec("psycopg"):
            url = url.set(drivername="postgresql+psycopg")
        settings["connect_args"] = {"connect_timeout": _CONNECT_SECONDS, "client_encoding": "utf8"}
        settings["execution_options"] = {"postgresql_readonly": True}
    try:
        return sa.create_engine(url, **settings)
    except (ImportError, sa.exc.NoSuchModuleError):
        remedy = "privclust's postgres extra" if backend == "postgresql" else "its driver"
        raise SourceError(f"Cannot read {url.drivername}:// URLs. Install {remedy}.") from None


def _said(error: sa.exc.DBAPIError, password: str | None = None) -> str:
    said = str(error.orig).replace(password, MASK) if password else str(error.orig)
    return f"The database said: {said.strip().partition(chr(10))[0].rstrip('.')}."
