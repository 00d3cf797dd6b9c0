"""Games on whole fits. The attacker sees the result, and every noisy sum on the way to it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from functools import partial
from unittest.mock import patch

import numpy as np

from benchmarks.audit.games import CORNER, DELTA, Game
from benchmarks.audit.typed import OUTSIDER, SCHEMA, Query
from dpcore import sample_and_aggregate
from dpcore.central.kmeans import kmeans_plan
from dpcore.central.one_cluster import one_cluster_plan
from dpcore.central.terms import Terms
from dpcore.columns.geometry import Geometry
from dpcore.columns.schema import Schema
from dpcore.errors import StoppedError
from dpcore.points.domain import Floats
from dpcore.points.engine import ArrayEngine
from dpcore.points.statistics import QueryOnRows
from dpcore.privacy.accounting import epsilon_for
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import Noisy, PrivatePoints
from dpcore.results import Result
from dpcore.stages import Plan

MakePlan = Callable[[Terms], Plan[Result]]

_BOX = Schema.of_bounds([("x", -0.5, 0.5), ("y", -0.5, 0.5)], "columns")
# Too small to be sampled, and tight, so that a person in the corner is far beyond any clipping.
_TABLE = np.random.default_rng(0).normal(-0.3, 1e-3, (400, 2))
_INSIDER = np.array([[-0.3005, -0.3]])
_BLOCKS = 120
_PEOPLE = np.column_stack([40 + 1e3 * (_TABLE[:, 0] + 0.3), np.zeros(400), np.full((400, 13), 3)])


@contextmanager
def _watching(without: Floats, with_: Floats) -> Iterator[list[list[float]]]:
    """Gathers each Gaussian answer's log-likelihood ratio of two tables, and its exact matches."""
    measure, evidence = PrivatePoints.measure, [[0.0, 0.0]]

    def watched(self: PrivatePoints, query: Query, budget: Budget, rho: Fraction) -> Noisy:
        noisy = measure(self, query, budget, rho)
        sums = QueryOnRows(query, self._placement, self._excluded)
        base = sums(without)
        excess, shift = noisy.values - base, (sums(with_) - base).astype(float)
        ratio = ((excess - shift / 2) * shift).sum() / noisy.deviation**2
        evidence.append([ratio, (excess == shift).sum() - (excess == 0).sum()])
        return noisy

    # Holding rows apart only saves time, and would hide from the attacker which they are.
    with patch.multiple(PrivatePoints, measure=watched, held=lambda self: self):
        yield evidence


def _attack(
    plan: MakePlan,
    schema: Schema,
    table: Floats,
    person: Floats,
    points: PrivatePoints,
    rho: Fraction,
) -> list[float]:
    with _watching(table, np.vstack([table, person])) as evidence:
        result = plan(Terms(schema, rho)).run(points)
    figures = [value for value in vars(result).values() if isinstance(value, float | int | list)]
    return [
        *np.sum(evidence, axis=0),
        *(np.sum(each) for each in figures if each is not result.warnings),
    ]


def _aggregation(points: PrivatePoints, rho: Fraction) -> list[float]:
    """Every block gives the same answer, but for the one that the person falls in."""
    assert isinstance(points._engine, ArrayEngine)
    answers = np.zeros((_BLOCKS, 2))
    shown = [0.0, -1.0]  # where a noisy check stops it, which is an outcome too
    with _watching(answers, np.vstack([answers[1:], CORNER])) as evidence, suppress(StoppedError):
        found = sample_and_aggregate(
            lambda rows: rows.max(axis=0),
            points._engine.chunk(0),
            epsilon=epsilon_for(rho, DELTA),
            bounds=([-1, -1], [1, 1]),
            blocks=_BLOCKS,
            random_state=points.rng,
        )
        shown = [found.estimate.sum(), found.radius]
    return [*np.sum(evidence, axis=0), *shown]


def _game(plan: MakePlan, person: Floats, schema: Schema = _BOX, table: Floats = _TABLE) -> Game:
    attack = partial(_attack, plan, schema, table, person)
    return Game(table, person, attack, effort=0.1, domain=Geometry(schema).domain)


FITS = {
    "k-means": _game(partial(kmeans_plan, k=1), CORNER),
    "k-means, refine=False": _game(partial(kmeans_plan, k=2, refine=False), _INSIDER),
    "k-means, typed and described": _game(
        partial(kmeans_plan, k="auto", max_k=2), OUTSIDER, SCHEMA, _PEOPLE
    ),
    "1-cluster": _game(partial(one_cluster_plan, size=300), _INSIDER),
    "sample-and-aggregate": Game(np.zeros((15 * _BLOCKS, 2)), CORNER, _aggregation, effort=0.05),
}
