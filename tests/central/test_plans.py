"""What holds for every plan: its spending, its states, and its independence of the layout."""

from fractions import Fraction
from functools import partial

import numpy as np
import pytest

from dpcore.central.kmeans import kmeans_plan
from dpcore.central.one_cluster import one_cluster_plan
from dpcore.points.engine import ArrayEngine
from dpcore.privacy.accounting import rho_for
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints
from dpcore.privacy.randomness import Randomness
from tests.central.tables import blobs, planted, private, terms

RHO = rho_for(1, 1e-6)
plans = pytest.mark.parametrize(
    "make",
    [
        partial(kmeans_plan, k=4),
        partial(kmeans_plan, k=4, refine=False),
        partial(one_cluster_plan, fraction=0.2),
    ],
    ids=["k-means", "paper", "1-cluster"],
)


def states(make, points):
    """Each stage's state, passed on through JSON as the ledger does."""
    plan, spent = make(terms(points.domain, RHO)), Fraction(0)
    found = [plan.initial_state]
    for stage in plan.stages:
        budget = Budget(plan.allowance(stage, spent))
        state = stage.run(points, found[-1], budget)
        found.append(type(state).model_validate_json(state.model_dump_json()))
        spent += budget.spent
    return plan, found


@plans
@pytest.mark.parametrize(
    "rows", [blobs(4000, 2, 4)[0], blobs(3000, 600, 4)[0], planted(3)[0]], ids=["2", "600", "tiny"]
)
def test_the_noise_of_a_fit_adds_up_to_its_rho(make, rows, monkeypatch):
    """Counted where the noise is drawn, so that a draw on a stray budget would show."""
    losses = []
    noised = PrivatePoints._noised

    def gaussian(self, sums, sensitivity_squared, rho):
        losses.append(rho)
        return noised(self, sums, sensitivity_squared, rho)

    def pure(mechanism):
        return lambda *arguments: (losses.append(arguments[-1]), mechanism(*arguments))[1]

    monkeypatch.setattr(PrivatePoints, "_noised", gaussian)
    for name in ("above_threshold", "noisy_max", "choose"):
        monkeypatch.setattr(PrivatePoints, name, pure(getattr(PrivatePoints, name)))
    points = private(rows)
    make(terms(points.domain, RHO)).run(points)
    assert 0.97 * RHO < sum(losses) <= RHO


@plans
def test_the_split_adds_up_to_the_whole(make):
    assert sum(make(terms(private(np.zeros((0, 4096))).domain, RHO)).split().values()) == RHO


@plans
def test_a_seed_repeats_every_stage_and_stored_states_lose_nothing(make):
    rows = planted(3)[0]
    plan, first = states(make, private(rows, seed=1))
    assert first == states(make, private(rows, seed=1))[1]
    assert first[-1] != states(make, private(rows, seed=2))[1][-1]
    assert plan.result(first[-1]) == plan.run(private(rows, seed=1))


@plans
def test_chunks_and_threads_change_nothing(make):
    rows = blobs(150_000, 3, 4)[0]
    domain = private(rows).domain
    first, second = (
        make(terms(domain, RHO)).run(PrivatePoints(engine, domain, randomness=Randomness(0)))
        for engine in (ArrayEngine(rows, len(rows), 1), ArrayEngine(rows, 9999, 3))
    )
    assert first == second
