"""The opening stages: how many rows there are, and roughly where."""

import math
from typing import NamedTuple

import numpy as np

from dpcore.central import tuning
from dpcore.central.averaging import average
from dpcore.central.state import Clusters, FitState, Remaining
from dpcore.drift import NOTHING_ALLOWED, Allowed
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import Noisy, PrivatePoints


class DriftCheck(NamedTuple):
    """`earlier_rows` is a number that the table has reached before, by an earlier release."""

    earlier_rows: float = 0
    allowed: Allowed = NOTHING_ALLOWED


def count_rows(
    points: PrivatePoints, state: FitState, budget: Budget, *, drift: DriftCheck | None
) -> FitState:
    """Count the usable rows. With a `drift` check, stop if they clearly no longer fit."""
    census = points.census(budget, budget.left)
    if drift and (fault := _drift(census, *drift)):
        return state.but(
            stopped=f"A noisy check found that {fault}, so the release stopped. "
            "Has the export changed? `privclust dataset check` shows how it is read, and what "
            "lets releases run."
        )
    rows = max(census.values[:2].sum(), 1.0)
    return state.but(
        rows=rows, remaining=Remaining(rows=rows), rows_deviation=math.sqrt(2) * census.deviation
    )


def _drift(census: Noisy, earlier_rows: float, allowed: Allowed) -> str | None:
    inside, outside, unusable = census.values
    margin = tuning.DRIFT_DEVIATIONS * math.sqrt(3) * census.deviation
    if fault := allowed.fault(inside, outside, unusable, margin):
        return f"most rows {fault}"
    # Rows without a person's id cannot be counted, so losing the ids looks like losing the rows.
    if inside + outside < margin < earlier_rows / 2:
        return "next to none of the last release's rows are left, or have ids"
    return None


def locate(points: PrivatePoints, state: FitState, budget: Budget) -> FitState:
    """Zoom in on the data as one cluster, so that later noise scales with it and not the bounds."""
    dimension = points.domain.dimension
    points = working_sample(points, state, tuning.LOCATE_SAMPLE)
    whole = Clusters(
        centers=np.zeros((1, dimension)),
        spreads=np.array([points.domain.diameter / 2]),
        counts=np.array([state.rows]),
        errors=np.array([points.domain.diameter**2]),
    )
    noise = math.sqrt(dimension) * points.deviation(budget.total) / state.rows
    most = np.clip(dimension * tuning.LOCATE_SHARE_A_COLUMN, *tuning.LOCATE_STEP_SHARES)
    rho = budget.share(min((noise / tuning.LOCATE_ERROR) ** 2, most))
    for _ in range(tuning.LOCATE_STEPS):
        before = whole.spreads[0]
        whole = average(points, whole, budget, rho).clusters.but(counts=whole.counts)
        if whole.spreads[0] > tuning.LOCATE_GAIN * before or budget.left < rho:
            break
    return state.but(whole=whole)


def working_sample(points: PrivatePoints, state: FitState, rows_needed: float) -> PrivatePoints:
    """A sample of that many rows or more, if it is much smaller than the table and fits in memory.

    Rates are powers of two, so that stages share their samples.
    """
    rate = 2.0 ** math.ceil(math.log2(min(rows_needed / state.rows, 1)))
    values = rate * state.rows * points.domain.width
    if rate > tuning.MAX_SAMPLE_RATE or values > tuning.MAX_SAMPLE_VALUES:
        return points
    return points.sampled(rate)
