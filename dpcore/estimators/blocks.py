"""Running a user's function on disjoint blocks of rows, so that nothing shows but its answers.

A block's answer must depend on that block's rows alone. A new row then replaces one answer.
"""

import io
import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any

import numpy as np

from dpcore.errors import BadInputError
from dpcore.points.coins import Coins
from dpcore.points.domain import Floats, Integers

# It takes a part of the user's table, of whatever type that is.
Statistic = Callable[[Any], object]


def row_count(table: Any) -> int:
    can_be_cut = isinstance(table, Sequence) or hasattr(table, "shape")
    if not can_be_cut or isinstance(table, str | bytes) or hasattr(table, "dask"):
        raise BadInputError("X must be an array, a list or a data frame that is in memory.")
    return len(table) if isinstance(table, Sequence) else table.shape[0]


def answers_of(statistic: Statistic, table: Any, count: int, coins: Coins) -> list[Floats]:
    """Each row picks one of so many blocks by its own coin. A block that fails gives no numbers."""
    blocks = coins.between(0, row_count(table)) % np.uint32(count)
    ends = np.cumsum(np.bincount(blocks, minlength=count))
    with _silence():
        return [
            _answer(statistic, table, places)
            for places in np.split(np.argsort(blocks, kind="stable"), ends[:-1])
            if len(places)
        ]


def _answer(statistic: Statistic, table: Any, places: Integers) -> Floats:
    with warnings.catch_warnings(record=True) as warned, np.errstate(all="warn", under="ignore"):
        warnings.simplefilter("always")
        try:
            answer = np.ma.asarray(statistic(_block(table, places))).astype(float)
            numbers = np.array(np.ma.filled(answer, np.nan)).ravel()
        except (Exception, SystemExit):
            return np.empty(0)
    return numbers if not warned and np.isfinite(numbers).all() else np.empty(0)


def _block(table: Any, places: Integers) -> object:
    if hasattr(table, "iloc"):
        block = table.iloc[places]
        # Row numbers would tell a block how many rows stand before its own.
        return block.reset_index(drop=True) if block.index.dtype.kind in "iu" else block
    if isinstance(table, Sequence):
        return [table[place] for place in places]
    return table.take(places) if hasattr(table, "column_names") else table[places]


@contextmanager
def _silence() -> Iterator[None]:
    level = logging.root.manager.disable
    logging.disable()
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            yield
    finally:
        logging.disable(level)
