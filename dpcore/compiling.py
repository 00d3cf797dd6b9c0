"""Compiling with numba. Its cache on disk saves time, and nothing may fail for want of it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pickle import UnpicklingError

from numba import njit
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher


def compiled(**options: bool | str) -> Callable[[Callable[..., object]], Dispatcher]:
    """Like `njit(cache=True, ...)`, which fails if it cannot read or write its cache."""

    def decorate(function: Callable[..., object]) -> Dispatcher:
        dispatcher = njit(**options)(function)  # type: ignore[call-overload]
        with suppress(RuntimeError):  # there is no folder that it may write to
            dispatcher._cache = _OptionalCache(function)
        return dispatcher

    return decorate


class _OptionalCache(FunctionCache):
    @contextmanager
    def _guard_against_spurious_io_errors(self) -> Iterator[None]:
        """numba puts this around each load and save, and compiles what it could not load."""
        try:
            yield
        except (OSError, EOFError, UnpicklingError):  # a full disk, or a file that was cut short
            with suppress(OSError):
                self.flush()
