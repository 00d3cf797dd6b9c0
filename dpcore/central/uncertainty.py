"""Measuring the rows that the final centers are given: their number, and their mean."""

import math

import numpy as np

from dpcore.central import tuning
from dpcore.central.averaging import measure_clusters
from dpcore.central.state import Clusters, FitState
from dpcore.clusters import DEVIATIONS_FOR_95_PERCENT, RELIABLE_DEVIATIONS
from dpcore.columns.geometry import Geometry
from dpcore.columns.schema import Schema
from dpcore.points.domain import GRID_STEP
from dpcore.points.queries import ClusterSums
from dpcore.points.regions import Balls
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints


def as_published(clusters: Clusters, state: FitState, schema: Schema) -> Clusters:
    """With the centers that their published values give: a place, for one, is on the sphere."""
    if not schema.typed:
        return clusters
    geometry = Geometry(schema, state.extents)
    return clusters.but(centers=geometry.centers(geometry.values(clusters.centers)))


def measure_assigned(
    points: PrivatePoints, state: FitState, budget: Budget, *, schema: Schema
) -> FitState:
    """A center's interval holds both it and that of its rows' mean, which is measured afresh.

    So it allows for noise, clipping and shrinking, and for steps that were not taken.
    """
    clusters, domain = as_published(state.found, state, schema), points.domain
    root = math.sqrt(domain.dimension)
    if state.ball is None:
        count_share = float(np.interp(root, *tuning.SIZE_SHARES))
        radii = clusters.spreads * (tuning.WIDE_CLIP + tuning.WIDE_CLIP_A_ROOT / root)
        balls, band = Balls(clusters.centers, np.clip(radii, GRID_STEP, domain.diameter)), None
    else:
        count_share = tuning.BALL_SIZE_SHARE
        balls, band = Balls(clusters.centers, np.array([state.ball])), (0.0, 1.0)
    query = ClusterSums(balls, count_share, 0, band=band)
    seen = measure_clusters(points, query, clusters.spreads, budget, budget.left)
    moves = seen.moves / seen.present
    of_count = moves * seen.count_deviation / seen.divisors[:, None]
    margins = DEVIATIONS_FOR_95_PERCENT * np.hypot(
        np.sqrt(seen.noises)[:, None] / seen.present, of_count
    )
    margins[seen.counts < RELIABLE_DEVIATIONS * seen.count_deviation] = 2 * domain.diameter
    order = np.argsort(-seen.counts, kind="stable")
    return state.but(
        clusters=clusters.but(counts=seen.counts)[order],
        size_deviation=seen.count_deviation,
        lowest=(clusters.centers + np.minimum(moves - margins, 0))[order],
        highest=(clusters.centers + np.maximum(moves + margins, 0))[order],
    )
