"""Writes that outlast a power cut. On macOS, fsync leaves them in the drive's own cache."""

import errno
import fcntl
import os
import sqlite3
from pathlib import Path

_UNSUPPORTED = (errno.EINVAL, errno.ENOTSUP, errno.ENOTTY)


def flush(descriptor: int) -> None:
    """Put a file's content, or a folder's names, on the disk."""
    if full_sync := getattr(fcntl, "F_FULLFSYNC", None):
        try:
            fcntl.fcntl(descriptor, full_sync)
            return
        except OSError as error:
            if error.errno not in _UNSUPPORTED:  # as it is on network mounts
                raise
    os.fsync(descriptor)


def flush_commits(connection: sqlite3.Connection) -> None:
    """Have each commit on the disk before it returns, the removal of its journal included."""
    connection.execute("PRAGMA fullfsync = ON")
    connection.execute("PRAGMA synchronous = EXTRA")


def flush_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        flush(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network mounts cannot
            raise
    finally:
        os.close(descriptor)


def name_unless_taken(draft: Path, path: Path) -> bool:
    """Give a whole file its name, if none has it. Only hard links make that exclusive."""
    try:
        path.hardlink_to(draft)
    except OSError as error:  # the name is taken, or the file system has no hard links
        if error.errno == errno.EEXIST or path.exists():
            return False
        draft.replace(path)
    return True
