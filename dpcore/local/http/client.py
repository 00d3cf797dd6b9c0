"""A respondent's connection to a collector. It needs no library beyond the respondent's own."""

import http.client
import json
import re
from contextlib import AbstractContextManager
from typing import Literal
from urllib.parse import urlsplit

from dpcore.errors import BadInputError
from dpcore.local.http.errors import STATUSES, CollectorUnavailableError, RefusedError
from dpcore.local.messages import MAX_QUERY_BYTES
from dpcore.local.respondent import Respondent
from dpcore.network import is_loopback

Outcome = Literal["idle", "reported", "late"]

_LONGEST_MESSAGE = 300


class Client(AbstractContextManager["Client"]):
    """One kept-alive connection, for one thread. It follows no redirect and uses no proxy."""

    def __init__(self, url: str, timeout: float = 30.0) -> None:
        try:
            parts = urlsplit(url)
            host, port = parts.hostname, parts.port
        except ValueError:
            host = None
        if not host or parts.scheme not in ("http", "https"):
            raise BadInputError("The collector's address must look like https://HOST:PORT.")
        if parts.scheme == "http" and not is_loopback(host):
            raise BadInputError(
                f"Plain HTTP would show the token to the network. Use https:// for {host}."
            )
        secure = parts.scheme == "https"
        kind = http.client.HTTPSConnection if secure else http.client.HTTPConnection
        self._connection = kind(host, port or kind.default_port, timeout=timeout)
        self._prefix = parts.path.rstrip("/")

    def take_part(self, token: str, respondent: Respondent) -> Outcome:
        """Answer the query that waits for this respondent, if there is one. Call it now and then.

        It is safe to call again after any failure, as the respondent repeats its stored answer.
        The respondent's own refusals, such as BudgetRefusedError, pass through.
        """
        query = self.fetch_query(token)
        if query is None:
            return "idle"
        try:
            self.post_report(token, respondent.answer(query))
        except RefusedError as refusal:
            if refusal.reason == "late":
                return "late"
            if refusal.reason != "duplicate":
                raise
        return "reported"

    def fetch_query(self, token: str) -> bytes | None:
        return self._request("GET", "/v1/query", token, None) or None

    def post_report(self, token: str, report: str) -> None:
        """Returns once the collector has the report on its disk."""
        self._request("POST", "/v1/reports", token, report.encode())

    def close(self) -> None:
        self._connection.close()

    def __exit__(self, *_: object) -> None:
        self.close()

    def _request(self, method: str, path: str, token: str, body: bytes | None) -> bytes:
        if not re.fullmatch(r"[\w-]{1,128}", token := token.strip(), re.ASCII):
            raise BadInputError("That is not a token. Use one line of the file from enrolment.")
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        # A connection that was kept alive may have been closed since, so it gets a second try.
        for last_try in (self._connection.sock is None, True):
            try:
                self._connection.request(method, self._prefix + path, body, headers)
                response = self._connection.getresponse()
                content = response.read(MAX_QUERY_BYTES + 1)
                if response.length and len(content) <= MAX_QUERY_BYTES:
                    raise http.client.IncompleteRead(b"")
                break
            except (OSError, http.client.HTTPException) as error:
                self.close()
                if last_try:
                    raise CollectorUnavailableError(
                        f"The collector did not answer ({type(error).__name__}). Try again later."
                    ) from None
        if len(content) > MAX_QUERY_BYTES:
            self.close()
        if response.status in ((201,) if body is not None else (200, 204)):
            return content
        raise _failure(response.status, content)


def _failure(status: int, content: bytes) -> Exception:
    try:
        document = json.loads(content)
        if status < 500 and STATUSES[document["error"]] == status:
            message = "".join(filter(str.isprintable, document["message"][:_LONGEST_MESSAGE]))
            return RefusedError(document["error"], message)
    except (ValueError, KeyError, TypeError, RecursionError):
        pass
    return CollectorUnavailableError(
        f"The collector answered with status {status}. Check its address, or try again later."
    )
