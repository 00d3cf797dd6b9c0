"""An engine for a large data frame, which a single array of floats would more than double."""

from typing import Any

from dpcore.columns.frames import is_pandas, rows_of
from dpcore.points.engine import ChunkedEngine, Rows, chunk_rows

# Below this, a copy is small and saves pandas' fixed cost on every chunk of every pass.
_LEAST_VALUES = 1 << 20


class FrameEngine(ChunkedEngine):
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
