"""The kinds of release, one module each: its parameters, plan and result, and how it is shown."""

from dpcore.errors import BadInputError
from dpcore.kinds.kind import Kind, Order, Parameters
from dpcore.kinds.kmeans import KMEANS
from dpcore.kinds.manifest import Manifest
from dpcore.kinds.one_cluster import ONE_CLUSTER

__all__ = ["KINDS", "KMEANS", "ONE_CLUSTER", "Kind", "Manifest", "Order", "Parameters", "kind_of"]

KINDS = {kind.name: kind for kind in (KMEANS, ONE_CLUSTER)}


def kind_of(name: str) -> Kind:
    if name not in KINDS:
        raise BadInputError(f"This version makes no {name!r} releases. Upgrade privclust.")
    return KINDS[name]
