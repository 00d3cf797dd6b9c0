"""Fits on loaded rows of declared columns."""

import numpy as np

from dpcore.central.kmeans import kmeans_plan
from dpcore.central.terms import Terms
from dpcore.columns.declaring import column_of
from dpcore.columns.schema import Schema
from dpcore.points.assignment import assigned
from dpcore.points.engine import ArrayEngine
from dpcore.points.regions import Groups
from dpcore.privacy.accounting import rho_for
from dpcore.privacy.door import PrivatePoints
from dpcore.privacy.randomness import Randomness


def schema_of(scale="spread", **declared):
    return Schema(tuple(column_of(*each) for each in declared.items()), scale)


def fit(
    schema, rows, plan=kmeans_plan, *, epsilon=1, seed=0, previous=None, engine=None, **options
):
    terms = Terms(schema, rho_for(epsilon, 1e-6), previous=previous)
    engine = engine or ArrayEngine(np.column_stack(rows) if isinstance(rows, tuple) else rows)
    points = PrivatePoints(engine, terms.schema_geometry.domain, randomness=Randomness(seed))
    return plan(terms, **options).run(points)


def places_in(clustering, rows, radius=np.inf):
    """Each row's place among the clusters, by what is published alone."""
    geometry = clustering.geometry.geometry()
    centers = geometry.centers([cluster["center"] for cluster in clustering.clusters])
    groups = Groups(centers, radius / geometry.domain.length)
    return assigned(geometry.domain, groups, np.column_stack(rows))[0]
