"""Dask arrays and frames, as partitions of numbers."""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import dask
import numpy as np
from dask import delayed
from dask.delayed import Delayed

from dpcore.columns.frames import TWO_DIMENSIONS, rows_of
from dpcore.errors import BadInputError
from dpcore.points.dask_engine import DaskEngine, joined
from dpcore.points.engine import Rows, as_floats


def engine_for(collection: Any) -> DaskEngine:
    """An engine for a Dask array or frame, on the current client if there is one."""
    dtypes = collection.dtypes if hasattr(collection, "columns") else [collection.dtype]
    if any(dtype.type in (str, np.str_, np.bytes_) for dtype in dtypes):
        raise BadInputError(
            "A Dask table must hold only numbers and missing values, not text, which every pass "
            "would parse again. Convert it with dask.dataframe.to_numeric(errors='coerce')."
        )
    return engine_of(collection, _as_rows)


def engine_of(collection: Any, convert: Callable[[Any], Rows]) -> DaskEngine:
    """`convert` makes the rows of a partition."""
    client = None
    if "distributed" in sys.modules:
        with suppress(ValueError):
            client = sys.modules["distributed"].get_client()
    return DaskEngine(_partitions(collection, convert), client)


def header_of(collection: Any) -> Any:
    """A table with the collection's columns and dtypes, and no rows."""
    if collection.ndim != 2:
        raise BadInputError(TWO_DIMENSIONS)
    if hasattr(collection, "columns"):
        return collection._meta
    return np.empty((0, collection.shape[1]), collection.dtype)


def collected(collection: Any, convert: Callable[[Any], Rows] | None = None) -> Rows:
    """All the rows, on this machine."""
    return joined(dask.compute(*_partitions(collection, convert or _as_rows)))


def _partitions(collection: Any, convert: Callable[[Any], Rows]) -> list[Delayed]:
    if hasattr(collection, "columns"):
        blocks = collection.to_delayed()
    else:
        blocks = collection.rechunk({1: -1}).to_delayed().ravel()
    work = delayed(convert, traverse=False)
    return [work(block) for block in blocks]


def _as_rows(block: Any) -> Rows:
    try:
        return as_floats(rows_of(block))
    except BadInputError:  # its dtypes are not the declared ones, and may come from its rows
        return np.full(block.shape, np.nan)
