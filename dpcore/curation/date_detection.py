"""Detecting whether a column's dates start with the day or the month. Only the curator does."""

import math
from collections.abc import Sequence
from itertools import permutations
from typing import get_args

import numpy as np

from dpcore.columns.date_layouts import TO_SHAPE, Part, layout_of
from dpcore.columns.dates import Date
from dpcore.columns.formats import DateOrder
from dpcore.points.domain import Floats
from dpcore.sources.errors import SourceError

# An order beats another if this many cells need it for each that needs the other.
_CLEAR_MAJORITY = 3

# It also needs a vote for every so many cells whose date hangs on it, up to a limit. Fewer may be
# typing errors, or one person's habit.
_CELLS_A_VOTE, _MOST_NEEDED = 5, 200


def detect_order(
    column: Date, texts: Sequence[str], before: DateOrder | None = None, published: bool = False
) -> DateOrder | None:
    """None if no cell needs an order. Where the cells leave it open, it stays as `before`."""
    from dpcore.columns.times import to_seconds

    shapes = {text.encode(errors="replace").translate(TO_SHAPE): text for text in texts}
    open_ = [text for shape, text in shapes.items() if _needs_an_order(shape)]
    if not open_:
        return before
    read = {order: to_seconds([*texts], order, column.first_year) for order in get_args(DateOrder)}
    if not _may_start_with_years(read["ymd"], to_seconds([*texts], None, column.first_year)):
        del read["ymd"]
    beaten = {loser for winner, loser in permutations(read, 2) if _beats(read[winner], read[loser])}
    left: list[DateOrder] = [order for order in read if order not in beaten]
    if len(left) == 1:
        return left[0]
    if before in left:
        return before
    declared = "" if published else f', or in its declaration with order = "{left[0]}"'
    raise SourceError(
        f"Column {column.name!r} is ambiguous: its cells, such as {open_[0].strip()!r}, do not "
        "settle the order of day, month and year. Give it with --date-order "
        f"{' or '.join(left)}{declared}."
    )


def _needs_an_order(shape: bytes) -> bool:
    layout = layout_of(shape)
    return layout is not None and Part.FIRST in layout.parts


def _beats(one: Floats, other: Floats) -> bool:
    has_one, has_other = ~np.isnan(one), ~np.isnan(other)
    votes, against = (has_one & ~has_other).sum(), (has_other & ~has_one).sum()
    at_stake = (has_one & has_other & (one != other)).sum()
    needed = min(math.ceil(at_stake / _CELLS_A_VOTE), _MOST_NEEDED)
    return bool(votes >= max(needed, _CLEAR_MAJORITY * against, 1))


def _may_start_with_years(year_first: Floats, unsettled: Floats) -> bool:
    """Most of 25/12/21 and its kin read either way, but days take more values than years."""
    own = ~np.isnan(year_first) & (year_first != unsettled)
    dates = year_first[own].astype("M8[s]")
    years = np.unique(dates.astype("M8[Y]"))
    days = np.unique(dates.astype("M8[D]") - dates.astype("M8[M]"))
    return len(days) >= len(years) > 0
