"""Data frames with declared columns, as loaded rows: pandas, polars, Arrow and Dask.

A frame's column names and dtypes are public, and they alone decide whether it is refused.
"""

import math
import sys
from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from enum import Enum
from functools import partial
from typing import TYPE_CHECKING, Any

import numba
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from dpcore.columns.cells import CellColumn, decoded, holds, is_time, is_vector
from dpcore.columns.formats import CellFormat
from dpcore.columns.frames import column_labels, is_a, is_arrow, is_dask, is_pandas
from dpcore.columns.names import place_of
from dpcore.columns.schema import Rows, Schema
from dpcore.errors import BadInputError
from dpcore.points.engine import ArrayEngine, Engine
from dpcore.points.threads import share_out

if TYPE_CHECKING:
    import pandas as pd

# A column of a frame, from which the cells of some rows are taken.
Cut = Callable[[slice], CellColumn]

# So many values are converted at a time: enough to hide Python's share, and few enough for a cache.
_STEP_VALUES = 1 << 19


def rows_in(schema: Schema, table: Any) -> Rows:
    """A loaded row for each of the frame's. It may have other columns too, in any order."""
    if is_dask(table):
        from dpcore.columns.dask_frames import collected

        return collected(table, _of_partitions(schema, table))
    return _rows(schema, table, numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def engine_for(schema: Schema, table: Any) -> Engine:
    if is_dask(table):
        from dpcore.columns.dask_frames import engine_of

        return engine_of(table, _of_partitions(schema, table))
    return ArrayEngine(rows_in(schema, table))


def _of_partitions(schema: Schema, table: Any) -> Callable[[Any], Rows]:
    _rows(schema, table._meta, 1)
    return partial(_rows, schema, threads=1, checked=False)


def _rows(schema: Schema, table: Any, threads: int, checked: bool = True) -> Rows:
    """A Dask partition is not `checked`: its dtypes may differ from the frame's, by its rows."""
    if not (is_pandas(table) or is_arrow(table) or is_a(table, "polars", "DataFrame")):
        raise BadInputError(
            "With declared columns, the table must be a pandas, polars, Arrow or Dask frame, not "
            f"{type(table).__name__}. Give it names with pandas.DataFrame(X, columns=[...]), or "
            "collect a lazy frame."
        )
    names = [str(label) for label in column_labels(table)]
    cuts = {}
    for name, spelling in schema.formats.items():
        dtype, cuts[name] = _column(table, place_of(name, names, "The table"))
        if checked:
            _check(dtype, cuts[name](slice(0, 0)), spelling)
    rows = np.empty((len(table), schema.width), schema.dtype)
    step = max(_STEP_VALUES // schema.width, 1)

    def work(indexes: Iterator[int]) -> None:
        for part in (slice(index * step, (index + 1) * step) for index in indexes):
            schema.read({n: (cut(part), schema.formats[n]) for n, cut in cuts.items()}, rows[part])

    share_out(work, -(-len(rows) // step), threads)
    return rows


def _check(dtype: object, cells: CellColumn, spelling: CellFormat) -> None:
    if isinstance(cells, list) or holds(cells.type, spelling.holds):
        return
    cure = "Convert it, or declare it as another kind."
    if is_time(cells.type) or is_vector(cells.type):
        cure = f"Declare it with the key {'dates' if is_time(cells.type) else 'vector'}."
    raise BadInputError(
        f"Column {spelling.name!r} has the type {dtype}, which holds no {spelling.holds}. {cure}"
    )


def _column(table: Any, place: int) -> tuple[object, Cut]:
    """Its dtype, and its cells."""
    if is_pandas(table):
        column = table.iloc[:, place]
        return column.dtype, _of_pandas(column)
    if is_arrow(table):
        return table.column(place).type, _of_arrow(table.column(place))
    column = table.to_series(place)
    return column.dtype, _of_polars(column)


def _of_arrow(column: pa.Array | pa.ChunkedArray) -> Cut:
    def cut(part: slice) -> CellColumn:
        cells = column[part]
        chunks = cells.chunks if isinstance(cells, pa.ChunkedArray) else [cells]
        if len(chunks) == 1:
            return chunks[0]
        if not chunks:
            return pa.nulls(len(cells), column.type)
        # Decoded first, since a joint dictionary could outgrow the type of its codes.
        return pa.concat_arrays([decoded(chunk) for chunk in chunks])

    return cut


def _of_polars(column: Any) -> Cut:
    name = str(column.dtype)
    if name == "Object":
        return _of_objects(np.fromiter(column.to_list(), object, len(column)))
    if name.endswith("Int128"):  # which Arrow does not have
        column = column.cast(str)
    return _of_arrow(column.to_arrow())


def _of_pandas(column: "pd.Series | pd.Index") -> Cut:
    import pandas as pd

    dtype, array = column.dtype, column.array
    if isinstance(array, pd.arrays.ArrowExtensionArray):
        return _of_arrow(array.__arrow_array__())
    if isinstance(dtype, pd.CategoricalDtype):
        values, codes = _of_pandas(dtype.categories)(slice(None)), array.codes
        if dtype.categories.dtype.kind == "O" and not isinstance(values, pa.Array):
            values = np.fromiter([*values, None], object)
            return lambda part: values[codes[part]].tolist()
        return lambda part: pa.DictionaryArray.from_arrays(
            codes[part], values, codes[part] < 0, safe=False
        )
    if isinstance(dtype, pd.DatetimeTZDtype | np.dtype) and dtype.kind in "biufmM":
        plain = column.to_numpy(dtype.base.newbyteorder("="))
        return _of_arrow(pa.array(plain.astype(float) if plain.itemsize > 8 else plain))
    if dtype.kind in "biuf" and hasattr(array, "__arrow_array__"):
        return _of_arrow(pa.array(array))
    if dtype.kind == "c":
        return _of_arrow(
            pa.nulls(len(column), pa.struct({"real": "double", "imaginary": "double"}))
        )
    return _of_objects(column.to_numpy(object))


def _of_objects(objects: NDArray[np.object_]) -> Cut:
    def cut(part: slice) -> CellColumn:
        try:
            return pa.array(objects[part], pa.large_binary(), from_pandas=True)
        except Exception:  # some cell is not text
            return list(map(_plain, objects[part]))

    return cut


def _plain(cell: object) -> object:
    """Any object as one of the values that a file can hold, or as None."""
    try:
        return _converted(cell)
    except Exception:  # an object's own methods may raise anything
        return None


def _converted(cell: object) -> object:
    if isinstance(cell, str):
        return str.encode(cell, "utf-8", "replace")
    if isinstance(cell, bytes | bytearray | memoryview):
        return bytes(cell)
    if isinstance(cell, pa.Scalar):
        return _converted(cell.as_py())
    if isinstance(cell, date):
        return None if cell != cell else str(cell.isoformat())
    if isinstance(cell, np.datetime64):
        return None if np.isnat(cell) else str(cell.astype("M8[us]"))
    if isinstance(cell, np.ndarray) and cell.dtype.kind in "biuf" and cell.ndim == 1:
        return None if np.ma.is_masked(cell) else np.asarray(cell)
    if isinstance(cell, list | tuple | np.ndarray):
        return [value if type(value) is float else _plain(value) for value in cell]
    if isinstance(cell, int | np.integer | np.bool_):
        return int(cell) if math.isfinite(int(cell)) else None
    if isinstance(cell, float | np.floating):
        return float(cell) if isinstance(cell, float) else float(str(cell))
    if isinstance(cell, Decimal):
        return Decimal(cell) if cell.is_finite() else None
    if cell is None or cell is getattr(sys.modules.get("pandas"), "NA", None):
        return None
    return _converted(cell.value if isinstance(cell, Enum) else str(cell))
