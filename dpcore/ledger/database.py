"""Connections to SQLite and PostgreSQL: locking and migration."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from urllib.parse import quote, unquote

import sqlalchemy as sa

from dpcore.durability import flush_commits
from dpcore.errors import BadInputError, raise_detached
from dpcore.ledger import faults
from dpcore.ledger.errors import LedgerError
from dpcore.ledger.schema import REVISION
from dpcore.settings import OWNER_ONLY, shown, without_secrets

# Writers hold the lock for milliseconds, so a wait this long means that one is stuck.
LOCK_WAIT_SECONDS = 60
# Unless the URL sets them. Without keepalives, a server that vanishes is waited for for hours.
_CONNECTION_DEFAULTS = {
    "client_encoding": "utf8",  # or a SQL_ASCII database gives bytes for text
    "connect_timeout": "10",
    "keepalives_idle": "20",
    "keepalives_interval": "10",
    "keepalives_count": "3",
}
# Any number will do for PostgreSQL's advisory lock, provided that it never changes.
ADVISORY_LOCK = int.from_bytes(b"privclus")
# Not Alembic's default, which Prefect's own schema uses.
VERSION_TABLE = "ledger_version"

# Alembic keeps the running migration in module globals.
_MIGRATING = threading.Lock()


class Database:
    """A ledger's database, brought to the newest schema when it is opened."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._sqlite = url.startswith("sqlite")
        self.place = unquote(url.partition(":///")[2]) if self._sqlite else shown(url)
        self._engine = _sqlite_engine(Path(self.place)) if self._sqlite else _postgres_engine(url)
        try:
            self._migrate()
            if self._sqlite:
                self._scrub()
        except BaseException:
            self.close()
            raise

    def reading(self) -> AbstractContextManager[sa.Connection]:
        """A transaction that sees the ledger as it was at one moment."""
        if self._sqlite:
            return self._transaction("BEGIN")
        return self._transaction("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")

    def writing(self) -> AbstractContextManager[sa.Connection]:
        """A transaction that excludes every other writer, and is on disk when it ends.

        One lock for the whole ledger makes each check-then-insert safe by the same argument in
        both databases. READ COMMITTED lets a writer see all that was written while it waited.
        """
        if self._sqlite:
            return self._transaction("BEGIN IMMEDIATE")
        return self._transaction(
            "SET TRANSACTION ISOLATION LEVEL READ COMMITTED",
            f"SET LOCAL lock_timeout = '{LOCK_WAIT_SECONDS}s'",
            f"SET LOCAL idle_in_transaction_session_timeout = '{LOCK_WAIT_SECONDS}s'",
            "SELECT set_config('synchronous_commit', 'on', true) "
            "WHERE current_setting('synchronous_commit') = 'off'",
            f"SELECT pg_advisory_xact_lock({ADVISORY_LOCK})",
        )

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _transaction(self, *opening: str) -> Iterator[sa.Connection]:
        try:
            with self._engine.begin() as connection:
                for statement in opening:
                    connection.exec_driver_sql(statement)
                yield connection
        except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
            # Later lines can quote the row, and a state that was not committed must stay unseen.
            words = without_secrets(str(getattr(error, "orig", error)), self._url)
            raise_detached(faults.explain(error, self.place, words.partition("\n")[0].rstrip(".")))

    def _migrate(self) -> None:
        with self.reading() as connection:
            if self._is_current(connection):
                return
        from alembic import command
        from alembic.config import Config

        with _MIGRATING, self.writing() as connection:
            if not self._is_current(connection):
                config = Config(
                    attributes={"connection": connection, "version_table": VERSION_TABLE}
                )
                config.set_main_option("script_location", "dpcore.ledger:migrations")
                command.upgrade(config, REVISION)

    def _scrub(self) -> None:
        """Rebuild a SQLite file after a migration, so that no trace is left of what it removed.

        VACUUM cannot join the migration's transaction. So `user_version` notes the revision at
        which it was last done, and what a killed process left undone falls to the next opener.
        """
        with self._transaction() as connection:
            run = connection.exec_driver_sql
            if run("PRAGMA user_version").scalar_one() >= int(REVISION):
                return
            run("VACUUM")
            # In case somebody has given the file a write-ahead log.
            if not run("PRAGMA wal_checkpoint(TRUNCATE)").one().busy:
                run(f"PRAGMA user_version = {int(REVISION)}")

    def _is_current(self, connection: sa.Connection) -> bool:
        if not sa.inspect(connection).has_table(VERSION_TABLE):
            return False
        found = connection.scalar(sa.text(f"SELECT version_num FROM {VERSION_TABLE}")) or ""
        if found > REVISION:
            raise LedgerError(
                f"The ledger at {self.place} has schema {found}, and this version of privclust "
                f"knows only up to {REVISION}. Upgrade privclust; the ledger was not changed."
            )
        return found == REVISION


def _sqlite_engine(path: Path) -> sa.Engine:
    try:
        path.parent.mkdir(mode=OWNER_ONLY, parents=True, exist_ok=True)
        with suppress(FileExistsError):
            path.touch(mode=0o600, exist_ok=False)
    except OSError as error:
        raise LedgerError(
            f"Cannot create the ledger at {path}: {error.strerror}. "
            "Set PRIVCLUST_HOME or PRIVCLUST_LEDGER_URL to a place that you can write to."
        ) from None

    def connect() -> sqlite3.Connection:
        with suppress(PermissionError):  # SQLite will name that
            if not path.exists():
                raise LedgerError(f"The ledger at {path} is gone: {faults.RESTORE}.")
        # The default journal keeps the ledger in one file. With mode=rw, no new one is begun.
        connection = sqlite3.connect(
            f"file:{quote(str(path))}?mode=rw",
            uri=True,
            timeout=LOCK_WAIT_SECONDS,
            isolation_level=None,
        )
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA secure_delete = ON")
        flush_commits(connection)
        return connection

    return sa.create_engine(
        "sqlite://", creator=connect, poolclass=sa.NullPool, hide_parameters=True
    )


def _postgres_engine(url: str) -> sa.Engine:
    try:
        address = sa.make_url(url).set(drivername="postgresql+psycopg")
        if "@" in (address.host or ""):
            raise ValueError("an unescaped @ in the password")
        return sa.create_engine(
            address.update_query_dict({**_CONNECTION_DEFAULTS, **address.query}),
            # A pooler gives each transaction another session, which lacks what was prepared.
            connect_args={"prepare_threshold": None},
            pool_pre_ping=True,
            hide_parameters=True,
        )
    except ImportError:
        raise_detached(
            LedgerError(
                "A PostgreSQL ledger needs the postgres extra: "
                'run `pip install ".[postgres]"` in the privclust checkout.'
            )
        )
    except (sa.exc.ArgumentError, ValueError):
        raise_detached(
            BadInputError(
                f"Cannot read the ledger's URL {shown(url)}. Write it as "
                "postgresql://user:password@host:port/database, with an @ in the password as %40."
            )
        )
