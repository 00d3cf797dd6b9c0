"""A source's failures as the curator sees them, with all that is known, rows included."""

from collections.abc import Iterator
from contextlib import contextmanager

from dpcore.errors import PrivclustError
from dpcore.sources.description import Source
from dpcore.sources.errors import SourceError, safe_cause
from dpcore.sources.files.file import File


@contextmanager
def for_curator() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise _explained(error) from None


@contextmanager
def naming(file: File | None, source: Source) -> Iterator[None]:
    """Say which of a source's files a failure is in."""
    try:
        yield
    except Exception as error:
        if file is None or file.path == source.location:
            raise
        raise _explained(error, f"This is in {file.path}.") from None


def _explained(error: Exception, more: str = "") -> PrivclustError:
    if isinstance(error, SourceError):
        return SourceError(" ".join(filter(None, [str(error), error.detail, more])))
    if isinstance(error, PrivclustError):
        return error
    said = " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
    return SourceError(f"{safe_cause(error)} The reader said: {said}. {more}".strip())
