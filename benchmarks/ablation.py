"""What each stage and addition is worth, by leaving it out: `python -m benchmarks.ablation`."""

import argparse
from contextlib import AbstractContextManager, nullcontext
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.markdown import heading, row
from benchmarks.remote_groups import share_found
from benchmarks.scoring import geometric_mean, ratios
from benchmarks.tables import TABLES
from dpcore import weighted_kmeans
from dpcore.central import averaging, tuning
from dpcore.central.state import Clusters
from dpcore.privacy.door import PrivatePoints


def _tuned(**constants: Any) -> AbstractContextManager[Any]:
    return patch.multiple(tuning, **constants)


def _whole_domain(points: PrivatePoints, clusters: Clusters, *_: Any) -> Any:
    return np.linalg.norm(np.abs(clusters.centers) + points.domain.half_widths, axis=1)


VARIANTS: dict[str, tuple[AbstractContextManager[Any], dict[str, Any]]] = {
    "nothing": (nullcontext(), {}),
    "the refinement (refine=False)": (nullcontext(), {"refine": False}),
    "the paper's rounds": (_tuned(ROUNDS=0), {}),
    "locating the data": (_tuned(LOCATE_STEPS=0), {}),
    "each cluster's own clipping radius": (
        patch.object(averaging, "clipping_radii", _whole_domain),
        {},
    ),
    "shrinking the moves": (
        patch.object(averaging, "shrink", lambda moves, noises, *_: (moves, noises)),
        {},
    ),
    "growing past k centers": (_tuned(MAX_GROWTH=1, GROWN_FOR=1), {}),
    "the rising budget of the steps": (
        _tuned(
            GROWTH=tuning.GROWTH._replace(ramp=1), BOLD_GROWTH=tuning.BOLD_GROWTH._replace(ramp=1)
        ),
        {},
    ),
    "the subspace": (_tuned(SUBSPACE_SIGNAL=0), {}),
    "the subspace's cosine waves": (_tuned(WAVES_EDGE=np.inf), {}),
    "swaps in the weighted k-means": (patch.object(weighted_kmeans, "_SWAPS_A_CLUSTER", 0), {}),
    "all settling steps but the last": (_tuned(SETTLE_STEPS=tuning.Steps(1, 0, 1, 1)), {}),
}


# A mean over all fits, and not a median, so that a part which prevents bad fits gets its credit.
SETTINGS: dict[str, tuple[list[str], dict[str, Any]]] = {
    "epsilon 1": (list(TABLES), {"epsilon": 1}),
    "epsilon 0.25": (list(TABLES), {"epsilon": 0.25}),
    "bounds 10,000 times too wide": (
        ["adult", "letter", "texture", "mixture-2d"],
        {"epsilon": 0.25, "bounds": (-2000, 8000)},
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=7)
    fits = parser.parse_args().fits
    columns = (*SETTINGS, "remote groups found", "hit hardest at epsilon 1")
    heading("Geometric mean of all cost ratios", "left out", *columns)
    whole: dict[str, float] = {}
    for title, (change, options) in VARIANTS.items():
        with change:
            scores = [
                {
                    name: geometric_mean(ratios(name, fits=fits, **terms, **options))
                    for name in names
                }
                for names, terms in SETTINGS.values()
            ]
            remote = share_found(10, 150, fits, **options)
        whole = whole or scores[0]
        loss, name = max((scores[0][name] / whole[name], name) for name in whole)
        hardest = f"{name}, +{loss - 1:.1%}" if loss > 1 else ""
        row(title, *(geometric_mean(score.values()) for score in scores), remote, hardest)


if __name__ == "__main__":
    main()
