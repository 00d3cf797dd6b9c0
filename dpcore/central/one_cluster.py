"""The plan of a private 1-cluster: the smallest ball that holds about t rows."""

import math
from fractions import Fraction
from functools import partial

import numpy as np

from dpcore.central import tuning
from dpcore.central.ball_size import SizeLimit
from dpcore.central.candidates import best_candidate, dense_neighbourhoods
from dpcore.central.centers import Hashing, good_centers
from dpcore.central.goal import Goal
from dpcore.central.holding import final_radius
from dpcore.central.opening import DriftCheck, count_rows, locate, working_sample
from dpcore.central.radius import good_radius, least_target
from dpcore.central.refinement import grown
from dpcore.central.state import FitState
from dpcore.central.terms import Terms
from dpcore.central.tightening import tighten
from dpcore.central.uncertainty import as_published
from dpcore.clusters import DEVIATIONS_FOR_95_PERCENT
from dpcore.errors import BadInputError
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints
from dpcore.results import OneClusterResult, check_target
from dpcore.stages import Plan, Round, Stage

VERSION = "one-cluster-2"


def one_cluster_plan(
    terms: Terms,
    *,
    size: int | None = None,
    fraction: float | None = None,
    rows_per_person: int = 1,
    delta: float = 1e-6,
) -> Plan[OneClusterResult]:
    """The stages of a fit, for t given as a size or as a fraction of the noisy count."""
    check_target(size, fraction)
    limit = SizeLimit(terms.schema_geometry.domain.dimension, terms.rho, rows_per_person, delta)
    if size is not None and (objection := limit.objection(size)):
        raise BadInputError(objection)
    count = partial(_count, drift=terms.drift, size=size, fraction=fraction, limit=limit)
    opening = (
        Stage("count-rows", "Count rows", tuning.BALL_COUNT_WEIGHT, count),
        *terms.scaling(Goal(tuning.BALL_MAX_K, terms.rho)),
        terms.stage("locate", "Locate the data", tuning.BALL_LOCATE_WEIGHT, locate),
    )
    for_radius, for_centers, for_choice = tuning.BALL_ROUND_WEIGHTS
    *search, tightening = (
        terms.stage(name, title, weight, partial(step, terms=terms))
        for name, title, weight, step in (
            ("search-radius", "Search radius", for_radius, _search_radius),
            ("find-centers", "Find centers", for_centers, _find_centers),
            ("choose-center", "Choose a center", for_choice, _choose_center),
            ("tighten", "Tighten the ball", tuning.TIGHTEN_WEIGHT, _tighten),
        )
    )
    closing, result = (tightening, *terms.describing()), partial(_result, terms)
    return Plan(
        VERSION, terms.rho, terms.initial_state, opening, (Round(*search),), closing, result
    )


def _count(
    points: PrivatePoints,
    state: FitState,
    budget: Budget,
    *,
    drift: DriftCheck | None,
    size: int | None,
    fraction: float | None,
    limit: SizeLimit,
) -> FitState:
    state = count_rows(points, state, budget, drift=drift)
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
    points: PrivatePoints, state: FitState, budget: Budget, *, terms: Terms
) -> FitState:
    points, rows = _sample(points, state, terms.rho), state.rows + state.rows_deviation
    if state.target < least_target(points, rows, budget.left, tuning.BALL_EFFORT):
        return state
    radius = good_radius(points, rows, state.target, budget, budget.left, tuning.BALL_EFFORT)
    return state.but(radius=radius)


def _find_centers(
    points: PrivatePoints, state: FitState, budget: Budget, *, terms: Terms
) -> FitState:
    if state.radius is None:
        return state
    found = good_centers(
        _sample(points, state, terms.rho),
        state.overall,
        state.radius,
        state.target,
        Hashing(tuning.BALL_BUCKETS, tuning.BALL_ATTEMPTS),
        budget,
        budget.left,
    )
    return state.but(clusters=found if len(found) else None)


def _choose_center(
    points: PrivatePoints, state: FitState, budget: Budget, *, terms: Terms
) -> FitState:
    """Let the buckets' centers compete with those of k-means, which suit broad clusters."""
    points = _sample(points, state, terms.rho)
    k = min(math.ceil(state.rows / state.target), tuning.BALL_MAX_K)
    rhos = Budget(budget.share(1 - tuning.COMPARE_SHARE)).parts([1] * tuning.BALL_GROW_STEPS)
    broad = dense_neighbourhoods(
        grown(points, state.overall, k, budget, rhos).clusters, state.target
    )
    candidates = broad[: tuning.BALL_CANDIDATES] + state.found
    if terms.followed is not None:
        candidates = terms.followed + candidates
    return state.but(clusters=best_candidate(points, candidates, state.target, budget, budget.left))


def _tighten(points: PrivatePoints, state: FitState, budget: Budget, *, terms: Terms) -> FitState:
    ball = tighten(
        _sample(points, state, terms.rho),
        state.found,
        state.target,
        budget,
        budget.share(tuning.MOVING_SHARE),
    )
    ball = as_published(ball, state, terms.schema)
    radius = final_radius(points, ball, state.target, budget, budget.left)
    return state.but(clusters=ball.but(spreads=np.array([radius])), ball=radius)


def _result(terms: Terms, state: FitState) -> OneClusterResult:
    if state.ball is None:
        raise ValueError("The ball has not been tightened yet.")
    geometry, centers = terms.geometry(state), state.found.centers
    return OneClusterResult(
        center=[float(values[0]) for values in geometry.flat(centers).values()],
        radius=geometry.domain.radius_in_user_units(state.ball),
        half_widths=geometry.half_widths(centers[0], state.ball),
        size=round(max(state.found.counts[0], 0)),
        size_margin=DEVIATIONS_FOR_95_PERCENT * state.size_deviation,
        clustering=terms.clustering(state),
        warnings=terms.warnings(state),
    )
