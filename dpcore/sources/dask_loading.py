"""Loading on a Dask cluster: each worker reads its own parts of the source and keeps them.

There is no snapshot. A lost part is read again, and refused unless it has its first digest, so
every stage still sees the same rows and a person's chosen rows stay the chosen ones.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import Any, TypeVar

import numpy as np
from dask import delayed
from dask.delayed import Delayed
from distributed import Client, futures_of
from numpy.typing import NDArray

from dpcore.columns.schema import Rows
from dpcore.errors import PrivclustError
from dpcore.points.coins import Coins
from dpcore.points.dask_engine import DaskEngine, cluster_failure, result_of
from dpcore.privacy.randomness import Randomness
from dpcore.settings import shown
from dpcore.sources import persons
from dpcore.sources.description import Source
from dpcore.sources.errors import LoadError, SourceUnavailableError, for_release
from dpcore.sources.limits import MIB
from dpcore.sources.person_ids import Keys
from dpcore.sources.readers.reader import Part
from dpcore.sources.reading import Reading, parts_of, read_batches, reader_for

T = TypeVar("T")
Reach = Callable[[float], None]  # is told the share that has been read

# Long enough to hide the scheduler's work, and small beside a worker's memory.
PART_BYTES = 128 * MIB

# The tickets of this many rows, 32 bytes each, are sorted in one task.
PILE_ROWS = 8_000_000

# For the scheduler and its first worker; then for a new worker, should all of them be lost.
WAIT_SECONDS = 20
DESERTED_SECONDS = 120

_CHANGED = "The source changed while the cluster was using it. Resume the release to load it anew."
_SHARED = "Every Dask worker must reach the source at the same location, with the same settings."


@dataclass(frozen=True, repr=False)
class _Loaded:
    rows: Rows
    usable: NDArray[np.bool_]
    keys: Keys
    digest: bytes

    def __sizeof__(self) -> int:
        """Dask asks, to decide what to spill."""
        return self.rows.nbytes + self.keys.nbytes

    def unchanged(self, digest: bytes) -> "_Loaded":
        if digest != self.digest:
            raise LoadError(_CHANGED)
        return self


def load_on_cluster(
    reading: Reading, max_rows: int, address: str, reach: Reach, randomness: Randomness | None
) -> DaskEngine:
    client = _connect(address)
    try:
        return _load(client, reading, max_rows, reach, randomness)
    except BaseException as error:
        client.close()
        if isinstance(error, PrivclustError) or not isinstance(error, Exception):
            raise
        raise LoadError(cluster_failure(error)) from None


def _connect(address: str) -> Client:
    remedy = "Start it, or unset PRIVCLUST_DASK_ADDRESS to work on this machine."
    try:
        client = Client(address, timeout=WAIT_SECONDS, set_as_default=False)
    except OSError:
        raise SourceUnavailableError(
            f"No Dask scheduler is at {shown(address)}. {remedy}"
        ) from None
    except (ValueError, TypeError, RuntimeError):
        raise LoadError(
            f"Cannot use PRIVCLUST_DASK_ADDRESS {shown(address)}. It looks like tcp://host:8786, "
            "or tls://host:8786 with Dask's TLS settings."
        ) from None
    try:
        client.wait_for_workers(1, timeout=WAIT_SECONDS)
    except TimeoutError:
        client.close()
        raise SourceUnavailableError(f"No worker has joined {shown(address)}. {remedy}") from None
    return client


def _load(
    client: Client, reading: Reading, max_rows: int, reach: Reach, randomness: Randomness | None
) -> DaskEngine:
    def results(tasks: list[Delayed], waiting: Callable[[], None] | None = None) -> list[Any]:
        return result_of(client.compute(delayed(tasks)), DESERTED_SECONDS, waiting)

    source = reading.source
    secret, coins = persons.draw_secrets(randomness)
    splits = results([delayed(_split)(source, part, PART_BYTES) for part in parts_of(source)])
    parts = [part for split in splits for part in split]
    shares = [[part] for part in parts] or [[]]  # an export with no files is one empty partition
    loaded = client.persist([delayed(_read)(reading, share, secret) for share in shares])
    marks = results([delayed(_mark)(one) for one in loaded], partial(_report, loaded, reach))
    counts, digests = zip(*marks, strict=True)
    if source.person:
        partitions = _bounded(loaded, counts, digests, max_rows, coins)
    else:
        partitions = [delayed(_rows)(*pair) for pair in zip(loaded, digests, strict=True)]
    partitions = client.persist(partitions)
    del loaded  # so that a worker drops each part once it has the part's chosen rows
    results([delayed(len)(rows) for rows in partitions])
    return DaskEngine(partitions, client, DESERTED_SECONDS)


def _report(loaded: Sequence[Delayed], reach: Reach) -> None:
    reach(sum(read.done() for read in futures_of(loaded)) / len(loaded))


def _bounded(
    loaded: Sequence[Delayed],
    counts: Sequence[int],
    digests: Sequence[bytes],
    max_rows: int,
    coins: Coins,
) -> list[Delayed]:
    """Tickets travel to their person's pile, and the winners travel back. No row moves."""
    firsts = np.array([0, *accumulate(counts[:-1])])
    pile_count = sum(counts) // PILE_ROWS + 1
    piles = [
        delayed(_piles)(one, digest, int(first), coins, max_rows, pile_count)
        for one, digest, first in zip(loaded, digests, firsts, strict=True)
    ]
    won = [
        delayed(_winning_rows)([of_part[pile] for of_part in piles], max_rows, firsts)
        for pile in range(pile_count)
    ]
    return [
        delayed(_rows)(one, digests[part], [of_pile[part] for of_pile in won])
        for part, one in enumerate(loaded)
    ]


def _on_worker(work: Callable[[], T]) -> T:
    """A worker logs its errors and sends them to the scheduler, so they too must be clean."""
    return for_release(work, _SHARED, resumable=True)


def _split(source: Source, part: Part, size: int) -> list[Part]:
    return _on_worker(lambda: reader_for(source).split(part, size))


def _read(reading: Reading, parts: list[Part], secret: bytes) -> _Loaded:
    source, schema = reading.source, reading.schema

    def work() -> _Loaded:
        rows = [np.empty((0, schema.width), schema.dtype)]
        keys = [np.empty((0, 2), np.uint64)]
        for batch in read_batches(reading, parts, secret, threads=1):
            if source.person:
                known_rows, known_keys = batch.identified()
                keys.append(known_keys)
            rows.append(known_rows if source.person else batch.rows)
        all_rows, all_keys = np.concatenate(rows), np.concatenate(keys)
        digest = hashlib.sha256(secret)
        digest.update(all_rows.ravel().data)
        digest.update(all_keys.ravel().data)
        return _Loaded(all_rows, schema.usable(all_rows), all_keys, digest.digest())

    return _on_worker(work)


def _mark(loaded: _Loaded) -> tuple[int, bytes]:
    return len(loaded.rows), loaded.digest


def _piles(
    loaded: _Loaded, digest: bytes, first: int, coins: Coins, max_rows: int, count: int
) -> list[persons.Tickets]:
    tickets = persons.draw_tickets(loaded.unchanged(digest).usable, loaded.keys, first, coins)
    return persons.into_piles(persons.thinned(tickets, max_rows), count)


def _winning_rows(
    tickets: list[persons.Tickets], max_rows: int, firsts: NDArray[np.int64]
) -> list[NDArray[Any]]:
    """For each part, the places in it of this pile's winners."""
    rows = persons.winners(np.concatenate(tickets), max_rows)["row"]
    parts = np.searchsorted(firsts, rows, side="right") - 1
    return persons.grouped(rows - firsts[parts], parts, len(firsts))


def _rows(loaded: _Loaded, digest: bytes, kept: list[NDArray[Any]] | None = None) -> Rows:
    rows = loaded.unchanged(digest).rows
    return rows if kept is None else rows[np.sort(np.concatenate(kept))]
