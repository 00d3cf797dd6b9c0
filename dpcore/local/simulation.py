"""A release's table population, with the secret that keeps it the same when the release resumes."""

import hashlib
import hmac
import os
import secrets
import tempfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from dpcore.durability import flush, flush_folder
from dpcore.errors import PrivclustError
from dpcore.local.table import TablePopulation
from dpcore.points.domain import Floats
from dpcore.privacy.randomness import Randomness
from dpcore.settings import Settings

_KEY_BYTES = 32
_FOLDER = "local/keys"


class Simulation(TablePopulation):
    """`identity` changes with the key, the rows or the padding, as a row could then be asked twice.

    It is a hash of the rows under the secret key, so it says nothing of them to whoever lacks that.
    """

    def __init__(self, chunks: Callable[[], Iterable[Floats]], epsilon: float, key: bytes) -> None:
        super().__init__(chunks, epsilon, Randomness(int.from_bytes(key)))
        lineup = f"{self.fingerprint()} in {self.size} places"
        self.identity = hmac.new(key, lineup.encode(), "sha256").hexdigest()


def lottery_randomness(key: bytes) -> Randomness:
    """What picks each person's row, so that loading the table again picks the same ones.

    A fresh pick would change `identity` just if somebody has several rows, and so show that.
    """
    return Randomness(int.from_bytes(hmac.digest(key, b"rows", "sha256")))


def discard_key(release_id: str, settings: Settings) -> None:
    _key_path(release_id, settings).unlink(missing_ok=True)


def _key_path(release_id: str, settings: Settings) -> Path:
    return settings.home / _FOLDER / hashlib.sha256(release_id.encode()).hexdigest()


def release_key(release_id: str, settings: Settings) -> bytes:
    """The release's key. Of two runners that both make one, the first to link it wins."""
    folder, path = settings.private_folder(_FOLDER), _key_path(release_id, settings)
    try:
        if not path.exists():
            with tempfile.NamedTemporaryFile(dir=folder) as draft, suppress(FileExistsError):
                draft.write(secrets.token_bytes(_KEY_BYTES))
                draft.flush()
                flush(draft.fileno())
                os.link(draft.name, path)
            flush_folder(folder)
        return path.read_bytes()
    except OSError as error:
        raise PrivclustError(
            f"Cannot keep the simulation's key in {folder}: {error.strerror}."
        ) from None
