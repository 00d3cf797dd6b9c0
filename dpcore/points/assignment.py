"""Giving rows their clusters, by the very rule that a fit measured them with. It is not private."""

from collections.abc import Iterator

import numpy as np

from dpcore.points.domain import Domain, Floats
from dpcore.points.engine import ArrayEngine, Rows, chunk_rows
from dpcore.points.kernels import Integers
from dpcore.points.placement import placement_in
from dpcore.points.regions import Groups
from dpcore.points.threads import share_out


def assigned(domain: Domain, groups: Groups, rows: Rows) -> tuple[Integers, Floats]:
    """Each row's group, or else -1, and its squared distance, or NaN if it is unusable."""
    labels, squares = np.full(len(rows), -1), np.full(len(rows), np.nan)
    placement, step = placement_in(domain), chunk_rows(domain.width)
    chunks = ArrayEngine(rows, step)

    @np.errstate(all="ignore")
    def work(indexes: Iterator[int]) -> None:
        for index in indexes:
            chunk = placement.checked(chunks.chunk(index))
            places = index * step + np.flatnonzero(placement.usable(chunk))
            nearest, least = groups.nearest(placement.points(chunk))
            labels[places] = np.where(groups.hold(least), nearest, -1)
            squares[places] = least

    share_out(work, chunks.chunk_count, chunks.threads)
    return labels, squares * domain.length**2
