"""Clusterings with every kind of column, written down rather than fitted."""

import numpy as np

from dpcore.clusters import Clustering
from dpcore.columns.column import Extent
from dpcore.columns.declaring import column_of
from dpcore.columns.geometry import Geometry
from dpcore.columns.schema import Schema
from dpcore.results import KMeansResult, OneClusterResult

COLUMNS = {
    "age": {"range": [0, 120]},
    "income": {"range": [0, 1e7], "log": True},
    "joined": {"dates": ["2000-01-01", "2030-01-01"]},
    "region": {"categories": ["north", "south"]},
}
UNITS = {"age": 12, "income": 1, "joined": 1e8, "region": 0.7}
MARGIN = 40


def cluster(id_, size, age=45, income=30_000, year=2015, south=0.5, reliable=True, **profile):
    shares = {"north": 1 - south, "south": south}
    day = f"{year}-03-04T00:00:00Z"
    return {
        "id": id_,
        "size": size,
        "size_interval": [max(size - MARGIN, 0), size + MARGIN],
        "reliable": reliable,
        "center": {"age": age, "income": income, "joined": day, "region": shares},
        "center_interval": {
            "age": [age - 0.5, age + 0.5],
            "income": [0.98 * income, 1.02 * income],
            "joined": [f"{year}-02-01T00:00:00Z", f"{year}-04-01T00:00:00Z"],
            "region": {name: [share - 0.02, share + 0.02] for name, share in shares.items()},
        },
        "profile": {
            "age": {"quartiles": [age - 8, age - 1, age + 8], "missing": 0.0},
            "income": {"quartiles": [income / 2, income, income * 2], "missing": 0.1},
            "joined": {"quartiles": [f"{year + d}-01-01T00:00:00Z" for d in (-2, 0, 2)]},
            "region": {"shares": shares, "missing": 0.0},
            "smoker": {"shares": {"yes": 0.2, "no": 0.8}, "missing": 0.0},
            **profile,
        },
        "spread": 1.4,
        "noise": 0.02,
    }


def clustering(*clusters, **overall):
    schema = Schema(tuple(column_of(*entry) for entry in COLUMNS.items()), "spread")
    extents = {
        name: Extent(low=extent.low, high=extent.high, unit=UNITS[name])
        for name, extent in schema.declared_extents.items()
    }
    record, next_id = Geometry(schema, extents).record(), max(c["id"] for c in clusters) + 1
    return Clustering(list(clusters), record, next_id, cluster(0, 0, **overall)["profile"])


def of_one_column(declaration, centers, intervals, profiles=None):
    """The column is named `it`."""
    profiles = profiles or [{}] * len(centers)
    clusters = [
        cluster(id_, 9000 - id_)
        | {"center": {"it": at}, "center_interval": {"it": box}, "profile": profile, "spread": 0.2}
        for id_, (at, box, profile) in enumerate(zip(centers, intervals, profiles, strict=True), 1)
    ]
    record = Geometry(Schema((column_of("it", declaration),), "spread")).record()
    return Clustering(clusters, record, len(clusters) + 1, profiles[0])


def places(*points):
    centers = [{"latitude": north, "longitude": east} for north, east in points]
    boxes = [{key: [at - 0.5, at + 0.5] for key, at in center.items()} for center in centers]
    return of_one_column({"latitude": "lat", "longitude": "lon"}, centers, boxes)


def topics(count, seed=0):
    centers = np.random.default_rng(seed).normal(0, 0.2, (count, 8)).clip(-1, 1).tolist()
    words = [{"text": {"keywords": ["tell", *(f"{w}{n}" for w in "abc")]}} for n in range(count)]
    return of_one_column({"vector": 8}, centers, [{"margin": 0.1}] * count, words)


def result_of(clustering, radius=None, **more):
    geometry = clustering.geometry.geometry()
    centers = geometry.centers([cluster["center"] for cluster in clustering.clusters])
    flat = np.column_stack(list(geometry.flat(centers).values())).tolist()
    sizes = [cluster["size"] for cluster in clustering.clusters]
    more |= {"size_margin": MARGIN, "clustering": clustering}
    if radius is None:
        return KMeansResult(centers=flat, sizes=sizes, **more)
    widths = geometry.half_widths(centers[0], radius / geometry.domain.length)
    return OneClusterResult(
        center=flat[0], radius=radius, half_widths=widths, size=sizes[0], **more
    )


THREE = clustering(
    cluster(1, 5000, age=62, income=90_000, south=0.9),
    cluster(2, 4000, age=28, income=12_000, south=0.1),
    cluster(3, 20, age=90, reliable=False),
)
