"""The plan of a private k-means fit."""

from fractions import Fraction
from functools import partial

import numpy as np

from dpcore.central import tuning
from dpcore.central.exclusion import exclude_covered, find_centers, search_radius
from dpcore.central.goal import Goal
from dpcore.central.opening import count_rows, locate
from dpcore.central.refinement import grow, settle, weigh
from dpcore.central.state import FitState
from dpcore.drift import NOTHING_ALLOWED, Allowed
from dpcore.points.domain import Domain
from dpcore.results import DEVIATIONS_FOR_95_PERCENT, KMeansResult, check_cluster_count
from dpcore.stages import Plan, Round, Stage

VERSION = "kmeans-1"


def kmeans_plan(
    domain: Domain,
    *,
    k: int,
    rho: Fraction,
    refine: bool = True,
    check_drift: bool = False,
    earlier_rows: float = 0,
    allowed: Allowed = NOTHING_ALLOWED,
) -> Plan[KMeansResult]:
    """The stages of a fit. Without `refine`, the paper's stages get the whole budget."""
    goal = Goal(check_cluster_count(k), rho)
    count_weight = tuning.DRIFT_COUNT_WEIGHT if check_drift else tuning.COUNT_WEIGHT
    count = partial(count_rows, check_drift=check_drift, earlier_rows=earlier_rows, allowed=allowed)
    opening = (
        Stage("count-rows", "Count rows", count_weight, count),
        Stage("locate", "Locate the data", tuning.LOCATE_WEIGHT, locate),
    )
    rounds, closing = _with_refinement(goal) if refine else _paper_alone(goal)
    return Plan(VERSION, rho, FitState(), opening, rounds, closing, partial(_result, domain))


def _with_refinement(goal: Goal) -> tuple[tuple[Round, ...], tuple[Stage, ...]]:
    return _rounds(goal, tuning.ROUNDS, tuning.ROUND_WEIGHTS, attempts=1), (
        Stage("refine", "Refine", tuning.GROW_WEIGHT, partial(grow, goal=goal)),
        Stage("settle", "Settle on k centers", tuning.SETTLE_WEIGHT, partial(settle, goal=goal)),
    )


def _paper_alone(goal: Goal) -> tuple[tuple[Round, ...], tuple[Stage, ...]]:
    finish = partial(settle, goal=goal, steps=tuning.PAPER_SETTLE_STEPS)
    return _rounds(goal, tuning.PAPER_ROUNDS, tuning.PAPER_ROUND_WEIGHTS, tuning.PAPER_ATTEMPTS), (
        Stage("weigh", "Weigh the centers", tuning.PAPER_WEIGH_WEIGHT, partial(weigh, goal=goal)),
        Stage("settle", "Settle on k centers", tuning.PAPER_SETTLE_WEIGHT, finish),
    )


def _rounds(
    goal: Goal, count: int, weights: tuple[int, int, int], attempts: int
) -> tuple[Round, ...]:
    steps = (
        ("search-radius", "search radius", partial(search_radius, goal=goal)),
        ("find-centers", "find centers", partial(find_centers, goal=goal, attempts=attempts)),
        ("exclude", "exclude covered rows", partial(exclude_covered, goal=goal)),
    )
    return tuple(
        Round(
            *(
                Stage(f"round-{number}-{name}", f"Round {number}: {title}", weight, run)
                for (name, title, run), weight in zip(steps, weights, strict=True)
            )
        )
        for number in range(1, count + 1)
    )


def _result(domain: Domain, state: FitState) -> KMeansResult:
    clusters = state.found[np.argsort(-state.found.counts, kind="stable")]
    return KMeansResult(
        centers=domain.from_unit(clusters.centers).tolist(),
        sizes=np.maximum(clusters.counts, 0).round().tolist(),
        size_margin=DEVIATIONS_FOR_95_PERCENT * state.size_deviation,
    )
