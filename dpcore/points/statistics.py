"""What the door hands to an engine: functions of a chunk of raw rows."""

import numpy as np

from dpcore.points.cell_queries import CellQuery
from dpcore.points.engine import Rows, Sums
from dpcore.points.placement import Placement
from dpcore.points.queries import Query
from dpcore.points.regions import Balls


class Census:
    """Rows inside the bounds, outside them, and unusable. A row is of one kind."""

    def __init__(self, placement: Placement) -> None:
        self._placement = placement

    def __call__(self, rows: Rows) -> Sums:
        usable = self._placement.usable_rows(rows)
        outside = self._placement.count_outside(usable)
        return np.array([len(usable) - outside, outside, len(rows) - len(usable)], np.int64)


class Outside:
    """The usable rows that no ball holds."""

    def __init__(self, placement: Placement, balls: Balls) -> None:
        self._placement, self._balls = placement, balls

    def __call__(self, rows: Rows) -> Rows:
        rows = self._placement.usable_rows(rows)
        return rows[self._balls.miss(self._placement.points(rows))]


class QueryOnRows:
    """A query's sums over the usable rows that no excluded ball holds."""

    def __init__(
        self, query: Query | CellQuery, placement: Placement, excluded: Balls | None = None
    ) -> None:
        self._query, self._placement, self._excluded = query, placement, excluded

    def __call__(self, rows: Rows) -> Sums:
        query, placement = self._query, self._placement
        if self._excluded is not None:
            rows = Outside(placement, self._excluded)(rows)
        if isinstance(query, Query):
            return query.sums(placement.points(rows))
        rows = placement.usable_rows(rows)
        if query.groups is None:
            return query.sums(rows, np.zeros(len(rows), np.int64))
        labels, squares = query.groups.nearest(placement.points(rows))
        inside = query.groups.hold(squares)
        return query.sums(rows if inside.all() else rows[inside], labels[inside])
