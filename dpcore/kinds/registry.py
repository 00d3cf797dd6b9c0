"""Finding a kind of release by its name."""

from dpcore.errors import BadInputError
from dpcore.kinds.kind import Kind
from dpcore.kinds.kmeans import KMEANS
from dpcore.kinds.one_cluster import ONE_CLUSTER

KINDS = {kind.name: kind for kind in (KMEANS, ONE_CLUSTER)}


def kind_named(name: str) -> Kind:
    if name not in KINDS:
        raise BadInputError(f"This version makes no {name!r} releases. Upgrade privclust.")
    return KINDS[name]
