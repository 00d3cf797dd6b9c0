"""The plan of a private k-means fit."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Literal

import numpy as np

from dpcore.central import tuning
from dpcore.central.choosing_k import choose_k
from dpcore.central.exclusion import exclude_covered, exclude_large, find_centers, search_radius
from dpcore.central.goal import Goal
from dpcore.central.opening import count_rows, locate
from dpcore.central.refinement import grow, settle, weigh
from dpcore.central.state import FitState
from dpcore.central.subspace import find_subspace, is_wide
from dpcore.central.terms import Terms
from dpcore.clusters import DEVIATIONS_FOR_95_PERCENT
from dpcore.results import DEFAULT_MAX_K, NO_CLEAR_K, KMeansResult, check_cluster_count, check_max_k
from dpcore.stages import Plan, Round, Stage

VERSION = "kmeans-2"


def kmeans_plan(
    terms: Terms, *, k: int | Literal["auto"], refine: bool = True, max_k: int = DEFAULT_MAX_K
) -> Plan[KMeansResult]:
    """The stages of a fit. Without `refine`, the paper's rounds get most of the budget."""
    most = check_max_k(max_k) if k == "auto" else check_cluster_count(k)
    goal = Goal(most, terms.rho, terms.followed, alone=not refine)
    count_weight = tuning.DRIFT_COUNT_WEIGHT if terms.drift else tuning.COUNT_WEIGHT
    opening = [
        Stage("count-rows", "Count rows", count_weight, partial(count_rows, drift=terms.drift)),
        *terms.scaling(goal),
        terms.stage("locate", "Locate the data", tuning.LOCATE_WEIGHT, locate),
        *(_large_clusters(terms, goal) if refine else []),
    ]
    closing = [*_settling(terms, goal, choose=k == "auto"), *terms.describing()]
    rounds, result = _rounds(terms, goal), partial(_result, terms)
    return Plan(VERSION, terms.rho, terms.initial_state, (*opening,), rounds, (*closing,), result)


def _large_clusters(terms: Terms, goal: Goal) -> list[Stage]:
    stages = []
    if is_wide(terms.schema_geometry.domain.dimension, goal.k):
        step = partial(find_subspace, goal=goal)
        stages.append(terms.stage("subspace", "Find a subspace", 1, step, tuning.SUBSPACE_MOST))
    weight = tuning.GROW_WEIGHT if goal.previous is None else tuning.REGROW_WEIGHT
    stages.append(
        terms.stage("refine", "Grow the large clusters", weight, partial(grow, goal=goal))
    )
    if tuning.ROUNDS:
        title, step = "Exclude the large clusters", partial(exclude_large, goal=goal)
        stages.append(terms.stage("exclude", title, 1, step, tuning.EXCLUSION_MOST))
    return stages


def _rounds(terms: Terms, goal: Goal) -> tuple[Round, ...]:
    """After the large clusters, a round takes what its noisy counts call for, and often nothing."""
    count = tuning.PAPER_ROUNDS if goal.alone else tuning.ROUNDS
    weights = tuning.PAPER_ROUND_WEIGHTS if goal.alone else (1, 1, 1)
    limits = (tuning.RADIUS_MOST, tuning.CENTERS_MOST, tuning.EXCLUSION_MOST)

    def stages(number: int) -> list[Stage]:
        steps: tuple[tuple[str, str, Callable[..., FitState]], ...] = (
            ("search-radius", "search radius", search_radius),
            ("find-centers", "find centers", find_centers),
            ("exclude", "exclude covered rows", partial(exclude_covered, is_last=number == count)),
        )
        return [
            terms.stage(
                f"round-{number}-{name}",
                f"Round {number}: {title}",
                weight,
                partial(step, goal=goal),
                Fraction(0) if goal.alone else most,
            )
            for (name, title, step), weight, most in zip(steps, weights, limits, strict=True)
        ]

    return tuple(Round(*stages(number)) for number in range(1, count + 1))


def _settling(terms: Terms, goal: Goal, choose: bool) -> list[Stage]:
    settle_weight = tuning.PAPER_SETTLE_WEIGHT if goal.alone else tuning.SETTLE_WEIGHT
    steps = (
        (goal.alone, "weigh", "Weigh the centers", tuning.PAPER_WEIGH_WEIGHT, weigh),
        (choose, "choose-k", "Choose k", tuning.CHOOSE_WEIGHT, choose_k),
        (True, "settle", "Settle on k centers", settle_weight, settle),
    )
    return [
        terms.stage(name, title, weight, partial(step, goal=goal))
        for is_needed, name, title, weight, step in steps
        if is_needed
    ]


def _result(terms: Terms, state: FitState) -> KMeansResult:
    geometry, warnings = terms.geometry(state), terms.warnings(state)
    if not state.has_clear_k:
        warnings.append(
            f"{NO_CLEAR_K} {state.k} is a fair choice, and the cost curve shows "
            "what others would give."
        )
    return KMeansResult(
        centers=np.column_stack(list(geometry.flat(state.found.centers).values())).tolist(),
        sizes=np.maximum(state.found.counts, 0).round().tolist(),
        size_margin=DEVIATIONS_FOR_95_PERCENT * state.size_deviation,
        clustering=terms.clustering(state),
        cost_curve=[cost * geometry.domain.length**2 for cost in state.cost_curve] or None,
        warnings=warnings,
    )
