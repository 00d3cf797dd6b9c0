import math
from fractions import Fraction

import opendp.prelude as dp
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dpcore.errors import BadInputError
from dpcore.privacy.accounting import epsilon_for, largest_epsilon, pure_epsilon_for, rho_for

epsilons = st.floats(1e-3, 100).map(lambda value: float(f"{value:.6g}"))
deltas = st.sampled_from([1e-3, 1e-6, 1e-12])


@pytest.mark.parametrize(("epsilon", "rho"), [(1, 0.024356), (4, 0.311065)])
def test_known_conversions(epsilon, rho):
    assert float(rho_for(epsilon, 1e-6)) == pytest.approx(rho, abs=1e-6)


@pytest.mark.parametrize("scale", [0.5, 4.0, 64.0])
@pytest.mark.parametrize("delta", [1e-3, 1e-9])
def test_the_conversion_agrees_with_opendp(scale, delta):
    dp.enable_features("contrib")
    gaussian = dp.m.make_gaussian(dp.atom_domain(T=int), dp.absolute_distance(T=int), scale)
    expected = dp.c.make_zCDP_to_approxDP(gaussian).map(1).epsilon(delta)
    assert epsilon_for(1 / (2 * Fraction(scale) ** 2), delta) == pytest.approx(expected, rel=1e-6)


@settings(max_examples=30)
@given(epsilons, deltas)
@example(0.18, 1e-12)
def test_converting_there_and_back_gives_the_same_epsilon(epsilon, delta):
    assert epsilon_for(rho_for(epsilon, delta), delta) == epsilon


@settings(max_examples=30)
@given(st.fractions(Fraction(1, 10_000), 10))
def test_the_epsilon_offered_fits_and_is_nearly_the_largest(rho):
    offer = largest_epsilon(rho, 1e-6)
    assert rho_for(offer, 1e-6) <= rho < rho_for(offer * 1.002, 1e-6)


@given(st.fractions(Fraction(1, 10**9), 100))
def test_a_pure_epsilon_costs_no_more_than_its_rho(rho):
    assert rho * Fraction(999_999, 10**6) < pure_epsilon_for(rho) ** 2 / 2 <= rho


@pytest.mark.parametrize("epsilon", [0, -1, math.inf, math.nan, "1", None, True, 1e-30, 1e30])
def test_a_bad_epsilon_is_named(epsilon):
    with pytest.raises(BadInputError, match="epsilon must be"):
        rho_for(epsilon, 1e-6)


@pytest.mark.parametrize("delta", [0, 1, -0.1, math.nan, None])
def test_a_bad_delta_is_named(delta):
    with pytest.raises(BadInputError, match="delta must be"):
        rho_for(1, delta)
