"""Keeping rows out of errors. Prefect stores the text, causes and attributes of an exception."""

import os
import traceback
from collections.abc import Callable
from inspect import isfunction
from pathlib import Path
from typing import TypeVar

from dpcore.errors import PrivclustError, TransientError, raise_detached
from dpcore.sources.errors import SourceUnavailableError, is_disk_full

PASSING_FAULTS = (TransientError, SourceUnavailableError)

T = TypeVar("T")


def without_leaks(work: Callable[[], T]) -> T:  # noqa: RET503
    """Do the work. If it fails, raise a new error that holds a safe message and nothing else."""
    try:
        return work()
    except PrivclustError as error:
        failure = _plain_kind(error)(str(error))
    except Exception as error:
        failure = PrivclustError(_safe_account(error))
        if os.environ.get("PRIVCLUST_DEBUG"):
            traceback.print_tb(error.__traceback__)
    except BaseException as interruption:
        # It may have arrived while a parser's error was being handled.
        interruption.__cause__ = interruption.__context__ = None
        raise
    raise_detached(failure)


def _plain_kind(error: PrivclustError) -> type[PrivclustError]:
    """The nearest class of the error that is made from a message alone."""
    return next(
        kind
        for kind in type(error).__mro__
        if issubclass(kind, PrivclustError) and not isfunction(kind.__init__)
    )


def _safe_account(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "The machine ran out of memory."
    if isinstance(error, OSError) and error.errno:
        if is_disk_full(error):
            return "The disk is full. Make room on it."
        return f"The system reported: {os.strerror(error.errno)}."
    place = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"An unexpected {type(error).__name__} arose in {Path(place.filename).name}, line "
        f"{place.lineno}. Its text is withheld, because it could quote the data."
    )
