"""Local k-means: LDP-k-Mean finds balls and excludes them, and refinement improves the centers."""

from dataclasses import replace

import numpy as np

from dpcore.clusters import DEVIATIONS_FOR_95_PERCENT
from dpcore.local.algorithms import tuning
from dpcore.local.algorithms.clusters import Clusters
from dpcore.local.algorithms.counting import count_nearest
from dpcore.local.algorithms.good_center import ball
from dpcore.local.algorithms.ldp_one_cluster import ROUNDS, ldp_one_cluster, least_visible_share
from dpcore.local.algorithms.locating import locate
from dpcore.local.algorithms.refinement import filled, refine
from dpcore.local.questions import Ball
from dpcore.local.survey import MAX_ROUNDS, Asking, Survey
from dpcore.results import KMeansResult


def local_k_means(survey: Survey, k: int, refining: bool = True) -> Asking[KMeansResult]:
    clusters = yield from locate(survey)
    spare = max(survey.unasked - tuning.SIZES_SHARE * survey.respondents, 0)
    if not refining:
        affordable = (tuning.WORTH_SEEING_ALONE / least_visible_share(survey, spare)) ** 2
        iterations = int(np.clip(affordable, 1, (MAX_ROUNDS - 2 - survey.rounds) // ROUNDS))
        clusters = yield from ldp_k_mean(survey, clusters, k, iterations, spare)
        clusters = filled(survey, clusters.merged(k, survey.rng), k)
    else:
        if k > 1 and least_visible_share(survey, tuning.PAPER_SHARE * spare) < tuning.WORTH_SEEING:
            clusters = yield from ldp_k_mean(survey, clusters, k, 1, tuning.PAPER_SHARE * spare)
        spare = max(survey.unasked - tuning.SIZES_SHARE * survey.respondents, 0)
        clusters = yield from refine(survey, clusters, k, spare)
    sizes = yield from count_nearest(clusters.centers, survey.unasked)
    order = np.argsort(-sizes.values, kind="stable")
    clusters = replace(clusters, shares=sizes.values, share_deviations=sizes.deviations).only(order)
    return KMeansResult(
        centers=survey.domain.from_unit(clusters.centers).tolist(),
        sizes=(clusters.shares.clip(0, 1) * survey.respondents).tolist(),
        size_margin=DEVIATIONS_FOR_95_PERCENT * float(sizes.deviations.max()) * survey.respondents,
        clustering=clusters.published(survey),
    )


def ldp_k_mean(
    survey: Survey, whole: Clusters, k: int, iterations: int, respondents: float
) -> Asking[Clusters]:
    """The centers of the balls found, and the mean of all points, weighed by noisy counts."""
    public_ball = ball(whole.centers[0], tuning.PUBLIC_BALL * whole.spreads[0])
    finding, start = respondents * (1 - tuning.WEIGHING_SHARE), survey.asked
    remaining = float(whole.shares[0])
    excluded: list[Ball] = []
    centers = [whole.centers[0]]
    for iteration in range(iterations):
        each = (finding - (survey.asked - start)) / (iterations - iteration)
        target = max(3 * remaining / (8 * k), least_visible_share(survey, each))
        if iteration and target > remaining:
            break
        found = yield from ldp_one_cluster(
            survey, min(target, 0.5), public_ball, min(k, tuning.K_MEANS_BUCKETS), each, excluded
        )
        centers += [candidate.center for candidate in found]
        for candidate in found:
            apart = (np.linalg.norm(candidate.center - b.center) - b.radius for b in excluded)
            if candidate.radius < whole.spreads[0] and min(apart, default=np.inf) > 0:
                excluded.append(ball(candidate.center, candidate.radius))
                remaining -= target
    points = np.array(centers)
    weighing = respondents - (survey.asked - start) if iterations > 1 else respondents - finding
    shares = yield from count_nearest(points, weighing, "weigh the centers")
    # Nothing has measured these cells yet. Sharing the whole evenly, they would be this wide.
    spreads = np.full(len(points), whole.spreads[0] / len(points) ** (0.5 / points.shape[1]))
    doubts, margins = spreads**2 / 4, np.full_like(points, np.inf)
    return Clusters(points, spreads, doubts, shares.values.clip(0), shares.deviations, margins)
