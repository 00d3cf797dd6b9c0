"""A coarser view of a published release. It comes from released values alone, and so is free.

A merged cluster is the union of its members' rows. Sizes and shares add up. Quartiles do not, and
are estimated; each lies between the members' own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, zip_longest
from numbers import Integral
from typing import cast

import numpy as np
from pydantic import JsonValue

from dpcore.clusters import Cluster, Profile, size_interval
from dpcore.columns.categories import Category
from dpcore.columns.column import Scalar, Spatial
from dpcore.columns.dates import seconds_of, text_of
from dpcore.columns.geometry import Geometry, Values
from dpcore.columns.places import Place
from dpcore.errors import BadInputError
from dpcore.kinds import Manifest
from dpcore.kinds.kmeans import KMeansManifest
from dpcore.points.domain import Floats
from dpcore.releases.first_clusters import clustering_of
from dpcore.weighted_kmeans import weighted_groups

_TAIL = 1.5  # an outer quarter's width over an inner one's, about as in normal values
_QUARTERS = np.array([0.25, 0.5, 0.75])
_SHARE_DECIMALS = 4


@dataclass(frozen=True)
class Merged:
    """`members` has the ids of each merged cluster's parts. It takes the id of the largest."""

    manifest: KMeansManifest
    members: dict[int, list[int]]

    @property
    def note(self) -> str:
        clusters, count = self.manifest.clusters, sum(map(len, self.members.values()))
        estimated = any("approximate" in of for c in clusters for of in c["profile"].values())
        return (
            f"This view merges the release's {count} clusters into {len(clusters)}, and spends "
            f"nothing.{' The quartiles of a merged cluster are estimates.' * estimated}"
        )


def merged(manifest: Manifest, k: int) -> Merged:
    """By k-means on the centers, weighted by size. A release and a k always give the same view."""
    if not isinstance(manifest, KMeansManifest):
        raise BadInputError(f"Release {manifest.release_id} is one ball, so it cannot be merged.")
    clustering = clustering_of(manifest)
    parts, geometry = clustering.clusters, clustering.geometry.geometry()
    if isinstance(k, bool) or not isinstance(k, Integral) or not 1 <= k <= len(parts):
        raise BadInputError(
            f"Release {manifest.release_id} has {len(parts)} clusters, so it can be merged to "
            f"between 1 and {len(parts)}, not {k!r}. More clusters take a new release."
        )
    centers = geometry.centers([part["center"] for part in parts])
    labels = weighted_groups(centers, _weights(parts), int(k), np.random.default_rng(0))
    groups = [[parts[place] for place in np.flatnonzero(labels == label)] for label in range(k)]
    groups.sort(key=lambda group: (-sum(part["size"] for part in group), group[0]["id"]))
    clusters = [_union(group, geometry, manifest.size_margin) for group in groups]
    flat = geometry.flat(geometry.centers([cluster["center"] for cluster in clusters]))
    view = {
        "clusters": clusters,
        "geometry": clustering.geometry,
        "next_id": clustering.next_id,
        "centers": np.transpose(list(flat.values())).tolist(),
        "sizes": [cluster["size"] for cluster in clusters],
        "size_intervals": [tuple(cluster["size_interval"]) for cluster in clusters],
        "size_margin": manifest.size_margin * math.sqrt(max(map(len, groups))),
    }
    members = {group[0]["id"]: [part["id"] for part in group] for group in groups}
    return Merged(manifest.model_copy(update=view), members)


def _union(parts: Sequence[Cluster], geometry: Geometry, size_margin: float) -> Cluster:
    if len(parts) == 1:
        return parts[0]
    center: Values = {}
    intervals: Values = {}
    for column in geometry.schema.clustered:
        name, extent = column.name, geometry.extents[column.name]
        weights = _weights(parts, name)
        mix, points = (
            weights / weights.sum(),
            column.coordinates([p["center"][name] for p in parts]),
        )
        mean = (mix @ points)[None]
        (center[name],) = column.values(mean, extent)
        if parts[0]["center_interval"]:
            boxes = [_box(column, p["center"][name], p["center_interval"][name]) for p in parts]
            of_sizes = size_margin * np.linalg.norm(points - mean, axis=0) / weights.sum()
            ends = np.tensordot(mix, boxes, 1) + np.array([-of_sizes, of_sizes])
            low, high = ends.clip(extent.low, extent.high)
            (intervals[name],) = column.intervals(low[None], high[None], extent)
    size, mix = sum(part["size"] for part in parts), _weights(parts) / _weights(parts).sum()
    offsets = geometry.centers([part["center"] for part in parts]) - geometry.centers([center])
    apart = np.linalg.norm(offsets, axis=1) * geometry.domain.length
    return Cluster(
        id=parts[0]["id"],
        size=size,
        size_interval=list(size_interval(size, size_margin * math.sqrt(len(parts)))),
        reliable=any(part["reliable"] for part in parts),
        center=center,
        center_interval=intervals,
        profile={name: _profile(parts, name) for name in parts[0]["profile"]},
        spread=float(mix @ np.hypot([part["spread"] for part in parts], apart)),
        noise=float(np.linalg.norm(mix * [part["noise"] for part in parts])),
    )


def _weights(parts: Sequence[Cluster], name: str | None = None) -> Floats:
    """Each part's rows, or those that have a cell in the named column. None is quite 0."""
    gaps = [part["profile"].get(name, {}).get("missing", 0) if name else 0 for part in parts]
    return np.maximum([part["size"] for part in parts] * (1 - np.array(gaps, float)), 1e-3)


def _box(column: Spatial, center: JsonValue, interval: JsonValue) -> Floats:
    """The lowest and the highest coordinates that a published interval allows."""
    if isinstance(column, Scalar):
        return column.coordinates(cast(list[JsonValue], interval))
    ends = cast(dict[str, list[float]], interval)
    if isinstance(column, Category):
        return column.coordinates([{label: ends[label][end] for label in ends} for end in (0, 1)])
    point = column.coordinates([center])
    if isinstance(column, Place):
        north, east = np.radians([np.ptp(ends["latitude"]), np.ptp(ends["longitude"])])
        reach = max(north, east * math.hypot(*point[0, :2]))
    else:  # a vector's margin is the whole width of its box
        reach = cast(float, ends["margin"]) / 2
    return point + np.array([[-reach], [reach]])


def _profile(parts: Sequence[Cluster], name: str) -> Profile:
    each, weights = [part["profile"][name] for part in parts], _weights(parts, name)
    found: Profile = {}
    if "quartiles" in each[0]:
        given = cast(list[list[float | str]], [profile["quartiles"] for profile in each])
        found = {"quartiles": _quartiles(given, weights), "approximate": True}
    if "shares" in each[0]:
        shares = cast(list[dict[str, float]], [profile["shares"] for profile in each])
        found["shares"] = {
            label: float(np.average([of_part[label] for of_part in shares], weights=weights))
            for label in shares[0]
        }
    if "keywords" in each[0]:  # the parts take turns, the largest first
        lists = cast(list[list[str]], [profile["keywords"] for profile in each])
        words = dict.fromkeys(filter(None, chain.from_iterable(zip_longest(*lists))))
        found["keywords"] = list(words)[: max(map(len, lists))]
    if "missing" in each[0]:
        gaps = np.array([profile["missing"] for profile in each], float)
        found["missing"] = round(float(np.average(gaps, weights=_weights(parts))), _SHARE_DECIMALS)
    return found


def _quartiles(given: list[list[float | str]], weights: Floats) -> list[JsonValue]:
    """Of a mixture in which each part's rows lie evenly between its quartiles, and in wider tails.

    So that heaps on one value stay heaps, the answer is sought by halving, between the parts' own.
    """
    are_dates = isinstance(given[0][0], str)
    known = np.array([[seconds_of(q) if isinstance(q, str) else q for q in of] for of in given])
    first, median, third = known.T
    lowest, highest = first - _TAIL * (median - first), third + _TAIL * (third - median)
    edges = np.array([lowest, first, median, third, highest]).T
    starts, widths = edges[:, :-1, None], np.diff(edges)[:, :, None]
    low, high = known.min(axis=0), known.max(axis=0)
    for _ in range(64):
        middle = low / 2 + high / 2
        within = ((middle - starts) / np.where(widths > 0, widths, 1)).clip(0, 1)
        below = np.where(widths > 0, within, middle >= starts).mean(axis=1)
        is_past = np.average(below, axis=0, weights=weights) >= _QUARTERS
        low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
    if are_dates:
        return [text_of(seconds) for seconds in high]
    scale = np.abs(known).max() or 1
    return list(high.round(9 - math.ceil(math.log10(scale))).tolist())
