"""The private half of sample-and-aggregate: from the blocks' answers to one."""

import math
from fractions import Fraction

import numpy as np

from dpcore.central import tuning
from dpcore.central.averaging import measure_clusters, shares
from dpcore.central.ball_size import SizeLimit
from dpcore.central.holding import final_radius
from dpcore.central.one_cluster import one_cluster_plan
from dpcore.central.state import Clusters
from dpcore.central.terms import Terms
from dpcore.columns.schema import Schema
from dpcore.errors import StoppedError
from dpcore.points.cell_queries import Histograms
from dpcore.points.domain import MAX_COLUMNS, Domain, Floats
from dpcore.points.queries import ClusterSums
from dpcore.points.regions import Balls
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints
from dpcore.results import OneClusterResult

# A new row replaces its block's answer, which is to remove one answer and add another.
ANSWERS_A_ROW = 2


def block_count(rows: PrivatePoints, budget: Budget, rho: Fraction) -> int:
    """As many as bring the noise down to the statistic's own error, if each keeps enough rows."""
    count = rows.census(budget, rho).values[0]
    noise = ANSWERS_A_ROW * rows.deviation(budget.left)
    most = min((tuning.BLOCKS_ROOT * noise) ** 2, count / tuning.BLOCK_ROWS, tuning.MOST_BLOCKS)
    return max(
        round(most), min(2 * fewest_blocks(budget.total), tuning.MOST_BLOCKS), tuning.FEWEST_BLOCKS
    )


def fewest_blocks(rho: Fraction) -> int:
    """With fewer, the noise would hide even a ball that held all their answers."""
    return math.ceil(_limit(1, rho).least * tuning.FEWEST_OVER_LEAST)


def commonest_length(lengths: PrivatePoints, budget: Budget, rho: Fraction) -> int:
    """Of the answers. It is not public where the bounds are two plain numbers."""
    query = Histograms({0: np.arange(1.0, MAX_COLUMNS + 2)})
    return int(lengths.measure(query, budget, rho).values[0, 1 : MAX_COLUMNS + 1].argmax()) + 1


def aggregate(answers: PrivatePoints, blocks: int, budget: Budget) -> tuple[Floats, float]:
    """The center and radius of a small ball that holds most answers, in their own units.

    The 1-cluster finds the ball. Its center then moves to the mean of the answers in and near it,
    which is as exact as the statistic on all rows, and which outliers cannot pull.
    """
    domain = answers.domain
    census = answers.census(budget, budget.share(tuning.ANSWER_COUNT_SHARE))
    count = min(census.values[:2].sum() + census.deviation, blocks)
    if count < tuning.LEAST_ANSWERED * blocks:
        raise _too_few(blocks)
    ball = _ball(answers, tuning.ANSWERS_HELD * count, blocks, budget)

    # Coordinates around the ball resolve far more than those of generous bounds do.
    reach = max(tuning.AGGREGATE_REACH * ball.radius, 1e-9 * np.abs(ball.center).max())
    near = answers.within(
        Domain(np.subtract(ball.center, reach), np.add(ball.center, reach), "shared")
    )
    center, radius = np.zeros((1, domain.dimension)), np.array([ball.radius / near.domain.length])
    *for_moves, for_radius = budget.parts(tuning.AGGREGATE_WEIGHTS)
    for rho in for_moves:
        query = ClusterSums(
            Balls(center, radius), *shares(domain.dimension, True), band=tuning.NEAR_ANSWERS
        )
        center = near.domain.clamp(
            center + measure_clusters(near, query, radius, budget, rho).moves
        )
    moved = Clusters(center, radius, np.ones(1), np.zeros(1))
    held = final_radius(near, moved, tuning.ANSWERS_HELD * count, budget, for_radius)
    estimate = np.clip(near.domain.from_unit(center[0]), domain.low, domain.high)
    return estimate, near.domain.radius_in_user_units(held)


def _ball(answers: PrivatePoints, size: float, blocks: int, budget: Budget) -> OneClusterResult:
    """The fewer the answers, the more of the budget it takes to find them at all."""
    domain = answers.domain
    share = (tuning.BALL_EASE * _limit(domain.dimension, budget.left).least / size) ** 2
    rho = budget.take(budget.share(np.clip(share, *tuning.BALL_SHARES)), "the 1-cluster")
    bounds = zip(map(str, range(domain.dimension)), domain.low, domain.high, strict=True)
    terms = Terms(Schema.of_bounds(bounds, "shared"), rho)
    held = max(round(size), _limit(domain.dimension, rho).least)
    try:
        return one_cluster_plan(terms, size=held, rows_per_person=ANSWERS_A_ROW).run(answers)
    except StoppedError:
        raise _too_few(blocks) from None


def _limit(dimension: int, rho: Fraction) -> SizeLimit:
    return SizeLimit(dimension, rho, ANSWERS_A_ROW, delta=1e-6)


def _too_few(blocks: int) -> StoppedError:
    return StoppedError(
        f"By a noisy count, too few of the {blocks:,} blocks gave an answer for this epsilon. The "
        "function may raise or warn, so try it on made-up rows. Or the blocks are too small or too "
        "few: set `blocks`, or raise epsilon."
    )
