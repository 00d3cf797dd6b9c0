import numpy as np
import pytest
from scipy.spatial.distance import cdist

from dpcore.local.algorithms.clusters import Clusters
from dpcore.local.algorithms.k_means import ldp_k_mean, local_k_means
from dpcore.local.algorithms.lloyd import lloyd_step
from dpcore.local.algorithms.locating import locate
from dpcore.local.plan import BallPlan, KMeansPlan
from dpcore.local.survey import MAX_ROUNDS
from dpcore.local.table import TablePopulation
from dpcore.points.domain import Domain
from dpcore.privacy.randomness import Randomness
from tests.local.trials import has_deviation, planted, run

CENTERS = np.array([[-0.3, -0.3, 0.1], [0.3, 0.2, 0.3], [-0.2, 0.3, -0.3], [0.3, -0.3, -0.2]])
SHARES = [0.4, 0.3, 0.2, 0.1]


def cost(rows, centers):
    return cdist(rows[::20], centers, "sqeuclidean").min(axis=1).mean()


@pytest.mark.slow
def test_ldp_k_mean_covers_every_cluster_by_excluding_those_it_has():
    rows = planted(300_000, CENTERS, SHARES, 0.005)

    def finding(survey, iterations):
        whole = yield from locate(survey)
        # With k = 1 each rung gives one center, so only exclusion can lead to the others.
        return (yield from ldp_k_mean(survey, whole, 1, iterations, survey.unasked))

    def covered(iterations):
        found = run(lambda survey: finding(survey, iterations), rows, 5.0)
        assert found.shares.sum() == pytest.approx(1, abs=0.05)
        return np.sum(cdist(CENTERS, found.centers).min(axis=1) < 0.03)

    assert covered(1) < covered(5) == 4


@pytest.mark.slow
def test_the_papers_stages_alone_come_within_a_constant_of_the_best_cost():
    rows = planted(200_000, CENTERS, SHARES, 0.02)
    results = [run(lambda s: local_k_means(s, 4, False), rows, 4.0, seed) for seed in range(3)]
    assert np.median([cost(rows, r.centers) for r in results]) < 2 * cost(rows, CENTERS)


@pytest.mark.parametrize("spread", [0.05, 5e-5])
def test_the_error_of_a_lloyd_step_scales_with_the_cluster_and_is_known(spread):
    rows = planted(40_000, CENTERS[:2], [0.5, 0.5], spread / 3**0.5)
    two = np.ones(2)
    start = Clusters(
        CENTERS[:2] + spread / 3,
        spread * two,
        spread**2 * two / 3,
        two / 2,
        two / 20,
        np.full_like(CENTERS[:2], np.inf),
    )
    steps = [run(lambda s: lloyd_step(s, start, 40_000, ""), rows, 1.0, n) for n in range(8)]
    squares = np.mean([(step.centers - CENTERS[:2]) ** 2 for step in steps]) * 3
    assert squares < 0.03 * spread**2
    assert 0.4 < squares / np.mean([step.doubts for step in steps]) < 2.5
    assert np.mean([step.spreads for step in steps]) == pytest.approx(spread, rel=0.25)


@pytest.mark.slow
def test_refinement_nears_the_best_cost_as_respondents_grow():
    rows = planted(160_000, CENTERS, SHARES, 0.05)

    def excess(part):
        results = [run(lambda s: local_k_means(s, 4), part, 2.0, seed) for seed in range(3)]
        return np.median([cost(rows, r.centers) for r in results]) / cost(rows, CENTERS) - 1

    few, many = excess(rows[::16]), excess(rows)
    assert 0 < many < 0.05
    assert few > 6 * many  # theory says 16 times


def test_bounds_far_too_wide_cost_little():
    rows = planted(150_000, CENTERS, SHARES, 0.05) / 100 + 0.2
    result = run(lambda s: local_k_means(s, 4), rows, 2.0)
    assert cost(rows, result.centers) < 1.1 * cost(rows, CENTERS / 100 + 0.2)


@pytest.mark.slow
def test_sizes_come_largest_first_within_their_margin():
    rows = planted(10_000, CENTERS[:2], [0.7, 0.3], 0.03)
    scores = []
    for seed in range(25):
        result = run(lambda s: local_k_means(s, 2), rows, 3.0, seed)
        assert result.sizes == sorted(result.sizes, reverse=True)
        true = np.bincount(cdist(rows, result.centers).argmin(axis=1), minlength=2)
        scores.append((result.sizes[0] - true[0]) / result.size_margin * 1.96)
    assert has_deviation(scores, 1)


@pytest.mark.parametrize("respondents", [0, 1, 500, 10**5, 10**9])
@pytest.mark.parametrize(
    "wanted", [{"k": 1}, {"k": 30}, {"k": 6, "refine": False}, {"fraction": 1.0}], ids=str
)
def test_nobody_is_asked_twice_whatever_is_answered(respondents, wanted):
    """Each round hears from the same few rows, which is as wild as dishonest reports can be."""
    if "fraction" in wanted:
        respondents += 10_000
    liars = TablePopulation.of(planted(300, CENTERS, SHARES, 0), 3.0, Randomness(0))
    plan = (KMeansPlan if "k" in wanted else BallPlan)(
        Domain([-0.5] * 3, 0.5), epsilon=3.0, **wanted
    )
    interview, invitations, ids = plan.interview(respondents, seed=0), [], set()

    def collect(query, invited):
        assert query.epsilon == 3.0
        invitations.append(invited)
        ids.add(query.id)
        return liars.collect(query, range(min(len(invited), liars.size)))

    interview.run(collect)
    assert len(ids) == len(invitations) <= MAX_ROUNDS
    assert [r.start for r in invitations] == [0, *(r.stop for r in invitations[:-1])]
    assert invitations[-1].stop == respondents
