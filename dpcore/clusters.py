"""Clusters as they are published: in the user's units, each with its size, doubt and profile."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from pydantic import JsonValue
from typing_extensions import TypedDict

from dpcore.columns.geometry import Geometry, GeometryRecord, Values
from dpcore.points.domain import Floats

# Normal noise stays within this many deviations 95 times in 100.
DEVIATIONS_FOR_95_PERCENT = 1.96
# A size of fewer deviations could be that of an empty cluster.
RELIABLE_DEVIATIONS = 3
# With "root" for that of the number of coordinates: two centers differ if their squared gap is
# 1 + this over the root times their squared noise,
_APART_IN_NOISE = 4
# and the gap is this many spreads over the root. The halves of one blob are 1.6 apart.
_APART_IN_SPREADS = 0.4

Profile = dict[str, JsonValue]


class Cluster(TypedDict):
    """`spread` is its rows' mean distance from the center, and `noise` the center's error."""

    id: int
    size: int
    size_interval: list[int]
    reliable: bool
    center: Values
    center_interval: Values
    profile: dict[str, Profile]
    spread: float
    noise: float


@dataclass(frozen=True)
class Clustering:
    """The clusters, largest first, and all that it takes to apply them or to follow them.

    No id from `next_id` on has been used by this release, or by one that it follows.
    """

    clusters: list[Cluster]
    geometry: GeometryRecord
    next_id: int
    overall_profile: dict[str, Profile] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Estimates:
    """Noisy clusters in working coordinates, largest first. `errors` are squared distances."""

    centers: Floats
    lowest: Floats
    highest: Floats
    sizes: Floats
    size_deviation: float
    spreads: Floats
    errors: Floats


def described(
    geometry: Geometry,
    found: Estimates,
    ids: Sequence[int],
    profiles: Sequence[dict[str, Profile]] = (),
) -> list[Cluster]:
    centers = geometry.values(found.centers)
    intervals = geometry.intervals(found.lowest, found.highest)
    margin, length = DEVIATIONS_FOR_95_PERCENT * found.size_deviation, geometry.domain.length
    return [
        Cluster(
            id=id_,
            size=rounded_size(found.sizes[place]),
            size_interval=list(size_interval(found.sizes[place], margin)),
            reliable=bool(reliable),
            center=centers[place],
            center_interval=intervals[place],
            profile=profiles[place] if profiles else {},
            spread=float(found.spreads[place] * length),
            noise=math.sqrt(found.errors[place]) * length,
        )
        for place, (id_, reliable) in enumerate(zip(ids, _reliable(found), strict=True))
    ]


def rounded_size(size: float) -> int:
    return max(round(size), 0)


def size_interval(size: float, margin: float) -> tuple[int, int]:
    return max(math.floor(size - margin), 0), max(math.ceil(size + margin), 0)


def size_margin(cluster: Cluster) -> int:
    """From the interval's upper end, as the lower one stops at 0."""
    return cluster["size_interval"][1] - cluster["size"]


def _reliable(found: Estimates) -> NDArray[np.bool_]:
    """Not one that could be empty, nor one that repeats a larger, reliable one."""
    reliable = found.sizes > RELIABLE_DEVIATIONS * found.size_deviation
    centers = found.centers - found.centers.mean(axis=0)
    root, squares = math.sqrt(centers.shape[1]), np.einsum("ij,ij->i", centers, centers)
    products = centers @ centers.T
    for place in np.flatnonzero(reliable):
        larger = np.flatnonzero(reliable[:place])
        gaps = squares[larger] + squares[place] - 2 * products[place, larger]
        by_noise = (1 + _APART_IN_NOISE / root) * (found.errors[larger] + found.errors[place])
        spreads = np.minimum(found.spreads[larger], found.spreads[place])
        reliable[place] = (
            gaps > np.maximum(by_noise, (_APART_IN_SPREADS * spreads / root) ** 2)
        ).all()
    return reliable
