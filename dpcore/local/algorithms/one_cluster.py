"""The local 1-cluster: LDP-1Cluster proposes balls, and the best is tightened and counted."""

import math

import numpy as np

from dpcore.clusters import DEVIATIONS_FOR_95_PERCENT
from dpcore.errors import StoppedError
from dpcore.local.algorithms import tuning
from dpcore.local.algorithms.clusters import Clusters
from dpcore.local.algorithms.counting import count_in_balls
from dpcore.local.algorithms.good_center import ball
from dpcore.local.algorithms.ldp_one_cluster import ldp_one_cluster, least_visible_share
from dpcore.local.algorithms.locating import locate
from dpcore.local.algorithms.tightening import tighten
from dpcore.local.survey import Asking, Survey
from dpcore.results import OneClusterResult


def local_one_cluster(
    survey: Survey, size: float | None = None, fraction: float | None = None
) -> Asking[OneClusterResult]:
    """The smallest ball that holds `size` respondents, or a `fraction` of those with a point."""
    everyone = max(survey.respondents, 1)
    _check_size(survey, size if size is not None else (fraction or 0) * everyone)
    whole = yield from locate(survey)
    usable, doubt = min(float(whole.shares[0]), 1.0), float(whole.share_deviations[0])
    target = size / everyone if size is not None else (fraction or 0) * usable
    if target > usable + tuning.TOO_FEW_DEVIATIONS * doubt:
        raise StoppedError(
            f"By a noisy count only about {usable * everyone:,.0f} respondents have a usable "
            f"point, fewer than the size of {size:,.0f}. Ask for a smaller size, or for a fraction."
        )
    target = min(target, usable)

    spare = max(survey.unasked - tuning.BALL_SIZE_SHARE * everyone, 1)
    enough = (least_visible_share(survey, spare) / max(tuning.BUCKET_SOUGHT * target, 1e-9)) ** 2
    finding = spare * float(np.clip(enough, *tuning.FINDING_SHARES))
    public_ball = ball(whole.centers[0], tuning.PUBLIC_BALL * whole.spreads[0])
    middle = ball(whole.centers[0], whole.spreads[0] / 2)
    candidates = yield from ldp_one_cluster(
        survey, target, public_ball, tuning.ONE_CLUSTER_BUCKETS, finding, others=[middle]
    )
    spare = max(survey.unasked - tuning.BALL_SIZE_SHARE * everyone, 0)
    best = yield from tighten(survey, candidates, target, spare)

    held = yield from count_in_balls(best.center, np.array([best.radius]), survey.unasked)
    # The mean of the points in a ball is in it.
    margins = np.minimum(np.full_like(best.center, best.radius), best.margins)
    doubts = np.array([margins @ margins]) / DEVIATIONS_FOR_95_PERCENT**2
    found = Clusters(best.center[None], np.array([best.radius]), doubts, *held, margins[None])
    return OneClusterResult(
        center=survey.domain.from_unit(best.center).tolist(),
        radius=survey.domain.radius_in_user_units(best.radius),
        half_widths=survey.domain.ball_half_widths(best.radius).tolist(),
        size=float(held.values[0].clip(0, 1)) * everyone,
        size_margin=DEVIATIONS_FOR_95_PERCENT * float(held.deviations[0]) * everyone,
        clustering=found.published(survey),
    )


def _check_size(survey: Survey, size: float) -> None:
    """Refuse, before anybody is asked, a size that the number of respondents rules out."""
    everyone = survey.respondents
    if size > everyone:
        raise StoppedError(
            f"The size {size:,.0f} is more than the {everyone:,} respondents or so that there are. "
            "Ask for a smaller size, or for a fraction."
        )
    least = tuning.LEAST_SIZE_DEVIATIONS * math.sqrt(
        survey.count_variance(1) * everyone / tuning.BALL_SIZE_SHARE
    )
    if size < least or not everyone:
        remedy = f"a size of {math.ceil(least):,} or more, " if least < everyone else ""
        raise StoppedError(
            f"A ball of {size:,.0f} among about {everyone:,} respondents would be lost in the "
            f"noise at epsilon {survey.epsilon:g}. It takes {remedy}a larger epsilon or more "
            "respondents."
        )
