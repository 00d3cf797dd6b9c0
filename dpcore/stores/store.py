"""What every store offers."""

from pathlib import PurePosixPath
from typing import Protocol

from dpcore.errors import PrivclustError

_CONTENT_TYPES = {
    ".json": "application/json",
    ".csv": "text/csv; charset=utf-8",
    ".html": "text/html; charset=utf-8",
}


class StoreError(PrivclustError):
    """The store cannot be used until somebody mends it or its settings."""


class Store(Protocol):
    """Keys are paths with forward slashes. A reader sees an object whole or not at all.

    A fault that may pass raises TransientError, and any other StoreError.
    """

    def location(self, key: str = "") -> str:
        """The path or URL at which people find the key."""

    def read(self, key: str) -> bytes | None:
        """The object, or None if there is none."""

    def write(self, key: str, data: bytes) -> None:
        """Store the object, replacing any other."""

    def create(self, key: str, data: bytes) -> bool:
        """Store the object unless there is one, and say whether it was stored."""

    def delete(self, key: str) -> None:
        """Remove the object if there is one."""

    def keys(self, folder: str = "") -> list[str]:
        """Every key under the folder, sorted."""

    def probe(self) -> bool:
        """Raise any fault that shows without a write, and say whether anything is stored."""


def content_type(key: str) -> str:
    return _CONTENT_TYPES.get(PurePosixPath(key).suffix, "application/octet-stream")
