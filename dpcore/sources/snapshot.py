"""The private copy of a release's rows: floats, row after row, that only its owner can read.

A snapshot gets its name only when it is whole, and the first to get it stays. Readers hold it
open, so deleting it does not disturb a second runner of the same release.
"""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from dpcore.durability import name_unless_taken
from dpcore.ledger.names import check_release_id
from dpcore.settings import OWNER_ONLY, Settings

_FOLDER = "snapshots"
_WHOLE = ".rows"
_UNFINISHED = ".partial"


def open_snapshot(
    settings: Settings, release_id: str, layout: str, write: Callable[[BinaryIO], None]
) -> BinaryIO:
    """Open the release's snapshot, after writing it if there is none.

    `layout` names what the rows are, so that a snapshot of other columns is never adopted.
    """
    folder = folder_of(settings, release_id)
    path = folder / f"{layout}{_WHOLE}"
    with suppress(FileNotFoundError):
        return path.open("rb")
    settings.private_folder(_FOLDER)
    folder.mkdir(OWNER_ONLY, exist_ok=True)
    _sweep(folder.parent)
    descriptor, name = tempfile.mkstemp(_UNFINISHED, dir=folder)
    try:
        with os.fdopen(descriptor, "r+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            write(file)
            file.flush()
            os.fsync(file.fileno())
            try:
                name_unless_taken(Path(name), path)
                return path.open("rb")
            except FileNotFoundError:  # another runner has settled the release meanwhile
                return os.fdopen(os.dup(descriptor), "rb")
    finally:
        Path(name).unlink(missing_ok=True)


def discard_snapshot(release_id: str, settings: Settings) -> None:
    shutil.rmtree(folder_of(settings, release_id), ignore_errors=True)


def folder_of(settings: Settings, release_id: str) -> Path:
    check_release_id(release_id)
    return settings.home / _FOLDER / release_id


def _sweep(snapshots: Path) -> None:
    """Delete what killed runners left unfinished. A living one holds a lock on its file."""
    for path in snapshots.glob(f"*/*{_UNFINISHED}"):
        with suppress(OSError), path.open("r+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            path.unlink()
