"""One private step of Lloyd's algorithm, with noise that scales with each cluster."""

from functools import lru_cache

import numpy as np
from scipy.special import gammaincinv

from dpcore.local.algorithms import tuning
from dpcore.local.algorithms.averaging import Averages, average
from dpcore.local.algorithms.clusters import Clusters
from dpcore.local.estimation import Estimate
from dpcore.local.questions import Nearest
from dpcore.local.survey import Asking, Survey
from dpcore.points.domain import GRID_STEP, Floats

_LOG_CHANGES = np.linspace(-2.5, 1.5, 81)
# The squared distances, in squared spreads, that a cluster's mean may have drifted since last step.
DRIFTS = np.geomspace(1e-4, 1.0, 9)


def relative_noise(survey: Survey, slots: int, shares: Floats, respondents: float) -> Floats:
    """The expected squared error of each cluster's mean, over its squared clipping radius."""
    variance = survey.domain.dimension * survey.offset_variance(slots) / max(respondents, 1)
    return variance / np.maximum(shares, 1e-6) ** 2


def lloyd_step(
    survey: Survey,
    clusters: Clusters,
    respondents: float,
    title: str,
    stride: float = 1.0,
    share_drift: float = tuning.SHARE_DRIFT,
) -> Asking[Clusters]:
    """Move each center toward its cluster's mean. A `stride` over 1 overshoots where it is sure."""
    noise = relative_noise(survey, len(clusters), clusters.shares, respondents)
    reach = np.clip(
        tuning.REACH_SCALE / noise**tuning.REACH_POWER, tuning.LEAST_REACH, tuning.MOST_REACH
    )
    # No point of the box is farther from a center than its farthest corner.
    corners = np.linalg.norm(np.abs(clusters.centers) + survey.domain.half_widths, axis=1)
    radii = np.minimum(reach * clusters.spreads, corners)
    drift = share_drift * np.maximum(clusters.shares, 1 / (2 * len(clusters)))
    expected = Estimate(clusters.shares, np.hypot(clusters.share_deviations, drift))
    by = Nearest(centers=clusters.centers.tolist())
    seen = yield from average(survey, by, clusters.centers, radii, respondents, expected, title)

    trust = _trust(clusters, seen)
    moves = seen.offsets * (trust * (1 + (stride - 1) * trust))[:, None]
    doubts = trust * survey.domain.dimension * seen.errors**2
    return Clusters(
        centers=survey.domain.clamp(clusters.centers + moves),
        spreads=_spreads(clusters, seen, radii, trust),
        doubts=doubts,
        shares=seen.shares.values.clip(0),
        share_deviations=seen.shares.deviations,
        margins=seen.margins(moves),
    )


def _trust(clusters: Clusters, seen: Averages) -> Floats:
    """The part of each measured offset that is signal, by empirical Bayes over the drifts.

    Once the centers have settled the drift is small, and successive steps are in effect averaged.
    """
    dimension = clusters.centers.shape[1]
    signal = (clusters.doubts[:, None] + DRIFTS * clusters.spreads[:, None] ** 2) / dimension
    total = signal + seen.errors[:, None] ** 2
    squares = (seen.offsets**2).sum(axis=1, keepdims=True)
    log_likelihood = -(dimension * np.log(total) + squares / total) / 2
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    prior = np.ones(len(DRIFTS))
    for _ in range(3):
        posterior = likelihood * prior / (likelihood @ prior)[:, None]
        prior = posterior.sum(axis=0) + tuning.DRIFT_PRIOR / len(DRIFTS)
    return (posterior * signal / total).sum(axis=1)


def _spreads(clusters: Clusters, seen: Averages, radii: Floats, trust: Floats) -> Floats:
    """The spreads that will remain about the moved centers: a posterior mean, given the slack."""
    candidates = clusters.spreads[:, None] * np.exp(_LOG_CHANGES)
    predicted = np.interp(candidates / radii[:, None], *_slack_curve(clusters.centers.shape[1]))
    shares = np.maximum(*seen.shares)
    variance = (seen.errors / radii)[:, None] ** 2 + tuning.SLACK_MISFIT**2
    variance = variance + (predicted * (seen.shares.deviations / shares)[:, None]) ** 2
    log_posterior = -((seen.slack[:, None] - predicted) ** 2) / (2 * variance)
    log_posterior -= tuning.SPREAD_TAIL * np.log1p((_LOG_CHANGES / tuning.SPREAD_DRIFT) ** 2)
    posterior = np.exp(log_posterior - log_posterior.max(axis=1, keepdims=True))
    moved = (seen.offsets**2).sum(axis=1) * trust**2
    remaining = np.maximum(candidates**2 - moved[:, None], tuning.LEAST_REMAINING * candidates**2)
    logs = (posterior * np.log(remaining)).sum(axis=1) / posterior.sum(axis=1)
    unsure = (seen.errors / radii) ** 2
    pooled = np.average(logs, weights=shares)
    logs += tuning.POOLING * unsure / (unsure + tuning.POOLING_NOISE) * (pooled - logs)
    return np.maximum(np.exp(logs / 2), GRID_STEP)


@lru_cache(maxsize=8)
def _slack_curve(dimension: int) -> tuple[Floats, Floats]:
    """The mean slack of a Gaussian cluster, against its spread over the clipping radius."""
    freedom = min(dimension * tuning.FREEDOM_A_COLUMN, tuning.MOST_FREEDOM)
    squares = 2 * gammaincinv(freedom / 2, np.linspace(0.0025, 0.9975, 200)) / freedom
    ratios = np.geomspace(0.01, 10, 100)
    return ratios, np.sqrt((1 - ratios[:, None] ** 2 * squares).clip(0)).mean(axis=1)
