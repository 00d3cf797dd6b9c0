"""What can go wrong with a source, and how little of it a release may tell."""

import errno
import os
from collections.abc import Callable
from typing import TypeVar

from dpcore.errors import BadInputError, PrivclustError

T = TypeVar("T")

CHANGED = "changed while it was read. Try again when the export has finished."


class SourceError(BadInputError):
    """The source is missing or is not as described.

    `detail` may quote the source, so it is for the curator's terminal alone.
    """

    def __init__(self, message: str, detail: str = "") -> None:
        super().__init__(message)
        self.detail = detail


class LoadError(PrivclustError):
    """The rows could not be loaded. The release can be resumed."""


class SourceUnavailableError(LoadError):
    """S3, the database or the Dask cluster does not answer, or a file is being written."""


def for_release(work: Callable[[], T], advice: str, resumable: bool = False) -> T:
    """Do work that touches rows, and let out no error that could quote one.

    The error is made anew and raised outside the handler, so it has no cause, context or
    attribute. With `resumable`, a bad source counts as a failure and not as bad input.
    """
    failure: PrivclustError
    try:
        return work()
    except SourceError as error:
        failure = (LoadError if resumable else SourceError)(f"{error} {advice}")
    except PrivclustError as error:
        failure = type(error)(str(error))
    except Exception as error:
        failure = (LoadError if resumable else SourceError)(f"{safe_cause(error)} {advice}")
    raise failure


def advice_for(dataset: str) -> str:
    return (
        f"`privclust dataset check {dataset}` tells more, and "
        f"`privclust dataset redetect {dataset}` follows an export that has changed or moved."
    )


def is_disk_full(error: OSError) -> bool:
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def safe_cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.errno:
        return f"The source cannot be read ({os.strerror(error.errno)})."
    return "The source cannot be read: it is damaged, cut short or of another format."
