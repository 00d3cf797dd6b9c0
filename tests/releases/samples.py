"""Ledgers with releases in them, made without running an algorithm."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from dpcore.clusters import Clustering, Estimates, described
from dpcore.columns.dates import Date
from dpcore.columns.geometry import Geometry
from dpcore.columns.numbers import Number
from dpcore.ledger import Column, Dataset, Request
from dpcore.ledger.datasets import Periodicity
from dpcore.releases.publication import publish
from dpcore.results import KMeansResult, OneClusterResult, Outcome

COLUMNS = (Column("age", 0, 120), Column("hours", 0, 100))
STAGES = {"radius": Fraction(1, 7), "centers": Fraction(2, 7), "refine": Fraction(4, 7)}


def dataset(name="people", columns=COLUMNS, epsilon_cap=4, **options):
    options = {"source": {"path": f"{name}.csv"}, "source_identity": name, **options}
    return Dataset(name, columns, epsilon_cap, **options)


def monthly(name="visits", epsilon_cap=1, **options):
    """With a cap for each month."""
    numbers = (Number(name=column.name, range=(column.low, column.high)) for column in COLUMNS)
    declared = (*numbers, Date(name="at", dates=True, cluster=False))
    options = {"period": Periodicity("at", "month"), "scale": "spread", **options}
    return dataset(name, (), epsilon_cap, declared=declared, **options)


def visits(period, **more):
    """The options of a release of `monthly()`."""
    return {"dataset": "visits", "parameters": {"k": 3, "period": period, **more}}


def request(release_id="q1", dataset="people", epsilon=1, **changes):
    fields = {"kind": "kmeans", "parameters": {"k": 3}, "plan_version": "v1", **changes}
    return Request(release_id, dataset, epsilon=epsilon, **fields)


def run_stages(ledger, release_id="q1", stages=STAGES, **options):
    release = ledger.reserve(request(release_id, **options))
    for name, share in stages.items():
        ledger.commit_stage(release_id, name, "{}", release.amount * share, name.capitalize())
    return ledger.release(release_id)


def clusters(columns=COLUMNS, k=3, seed=0):
    random = np.random.default_rng(seed)
    low, high = np.array([(column.low, column.high) for column in columns]).T
    return KMeansResult(
        centers=(low + (high - low) * random.beta(3, 3, (k, len(columns)))).tolist(),
        sizes=sorted(random.uniform(200, 9000, k), reverse=True),
        size_margin=41.3,
    )


def ball(columns=COLUMNS, radius=0.12, seed=0):
    return OneClusterResult(
        center=clusters(columns, 1, seed).centers[0],
        radius=radius,
        half_widths=[radius * (column.high - column.low) for column in columns],
        size=5012.4,
        size_margin=41.3,
    )


def found(seed=0, **more):
    return Outcome(clusters(seed=seed), **more)


def found_in(schema):
    """What `found` gives, with the clustering that a typed dataset's result must have."""
    geometry, result, ones = Geometry(schema), clusters(), np.ones(3)
    at = geometry.centers([{"age": age, "hours": hours} for age, hours in result.centers])
    estimates = Estimates(
        at, at - 0.01, at + 0.01, np.array(result.sizes), 21, ones / 9, ones / 1e4
    )
    clustering = Clustering(described(geometry, estimates, [1, 2, 3]), geometry.record(), 4)
    return Outcome(replace(result, clustering=clustering))


def release(ledger, store, release_id="q1", seed=0, **options):
    schema = ledger.dataset(run_stages(ledger, release_id, **options).dataset).schema
    return publish(ledger, store, release_id, found_in(schema) if schema.typed else found(seed))
