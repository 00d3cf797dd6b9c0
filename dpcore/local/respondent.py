"""One person's side of the protocol. It trusts no query, and imports only numpy and pydantic."""

import os
import secrets
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from fractions import Fraction
from pathlib import Path

import numpy as np

from dpcore.columns.gaps import as_float
from dpcore.durability import flush_commits
from dpcore.errors import BadInputError, BudgetRefusedError, PrivclustError
from dpcore.local.answering import COINS_PER_REPORT, answer
from dpcore.local.messages import Query, Report, parse_query
from dpcore.privacy.accounting import check_epsilon, exact

STATE_VERSION = 1
_LOCK_SECONDS = 30
_UNANSWERED = ""  # the report of a query that is charged, and no more


class Respondent:
    """Holds one point, and answers queries about it until its allowance of epsilon is used up.

    `point` maps column names to numbers. The names are not protected, so give None, not a missing
    key, for a value that you lack; the report then says "no point", as deniably as anything else.
    `state` is a file that keeps every answer and its cost. Whoever deletes it resets the allowance.
    A query is refused or charged before the values are read, so neither depends on them.
    """

    def __init__(
        self, point: Mapping[str, float | None], allowance: float, state: str | os.PathLike[str]
    ) -> None:
        self.allowance = exact(check_epsilon(allowance))
        self._state = Path(state).absolute()
        try:
            self._point = {name: as_float(value) for name, value in point.items()}
        except (AttributeError, TypeError, ValueError):
            raise BadInputError("The point must map column names to numbers or None.") from None

    @property
    def spent(self) -> Fraction:
        with self._transaction() as database:
            return _spent(database)

    def answer(self, query: str | bytes) -> str:
        """The report for a query, both as JSON. It is on disk before it is returned.

        A query that was answered before gets the same report, and costs nothing.
        """
        asked = parse_query(query)
        with self._transaction() as database:
            self._charge(database, asked)
        with self._transaction() as database:
            (report,) = database.execute(
                "SELECT report FROM answers WHERE query = ?", (asked.id,)
            ).fetchone()
            if report == _UNANSWERED:
                report = self._randomized(asked).model_dump_json()
                database.execute(
                    "UPDATE answers SET report = ? WHERE query = ?", (report, asked.id)
                )
        return str(report)

    def _charge(self, database: sqlite3.Connection, query: Query) -> None:
        """Charge a new query, or refuse it. This looks at the point's names, not at its values."""
        digest = query.digest()
        stored = database.execute(
            "SELECT digest FROM answers WHERE query = ?", (query.id,)
        ).fetchone()
        if stored and stored[0] != digest:
            raise BadInputError(
                f"Query {query.id} was answered before and has been changed since. "
                "A new question needs a new id."
            )
        if stored:
            return
        cost, left = exact(query.epsilon), self.allowance - _spent(database)
        if cost > left:
            raise BudgetRefusedError(
                f"Query {query.id} costs epsilon {query.epsilon:g}, and this respondent has "
                f"{max(float(left), 0):g} left of {float(self.allowance):g}. Nothing was sent."
            )
        unknown = [name for name in query.columns if name not in self._point]
        if unknown:
            raise BadInputError(
                f"Query {query.id} asks for the column {unknown[0][:80]!a}, which this "
                "respondent's point does not name. Add it, as None if there is no value."
            )
        database.execute(
            "INSERT INTO answers VALUES (?, ?, ?, ?)", (query.id, digest, str(cost), _UNANSWERED)
        )

    def _randomized(self, query: Query) -> Report:
        row = np.array([[self._point[name] for name in query.columns]])
        coins = np.frombuffer(secrets.token_bytes(8 * COINS_PER_REPORT), "<u8")
        part, lane, choice = (int(column[0]) for column in answer(query, row, coins[None]))
        return Report(query=query.id, part=part, lane=lane, answer=choice)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        """Exclusive, so that two processes with one state file cannot spend the same epsilon."""
        try:
            self._state.parent.mkdir(parents=True, exist_ok=True)
            # Closing a file drops the process's locks on it, so one that exists is left alone.
            if not self._state.exists():
                self._state.touch(mode=0o600)
            connection = sqlite3.connect(self._state, _LOCK_SECONDS, isolation_level=None)
            with closing(connection) as database:
                flush_commits(database)
                database.execute("BEGIN IMMEDIATE")
                self._prepare(database)
                yield database
                database.execute("COMMIT")
        except (OSError, sqlite3.Error) as error:
            raise PrivclustError(
                f"Cannot use the respondent's state in {self._state}: {error}. Nothing is answered "
                "without it. Mend or restore the file; a new one would reset the allowance."
            ) from None

    def _prepare(self, database: sqlite3.Connection) -> None:
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > STATE_VERSION:
            raise PrivclustError(f"{self._state} is from a newer privclust. Upgrade this one.")
        if version == 0:
            database.execute(
                "CREATE TABLE answers (query TEXT PRIMARY KEY, digest TEXT NOT NULL,"
                " epsilon TEXT NOT NULL, report TEXT NOT NULL)"
            )
            database.execute(f"PRAGMA user_version = {STATE_VERSION}")


def _spent(database: sqlite3.Connection) -> Fraction:
    costs = database.execute("SELECT epsilon FROM answers")
    return sum((Fraction(cost) for (cost,) in costs), Fraction(0))
