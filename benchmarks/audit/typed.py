"""Games on the queries of typed columns, directions and words. The person is a worst case."""

from fractions import Fraction
from functools import partial

import numpy as np

from benchmarks.audit.games import CORNER, DOMAIN, Game
from dpcore.columns.declaring import column_of
from dpcore.columns.geometry import Geometry
from dpcore.columns.schema import Schema
from dpcore.points import cell_queries
from dpcore.points.direction_queries import Covariance, Deviations
from dpcore.points.domain import Domain, Floats
from dpcore.points.lens import Lens
from dpcore.points.placement import placement_in
from dpcore.points.queries import ClusterSums, Costs, VectorQuery
from dpcore.points.regions import Balls, Groups
from dpcore.points.statistics import QueryOnRows
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints

_DECLARED: dict[str, dict[str, object]] = {
    "age": {"range": [0, 100]},
    "region": {"categories": ["north", "south"]},
    "hours": {"range": [0, 100]},
    "note": {"text": True, "vocabulary": list("abcdefghijkl")},
}
SCHEMA = Schema(tuple(column_of(*each) for each in _DECLARED.items()), "spread")
TYPED = Geometry(SCHEMA).domain
# Far beyond a bound, in the south, with no hours, and with twelve words.
OUTSIDER = np.array([[1e3, 1, np.nan, *range(12)]])

_NORTHERNER = np.array([[0.5, 0, 0.707, 0, 0]]) / [1, 1, TYPED.length, 1, 1]  # age, hours, region
_ORIGIN = np.zeros(2)
Query = VectorQuery | cell_queries.CellVectorQuery


def _matched(query: Query, person: Floats, points: PrivatePoints, rho: Fraction) -> list[float]:
    """The answer, along what the person adds to it."""
    shift = QueryOnRows(query, placement_in(points.domain))(person).astype(float)
    return [(points.measure(query, Budget(rho), rho).values * shift).sum()]


def _game(query: Query, person: Floats = OUTSIDER, domain: Domain = TYPED) -> Game:
    return Game(person[:0], person, partial(_matched, query, person), domain=domain)


def _median(points: PrivatePoints, rho: Fraction) -> list[float]:
    """The rows' own bin is ruled out. The person helps the bin above, and harms the one below."""
    choice = cell_queries.Choice(0, 0.5, slice(None), np.array([0, 1e3, 0]))
    query = cell_queries.Quantiles({0: np.array([-0.25, 0.25])}, (choice,))
    return [float(points.choose(query, Budget(rho), rho)[0][0])]


_TIGHT = Balls(_NORTHERNER, np.array([0.05]))
_ONE_GROUP = Groups(_NORTHERNER)
_TRIMMED = np.zeros(1), np.full(1, 100.0), np.zeros(1)

TYPED_MECHANISMS = {
    "sums with categories and gaps": _game(ClusterSums(_TIGHT, 0.1, 0.1, gaps=(1,), gap_share=0.1)),
    "sums through a lens": _game(
        ClusterSums(
            Balls(_ORIGIN[None], np.array([0.1])), 0.1, 0.1, lens=Lens(np.eye(2), np.full(3, 9.0))
        ),
        CORNER,
        DOMAIN,
    ),
    "costs": _game(Costs((_ORIGIN[None], -CORNER), (0.01, 0.1)), CORNER, DOMAIN),
    "histograms": _game(cell_queries.Histograms({0: np.ones(1), 2: np.ones(1)}, groups=_ONE_GROUP)),
    "moments": _game(cell_queries.Moments([0], *_TRIMMED)),
    "quantiles": Game(np.zeros((4, 2)), CORNER, _median),
    "covariance": _game(Covariance(_ORIGIN, None, 0.1), CORNER, DOMAIN),
    "spread along waves": _game(Deviations(_ORIGIN, np.eye(2), 0.1), CORNER, DOMAIN),
    "keywords": _game(cell_queries.WordWeights(slice(3, 15), np.arange(12), 12, groups=_ONE_GROUP)),
}
