"""Which of a database's tables a source draws on, for the guard against sharing one."""

import hashlib
import os
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import sqlalchemy as sa

from dpcore.ledger.registry import PART_OF
from dpcore.sources.description import Source
from dpcore.sources.readers.database import connect

_USUAL_PORTS = {"postgresql": 5432, "mysql": 3306, "mariadb": 3306, "mssql": 1433}
_THIS_MACHINE = (None, "localhost", "127.0.0.1", "::1")

# Tables, partitioned and foreign ones, views and materialized views; each with its parent, if any.
_POSTGRES_RELATIONS = """
    SELECT child.relname, parent.relname, child.oid::bigint
    FROM pg_class child
    JOIN pg_namespace ON pg_namespace.oid = child.relnamespace
    LEFT JOIN pg_inherits ON inhrelid = child.oid
    LEFT JOIN pg_class parent ON parent.oid = inhparent
    WHERE child.relkind IN ('r', 'p', 'f', 'v', 'm')
        AND nspname NOT IN ('pg_catalog', 'information_schema')
"""


class Relation(NamedTuple):
    """A view's definition is fetched only if needed, as that waits for locks on its tables."""

    name: str
    parent: str | None = None
    definition: Callable[[], str | None] = str


def identity_of(source: Source) -> tuple[str, ...]:
    """Hashes of the table or query, and of what it reads through any views, whoever logs in.

    A table's partitions are left out, as their names and number can depend on its rows.
    """
    with connect(source) as connection:
        relations = _relations(connection)
        names = {each.name.lower() for each in relations}
        if source.table:
            more = {source.table.rpartition(".")[2].lower()}
        else:
            query = " ".join((source.query or "").lower().split())
            more = {query, *_named_in(query, names)}
        read: set[str] = set()
        while more:
            read |= more
            views = (each.definition() or "" for each in relations if each.name.lower() in more)
            more = _named_in(" ".join(views).lower(), names) - read
    parents = [(each.name.lower(), each.parent.lower()) for each in relations if each.parent]
    wholes: set[str] = set()
    while more := {parent for name, parent in parents if name in read or name in wholes} - wholes:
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
        view = sa.text("SELECT pg_get_viewdef(CAST(:oid AS oid))")
        return [
            Relation(name, parent, partial(connection.scalar, view, {"oid": oid}))
            for name, parent, oid in connection.execute(sa.text(_POSTGRES_RELATIONS))
        ]
    inspector = sa.inspect(connection)
    found: list[Relation] = []
    for schema in set(inspector.get_schema_names()) - {"information_schema"}:
        found += map(Relation, inspector.get_table_names(schema))
        for views in (inspector.get_view_names, inspector.get_materialized_view_names):
            with suppress(NotImplementedError):
                for name in views(schema):
                    found.append(Relation(name, None, partial(_view, inspector, name, schema)))
    return found


def _view(inspector: sa.Inspector, name: str, schema: str) -> str | None:
    try:
        return inspector.get_view_definition(name, schema)
    except (NotImplementedError, sa.exc.NoSuchTableError, sa.exc.ProgrammingError):
        return None  # the reader may not be shown it
