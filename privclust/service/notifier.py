"""Sending each notice once to each address in PRIVCLUST_NOTIFY_URL.

A file for each address holds the time when it was first used, and then the keys of the notices
that it has taken. The file's lock keeps two processes from sending the same one.
"""

import hashlib
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from dpcore.errors import BadInputError
from dpcore.settings import Settings
from privclust.service import locks
from privclust.service.notices import Notice

_PAUSE_SECONDS = 300
_OLDEST = timedelta(days=1)


class Notifier:
    """Nothing here shows the address, which is a secret as a whole."""

    def __init__(self, settings: Settings, url: str, tell: Callable[[str], None]) -> None:
        from apprise import Apprise

        self._service, self._tell, self._paused_until = Apprise(), tell, 0.0
        if not self._service.add(url):
            raise BadInputError(
                "PRIVCLUST_NOTIFY_URL has an address that Apprise does not know. Give its URLs, "
                "such as jsons://host/path or slack://TOKEN/channel, with spaces between them."
            )
        name = hashlib.sha256(url.encode()).hexdigest()[:16]
        self._file = settings.private_folder("notices") / name
        with suppress(FileExistsError), self._file.open("x") as file:
            print(datetime.now(UTC).isoformat(), file=file)

    @property
    def since(self) -> datetime:
        """What ended before this is no news."""
        oldest = datetime.now(UTC) - _OLDEST
        with suppress(ValueError), self._file.open() as file:  # a full disk left it empty
            return max(datetime.fromisoformat(file.readline().strip()), oldest)
        return oldest

    def send(self, notices: list[Notice]) -> None:
        """Send those that are new. After a failure, the address is left in peace for a while."""
        if not notices or time.monotonic() < self._paused_until:
            return
        with locks.acquire(self._file) as file:
            sent = set(file.read().decode().splitlines())
            for notice in (each for each in notices if each.key not in sent):
                if not self._service.notify(notice.body, notice.title, body_format="text"):
                    self._paused_until = time.monotonic() + _PAUSE_SECONDS
                    self._tell("An address in PRIVCLUST_NOTIFY_URL did not take a notification.")
                    return
                file.write(f"{notice.key}\n".encode())
                file.flush()


def notifiers(settings: Settings, tell: Callable[[str], None]) -> list[Notifier]:
    return [Notifier(settings, url, tell) for url in settings.notify_url.split()]
