"""Each test accepts the true scale and rejects one that is a tenth off."""

from fractions import Fraction

import numba
import numpy as np
import opendp.prelude as dp
import pytest
from scipy import stats

from dpcore.errors import BadInputError
from dpcore.privacy.noise import discrete_gaussian, discrete_laplace, exponential_choices
from dpcore.privacy.randomness import Randomness

# OpenDP cannot be seeded, so a true match must fail far less often than anything else does.
LEVEL = 1e-9


def gaussian(scale, count, seed=0):
    return discrete_gaussian(Fraction(scale) ** 2, count, Randomness(seed))


def laplace(scale, count, seed=0):
    return discrete_laplace(Fraction(scale), count, Randomness(seed))


def opendp_draws(sampler, scale, count):
    dp.enable_features("contrib")
    domain = dp.vector_domain(dp.atom_domain(T="i64"))
    if sampler is gaussian:
        return np.array(dp.m.make_gaussian(domain, dp.l2_distance(T="i64"), scale)([0] * count))
    return np.array(dp.m.make_laplace(domain, dp.l1_distance(T="i64"), scale)([0] * count))


def agreement(first, second):
    edges = np.unique(np.quantile(second, np.linspace(0.02, 0.98, 15)).round()) + 0.5
    table = [np.bincount(np.searchsorted(edges, draws)) for draws in (first, second)]
    return stats.chi2_contingency(table).pvalue


@pytest.mark.parametrize("sampler", [gaussian, laplace])
@pytest.mark.parametrize("scale", [0.7, 4.5, 300_000.3])
def test_draws_match_opendp(sampler, scale):
    theirs = opendp_draws(sampler, scale, 30_000)
    assert agreement(sampler(scale, 200_000), theirs) > LEVEL
    assert agreement(sampler(scale * 0.9, 200_000), theirs) < LEVEL


@pytest.mark.parametrize(
    ("sampler", "weight"),
    [(gaussian, lambda x: np.exp(-(x**2) / 2)), (laplace, lambda x: np.exp(-abs(x)))],
)
@pytest.mark.parametrize("scale", [0.4, 1, 3.3, 40])
def test_draws_match_the_exact_probabilities_far_into_the_tails(sampler, weight, scale):
    values = np.arange(-3000, 3001)
    expected = weight(values / scale) / weight(values / scale).sum() * 500_000
    edge = values[expected > 20].max()

    def fit(draws):
        bins = np.clip(values, -edge, edge) + edge
        seen = np.bincount(np.clip(draws, -edge, edge) + edge, minlength=2 * edge + 1)
        return stats.chisquare(seen, np.bincount(bins, expected)).pvalue

    assert fit(sampler(scale, 500_000)) > 1e-4
    assert fit(sampler(scale * 0.97, 500_000)) < LEVEL


def test_single_draws_are_distributed_like_a_batch():
    randomness = Randomness(1)
    singles = [discrete_gaussian(Fraction(9), 1, randomness)[0] for _ in range(5000)]
    assert agreement(singles, gaussian(3, 100_000)) > 1e-4
    assert agreement(singles, gaussian(3.5, 100_000)) < LEVEL


@pytest.mark.parametrize(("sampler", "deviation"), [(gaussian, 1), (laplace, 2**0.5)])
def test_a_huge_scale_fills_the_lowest_bits_too(sampler, deviation):
    draws = sampler(2**49, 50_000)
    assert draws.std() / 2**49 == pytest.approx(deviation, rel=0.03)
    assert stats.chisquare(np.bincount(draws % 16)).pvalue > 1e-4


def test_many_draws_repeat_no_piece_and_ignore_the_threads(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    alone = gaussian(2**45, 40_000)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 3)
    assert np.array_equal(gaussian(2**45, 40_000), alone)
    assert len(set(alone)) == len(alone)


def test_a_scale_that_could_overflow_is_refused():
    with pytest.raises(BadInputError, match="Raise epsilon"):
        gaussian(2**55, 1)


def test_only_a_seed_repeats_the_bits():
    assert Randomness(5).bytes(32) == Randomness(5).bytes(32) != Randomness(6).bytes(32)
    assert Randomness().bytes(32) != Randomness().bytes(32)


def test_coins_are_the_same_however_they_are_asked_for():
    coins = Randomness(0).coins()
    parts = [coins.between(start, stop) for start, stop in [(0, 3), (3, 3), (3, 10), (10, 99)]]
    assert np.array_equal(np.concatenate(parts), coins.between(0, 99))


@pytest.mark.parametrize("scale", [3, 1 << 45])
def test_choices_match_the_exact_probabilities(scale):
    losses, count = np.array([0, 0, 1, 3, 7, 16]) * (scale // 3) + 10**9, 100_000
    chosen = exponential_choices(np.tile(losses, (count, 1)), scale, Randomness(0))

    def fit(scale):
        weights = np.exp((losses[0] - losses) / scale)
        return stats.chisquare(np.bincount(chosen), count * weights / weights.sum()).pvalue

    assert fit(scale) > 1e-3
    assert fit(1.1 * scale) < LEVEL
