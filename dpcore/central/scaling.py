"""The stages that find a typed table's geometry: where each column lies, and what it weighs."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from dpcore.central import tuning
from dpcore.central.bulk import Bulks, find_bulks, missing_share
from dpcore.central.goal import Goal
from dpcore.central.grids import Line, margin
from dpcore.central.opening import working_sample
from dpcore.central.spending import affordable, rho_for_noise
from dpcore.central.state import FitState
from dpcore.central.tallies import tally
from dpcore.central.trimming import Limits, trim
from dpcore.columns.categories import Category
from dpcore.columns.column import Extent, Ranged, Spatial
from dpcore.columns.schema import Schema
from dpcore.columns.vectors import Vector
from dpcore.points.cell_queries import Moments
from dpcore.points.queries import ClusterSums
from dpcore.points.regions import Balls
from dpcore.points.table_domain import TableDomain
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints

Extents = dict[str, Extent]


def scale_to_spread(
    points: PrivatePoints, state: FitState, budget: Budget, *, schema: Schema, goal: Goal
) -> FitState:
    """Trim each number, and give each column a variance of its weight."""
    ranged = [column for column in schema.clustered if isinstance(column, Ranged)]
    lines = [line for column in ranged for line in Line.all_of(schema, column)]
    categories = [column for column in schema.clustered if isinstance(column, Category)]
    vectors = [column for column in schema.clustered if isinstance(column, Vector)]
    rho = _allowance(points, state, budget, goal, len(lines))
    kept = budget.left - rho
    rows_needed = tuning.SCALING_SAMPLE_SIGNAL * points.deviation(rho / max(len(lines), 1))
    points = working_sample(points, state, max(rows_needed, tuning.SCALING_SAMPLE))
    each = rho / (tuning.LINE_WEIGHT * len(lines) + len(categories) + len(vectors))

    extents = {c.name: _of_vector(points, state, schema, c, budget, each) for c in vectors}
    if categories:
        extents |= _of_categories(points, state, schema, categories, budget, each * len(categories))
    if not lines:
        return state.but(extents=extents)

    def share(fraction: float) -> Fraction:
        return Budget(budget.left - kept).share(fraction)

    bulks = find_bulks(points, lines, state.rows, budget, share(tuning.BULK_SHARE))
    limits = trim(points, lines, bulks, budget, share(tuning.TRIM_SHARE))
    for slot, ends in limits.items():  # noise can close them on a constant
        ends[1] = max(ends[1], ends[0] + margin(bulks[slot].middle))
    variances = _variances(points, bulks, limits, budget, share(1))
    for column in ranged:
        slots = [line.slot for line in lines if line.column is column]
        low, high = zip(*(limits[slot] for slot in slots), strict=True)
        unit = _unit(column, sum(variances[slot] for slot in slots))
        extents[column.name] = Extent(
            low=low, high=high, unit=unit, missing=bulks[slots[0]].missing
        )
    return state.but(extents=extents, bulks=bulks)


def count_gaps(
    points: PrivatePoints, state: FitState, budget: Budget, *, schema: Schema
) -> FitState:
    """Where the scale is set already: which columns have gaps, and undeclared categories."""
    needed = len(schema.clustered) * rho_for_noise(points, tuning.CATEGORY_PRECISION * state.rows)
    tallies = tally(points, schema, schema.clustered, budget, affordable(needed, budget.left))
    return state.but(
        extents={
            name: extent.model_copy(update=tallies[name].of_an_extent())
            for name, extent in (state.extents or schema.declared_extents).items()
        }
    )


def _allowance(
    points: PrivatePoints, state: FitState, budget: Budget, goal: Goal, lines: int
) -> Fraction:
    """More than usual where noise would push the trims far in, and the clusters can spare it."""
    tail = tuning.TRIMMED * state.rows / tuning.TRIM_DEVIATIONS
    needed = tuning.SCALING_A_LINE * lines * rho_for_noise(points, tail) / float(budget.left)
    usual = tuning.SCALING_USUAL_SHARE
    return budget.share(np.clip(needed, usual, usual + (1 - usual) * goal.spare(points, state)))


def _unit(column: Spatial, variance: float) -> float:
    return math.sqrt(variance / column.weight)


def _variances(
    points: PrivatePoints, bulks: Bulks, limits: Limits, budget: Budget, rho: Fraction
) -> dict[int, float]:
    """Of the trimmed cells. None is taken to be less than its noise, which bounds its weight."""
    low, high = np.transpose(list(limits.values()))
    middles, present = np.transpose([(bulks[slot].middle, bulks[slot].present) for slot in limits])
    query = Moments(list(limits), low, high, middles)
    needed = 2 * len(limits) * rho_for_noise(points, tuning.VARIANCE_PRECISION * present.min())
    rho = affordable(needed, rho)
    sums, squares = query.read(points.measure(query, budget, rho).values)
    noise = points.deviation(rho / 2 / len(limits)) / present
    variances = squares / present - np.maximum((sums / present) ** 2 - noise**2, 0)
    variances = np.maximum(variances, tuning.VARIANCE_FLOOR * noise) * query.reach**2
    return dict(zip(limits, np.minimum(variances, ((high - low) / 2) ** 2), strict=True))


def _of_categories(
    points: PrivatePoints,
    state: FitState,
    schema: Schema,
    columns: Sequence[Category],
    budget: Budget,
    rho: Fraction,
) -> Extents:
    needed = len(columns) * rho_for_noise(points, tuning.CATEGORY_PRECISION * state.rows)
    tallies = tally(points, schema, columns, budget, affordable(needed, rho))
    extents = {}
    for column in columns:
        counted = tallies[column.name]
        (shares,), (present,) = counted.shares(), counted.present
        least = min(2 * tuning.VARIANCE_FLOOR * counted.noise / present, 0.5)
        found = {"unit": _unit(column, max(1 - shares @ shares, least)), **counted.of_an_extent()}
        extents[column.name] = column.declared_extent("spread").model_copy(update=found)
    return extents


def _of_vector(
    points: PrivatePoints,
    state: FitState,
    schema: Schema,
    column: Vector,
    budget: Budget,
    rho: Fraction,
) -> Extent:
    """Vectors of length 1 have a variance of 1 less the squared length of their mean."""
    extent = column.declared_extent("spread")
    alone = TableDomain([column.block(schema.slots[column.name], extent)], schema.width)
    query = ClusterSums(Balls(np.zeros((1, column.vector)), np.array([1 / alone.length])), 0.5, 0)
    needed = column.vector * rho_for_noise(points, tuning.VECTOR_PRECISION * state.rows)
    noisy = points.within(alone).measure(query, budget, affordable(needed, rho))
    (total,), (count,), *_ = query.read(noisy.values)
    noise, count_noise, _ = noisy.deviation / query.units
    present = max(count, count_noise)
    square = (total @ total - column.vector * noise**2) / present**2
    unit = _unit(column, float(np.clip(1 - square, tuning.LEAST_VECTOR_VARIANCE, 1)))
    doubt = math.hypot(count_noise, state.rows_deviation)
    missing = missing_share(state.rows - present, present, doubt)
    return extent.model_copy(update={"unit": unit, "missing": missing})
