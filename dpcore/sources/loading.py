"""What a release does with a source. No error, message or progress here depends on the rows."""

import hashlib
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import BinaryIO, Protocol

import numpy as np
from numpy.typing import NDArray

from dpcore.columns.filters import Filter
from dpcore.columns.schema import Schema
from dpcore.ledger import Dataset
from dpcore.points.engine import Engine
from dpcore.points.file_engine import FileEngine
from dpcore.privacy.randomness import Randomness
from dpcore.settings import Settings
from dpcore.sources.errors import LoadError, advice_for, for_release, is_disk_full
from dpcore.sources.persons import Lottery, draw_secrets
from dpcore.sources.readers.reader import batch_rows
from dpcore.sources.reading import Reading, parts_of, read_batches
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
    schema: Schema | None = None,
    where: Filter | None = None,
) -> HeldEngine:
    """The dataset's rows, at most `max_rows` of each person, held the same for every stage.

    `randomness` picks a person's rows, among those that `where` keeps. It must be secret; by
    default it is fresh. `schema` is the dataset's, perhaps narrowed.
    """
    steps = Progress(progress)

    def work() -> HeldEngine:
        reading = Reading.of(dataset, schema, where)
        width, dtype = reading.schema.width, reading.schema.dtype
        if settings.dask_address:
            try:
                from dpcore.sources.dask_loading import load_on_cluster
            except ImportError:
                raise LoadError(
                    "PRIVCLUST_DASK_ADDRESS is set, but Dask is not installed. Install "
                    "privclust's dask extra, or unset it."
                ) from None
            return load_on_cluster(
                reading, dataset.max_rows, settings.dask_address, steps.reach, randomness
            )
        folder = folder_of(settings, release_id)
        write = partial(_write_rows, reading, dataset.max_rows, folder.parent, steps, randomness)
        try:
            file = open_snapshot(settings, release_id, _layout(dataset, reading), write)
        except OSError as error:
            if is_disk_full(error):
                raise LoadError(
                    f"The disk is full at {folder.parent}, where a release keeps its rows, "
                    f"{dtype.itemsize} bytes a value. Make room, then run "
                    f"`privclust release resume {release_id}`."
                ) from None
            raise
        return FileEngine(file, width, dtype=dtype)

    engine = for_release(work, advice_for(dataset.name), resumable=True)
    steps.finish()
    return engine


def _write_rows(
    reading: Reading,
    max_rows: int,
    scratch: Path,
    steps: Progress,
    randomness: Randomness | None,
    file: BinaryIO,
) -> None:
    source, schema = reading.source, reading.schema
    secret, coins = draw_secrets(randomness)
    batches = read_batches(reading, parts_of(source), secret)
    if not source.person:
        for batch in batches:
            file.write(batch.rows.data)
            steps.reach(batch.share_read)
        return
    with Lottery(max_rows, coins, scratch) as lottery:
        for batch in batches:
            rows, keys = batch.identified()
            lottery.enter(schema.usable(rows), keys)
            file.write(rows.data)
            steps.reach(batch.share_read)
        _keep_only(file, lottery.kept(), schema)


def _keep_only(file: BinaryIO, kept: NDArray[np.bool_], schema: Schema) -> None:
    """Move the kept rows to the front of the file, and cut off the rest."""
    step, row_bytes, written = batch_rows(schema.width), schema.dtype.itemsize * schema.width, 0
    for first in range(0, len(kept), step):
        file.seek(first * row_bytes)
        rows = np.frombuffer(file.read(step * row_bytes), np.uint8).reshape(-1, row_bytes)
        file.seek(written)
        written += file.write(rows[kept[first : first + step]].data)
    file.truncate(written)


def _layout(dataset: Dataset, reading: Reading) -> str:
    """A whole dataset of flags keeps the name that its open releases' snapshots have."""
    what = ["float64", dataset.name, dataset.column_names, dataset.person_column, dataset.max_rows]
    if dataset.declared or reading.where or reading.schema != dataset.schema:
        what += [repr(reading.schema.columns), repr(reading.where and reading.where.conditions)]
    return hashlib.sha256(json.dumps(what).encode()).hexdigest()[:16]
