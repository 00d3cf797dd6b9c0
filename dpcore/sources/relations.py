"""Which of a database's tables a source draws on, for the guard against sharing one."""

import hashlib
import os
import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress

import sqlalchemy as sa

from dpcore.ledger.registry import PART_OF
from dpcore.sources.description import Source
from dpcore.sources.readers.database import connect

_USUAL_PORTS = {"postgresql": 5432, "mysql": 3306, "mariadb": 3306, "mssql": 1433}
_THIS_MACHINE = (None, "localhost", "127.0.0.1", "::1")

# Tables, partitioned and foreign ones, views and materialized views; each with its parent, if any.
_POSTGRES_RELATIONS = """
    SELECT child.relname, parent.relname, pg_get_viewdef(child.oid)
    FROM pg_class child
    LEFT JOIN pg_inherits ON inhrelid = child.oid
    LEFT JOIN pg_class parent ON parent.oid = inhparent
    WHERE child.relkind IN ('r', 'p', 'f', 'v', 'm') AND child.relnamespace NOT IN
        ('pg_catalog'::regnamespace, 'information_schema'::regnamespace)
"""

# A name, the table that it is a partition of, and its definition if it is a view.
Relation = tuple[str, str | None, str | None]


def identity_of(source: Source) -> tuple[str, ...]:
    """Hashes of the table or query, and of what it reads through any views, whoever logs in.

    A table's partitions are left out, as their names and number can depend on its rows.
    """
    definitions: dict[str, str] = defaultdict(str)
    parents: dict[str, set[str]] = defaultdict(set)
    with connect(source) as connection:
        for name, parent, definition in _relations(connection):
            definitions[name.lower()] += f" {definition or ''}".lower()
            parents[name.lower()] |= {parent.lower()} if parent else set()
    if source.table:
        read = {source.table.rpartition(".")[2].lower()}
    else:
        query = " ".join((source.query or "").lower().split())
        read = {query, *_named_in(query, definitions)}
    while more := _named_in(" ".join(definitions.get(n, "") for n in read), definitions) - read:
        read |= more
    wholes: set[str] = set()
    while more := {parent for name in read | wholes for parent in parents[name]} - wholes:
        wholes |= more
    database = _database(sa.make_url(source.location))

    def hashed(name: str) -> str:
        return hashlib.sha256(f"{database}:{name}".encode(errors="replace")).hexdigest()[:32]

    return tuple(sorted([*map(hashed, read), *(PART_OF + hashed(name) for name in wholes)]))


def _database(url: sa.URL) -> str:
    backend = url.get_backend_name()
    if backend == "sqlite":
        return f"sqlite:{os.path.realpath(url.database or '')}"
    host = "localhost" if url.host in _THIS_MACHINE else str(url.host).lower()
    return f"{backend}:{host}:{url.port or _USUAL_PORTS.get(backend)}/{url.database}"


def _named_in(text: str, names: Iterable[str]) -> set[str]:
    present = (name for name in names if name in text)
    return {name for name in present if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text)}


def _relations(connection: sa.Connection) -> list[Relation]:
    if connection.dialect.name == "postgresql":
        return [
            (n, parent, view)
            for n, parent, view in connection.execute(sa.text(_POSTGRES_RELATIONS))
        ]
    inspector = sa.inspect(connection)
    found: list[Relation] = []
    for schema in set(inspector.get_schema_names()) - {"information_schema"}:
        found += [(name, None, None) for name in inspector.get_table_names(schema)]
        for views in (inspector.get_view_names, inspector.get_materialized_view_names):
            with suppress(NotImplementedError):
                found += [(name, None, _view(inspector, name, schema)) for name in views(schema)]
    return found


def _view(inspector: sa.Inspector, name: str, schema: str) -> str | None:
    try:
        return inspector.get_view_definition(name, schema)
    except (NotImplementedError, sa.exc.SQLAlchemyError):  # the reader may not be shown it
        return None
