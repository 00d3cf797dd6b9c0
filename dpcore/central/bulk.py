"""Where the bulk of each number lies, found without bounds: its middle, and its reach each way."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from dpcore.central import tuning
from dpcore.central.grids import Grid, Line, Question, around, choose, margin
from dpcore.central.spending import affordable, fair_ceiling, rho_for_noise
from dpcore.central.state import Bulk, Side
from dpcore.points.cell_queries import Histograms
from dpcore.points.domain import Floats, Integers
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints

Bulks = dict[int, Bulk]  # by slot


def find_bulks(
    points: PrivatePoints, lines: Sequence[Line], rows: float, budget: Budget, rho: Fraction
) -> Bulks:
    """It spends what it needs, which for a large table is a small part of rho."""
    kept = budget.left - rho
    bulks = _middles(points, lines, rows, budget, kept)
    least = {slot: tuning.FLAT / 2 * bulk.present for slot, bulk in bulks.items()}
    if flat := {slot: bulk.middle for slot, bulk in bulks.items() if _is_flat(bulk)}:
        needed = len(flat) * rho_for_noise(points, tuning.FLAG_PRECISION * rows)
        most = Budget(budget.left - kept).share(tuning.FLAG_COUNT_SHARE)
        counted, noise = _count_sides(points, flat, budget, affordable(needed, most))
        bulks, least = bulks | counted, least | dict.fromkeys(flat, tuning.SEEN_DEVIATIONS * noise)
    return _with_reaches(points, lines, bulks, least, budget, budget.left - kept)


def with_counts_marked(
    points: PrivatePoints, lines: Sequence[Line], bulks: Bulks, budget: Budget, rho: Fraction
) -> Bulks:
    """A column counts things if many rows are on a whole number, and next to none beside it."""
    middles = {line.slot: round(bulks[line.slot].middle) for line in lines}
    edges = {
        slot: np.r_[around(middle - 1)[1], around(middle), around(middle + 1)[0]]
        for slot, middle in middles.items()
        if abs(middle) < tuning.LARGEST_COUNT
    }
    if not edges:
        return bulks
    query, marked = Histograms(edges), dict(bulks)
    noisy = points.measure(query, budget, rho)
    for slot, span in query.spans.items():
        below, at, above = noisy.values[0, span][1:4]
        if at > tuning.SEEN_DEVIATIONS * max(noisy.deviation, below + above):
            marked[slot] = bulks[slot].model_copy(update={"is_count": True})
    return marked


def missing_share(missing: float, present: float, noise: float) -> float:
    return missing / (missing + max(present, 0)) if missing > tuning.SEEN_DEVIATIONS * noise else 0


def _middles(
    points: PrivatePoints, lines: Sequence[Line], rows: float, budget: Budget, kept: Fraction
) -> Bulks:
    """Choose a median, and count the rows on each side of it. Look closer until they balance."""
    bulks: Bulks = {}
    grids = [Grid.geometric(line, 0.0, tuning.MIDDLE_BINS_A_DOUBLING) for line in lines]
    for _ in range(tuning.MIDDLE_STEPS):
        most = Budget(budget.left - kept).share(tuning.MIDDLE_SHARE)
        present = [bulks[grid.line.slot].present if bulks else rows for grid in grids]
        asked = [_median(points, g, slice(None), n) for g, n in zip(grids, present, strict=True)]
        chosen = dict(zip(grids, _choose_as_needed(points, asked, budget, most), strict=True))
        middles = {grid.line.slot: grid.value(bins) for grid, bins in chosen.items()}
        needed = len(grids) * rho_for_noise(points, tuning.SIDE_PRECISION * rows)
        counted, noise = _count_sides(points, middles, budget, affordable(needed, most))
        bulks |= counted
        grids = [
            _closer(grid, int(bins[0]), middles[grid.line.slot])
            for grid, bins in chosen.items()
            if _is_lopsided(bulks[grid.line.slot], noise)
        ]
        if not grids:
            break
    return bulks


def _closer(grid: Grid, chosen: int, middle: float) -> Grid:
    ends = grid.edges[np.clip([chosen - 1, chosen], 0, len(grid.edges) - 1)]
    within = np.linspace(ends[0], ends[1], tuning.MIDDLE_ZOOM)
    return Grid.geometric(grid.line, middle, tuning.MIDDLE_BINS_A_DOUBLING, within)


def _count_sides(
    points: PrivatePoints, middles: dict[int, float], budget: Budget, rho: Fraction
) -> tuple[Bulks, float]:
    query = Histograms({slot: around(middle) for slot, middle in middles.items()})
    noisy = points.measure(query, budget, rho)
    bulks = {}
    for slot, middle in middles.items():
        below, at, above, missing = noisy.values[0, query.spans[slot]]
        present = max(below + at + above, noisy.deviation)
        bulks[slot] = Bulk(
            middle=middle,
            sides={-1: Side(rows=below), 1: Side(rows=above)},
            present=present,
            missing=missing_share(missing, present, noisy.deviation),
        )
    return bulks, noisy.deviation


def _with_reaches(
    points: PrivatePoints,
    lines: Sequence[Line],
    bulks: Bulks,
    least: dict[int, float],
    budget: Budget,
    rho: Fraction,
) -> Bulks:
    """Choose the median of each side that has more than the `least` rows."""
    grids = [Grid.geometric(line, bulks[line.slot].middle, 1) for line in lines]
    seen = [
        (grid, sign, side.rows)
        for grid in grids
        for sign, side in bulks[grid.line.slot].sides.items()
        if side.rows > least[grid.line.slot] and len(grid.bins[grid.side(sign)])
    ]
    asked = [_median(points, grid, grid.side(sign), rows) for grid, sign, rows in seen]
    chosen = _choose_as_needed(points, asked, budget, rho) if asked else []
    for (grid, sign, rows), bins in zip(seen, chosen, strict=True):
        bulk = bulks[grid.line.slot]
        side = Side(rows=rows, reach=max(abs(grid.value(bins) - bulk.middle), margin(bulk.middle)))
        bulks[grid.line.slot] = bulk.model_copy(update={"sides": bulk.sides | {sign: side}})
    return bulks


def _median(points: PrivatePoints, grid: Grid, bins: slice, rows: float) -> Question:
    """Its weight is the rho that it needs."""
    return grid.ask(
        0.5, bins, _by_size(grid), rho_for_noise(points, rows / tuning.MEDIAN_DEVIATIONS)
    )


def _by_size(grid: Grid) -> Floats:
    """Where the rows say little, prefer distances from about 1 up to the declared range."""
    doublings = np.log2(grid.distances())
    span = min(math.log2(grid.line.high - grid.line.low), tuning.USUAL_DOUBLINGS)
    return np.sqrt(np.abs(doublings - np.clip(doublings, min(span - 4, 0), span)))


def _choose_as_needed(
    points: PrivatePoints, asked: Sequence[Question], budget: Budget, rho: Fraction
) -> list[Integers]:
    most = fair_ceiling([choice.weight for _, choice in asked], rho)
    asked = [(grid, replace(choice, weight=min(choice.weight, most))) for grid, choice in asked]
    return choose(points, asked, budget, affordable(sum(choice.weight for _, choice in asked), rho))


def _is_lopsided(bulk: Bulk, noise: float) -> bool:
    heavier = max(side.rows for side in bulk.sides.values())
    return heavier > max(tuning.LOPSIDED * bulk.present, tuning.SEEN_DEVIATIONS * noise)


def _is_flat(bulk: Bulk) -> bool:
    """Whether nearly all rows have one value, as in a rare flag or a column that is mostly zero."""
    return sum(side.rows for side in bulk.sides.values()) < tuning.FLAT * bulk.present
