"""Which raw rows can be used, and where they lie in a domain."""

import numpy as np

from dpcore.points import kernels, table_kernels
from dpcore.points.chunks import Chunk, Flags, TableChunk
from dpcore.points.domain import Domain, Floats
from dpcore.points.engine import Rows, as_floats
from dpcore.points.table_domain import TableDomain
from dpcore.points.vectors import Vectors

_FRAME_VALUES = 512  # long enough to vectorise, short enough for the fastest cache


class Placement:
    """In a box, a row is usable if all its cells are finite."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        frame = np.array([domain.low, domain.high, domain.middle, 1 / domain.units])
        self._frame = np.tile(frame, -(-_FRAME_VALUES // domain.dimension))

    def checked(self, rows: Rows) -> Rows:
        if rows.ndim != 2 or rows.shape[1] != self.domain.width:
            raise ValueError(f"The rows must have {self.domain.width} columns.")
        return as_floats(rows)

    def usable(self, rows: Rows) -> Flags:
        return kernels.usable(rows)

    def usable_rows(self, rows: Rows) -> Rows:
        rows = self.checked(rows)
        flags = self.usable(rows)
        return rows if flags.all() else rows[flags]

    def count_outside(self, usable_rows: Rows) -> int:
        return kernels.count_outside(usable_rows, self.domain.low, self.domain.high)

    def points(self, rows: Rows) -> Chunk:
        """The usable rows, clamped to the domain."""
        rows = self.checked(rows)
        points, all_usable = kernels.to_points(rows, self._frame)
        return Chunk(points if all_usable else points[self.usable(rows)])


class TablePlacement(Placement):
    """With typed columns, a row is usable if it has a cell in any of them."""

    def __init__(self, domain: TableDomain) -> None:
        self.domain = domain
        ranges, categories = domain.of_form("range"), domain.of_form("category")
        self._range_slots = _slots([b.slot + at for b, _ in ranges for at in range(b.size)])
        self._code_slots = _slots([block.slot for block, _ in categories])
        self._first_slots = _slots([b.slot for b, _ in (*ranges, *categories)])
        self._directions = domain.of_form("direction")
        self._starts = np.cumsum([0, *(block.size for block, _ in categories)])
        self._number_count = domain.dimension - int(self._starts[-1])
        frame = np.array([domain.low, domain.high, domain.middle, 1 / domain.units])
        self._frame = frame[:, : len(self._range_slots)].copy()
        self._heights = frame[3, self._number_count :]

    def usable(self, rows: Rows) -> Flags:
        flags = table_kernels.any_present(rows, self._first_slots)
        for block, _ in self._directions:
            flags |= ~np.isnan(table_kernels.lengths(rows, block.slot, block.size))
        return flags

    def count_outside(self, usable_rows: Rows) -> int:
        values = usable_rows.take(self._range_slots, axis=1)
        return kernels.count_outside(values, self._frame[0], self._frame[1])

    def points(self, rows: Rows) -> Chunk:
        rows = self.checked(rows)
        is_one_vector = len(self._directions) == 1 and not len(self._first_slots)
        rows = rows if is_one_vector else self.usable_rows(rows)
        numbers = np.empty((len(rows), self._number_count), np.float32)
        table_kernels.place_ranges(rows, self._range_slots, self._frame, numbers)
        for block, span in self._directions:
            length = 1 / self.domain.units[span.start]
            table_kernels.place_direction(rows, block.slot, block.size, length, numbers, span.start)
        if is_one_vector:  # no usable row has a gap, so the faster kernels serve
            missing = np.isnan(numbers[:, 0])
            return Chunk(numbers[~missing] if missing.any() else numbers)
        codes = table_kernels.to_codes(rows, self._code_slots, self._starts)
        return TableChunk(numbers, codes, self._starts, self._heights)


class Projection(Placement):
    """The points of another placement, as offsets from an origin along directions of length 1."""

    def __init__(self, wide: Placement, origin: Floats, directions: Floats) -> None:
        reach = np.full(len(directions), wide.domain.diameter)
        super().__init__(Domain(-reach, reach, "shared"))
        self._wide, self._origin, self._directions = wide, origin, Vectors(directions)

    def rows(self, rows: Rows) -> Rows:
        """The usable rows, as rows of this domain."""
        along = self._wide.points(rows).offsets(self._origin).project(self._directions)
        return np.ascontiguousarray(along.T)

    def points(self, rows: Rows) -> Chunk:
        return super().points(self.rows(rows))


def placement_in(domain: Domain) -> Placement:
    return TablePlacement(domain) if isinstance(domain, TableDomain) else Placement(domain)


def _slots(numbers: list[int]) -> kernels.Integers:
    return np.array(numbers, np.int64)
