"""Telling a database's faults apart: those that pass, wrong settings or rights, and damage.

Only damage calls for a backup. Putting one back for any other fault would lose charges.
"""

import re

import sqlalchemy as sa

from dpcore.errors import PrivclustError, TransientError
from dpcore.ledger.errors import LedgerError

RESTORE = "put back a backup and run `privclust ledger restore`"
_CHECK_URL = "Check PRIVCLUST_LEDGER_URL."

# Each pattern is looked for in "CODE words", with SQLite's name for the error or the SQLSTATE.
# libpq and PgBouncer give no telling code for a refused connection, only words.
_LASTING = {
    "^(SQLITE_CORRUPT|XX001|XX002|58P01)": f"It is damaged: {RESTORE}.",
    "^SQLITE_NOTADB": f"{_CHECK_URL} If that is the ledger's file, it is damaged: {RESTORE}.",
    "^(SQLITE_ERROR no such (table|column)|42P01|42703)": f"Part of it is missing: {RESTORE}.",
    "^SQLITE_(READONLY|CANTOPEN|PERM)": "This account must be able to write to it and its folder.",
    "^42501|permission denied for": (
        "The role needs the right to read and add rows, and must own the tables to upgrade them."
    ),
    "^25006": f"{_CHECK_URL} It must name a server that takes writes.",
    "statement pooling mode": "Set PgBouncer's pool_mode to transaction or session.",
    "certificate (verify failed|for|file)|client certificate": (
        "Check the certificates, and sslmode and sslrootcert in PRIVCLUST_LEDGER_URL."
    ),
    "authentication failed|no password|pg_hba|not permitted to log in|does not exist"
    "|no such (database|user)|unsupported startup parameter|does not support SSL|SSL required"
    "|invalid .*(value|port number)": _CHECK_URL,
}
_PASSING_SQLITE = ("SQLITE_BUSY", "SQLITE_LOCKED", "SQLITE_IOERR", "SQLITE_FULL", "SQLITE_PROTOCOL")


def explain(error: Exception, place: str, words: str) -> PrivclustError:
    """The error for the user. `words` is as much of the driver's message as may be shown."""
    cause = getattr(error, "orig", error)
    code = getattr(cause, "sqlite_errorname", None) or getattr(cause, "sqlstate", None) or ""
    found = (advice for sign, advice in _LASTING.items() if re.search(sign, f"{code} {cause}"))
    advice = next(found, None)
    if advice is None and _may_pass(error, code):
        return TransientError(
            f"The ledger at {place} is not available: {words}. Try again when it is back."
        )
    return LedgerError(f"The ledger at {place} cannot be used: {words}. {advice or _CHECK_URL}")


def _may_pass(error: Exception, code: str) -> bool:
    if code.startswith("SQLITE"):
        return code.startswith(_PASSING_SQLITE)
    lost = sa.exc.OperationalError | sa.exc.InterfaceError | sa.exc.TimeoutError
    return isinstance(error, lost) or getattr(error, "connection_invalidated", False)
