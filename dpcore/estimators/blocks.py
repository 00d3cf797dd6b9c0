"""Running a user's function on disjoint blocks of rows, so that nothing shows but its answers.

A block's answer must depend on that block's rows alone. A new row then replaces one answer.
"""

import ctypes
import logging
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any

import numpy as np

from dpcore.columns.frames import is_a, is_arrow
from dpcore.errors import BadInputError
from dpcore.points.coins import Coins
from dpcore.points.domain import Floats, Integers

# It takes a part of the user's table, of whatever type that is.
Statistic = Callable[[Any], object]

# Output and warnings are the whole process's, so one thread at a time may turn them off.
_SILENT = threading.RLock()


def row_count(table: Any) -> int:
    can_be_cut = isinstance(table, Sequence) or hasattr(table, "shape")
    if not can_be_cut or isinstance(table, str | bytes) or hasattr(table, "dask"):
        raise BadInputError("X must be an array, a list or a data frame that is in memory.")
    return len(table) if isinstance(table, Sequence) else table.shape[0]


def answers_of(statistic: Statistic, table: Any, count: int, coins: Coins) -> list[Floats]:
    """Each row picks one of so many blocks by its own coin. A block that fails gives no numbers."""
    blocks = coins.between(0, row_count(table)) % np.uint32(count)
    ends = np.cumsum(np.bincount(blocks, minlength=count))
    table = _without_dictionaries(table)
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
        except KeyboardInterrupt:
            raise
        except BaseException:  # a panic of polars is no Exception
            return np.empty(0)
    return numbers if not warned and np.isfinite(numbers).all() else np.empty(0)


def _without_dictionaries(table: Any) -> Any:
    """A dictionary that is no part of the dtype would show each block the values of all rows."""
    if is_arrow(table):
        for place, column in enumerate(table.columns):
            if hasattr(column.type, "index_type"):
                plain = column.cast(column.type.value_type)
                table = table.set_column(place, table.column_names[place], plain)
    elif is_a(table, "polars", "DataFrame"):
        table = table.cast({sys.modules["polars"].Categorical: str})
    return table


def _block(table: Any, places: Integers) -> object:
    if hasattr(table, "iloc"):
        block = table.iloc[places]
        if (index := block.index).nlevels > 1:  # its levels hold the labels of all rows
            block.index = index.from_arrays(list(map(index.get_level_values, range(index.nlevels))))
        # Row numbers would tell a block how many rows stand before its own.
        return block.reset_index(drop=True) if block.index.dtype.kind in "iu" else block
    if isinstance(table, Sequence):
        return [table[place] for place in places]
    return table.take(places) if hasattr(table, "column_names") else table[places]


@contextmanager
def _silence() -> Iterator[None]:
    """Also below Python, where LAPACK, for one, prints a line when it meets a NaN."""
    with _SILENT, ExitStack() as undo:
        undo.callback(logging.disable, logging.root.manager.disable)
        logging.disable()
        nowhere = undo.enter_context(Path(os.devnull).open("w", errors="ignore"))
        _flush()
        for descriptor in (1, 2):
            with suppress(OSError):  # it is closed
                undo.callback(os.close, saved := os.dup(descriptor))
                undo.callback(os.dup2, saved, descriptor)
                os.dup2(nowhere.fileno(), descriptor)
        undo.callback(_flush)
        with redirect_stdout(nowhere), redirect_stderr(nowhere):
            yield


def _flush() -> None:
    for stream in filter(None, (sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__)):
        with suppress(OSError, ValueError):
            stream.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)
