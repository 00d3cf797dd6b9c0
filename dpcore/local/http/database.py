"""The collector's SQLite database, which the endpoint, the flows and the commands share."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from dpcore.durability import flush_commits
from dpcore.errors import PrivclustError
from dpcore.local.http.errors import CollectorUnavailableError
from dpcore.settings import Settings

SCHEMA_VERSION = 1
_LOCK_SECONDS = 30
_RETRY_SECONDS = 0.05
_SCHEMA = """
CREATE TABLE rules (dataset TEXT PRIMARY KEY, quorum REAL NOT NULL, deadline REAL NOT NULL);
CREATE TABLE respondents (
    id INTEGER PRIMARY KEY, dataset TEXT NOT NULL, token_hash BLOB NOT NULL UNIQUE,
    revoked INTEGER NOT NULL DEFAULT 0);
CREATE TABLE surveys (
    id INTEGER PRIMARY KEY, release TEXT NOT NULL, dataset TEXT NOT NULL,
    respondents INTEGER NOT NULL, nonce TEXT NOT NULL, ended INTEGER NOT NULL DEFAULT 0);
CREATE TABLE places (
    survey INTEGER NOT NULL, respondent INTEGER NOT NULL, place INTEGER NOT NULL,
    PRIMARY KEY (survey, respondent)) WITHOUT ROWID;
CREATE TABLE rounds (
    id INTEGER PRIMARY KEY, survey INTEGER NOT NULL, query_id TEXT NOT NULL UNIQUE,
    first_place INTEGER NOT NULL, invited INTEGER NOT NULL, quorum INTEGER NOT NULL,
    deadline REAL NOT NULL, renewed INTEGER NOT NULL DEFAULT 0, closed INTEGER NOT NULL DEFAULT 0,
    query TEXT NOT NULL);
CREATE INDEX open_rounds ON rounds (id) WHERE NOT closed;
CREATE TABLE reports (
    round INTEGER NOT NULL, respondent INTEGER NOT NULL,
    part INTEGER NOT NULL, lane INTEGER NOT NULL, answer INTEGER NOT NULL,
    PRIMARY KEY (round, respondent)) WITHOUT ROWID
"""


def database_path(settings: Settings) -> Path:
    return settings.home / "local" / "collector.db"


class Database(AbstractContextManager["Database"]):
    """One connection. A committed transaction is on the disk, not only in its cache."""

    def __init__(self, settings: Settings) -> None:
        settings.private_folder("local")
        self._path, self._lock = database_path(settings), threading.Lock()
        with self._translated():
            self._connection = sqlite3.connect(
                self._path, _LOCK_SECONDS, isolation_level=None, check_same_thread=False
            )
            self._use_write_ahead_log()
            flush_commits(self._connection)
        with self.writing() as database:
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version > SCHEMA_VERSION:
                raise PrivclustError(f"{self._path} is from a newer privclust. Upgrade this one.")
            if version == 0:
                for statement in _SCHEMA.split(";"):
                    database.execute(statement)
                database.execute(f"PRAGMA user_version = {SCHEMA_VERSION}")

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        with self._lock, self._translated():
            yield self._connection

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        with self.reading() as database, database:
            database.execute("BEGIN IMMEDIATE")
            yield database

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    def __exit__(self, *_: object) -> None:
        self.close()

    def _use_write_ahead_log(self) -> None:
        """SQLite does not wait for its lock here, so processes that start together take turns."""
        give_up = time.monotonic() + _LOCK_SECONDS
        while True:
            try:
                self._connection.execute("PRAGMA journal_mode = WAL")
                return
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > give_up:
                    raise
                time.sleep(_RETRY_SECONDS)

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise CollectorUnavailableError(
                f"The collector's database {self._path} failed: {error}. Check it and its disk."
            ) from None
