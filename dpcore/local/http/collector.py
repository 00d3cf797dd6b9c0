"""A release's side of the collector: line the respondents up, open a round, wait, and close it."""

import math
import secrets
import time
from collections.abc import Callable
from typing import NamedTuple

from dpcore.errors import PrivclustError
from dpcore.local.http.database import Database, database_path
from dpcore.local.http.enrolment import rules_of
from dpcore.local.messages import Query, Reports, parse_query
from dpcore.local.records import require_same_query
from dpcore.privacy.accounting import exact
from dpcore.settings import Settings

_POLL_SECONDS = (0.02, 1.0)
_NONCE_BYTES = 8
# Fewer invited than this may all stay away without anything being wrong.
_SILENT_BY_CHANCE = 20


class RoundStatus(NamedTuple):
    query_id: str
    invited: int
    quorum: int
    reports: int
    deadline: float
    closed: bool

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.time(), 0)


class Collector:
    """The respondents of one release, in a random order that is fixed when it first asks.

    Whoever enrols later waits for the next release. `identity` tells this order from any other.
    """

    def __init__(
        self,
        database: Database,
        dataset: str,
        release_id: str,
        on_open: Callable[[RoundStatus], None] = lambda status: None,
    ) -> None:
        self._database, self._dataset, self._on_open = database, dataset, on_open
        # After a lost ledger, an id that is still open here can be given to another dataset.
        find = (
            "SELECT id, respondents, nonce FROM surveys"
            " WHERE release = ? AND dataset = ? AND NOT ended"
        )
        with database.writing() as connection:
            if connection.execute(find, (release_id, dataset)).fetchone() is None:
                survey = connection.execute(
                    "INSERT INTO surveys (release, dataset, respondents, nonce)"
                    " VALUES (?, ?, 0, ?)",
                    (release_id, dataset, secrets.token_hex(_NONCE_BYTES)),
                ).lastrowid
                size = connection.execute(
                    "INSERT INTO places SELECT ?, id, row_number() OVER (ORDER BY random()) - 1"
                    " FROM respondents WHERE dataset = ? AND NOT revoked ORDER BY id",
                    (survey, dataset),
                ).rowcount
                connection.execute(
                    "UPDATE surveys SET respondents = ? WHERE id = ?", (size, survey)
                )
            self._survey, self.size, self.identity = connection.execute(
                find, (release_id, dataset)
            ).fetchone()

    def collect(self, query: Query, invited: range) -> Reports:
        """Every report that was acknowledged for this query. Calling it again resumes the round."""
        round_id = self._open(query, invited)
        status = self._status(round_id)
        if not status.closed:
            self._on_open(status)
        pause = _POLL_SECONDS[0]
        while not (status.closed or status.reports >= status.quorum):
            if not status.seconds_left:
                self._refuse_silence(round_id, status)
                break
            time.sleep(min(pause, status.seconds_left))
            pause, status = min(1.2 * pause, _POLL_SECONDS[1]), self._status(round_id)
        with self._database.writing() as connection:
            connection.execute("UPDATE rounds SET closed = 1 WHERE id = ?", (round_id,))
            rows = connection.execute(
                "SELECT part, lane, answer FROM reports WHERE round = ? ORDER BY respondent",
                (round_id,),
            ).fetchall()
        return Reports.from_rows(rows)

    def _open(self, query: Query, invited: range) -> int:
        rules = rules_of(self._database, self._dataset)
        deadline = time.time() + rules.deadline
        quorum = math.ceil(exact(rules.quorum) * len(invited))
        with self._database.writing() as connection:
            # A round that ran out with no report at all gets its time once more.
            connection.execute(
                "UPDATE rounds SET deadline = ?, renewed = 1 WHERE query_id = ? AND NOT closed"
                " AND deadline < ? AND NOT EXISTS (SELECT 1 FROM reports WHERE round = rounds.id)",
                (deadline, query.id, time.time()),
            )
            # It is born closed if the release ended meanwhile.
            connection.execute(
                "INSERT OR IGNORE INTO rounds"
                " (survey, query_id, first_place, invited, quorum, deadline, query, closed)"
                " SELECT id, ?, ?, ?, ?, ?, ?, ended FROM surveys WHERE id = ?",
                (
                    *(query.id, invited.start, len(invited), quorum, deadline),
                    *(query.model_dump_json(), self._survey),
                ),
            )
            round_id, stored = connection.execute(
                "SELECT id, query FROM rounds WHERE query_id = ?", (query.id,)
            ).fetchone()
        require_same_query(parse_query(stored), query)
        return int(round_id)

    def _status(self, round_id: int) -> RoundStatus:
        with self._database.reading() as connection:
            return RoundStatus(*connection.execute(f"{_STATUS} id = ?", (round_id,)).fetchone())

    def _refuse_silence(self, round_id: int, status: RoundStatus) -> None:
        """Silence is more likely a fault than an answer, and going on would waste the rest."""
        with self._database.reading() as connection:
            renewed, heard_before = connection.execute(
                "SELECT renewed, EXISTS (SELECT 1 FROM rounds AS any_round JOIN reports"
                " ON round = any_round.id WHERE survey = ?) FROM rounds WHERE id = ?",
                (self._survey, round_id),
            ).fetchone()
        by_chance = heard_before and status.invited < _SILENT_BY_CHANCE
        if not (status.reports or renewed or by_chance):
            raise PrivclustError(
                f"None of the {status.invited:,} respondents invited to {status.query_id} reported "
                "in time. Check that the endpoint runs (`privclust respondents serve`), then "
                "resume the release: the round opens once more."
            )


_STATUS = (
    "SELECT query_id, invited, quorum, (SELECT count(*) FROM reports WHERE round = rounds.id),"
    " deadline, closed FROM rounds WHERE"
)


def latest_rounds(database: Database, dataset: str) -> list[RoundStatus]:
    """The rounds of the dataset's unfinished releases, and of its newest one."""
    with database.reading() as connection:
        rows = connection.execute(
            f"{_STATUS} survey IN (SELECT id FROM surveys WHERE dataset = ?1 AND"
            " (NOT ended OR id = (SELECT max(id) FROM surveys WHERE dataset = ?1))) ORDER BY id",
            (dataset,),
        )
        return [RoundStatus(*row)._replace(closed=bool(row[-1])) for row in rows]


def end_survey(database: Database, release_id: str) -> None:
    """Stop asking for this release. Its reports are kept."""
    ours = "survey IN (SELECT id FROM surveys WHERE release = ?)"
    with database.writing() as connection:
        connection.execute(f"UPDATE rounds SET closed = 1 WHERE {ours}", (release_id,))
        connection.execute(f"DELETE FROM places WHERE {ours}", (release_id,))
        connection.execute("UPDATE surveys SET ended = 1 WHERE release = ?", (release_id,))


def end_any_survey(settings: Settings, release_id: str) -> None:
    if database_path(settings).exists():
        with Database(settings) as database:
            end_survey(database, release_id)
