"""Sample-and-aggregate (Nissim, Raskhodnikova and Smith, 2007), with the 1-cluster to aggregate."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from dpcore.central import tuning
from dpcore.central.aggregating import (
    ANSWERS_A_ROW,
    aggregate,
    block_count,
    commonest_length,
    fewest_blocks,
)
from dpcore.errors import BadInputError
from dpcore.estimators.base import seed_of
from dpcore.estimators.blocks import Statistic, answers_of, row_count
from dpcore.estimators.bounds import domain_of
from dpcore.points.domain import MAX_COLUMNS, Domain, Floats
from dpcore.points.engine import ArrayEngine
from dpcore.privacy.accounting import rho_for
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints
from dpcore.privacy.randomness import Randomness

_MOST_BLOCKS = 10_000_000


class Aggregate(NamedTuple):
    """A ball that holds about three in five of the answers that so many `blocks` gave."""

    estimate: Floats
    radius: float
    blocks: int


def sample_and_aggregate(
    statistic: Statistic,
    X: Any,
    *,
    epsilon: float = 1.0,
    delta: float = 1e-6,
    bounds: Any = None,
    blocks: int | None = None,
    random_state: Any = None,
) -> Aggregate:
    """A stable statistic of X, made (epsilon, delta)-private for adding or removing one row.

    Parameters
    ----------
    statistic : takes some rows of X, in X's own type, and gives a number or a vector. It is
        trusted to keep no state, and to read nothing but those rows. A call that raises, warns or
        gives anything else costs its block, and shows nothing. X's dtypes are public, so the
        categories of a pandas column must be declared, and not taken from the rows.
    bounds : (low, high) of the statistic, each a number or one for each of its values.
    blocks : how many disjoint blocks to run it on. The default follows from a noisy count.
    random_state : makes the result repeatable, and so **voids the guarantee**. For tests only.
    """
    budget, given = Budget(rho_for(epsilon, delta)), domain_of(bounds, [])
    randomness, rows = Randomness(seed_of(random_state)), row_count(X)
    if not callable(statistic):
        raise BadInputError("statistic must be a function of some rows of X.")
    if blocks is not None and not (
        isinstance(blocks, Integral) and 1 <= int(blocks) <= _MOST_BLOCKS
    ):
        raise BadInputError(
            f"blocks must be a whole number from 1 to {_MOST_BLOCKS:,}, not {blocks!r}."
        )

    if blocks is not None and blocks < (fewest := fewest_blocks(budget.total)):
        raise BadInputError(
            f"At epsilon {epsilon:g} the noise would hide the answers of {blocks:,} blocks. Ask "
            f"for {fewest:,} or more, or leave blocks out."
        )

    def private(table: Floats, domain: Domain, each: int = ANSWERS_A_ROW) -> PrivatePoints:
        return PrivatePoints(ArrayEngine(table), domain, each, randomness)

    with np.errstate(all="ignore"):
        if blocks is None:
            everyone = private(np.zeros((rows, 1), np.int8), Domain(-1, 1), each=1)
            blocks = block_count(everyone, budget, budget.share(tuning.BLOCK_COUNT_SHARE))
        answers, size = answers_of(statistic, X, int(blocks), randomness.coins()), given.dimension
        if size == 1:
            lengths = np.array([[len(answer)] for answer in answers], float).reshape(-1, 1)
            rho = budget.share(tuning.LENGTH_SHARE)
            size = commonest_length(private(lengths, Domain(0, MAX_COLUMNS)), budget, rho)
        table = np.array([answer for answer in answers if len(answer) == size]).reshape(-1, size)
        domain = Domain(np.resize(given.low, size), np.resize(given.high, size), "shared")
        return Aggregate(*aggregate(private(table, domain), int(blocks), budget), int(blocks))
