"""The clusters of any release, even one from before manifests listed them."""

from dpcore.clusters import DEVIATIONS_FOR_95_PERCENT, RELIABLE_DEVIATIONS, Cluster, Clustering
from dpcore.columns.geometry import Geometry
from dpcore.columns.schema import Schema
from dpcore.kinds import Manifest


def clustering_of(manifest: Manifest) -> Clustering:
    """An early release keeps the numbers of its centers.csv as ids.

    It measured no intervals for its centers, no spread and no noise, so those are empty or 0.
    """
    if manifest.clustering is not None:
        return manifest.clustering
    names, count = manifest.columns, len(manifest.columns)
    bounds = ((name, *ends) for name, ends in zip(names, manifest.bounds, strict=True))
    least = RELIABLE_DEVIATIONS * manifest.size_margin / DEVIATIONS_FOR_95_PERCENT
    clusters = [
        Cluster(
            id=int(id_),
            size=int(values[count]),
            size_interval=[int(end) for end in values[count + 1 : count + 3]],
            reliable=values[count] > least,
            center=dict(zip(names, values[:count], strict=True)),
            center_interval={},
            profile={},
            spread=0.0,
            noise=0.0,
        )
        for id_, *values in manifest.numbers().rows
    ]
    geometry = Geometry(Schema.of_bounds(bounds, manifest.scale))
    return Clustering(clusters, geometry.record(), len(clusters) + 1)
