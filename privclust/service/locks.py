"""File locks. The system frees one when its holders end, however they end."""

import fcntl
import os
from pathlib import Path
from typing import BinaryIO


def acquire(path: Path, shared: bool = False, wait: bool = True) -> BinaryIO:
    """Lock a file until the result is closed. Without `wait`, raise BlockingIOError if it is taken.

    A child process that inherits the descriptor holds the lock too.
    """
    file = os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT, 0o600), "r+b")
    try:
        fcntl.flock(
            file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | (0 if wait else fcntl.LOCK_NB)
        )
    except BaseException:
        file.close()
        raise
    return file


def is_held(path: Path, by_anyone: bool = False) -> bool:
    """Whether somebody has the exclusive lock or, with `by_anyone`, a shared one."""
    try:
        with path.open("rb") as file:
            fcntl.flock(file, (fcntl.LOCK_EX if by_anyone else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except FileNotFoundError:
        pass
    return False
