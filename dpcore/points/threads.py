"""Sharing numbered pieces of work among threads that outlive each pass."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

import numba

T = TypeVar("T")


def usual_threads() -> int:
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def share_out(work: Callable[[Iterator[int]], T], count: int, threads: int) -> list[T]:
    """Let each thread, this one included, take indexes from one queue until it is empty."""
    queue = iter(range(count))
    futures = [_pool(threads - 1).submit(work, queue) for _ in range(min(threads, count) - 1)]
    try:
        own = work(queue)
    finally:
        for _ in queue:  # after a failure, leave the others nothing more to do
            pass
        started = [future for future in futures if not future.cancel()]
        wait(started)
    return [own, *(future.result() for future in started)]


@cache
def _pool(size: int) -> ThreadPoolExecutor:
    """A fit makes dozens of short passes, and a new thread would be slow to join each."""
    return ThreadPoolExecutor(size, "privclust")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
