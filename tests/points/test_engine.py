import numpy as np
import pytest

from dpcore.points import queries
from dpcore.points.domain import Domain
from dpcore.points.engine import ArrayEngine
from dpcore.points.kernels import usable
from dpcore.points.placement import placement_in
from dpcore.points.regions import Balls, Hash
from dpcore.points.statistics import QueryOnRows
from dpcore.privacy.randomness import Randomness

RNG = np.random.default_rng(0)
DOMAIN = Domain([0] * 5, [1] * 5)
ROWS = RNG.normal(0.5, 0.3, (3000, 5))
ROWS[::97, 2] = np.nan
BALLS = Balls(RNG.uniform(-0.5, 0.5, (7, 5)), np.full(7, 0.3))
SUMS = QueryOnRows(queries.ClusterSums(BALLS, 0.2, 0.1), placement_in(DOMAIN))
COINS = Randomness(0).coins()

layouts = pytest.mark.parametrize(("chunk", "threads"), [(1, 1), (33, 2), (1000, 5)])


@layouts
@pytest.mark.parametrize(
    "statistic",
    [
        SUMS,
        QueryOnRows(queries.CellCounts(Hash.draw(RNG, 5, 6, 0.5, 8)), placement_in(DOMAIN), BALLS),
        QueryOnRows(
            queries.BallCounts(BALLS.centers[:2], np.array([0.3, 0.6])), placement_in(DOMAIN)
        ),
    ],
)
def test_sums_ignore_row_order_chunks_and_threads(statistic, chunk, threads):
    shuffled = np.random.default_rng(1).permutation(ROWS)
    assert np.array_equal(ArrayEngine(shuffled, chunk, threads).total(statistic), statistic(ROWS))


@layouts
def test_samples_and_blocks_ignore_chunks_and_threads(chunk, threads):
    scores = QueryOnRows(queries.NeighbourScores(9, 6, DOMAIN.diameter), placement_in(DOMAIN))
    whole, cut = ArrayEngine(ROWS, len(ROWS), 1), ArrayEngine(ROWS, chunk, threads)
    assert np.array_equal(
        *(engine.sample(usable, COINS, 0.3).total(SUMS) for engine in (whole, cut))
    )
    assert np.array_equal(
        *(engine.in_blocks(usable, COINS, 9).total(scores) for engine in (whole, cut))
    )


def test_blocks_hold_every_usable_row_once():
    assert np.array_equal(ArrayEngine(ROWS).in_blocks(usable, COINS, 5000).total(SUMS), SUMS(ROWS))


def test_a_rows_block_follows_its_coin_and_not_its_place():
    rows = np.arange(1000.0)[:, None]
    first, second = (
        set(ArrayEngine(rows).in_blocks(usable, Randomness(seed).coins(), 2).chunk(0)[:, 0])
        for seed in (1, 2)
    )
    assert 200 < len(first & second) < 300


def test_no_rows_give_zeros_of_the_right_shape():
    assert np.array_equal(ArrayEngine(ROWS[:0]).total(SUMS), np.zeros((7, 7)))
