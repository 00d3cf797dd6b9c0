"""A card for each of a release's clusters, with a name from its strongest traits."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dpcore.clusters import (
    DEVIATIONS_FOR_95_PERCENT,
    RELIABLE_DEVIATIONS,
    Cluster,
    Clustering,
    size_margin,
)
from dpcore.columns.column import Spatial
from dpcore.columns.numbers import Number
from dpcore.kinds.cards.categories import CategoryFacet
from dpcore.kinds.cards.facet import Facet, Line
from dpcore.kinds.cards.places import PlaceFacet
from dpcore.kinds.cards.scalars import DateFacet, NumberFacet, ScalarFacet
from dpcore.kinds.cards.topics import TextFacet, VectorFacet
from dpcore.kinds.wording import cluster_color
from dpcore.points.domain import Floats

FACETS: dict[str, type[Facet]] = {
    "number": NumberFacet,
    "date": DateFacet,
    "category": CategoryFacet,
    "place": PlaceFacet,
    "vector": VectorFacet,
}
# A name has so many traits, or up to the most where two clusters would have the same.
_TRAITS, _MOST_TRAITS = 3, 5
_LEAST_STRENGTH = 0.5
# A column that is only described did not make the cluster.
_DESCRIBED_WEIGHT = 0.7
_LACKING_STRENGTH = 1.0
# The profile of a cluster of fewer size margins is too noisy to name it.
_ROUGH_MARGINS = 5


@dataclass(frozen=True)
class Card:
    """`doubt` says why the cluster is unreliable, and is empty if it is not.

    A profile has less budget than a size, so a reliable cluster's may still be `rough`.
    """

    place: int
    id: int
    name: str
    color: str
    size: int
    low: int
    high: int
    share: float
    doubt: str
    rough: bool

    @property
    def marked_name(self) -> str:
        return f"unreliable: {self.name}" if self.doubt else self.name


class Deck:
    """The cards, largest first, and a facet for each column."""

    def __init__(self, clustering: Clustering) -> None:
        self.clustering, self.clusters = clustering, clustering.clusters
        self.geometry = clustering.geometry.geometry()
        columns = {column.name: column for column in self.geometry.schema.clustered}
        names = dict.fromkeys([*clustering.overall_profile, *columns])
        self.facets = [_facet(name, clustering, columns.get(name)) for name in names]
        self.total = sum(cluster["size"] for cluster in self.clusters)

    @cached_property
    def cards(self) -> list[Card]:
        return [
            Card(
                place,
                cluster["id"],
                name,
                cluster_color(cluster["id"], len(self.clusters)),
                cluster["size"],
                cluster["size_interval"][0],
                cluster["size_interval"][1],
                cluster["size"] / max(self.total, 1),
                _doubt(cluster),
                _is_rough(cluster),
            )
            for place, (cluster, name) in enumerate(zip(self.clusters, self._names(), strict=True))
        ]

    @cached_property
    def centered(self) -> list[Facet]:
        """The columns in which a center can be written down."""
        return [facet for facet in self.facets if facet.column and facet.center(0)]

    @property
    def has_topics(self) -> bool:
        """Whether vectors alone were clustered."""
        return not self.centered

    @property
    def has_plain_numbers(self) -> bool:
        """Whether all clustered columns are numbers that suit a linear axis."""
        return all(isinstance(c, Number) and not c.log for c in self.geometry.schema.clustered)

    @property
    def first_place(self) -> str | None:
        return next((facet.name for facet in self.facets if isinstance(facet, PlaceFacet)), None)

    def telling(self, most: int) -> list[Facet]:
        """Those of `centered` in which the clusters differ most, in the table's order."""
        ranked = sorted(self.centered, key=lambda facet: -(facet.weights @ facet.strengths))
        return [facet for facet in self.centered if facet in ranked[:most]]

    def keywords(self, place: int) -> list[str]:
        return list(dict.fromkeys(word for facet in self.facets for word in facet.words(place)))

    def lines(self, place: int, first: int, most: int) -> tuple[list[Line], list[Line]]:
        """The `first` most telling lines of a card, and the next ones, each in the table's order.

        The profile of a cluster that could be empty is all noise, and is left out.
        """
        is_seen = not _could_be_empty(self.clusters[place])
        ranked = self._ranked(place)[:most]
        lines = [(at, self.facets[at].line(place, is_seen)) for at in ranked]
        lines = [(at, line) for at, line in lines if line]
        shown, rest = (
            [line for _, line in sorted(part)] for part in (lines[:first], lines[first:])
        )
        return shown, rest

    def _names(self) -> list[str]:
        names = [self._name(place, _TRAITS) for place in range(len(self.clusters))]
        for twins in self._twins(names):
            for place in twins:
                names[place] = self._name(place, _MOST_TRAITS)
        scalars = [facet for facet in self.centered if isinstance(facet, ScalarFacet)]
        for twins in self._twins(names) if scalars else ():
            facet = scalars[np.argmax([np.ptp(each.scores[twins]) for each in scalars])]
            for place in twins:
                names[place] += f" ({facet.short_name} {facet.center(place)})"
        return names

    def _twins(self, names: list[str]) -> list[list[int]]:
        """The places of each set of clusters that have the same name."""
        places = defaultdict(list)
        for place, name in enumerate(names):
            if not _could_be_empty(self.clusters[place]):
                places[name].append(place)
        return [twins for twins in places.values() if len(twins) > 1]

    def _name(self, place: int, most: int) -> str:
        if _could_be_empty(self.clusters[place]):
            return "too small to describe"
        if traits := ", ".join(self._traits(place, most)):
            return traits
        if self.has_topics:
            return (
                "no keywords" if any(isinstance(f, TextFacet) for f in self.facets) else "unnamed"
            )
        if _is_rough(self.clusters[place]):
            return "no trait above the noise"
        is_compared = len(self.clusters) > 1 or self.clustering.overall_profile
        return "close to the average" if is_compared else "unnamed"

    def _traits(self, place: int, most: int) -> Iterator[str]:
        for at in sorted(self._ranked(place)[:most], key=lambda i: (not self.facets[i].column, i)):
            facet = self.facets[at]
            if self._strengths[place, at] >= _LEAST_STRENGTH:
                yield f"{facet.short_name} missing" if facet.lacking[place] else facet.trait(place)

    def _ranked(self, place: int) -> list[int]:
        return list(np.argsort(-self._strengths[place], kind="stable").tolist())

    @cached_property
    def _strengths(self) -> Floats:
        """For each cluster and column."""
        is_profiled = np.array([not _is_rough(cluster) for cluster in self.clusters])
        columns = []
        for facet in self.facets:
            strengths = facet.strengths
            if not facet.column:
                strengths = np.minimum(strengths, 1) * _DESCRIBED_WEIGHT
            if isinstance(facet, ScalarFacet | CategoryFacet) and not facet.by_centers:
                strengths = strengths * is_profiled
            columns.append(np.where(facet.lacking, _LACKING_STRENGTH * is_profiled, strengths))
        return np.column_stack(columns)


def _facet(name: str, clustering: Clustering, column: Spatial | None) -> Facet:
    """A release declares its clustered columns. The kind of any other shows in its profile."""
    profile, kind = clustering.overall_profile.get(name, {}), Facet
    if column:
        kind = FACETS[column.kind]
    elif isinstance(quartiles := profile.get("quartiles"), list):
        kind = DateFacet if isinstance(quartiles[0], str) else NumberFacet
    elif "shares" in profile:
        kind = CategoryFacet
    elif "keywords" in profile:
        kind = TextFacet
    return kind(name, clustering, column)


def _is_rough(cluster: Cluster) -> bool:
    return cluster["size"] <= _ROUGH_MARGINS * size_margin(cluster)


def _could_be_empty(cluster: Cluster) -> bool:
    least = RELIABLE_DEVIATIONS * size_margin(cluster) / DEVIATIONS_FOR_95_PERCENT
    return not cluster["reliable"] and cluster["size"] <= least + 1


def _doubt(cluster: Cluster) -> str:
    if cluster["reliable"]:
        return ""
    return f"cannot be told from {'an empty' if _could_be_empty(cluster) else 'a larger'} cluster"
