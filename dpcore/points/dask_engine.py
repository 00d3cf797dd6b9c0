"""An engine for rows that lie on the workers of a Dask cluster.

Workers return integer sums, and draw no noise. Every task is a pure function of its inputs, coins
included, so a partition that is lost with its worker is computed again to the same bits.
"""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import dask
import numpy as np
from dask import delayed
from dask.delayed import Delayed

from dpcore.errors import PrivclustError
from dpcore.points.coins import Coins
from dpcore.points.engine import (
    ArrayEngine,
    BlockEngine,
    Change,
    Engine,
    Rows,
    Statistic,
    Sums,
    Usable,
    as_floats,
    count_usable,
    sample_rows,
    spans_of,
)

if TYPE_CHECKING:
    from distributed import Client, Future

# Sums are added up in a tree, so that no one machine receives every partition's.
_FAN_IN = 16

_LOOK_SECONDS = 1

# Dask decides how many tasks a worker runs at once, so each takes one thread.
_IN_CHUNKS = partial(ArrayEngine, threads=1)


class DaskEngine:
    """Each partition is a lazy array of rows. With no client, Dask's default scheduler works.

    On a worker, the engine that `local` makes of a partition does the adding. A query fails once
    the cluster has had no worker for `patience` seconds.
    """

    def __init__(
        self,
        partitions: Sequence[Delayed],
        client: "Client | None",
        patience: float = math.inf,
        local: Callable[[Rows], Engine] = _IN_CHUNKS,
    ) -> None:
        self._client, self._patience, self._local = client, patience, local
        self._partitions = list(client.persist(list(partitions)) if client else partitions)

    def total(self, statistic: Statistic) -> Sums:
        work = delayed(_Total(self._local, statistic), traverse=False)
        sums = [delayed(_apply)(work, rows) for rows in self._partitions]
        while len(sums) > 1:
            sums = [delayed(sum)(sums[at : at + _FAN_IN]) for at in range(0, len(sums), _FAN_IN)]
        return np.array(self._result(sums[0]))

    def sample(self, usable: Usable, coins: Coins, rate: float) -> Engine:
        counts = self._result([delayed(count_usable)(usable, rows) for rows in self._partitions])
        return self._gathered(
            delayed(sample_rows)(usable, rows, span, coins, rate)
            for rows, span in zip(self._partitions, spans_of(counts), strict=True)
        )

    def in_blocks(self, usable: Usable, coins: Coins, count: int) -> Engine:
        blocks = partial(BlockEngine, usable=usable, coins=coins, count=count, threads=1)
        whole = delayed(joined)(self._partitions)
        return DaskEngine([whole], self._client, self._patience, blocks)

    def changed(self, change: Change) -> Engine:
        return self._gathered(delayed(_changed)(change, rows) for rows in self._partitions)

    def close(self) -> None:
        """Disconnect, which lets the workers drop the rows. For an engine that owns its client."""
        self._partitions = []
        if self._client:
            self._client.close()

    def _gathered(self, parts: Iterable[Delayed]) -> Engine:
        """They stay on the cluster, in one piece: their many small queries are a task each."""
        whole = delayed(joined)(list(parts))
        held = [whole] if self._client else dask.persist(whole)
        return DaskEngine(held, self._client, self._patience)

    def _result(self, work: Delayed | list[Delayed]) -> Any:
        if self._client is None:
            return delayed(work).compute()
        try:
            return result_of(self._client.compute(delayed(work)), self._patience)
        except PrivclustError as error:
            message = str(error)
        except Exception as error:
            message = cluster_failure(error)
        raise PrivclustError(message)


def result_of(future: "Future", patience: float, waiting: Callable[[], None] | None = None) -> Any:
    """Wait for a result. Dask itself would wait for ever on a cluster that has no worker."""
    last_worker_seen = time.monotonic()
    while True:
        try:
            return future.result(timeout=_LOOK_SECONDS)
        except TimeoutError:
            if future.status == "error":
                raise
        if waiting:
            waiting()
        if future.client.nthreads():
            last_worker_seen = time.monotonic()
        elif time.monotonic() - last_worker_seen > patience:
            raise PrivclustError(f"The Dask cluster has had no worker for {patience:g} seconds.")


def cluster_failure(error: BaseException) -> str:
    """A worker's error may quote rows, so only its kind is passed on."""
    return (
        f"The Dask cluster failed ({type(error).__name__}). Check that it is up, and that its "
        "workers have enough memory and run this version of privclust."
    )


class _Total:
    """One object for all of a query's tasks, which Dask sends once and does not look into."""

    def __init__(self, local: Callable[[Rows], Engine], statistic: Statistic) -> None:
        self.local, self.statistic = local, statistic


@np.errstate(all="ignore")  # a worker has its own settings, under which a row could raise
def _apply(work: _Total, rows: Rows) -> Sums:
    return work.local(rows).total(work.statistic)


@np.errstate(all="ignore")  # partitions may differ in dtype, and casting some NaNs warns
def joined(pieces: Sequence[Rows]) -> Rows:
    return np.concatenate(pieces)


@np.errstate(all="ignore")
def _changed(change: Change, rows: Rows) -> Rows:
    chunks = _IN_CHUNKS(rows)
    return np.concatenate([change(as_floats(chunks.chunk(i))) for i in range(chunks.chunk_count)])
