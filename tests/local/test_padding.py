"""A simulation's epsilon covers adding or removing a row, with no delta."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpcore import LocalKMeans, LocalOneCluster
from dpcore.local import table
from dpcore.local.padding import length_epsilon, report_epsilon, usual_padding
from dpcore.local.plan import LEAST_EPSILON
from dpcore.local.table import TablePopulation
from dpcore.privacy.accounting import MAX_EPSILON, exact
from dpcore.privacy.randomness import Randomness
from tests.local.trials import QUESTIONS, has_deviation, query_of


@given(st.floats(LEAST_EPSILON, MAX_EPSILON))
def test_the_two_parts_make_up_epsilon_and_no_more(epsilon):
    whole = length_epsilon(epsilon) + exact(report_epsilon(epsilon))
    assert exact(epsilon) * (1 - Fraction(1, 10**13)) <= whole <= exact(epsilon)


def test_the_length_has_the_noise_that_is_charged_for():
    rows = np.zeros((1000, 2))
    sizes = [TablePopulation.of(rows, 1.0, Randomness(seed)).size for seed in range(2000)]
    noise = (np.array(sizes) - len(rows) - usual_padding(1.0)) * float(length_epsilon(1.0))
    # The mean absolute value of Laplace noise is its scale.
    assert np.abs(noise).mean() == pytest.approx(1, rel=0.08)
    assert has_deviation(noise.reshape(40, -1).mean(axis=1), np.sqrt(2 / 50))


def population(monkeypatch, rows, noise, seed=0):
    monkeypatch.setattr(table, "discrete_laplace", lambda *_: [noise])
    return TablePopulation.of(rows, 50.0, Randomness(seed))


@pytest.mark.parametrize("count", [0, 1, 30])
def test_a_row_more_is_a_step_of_the_noise_even_far_in_its_tail(monkeypatch, count):
    for noise in range(-60, 5):
        without = population(monkeypatch, np.zeros((count, 2)), noise)
        assert population(monkeypatch, np.zeros((count + 1, 2)), noise - 1).size == without.size > 0


def test_rows_that_outnumber_the_places_are_left_out_at_random(monkeypatch):
    rows = np.full((20, 2), 50.0)
    rows[-1] = 500  # the one row outside the bounds
    query, asked = query_of(QUESTIONS["census"], epsilon=49.0), 0
    for seed in range(400):
        few = population(monkeypatch, rows, -15, seed)
        answers = few.collect(query, range(few.size)).answers.tolist()
        assert len(answers) == 10 and answers.count(0) >= 9 and 2 not in answers
        asked += answers.count(1)
    assert asked == pytest.approx(200, abs=35)


@pytest.mark.parametrize("model", [LocalKMeans(2), LocalOneCluster(fraction=0.5)])
def test_an_estimator_pays_for_the_length_out_of_its_epsilon(monkeypatch, model):
    scales, epsilons, places = [], set(), []
    draw, collect = table.discrete_laplace, TablePopulation.collect

    def drawing(scale, *more):
        scales.append(scale)
        return draw(scale, *more)

    def collecting(self, query, invited):
        epsilons.add(query.epsilon)
        places.extend(invited)
        return collect(self, query, invited)

    monkeypatch.setattr(table, "discrete_laplace", drawing)
    monkeypatch.setattr(TablePopulation, "collect", collecting)
    model.set_params(epsilon=3, bounds=(-1, 1), random_state=0).fit(np.zeros((3000, 2)))
    (scale,), (epsilon,) = scales, epsilons
    assert 1 / scale + exact(epsilon) == 3
    assert len(set(places)) == len(places)
