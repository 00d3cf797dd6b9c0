"""Tables in memory, as arrays of numbers: lists, arrays, pandas, Arrow and polars.

A table's type, dtypes and columns are public, and they alone decide whether it is refused. The
libraries' own conversions of a whole table will not do: one NULL makes many of them raise.
"""

import sys
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from dpcore.columns.gaps import as_numbers, unreadable_type
from dpcore.errors import BadInputError
from dpcore.points.engine import ChunkedEngine, Rows, chunk_rows

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

Cells = NDArray[Any]

TWO_DIMENSIONS = "X must have two dimensions. Reshape your data to one row for each point."

# Below this size of frame, a copy is small and saves pandas' fixed cost on every chunk.
_LEAST_VALUES = 1 << 20


def is_dask(table: object) -> bool:
    return "dask" in sys.modules and sys.modules["dask"].is_dask_collection(table)


def is_pandas(table: object) -> bool:
    return is_a(table, "pandas", "DataFrame")


def column_labels(table: Any) -> list[Hashable]:
    """What a frame calls its columns; nothing for an array or a list. No row is read."""
    return list(table.column_names if is_arrow(table) else getattr(table, "columns", []))


@np.errstate(all="ignore")
def rows_of(table: Any, width: int | None = None) -> Cells:
    """The table as numbers. A list has no shape, so `width` says how long its rows should be."""
    if is_pandas(table):
        rows = _frame_rows(table)
    elif is_arrow(table):
        rows = _side_by_side(map(_arrow_column, table.columns), table.shape)
    elif is_a(table, "polars", "DataFrame"):
        rows = _side_by_side(map(_polars_column, table.get_columns()), table.shape)
    elif isinstance(table, Sequence) and not isinstance(table, str | bytes | memoryview):
        rows = _list_rows(table, width)
    elif "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(table):
        raise TypeError("Sparse data was passed for X. Make it dense with X.toarray().")
    else:
        rows = table if isinstance(table, np.ma.MaskedArray) else np.asarray(table)
    if rows.ndim != 2:
        raise BadInputError(TWO_DIMENSIONS)
    if not rows.shape[1]:  # scikit-learn's wording, with the number of rows blanked
        raise BadInputError("X has 0 feature(s) (shape=(0, 0)) while a minimum of 1 is required.")
    return as_numbers(rows)


def is_a(table: object, library: str, name: str) -> bool:
    """Imports nothing: whoever made such a table has imported its library."""
    return isinstance(table, getattr(sys.modules.get(library), name, ()))


def is_arrow(table: object) -> bool:
    return is_a(table, "pyarrow", "Table") or is_a(table, "pyarrow", "RecordBatch")


def _list_rows(rows: Sequence[Any], width: int | None) -> Cells:
    """Without a width, the commonest one holds. A row of any other is all gaps."""
    lengths = [_length(row) for row in rows]
    if width is None:
        tally = Counter(length for length in lengths if length)
        if rows and not tally:
            raise BadInputError(TWO_DIMENSIONS)
        width = max(tally, key=lambda length: (tally[length], length), default=1)
    gaps = [None] * width
    fitting = (row if length == width else gaps for row, length in zip(rows, lengths, strict=True))
    cells = (cell for row in fitting for cell in row)
    return np.fromiter(cells, object, len(rows) * width).reshape(-1, width)


def _length(row: Any) -> int:
    """How many cells a row has, or 0 if it is no row."""
    if isinstance(row, list | tuple):
        return len(row)
    if isinstance(row, str | bytes | Mapping) or getattr(row, "ndim", 1) != 1:
        return 0
    try:
        return sum(1 for _ in row) if hasattr(row, "__getitem__") and len(row) else 0
    except Exception:  # an object's own methods may raise anything
        return 0


def _frame_rows(frame: "pd.DataFrame") -> Cells:
    dtypes = set(frame.dtypes)
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in dtypes):
        return frame.to_numpy(None if len(dtypes) == 1 else np.float64)
    return _side_by_side((_pandas_column(column) for _, column in frame.items()), frame.shape)


def _side_by_side(columns: Iterable[Cells], shape: tuple[int, int]) -> Cells:
    """Columns of times are all counted in the finest of their units."""
    rows, ticks = np.empty(shape), {}
    for place, column in enumerate(columns):
        rows[:, place] = as_numbers(column)
        if column.dtype.kind in "mM":
            ticks[place] = np.ones((), column.dtype.str.replace("M8", "m8"))
    for place, tick in ticks.items():
        rows[:, place] *= tick / min(ticks.values())
    return rows


def _pandas_column(column: "pd.Series | pd.Index") -> Cells:
    import pandas as pd

    dtype = column.dtype
    if isinstance(dtype, np.dtype | pd.DatetimeTZDtype):
        return column.to_numpy(dtype.base)
    if isinstance(column.array, pd.arrays.ArrowExtensionArray):
        return _arrow_column(column.array.__arrow_array__())
    if isinstance(dtype, pd.CategoricalDtype):
        return _decoded(_pandas_column(dtype.categories), column.array.codes)
    if dtype.kind in "biuf":
        return column.array.to_numpy(np.float64, na_value=np.nan)
    if dtype.kind != "O" or isinstance(dtype, pd.IntervalDtype | pd.PeriodDtype):
        raise unreadable_type(dtype)
    return column.to_numpy(object)


def _polars_column(column: Any) -> Cells:
    if column.dtype.is_numeric():  # Arrow has no integers of 128 bits
        return column.cast(float).to_numpy()
    if column.dtype == sys.modules["polars"].Object:
        return np.fromiter(column.to_list(), object, len(column))
    if column.dtype.is_nested():
        raise unreadable_type(column.dtype)
    return _arrow_column(column.to_arrow())


def _arrow_column(column: "pa.Array | pa.ChunkedArray") -> Cells:
    import pyarrow as pa

    dtype, types = column.type, pa.types
    if isinstance(column, pa.ChunkedArray):
        chunks = column.chunks or [pa.nulls(0, dtype)]
        return np.ma.concatenate([_arrow_column(chunk) for chunk in chunks])
    if types.is_dictionary(dtype):
        codes = column.indices.cast(pa.int64()).fill_null(-1).to_numpy()
        return _decoded(_arrow_column(column.dictionary), codes)
    if types.is_run_end_encoded(dtype):
        runs = np.searchsorted(column.run_ends, column.offset + np.arange(len(column)), "right")
        return _arrow_column(column.values)[runs]
    if isinstance(dtype, pa.Bool8Type):
        return _arrow_column(column.storage.cast(pa.bool_()))
    if (
        types.is_nested(dtype)
        or types.is_interval(dtype)
        or isinstance(dtype, pa.BaseExtensionType)
    ):
        raise unreadable_type(dtype)
    if types.is_time(dtype):
        column = column.view(pa.int32() if types.is_time32(dtype) else pa.int64())
    elif types.is_decimal(dtype):
        column = column.cast(pa.float64(), safe=False)
    elif dtype in (pa.string(), pa.large_string(), pa.string_view()):
        column = column.cast(pa.large_binary())  # so that bad UTF-8 spoils only its cell
    return column.to_numpy(zero_copy_only=False)


def _decoded(values: Cells, codes: NDArray[np.integer]) -> Cells:
    """The value that each code names. The code -1 is a gap, even where there are no values."""
    return np.ma.masked_where(codes < 0, np.ma.resize(values, len(values) + 1)[codes])


class FrameEngine(ChunkedEngine):
    """For a large data frame, which a single array of floats would more than double."""

    def __init__(self, frame: Any) -> None:
        self._frame, self._step = frame, chunk_rows(frame.shape[1])
        super().__init__(-(-len(frame) // self._step))

    @staticmethod
    def suits(table: Any) -> bool:
        """Whether this is a large pandas frame whose columns all hold plain numbers."""
        return (
            is_pandas(table)
            and table.size >= _LEAST_VALUES
            and all(dtype.kind in "biuf" for dtype in table.dtypes)
        )

    def chunk(self, index: int) -> Rows:
        return rows_of(self._frame.iloc[index * self._step : (index + 1) * self._step])
