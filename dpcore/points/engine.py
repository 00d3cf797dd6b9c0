"""Engines hold raw rows, chunk by chunk, and add up what a statistic makes of each chunk.

An engine knows no algorithm. Statistics are exact integer sums over rows, so the total is the same
for every chunking, thread count and machine.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate, pairwise
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from dpcore.points.coins import Coins
from dpcore.points.threads import share_out, usual_threads

# A chunk's working copy fits in the processor's cache, and is worth a call from Python.
_CHUNK_VALUES = 1 << 19
_CHUNK_ROWS = (1 << 11, 1 << 15)  # with fewer, adding up the sums of wide clusters would dominate
# A change leaves few rows or few columns: about this share of a chunk, or less.
_CHANGED_SHARE = 1 / 8

Rows = NDArray[Any]
Sums = NDArray[np.int64]
Statistic = Callable[[Rows], Sums]
# Each of these must treat a row by itself, and be picklable.
Usable = Callable[[Rows], NDArray[np.bool_]]
Change = Callable[[Rows], Rows]
T = TypeVar("T")


class Engine(Protocol):
    """Rows in the user's units, unclamped, with NaN for a missing cell."""

    def total(self, statistic: Statistic) -> Sums:
        """Add up a picklable statistic over the chunks. There is always one, if only empty."""

    def sample(self, usable: Usable, coins: Coins, rate: float) -> "Engine":
        """The usable rows, in order, that `sample_rows` keeps. They fit in memory."""

    def in_blocks(self, usable: Usable, coins: Coins, count: int) -> "Engine":
        """The usable rows as the chunks of a `BlockEngine`. Asked only where they fit in memory."""

    def changed(self, change: Change) -> "Engine":
        """What a change makes of the rows, in order. Asked only where that fits in memory."""


def chunk_rows(dimension: int) -> int:
    """How many rows the kernels like to take at once."""
    return min(max(_CHUNK_VALUES // dimension, _CHUNK_ROWS[0]), _CHUNK_ROWS[1])


def as_floats(rows: Rows) -> Rows:
    """Rows as the kernels take them: a C-ordered array of floats."""
    return np.ascontiguousarray(rows, np.float32 if rows.dtype == np.float32 else np.float64)


def count_usable(usable: Usable, rows: Rows) -> int:
    return int(np.count_nonzero(usable(as_floats(rows))))


def sample_rows(usable: Usable, rows: Rows, span: range, coins: Coins, rate: float) -> Rows:
    """Keep each usable row with probability `rate`. `span` numbers the usable ones among these.

    The i-th usable row of the table gets the i-th coin. The coins are independent and secret, so
    each row in effect tosses its own, and a chunk that is computed again gives the same rows.
    """
    kept = np.flatnonzero(coins.between(span.start, span.stop) < int(rate * 2**32))
    if len(span) < len(rows):
        kept = np.flatnonzero(usable(as_floats(rows)))[kept]
    return rows.take(kept, axis=0)


def spans_of(counts: Iterable[int]) -> list[range]:
    return [range(*ends) for ends in pairwise(accumulate(counts, initial=0))]


class ChunkedEngine(ABC):
    """An engine on this machine's threads, for anything that can read its i-th chunk."""

    def __init__(self, chunk_count: int, threads: int | None = None) -> None:
        self.chunk_count = max(chunk_count, 1)
        self.threads = threads or usual_threads()
        self._spans: dict[Usable, list[range]] = {}

    @abstractmethod
    def chunk(self, index: int) -> Rows:
        """Read one chunk. Called from several threads at once."""

    def total(self, statistic: Statistic) -> Sums:
        def add_up(indexes: Iterator[int]) -> Any:
            return sum(statistic(as_floats(self.chunk(index))) for index in indexes)

        return np.asarray(sum(share_out(add_up, self.chunk_count, self.threads)))

    def sample(self, usable: Usable, coins: Coins, rate: float) -> Engine:
        if usable not in self._spans:
            counts = self._each(lambda i: count_usable(usable, self.chunk(i)), self.chunk_count)
            self._spans[usable] = spans_of(counts)
        spans = self._spans[usable]
        return self._gathered(
            lambda index: sample_rows(usable, self.chunk(index), spans[index], coins, rate), rate
        )

    def in_blocks(self, usable: Usable, coins: Coins, count: int) -> Engine:
        rows = np.concatenate(self._each(self.chunk, self.chunk_count))
        return BlockEngine(rows, usable, coins, count, self.threads)

    def changed(self, change: Change) -> Engine:
        return self._gathered(lambda index: change(as_floats(self.chunk(index))), _CHANGED_SHARE)

    def _gathered(self, part: Callable[[int], Rows], share: float) -> Engine:
        """Runs of chunks each give one chunk of about the usual size, as many for each thread."""
        count = math.ceil(self.chunk_count * share / self.threads) * self.threads
        runs = np.array_split(np.arange(self.chunk_count), min(count, self.chunk_count))

        def gather(run: int) -> Rows:
            return np.concatenate([part(index) for index in runs[run].tolist()])

        return ListEngine(self._each(gather, len(runs)), self.threads)

    def _each(self, work: Callable[[int], T], count: int) -> list[T]:
        done: dict[int, T] = {}
        share_out(lambda queue: done.update((i, work(i)) for i in queue), count, self.threads)
        return [done[index] for index in range(count)]


class ArrayEngine(ChunkedEngine):
    """Rows that are already in memory. They are read in place, never copied whole."""

    def __init__(
        self, rows: Rows, rows_per_chunk: int | None = None, threads: int | None = None
    ) -> None:
        self._rows = rows
        self._step = rows_per_chunk or chunk_rows(rows.shape[1])
        super().__init__(-(-len(rows) // self._step), threads)

    def chunk(self, index: int) -> Rows:
        return self._rows[index * self._step : (index + 1) * self._step]


class ListEngine(ChunkedEngine):
    """Chunks that are in memory, each as an array of its own."""

    def __init__(self, chunks: list[Rows], threads: int | None = None) -> None:
        super().__init__(len(chunks), threads)
        self._chunks = chunks

    def chunk(self, index: int) -> Rows:
        return self._chunks[index]


class BlockEngine(ChunkedEngine):
    """Usable rows thrown into blocks, each by its own coin. A block is a chunk."""

    def __init__(
        self, rows: Rows, usable: Usable, coins: Coins, count: int, threads: int | None = None
    ) -> None:
        super().__init__(count, threads)
        self._rows = as_floats(rows)
        places = np.flatnonzero(usable(self._rows))
        blocks = coins.between(0, len(places)) % np.uint32(count)
        self._places = places[np.argsort(blocks.astype(np.min_scalar_type(count)), kind="stable")]
        self._edges = [0, *accumulate(np.bincount(blocks, minlength=count).tolist())]

    def chunk(self, index: int) -> Rows:
        return self._rows.take(self._places[self._edges[index] : self._edges[index + 1]], axis=0)
