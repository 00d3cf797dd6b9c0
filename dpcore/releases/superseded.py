"""The result of a release that an earlier version's stages had finished, but left unpublished.

That happens while the store is down. Its whole budget is spent, so it must outlast an upgrade.
"""

import json

import numpy as np

from dpcore.clusters import DEVIATIONS_FOR_95_PERCENT
from dpcore.ledger import Ledger, Release
from dpcore.results import KMeansResult, OneClusterResult, Outcome

_LAST_STAGES = {"kmeans-1": "settle", "one-cluster-1": "tighten"}


def needs_no_plan(ledger: Ledger, release: Release) -> bool:
    return release.sealed or superseded_outcome(ledger, release) is not None


def superseded_outcome(ledger: Ledger, release: Release) -> Outcome | None:
    name = _LAST_STAGES.get(release.plan_version)
    last = ledger.stage(release.id, name) if name else None
    if last is None or (state := json.loads(last.state))["stopped"]:
        return None
    domain, found = ledger.dataset(release.dataset).domain(), state["clusters"] or state["whole"]
    centers = domain.from_unit(np.array(found["centers"]))
    sizes = np.maximum(found["counts"], 0).round()
    margin = DEVIATIONS_FOR_95_PERCENT * state["size_deviation"]
    if release.kind == "kmeans":
        order = np.argsort(np.negative(found["counts"]), kind="stable")
        centers, sizes = centers[order], sizes[order]
        return Outcome(
            KMeansResult(centers=centers.tolist(), sizes=sizes.tolist(), size_margin=margin)
        )
    ball = OneClusterResult(
        center=centers[0].tolist(),
        radius=domain.radius_in_user_units(state["radius"]),
        half_widths=domain.ball_half_widths(state["radius"]).tolist(),
        size=float(sizes[0]),
        size_margin=margin,
    )
    return Outcome(ball)
