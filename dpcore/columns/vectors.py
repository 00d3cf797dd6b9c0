"""Vectors, compared by cosine: each is brought to length 1, and a center is a mean of those."""

from contextlib import suppress
from decimal import Decimal
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, JsonValue

from dpcore.columns.column import Extent, Scale, Spatial, Table
from dpcore.points.domain import MAX_COLUMNS, Floats

if TYPE_CHECKING:
    import pyarrow as pa

# As JSON, pgvector, PostgreSQL's arrays and NumPy write one.
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_SPELT = rf"^\s*[\[{{(]?\s*{_NUMBER}(?:(?:\s*,\s*|\s+){_NUMBER})*\s*[\]}})]?\s*$"
_NO_PUNCTUATION = bytes.maketrans(b"[]{}(),", b" " * 7)
_NUMBERS = (int, float, Decimal, np.integer, np.floating)

# About what a 32-bit float holds of a number below 1.
_DECIMALS = 7


class Vector(Spatial):
    kind = "vector"
    holds = "vectors"
    form = "direction"

    vector: int = Field(ge=1, le=MAX_COLUMNS, strict=True)

    @property
    def width(self) -> int:
        return self.vector

    def read(self, table: Table) -> Floats:
        """In 32 bits. One of another length, with a gap, or of zeros alone is missing."""
        from dpcore.columns.cells import as_bytes, is_vector

        cells, _ = table[self.name]
        is_list = isinstance(cells, list)
        vectors = self._of_lists(
            cells
            if not isinstance(cells, list) and is_vector(cells.type)
            else _split(as_bytes(cells))
        )
        for vector, cell in zip(vectors, cells if is_list else (), strict=False):
            if _is_numbers(cell, self.vector):
                with suppress(OverflowError, ValueError):
                    vector[:] = np.asarray(cell, np.float64)
        most = np.maximum(vectors.max(axis=1), -vectors.min(axis=1))
        vectors[~((most > 0) & (most < np.inf))] = np.nan
        return vectors  # type: ignore[return-value]

    def _of_lists(self, lists: "pa.Array") -> NDArray[np.float32]:
        import pyarrow as pa
        import pyarrow.compute as pc

        from dpcore.columns.conversion import to_floats

        fits = pc.equal(pc.list_value_length(lists), self.vector).fill_null(False)
        values = (lists if fits.true_count == len(lists) else lists.filter(fits)).flatten()
        is_short = values.type == pa.float32()
        floats = values.to_numpy(zero_copy_only=False) if is_short else to_floats(values)
        vectors = np.full((len(lists), self.vector), np.nan, np.float32)
        vectors[fits.to_numpy(zero_copy_only=False)] = floats.reshape(-1, self.vector)
        return vectors

    def declared_extent(self, scale: Scale) -> Extent:
        unit = 2 if scale == "columns" else 1
        return Extent(low=(-1,) * self.vector, high=(1,) * self.vector, unit=unit)

    def values(self, coordinates: Floats, extent: Extent) -> list[JsonValue]:
        return list(coordinates.round(_DECIMALS).tolist())

    def coordinates(self, values: list[JsonValue]) -> Floats:
        return np.array(values, float)

    def intervals(self, low: Floats, high: Floats, extent: Extent) -> list[JsonValue]:
        """One margin for all coordinates: the longest interval's length."""
        return [{"margin": margin} for margin in (high - low).max(axis=1).tolist()]

    def flat(self, coordinates: Floats, extent: Extent) -> dict[str, Floats]:
        return {f"{self.name}[{place}]": values for place, values in enumerate(coordinates.T)}


def _split(texts: "pa.Array") -> "pa.Array":
    """The numbers in each cell that spells a vector, still as text."""
    import pyarrow as pa
    import pyarrow.compute as pc

    from dpcore.columns.cells import translated

    spelt = pc.if_else(pc.match_substring_regex(texts, _SPELT), texts, None)
    bare = pc.ascii_trim_whitespace(translated(spelt, _NO_PUNCTUATION).view(pa.large_string()))
    return pc.ascii_split_whitespace(pc.if_else(spelt.is_valid(), bare, None))


def _is_numbers(cell: object, length: int) -> bool:
    if isinstance(cell, np.ndarray):
        return cell.shape == (length,) and cell.dtype.kind in "biuf"
    fits = isinstance(cell, list) and len(cell) == length
    return fits and all(issubclass(kind, _NUMBERS) for kind in set(map(type, cell)))  # type: ignore[call-overload]
