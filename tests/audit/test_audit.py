import numpy as np
import pytest
from scipy.stats import binomtest

from benchmarks.audit.bounds import clopper_pearson, lower_bounds
from benchmarks.audit.faults import FAULTS
from benchmarks.audit.fits import FITS
from benchmarks.audit.games import DELTA, MECHANISMS
from benchmarks.audit.typed import TYPED_MECHANISMS
from dpcore.privacy.accounting import rho_for

pytestmark = pytest.mark.slow

GAMES = MECHANISMS | TYPED_MECHANISMS | FITS
EPSILON = 4
RHO = rho_for(EPSILON, DELTA)
TRIALS = 1200


@pytest.mark.parametrize("game", GAMES)
def test_the_loss_found_is_within_the_claim(game):
    found = GAMES[game].play(EPSILON, TRIALS, seed=1)
    assert found.epsilon <= EPSILON
    assert found.rho <= RHO


@pytest.mark.parametrize(
    ("fault", "game"), [(name, game) for name, fault in FAULTS.items() for game in fault.games]
)
def test_a_planted_fault_is_caught(fault, game):
    with FAULTS[fault].plant():
        assert GAMES[game].play(EPSILON, TRIALS, seed=1).rho > RHO


@pytest.mark.parametrize("fault", ["clipping off", "a raw count released"])
def test_a_gross_fault_breaks_the_claimed_epsilon_too(fault):
    with FAULTS[fault].plant():
        assert GAMES["clipped sums"].play(1, TRIALS, seed=1).epsilon > 1


@pytest.mark.parametrize("hits", [0, 1, 37, 100])
def test_the_limits_are_clopper_pearson(hits):
    expected = binomtest(hits, 100).proportion_ci(0.99, method="exact")
    assert np.allclose(clopper_pearson(np.array(hits), 100, 0.005), expected)


def test_the_bound_comes_close_to_a_known_loss_from_below():
    coins = np.random.default_rng(0).random((2, 40_000, 1))
    truthful = np.e / (1 + np.e)  # randomized response at epsilon 1
    found = lower_bounds(1.0 * (coins[0] > truthful), 1.0 * (coins[1] < truthful), 0)
    assert 0.9 < found.epsilon <= 1


def test_equal_distributions_show_no_loss():
    assert lower_bounds(*np.random.default_rng(0).normal(size=(2, 5000, 3)), DELTA) == (0, 0)
