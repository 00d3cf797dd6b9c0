"""The plan of a private 1-cluster: the smallest ball that holds about t rows."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial

import numpy as np

from dpcore.central import tuning
from dpcore.central.ball_size import SizeLimit
from dpcore.central.candidates import best_candidate, dense_neighbourhoods
from dpcore.central.centers import good_centers
from dpcore.central.holding import final_radius
from dpcore.central.opening import count_rows, locate, working_sample
from dpcore.central.radius import good_radius, least_target
from dpcore.central.refinement import grown
from dpcore.central.state import FitState
from dpcore.central.tightening import tighten
from dpcore.drift import NOTHING_ALLOWED, Allowed
from dpcore.errors import BadInputError
from dpcore.points.domain import Domain
from dpcore.points.queries import DistanceCounts
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints
from dpcore.results import DEVIATIONS_FOR_95_PERCENT, OneClusterResult, check_target
from dpcore.stages import Plan, Round, Stage

VERSION = "one-cluster-1"


def one_cluster_plan(
    domain: Domain,
    *,
    rho: Fraction,
    size: int | None = None,
    fraction: float | None = None,
    rows_per_person: int = 1,
    check_drift: bool = False,
    earlier_rows: float = 0,
    allowed: Allowed = NOTHING_ALLOWED,
    delta: float = 1e-6,
) -> Plan[OneClusterResult]:
    """The stages of a fit, for t given as a size or as a fraction of the noisy count."""
    check_target(size, fraction)
    limit = SizeLimit(domain.dimension, rho, rows_per_person, delta)
    if size is not None and (objection := limit.objection(size)):
        raise BadInputError(objection)
    census = partial(
        count_rows, check_drift=check_drift, earlier_rows=earlier_rows, allowed=allowed
    )
    count = partial(_count, census=census, size=size, fraction=fraction, limit=limit)
    for_radius, for_centers, for_choice = tuning.BALL_ROUND_WEIGHTS
    opening = (
        Stage("count-rows", "Count rows", tuning.BALL_COUNT_WEIGHT, count),
        Stage("locate", "Locate the data", tuning.BALL_LOCATE_WEIGHT, locate),
    )
    search = Round(
        Stage("search-radius", "Search radius", for_radius, partial(_search_radius, rho=rho)),
        Stage("find-centers", "Find centers", for_centers, partial(_find_centers, rho=rho)),
        Stage("choose-center", "Choose a center", for_choice, partial(_choose_center, rho=rho)),
    )
    close = Stage("tighten", "Tighten the ball", tuning.TIGHTEN_WEIGHT, partial(_tighten, rho=rho))
    return Plan(VERSION, rho, FitState(), opening, (search,), (close,), partial(_result, domain))


def _count(
    points: PrivatePoints,
    state: FitState,
    budget: Budget,
    *,
    census: Callable[[PrivatePoints, FitState, Budget], FitState],
    size: int | None,
    fraction: float | None,
    limit: SizeLimit,
) -> FitState:
    state = census(points, state, budget)
    if state.stopped:
        return state
    target = size or (fraction or 1) * state.rows
    if target > state.rows + 2 * state.rows_deviation:
        return state.but(
            stopped=f"The size {target:,.0f} is above the noisy count of rows, about "
            f"{state.rows:,.0f}. Ask for a smaller size, or for a fraction such as 0.5."
        )
    # A target above the true count could be met by no ball at all.
    reachable = max(state.rows - 3 * state.rows_deviation, tuning.LOWEST_AIM * state.rows)
    return state.but(target=min(target, reachable), stopped=limit.objection(target))


def _sample(points: PrivatePoints, state: FitState, rho: Fraction) -> PrivatePoints:
    noise = points.deviation(rho) * math.sqrt(points.domain.dimension)
    in_cluster = max(tuning.BALL_SAMPLE_SIGNAL * noise, tuning.BALL_MIN_SAMPLE)
    return working_sample(points, state, in_cluster * state.rows / state.target)


def _search_radius(
    points: PrivatePoints, state: FitState, budget: Budget, *, rho: Fraction
) -> FitState:
    points, rows = _sample(points, state, rho), state.rows + state.rows_deviation
    if state.target < least_target(points, rows, budget, tuning.BALL_EFFORT):
        return state
    return state.but(radius=good_radius(points, rows, state.target, budget, tuning.BALL_EFFORT))


def _find_centers(
    points: PrivatePoints, state: FitState, budget: Budget, *, rho: Fraction
) -> FitState:
    if state.radius is None:
        return state
    found = good_centers(
        _sample(points, state, rho),
        state.overall,
        state.radius,
        state.target,
        budget,
        most=tuning.BALL_BUCKETS,
        attempts=tuning.BALL_ATTEMPTS,
    )
    return state.but(clusters=found if len(found) else None)


def _choose_center(
    points: PrivatePoints, state: FitState, budget: Budget, *, rho: Fraction
) -> FitState:
    """Let the buckets' centers compete with those of k-means, which suit broad clusters."""
    points = _sample(points, state, rho)
    k = min(math.ceil(state.rows / state.target), tuning.BALL_MAX_K)
    rhos = Budget(budget.share(1 - tuning.COMPARE_SHARE)).parts([1] * tuning.BALL_GROW_STEPS)
    broad = dense_neighbourhoods(grown(points, state.overall, k, budget, rhos), state.target)
    candidates = broad[: tuning.BALL_CANDIDATES] + state.found
    return state.but(clusters=best_candidate(points, candidates, state.target, budget, budget.left))


def _tighten(points: PrivatePoints, state: FitState, budget: Budget, *, rho: Fraction) -> FitState:
    for_center, for_radius, _ = budget.parts(tuning.FINAL_WEIGHTS)
    ball = tighten(_sample(points, state, rho), state.found, state.target, budget, for_center)
    radius = final_radius(points, ball, state.target, budget, for_radius)
    held = points.measure(DistanceCounts(ball.centers[0], np.array([radius])), budget, budget.left)
    return state.but(
        clusters=ball.but(counts=held.values[:1]), radius=radius, size_deviation=held.deviation
    )


def _result(domain: Domain, state: FitState) -> OneClusterResult:
    if state.radius is None:
        raise ValueError("The ball has not been tightened yet.")
    return OneClusterResult(
        center=domain.from_unit(state.found.centers[0]).tolist(),
        radius=domain.radius_in_user_units(state.radius),
        half_widths=domain.ball_half_widths(state.radius).tolist(),
        size=round(max(state.found.counts[0], 0)),
        size_margin=DEVIATIONS_FOR_95_PERCENT * state.size_deviation,
    )
