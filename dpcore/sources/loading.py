"""What a release does with a source. No error, message or progress here depends on the rows."""

import hashlib
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import BinaryIO, Protocol

import numpy as np
from numpy.typing import NDArray

from dpcore.ledger import Dataset
from dpcore.points.engine import Engine
from dpcore.points.file_engine import FileEngine
from dpcore.privacy.randomness import Randomness
from dpcore.settings import Settings
from dpcore.sources.description import source_of
from dpcore.sources.errors import LoadError, advice_for, for_release, is_disk_full
from dpcore.sources.persons import Lottery, draw_secrets
from dpcore.sources.readers.reader import batch_rows
from dpcore.sources.reading import parts_of, read_batches
from dpcore.sources.snapshot import folder_of, open_snapshot

_PERCENT_STEP = 10


class HeldEngine(Engine, Protocol):
    """An engine that holds a snapshot, or a cluster's memory, until it is closed."""

    def close(self) -> object: ...


class Progress:
    """Calls `report` with 10, 20, ... 100, each once. Only their timing depends on the table."""

    def __init__(self, report: Callable[[int], None] | None) -> None:
        self._report = report
        self._percent = 0

    def reach(self, share: float) -> None:
        self._up_to(min(share * 100, 100 - _PERCENT_STEP))

    def finish(self) -> None:
        self._up_to(100)

    def _up_to(self, percent: float) -> None:
        while self._percent + _PERCENT_STEP <= percent:
            self._percent += _PERCENT_STEP
            if self._report:
                self._report(self._percent)


def load(
    dataset: Dataset,
    release_id: str,
    settings: Settings,
    progress: Callable[[int], None] | None = None,
    randomness: Randomness | None = None,
) -> HeldEngine:
    """The dataset's rows, at most `max_rows` of each person, held the same for every stage.

    `randomness` picks a person's rows. It must be secret; by default it is fresh.
    """
    steps = Progress(progress)

    def work() -> HeldEngine:
        source = source_of(dataset)
        if settings.dask_address:
            try:
                from dpcore.sources.dask_loading import load_on_cluster
            except ImportError:
                raise LoadError(
                    "PRIVCLUST_DASK_ADDRESS is set, but Dask is not installed. Install "
                    "privclust's dask extra, or unset it."
                ) from None
            return load_on_cluster(
                source, dataset.max_rows, settings.dask_address, steps.reach, randomness
            )
        folder = folder_of(settings, release_id)
        write = partial(_write_rows, dataset, folder.parent, steps, randomness)
        try:
            file = open_snapshot(settings, release_id, _layout(dataset), write)
        except OSError as error:
            if is_disk_full(error):
                raise LoadError(
                    f"The disk is full at {folder.parent}, where a release keeps its rows, 8 bytes "
                    f"a value. Make room, then run `privclust release resume {release_id}`."
                ) from None
            raise
        return FileEngine(file, len(source.columns))

    engine = for_release(work, advice_for(dataset.name), resumable=True)
    steps.finish()
    return engine


def _write_rows(
    dataset: Dataset, scratch: Path, steps: Progress, randomness: Randomness | None, file: BinaryIO
) -> None:
    source = source_of(dataset)
    secret, coins = draw_secrets(randomness)
    batches = read_batches(source, parts_of(source), secret)
    if not source.person:
        for batch in batches:
            file.write(batch.rows.data)
            steps.reach(batch.share_read)
        return
    with Lottery(dataset.max_rows, coins, scratch) as lottery:
        for batch in batches:
            rows, keys = batch.identified()
            lottery.enter(rows, keys)
            file.write(rows.data)
            steps.reach(batch.share_read)
        _keep_only(file, lottery.kept(), len(source.columns))


def _keep_only(file: BinaryIO, kept: NDArray[np.bool_], dimension: int) -> None:
    """Move the kept rows to the front of the file, and cut off the rest."""
    step, row_bytes, written = batch_rows(dimension), 8 * dimension, 0
    for first in range(0, len(kept), step):
        file.seek(first * row_bytes)
        rows = np.frombuffer(file.read(step * row_bytes)).reshape(-1, dimension)
        file.seek(written)
        written += file.write(rows[kept[first : first + step]].data)
    file.truncate(written)


def _layout(dataset: Dataset) -> str:
    what = ["float64", dataset.name, dataset.column_names, dataset.person_column, dataset.max_rows]
    return hashlib.sha256(json.dumps(what).encode()).hexdigest()[:16]
