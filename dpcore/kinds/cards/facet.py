"""One column across a release's clusters: how its values are written, and where they stand out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from pydantic import JsonValue

from dpcore.clusters import Clustering, Profile
from dpcore.columns.column import Extent, Spatial
from dpcore.kinds.wording import inline, label
from dpcore.points.domain import Floats

NAME_LENGTH = 32
# A cluster with this much more of a column missing than everyone is named for it.
_TELLING_GAP = 0.3
_LEAST_GAP = 0.03


@dataclass(frozen=True)
class Strip:
    """A cluster's bar over everyone's. Each is a start, perhaps a mark, and an end, from 0 to 1."""

    text: str
    overall_text: str
    own: Sequence[float]
    overall: Sequence[float]


@dataclass(frozen=True)
class Line:
    """What a card says of one column."""

    name: str
    center: str = ""
    interval: str = ""
    strips: Sequence[Strip] = ()
    words: Sequence[str] = ()
    missing: str = ""

    def __bool__(self) -> bool:
        return bool(self.center or self.strips or self.words or self.missing)


class Facet:
    """A column of which only the gaps can be told. Each kind of column adds to this.

    A cluster is given by its place in the list. A column that is only described has no `column`.
    """

    described_as = "a place, a vector or a text"

    def __init__(self, name: str, clustering: Clustering, column: Spatial | None) -> None:
        self.name, self.short_name, self.column = name, label(name, NAME_LENGTH), column
        self.clusters = clustering.clusters
        self.extent: Extent | None = clustering.geometry.extents.get(name)
        self.profiles = [cluster["profile"].get(name, {}) for cluster in self.clusters]
        self.overall: Profile = clustering.overall_profile.get(name, {})
        # Several centers can be compared, and have less noise than profiles.
        self.by_centers = column is not None and len(self.clusters) > 1
        self.weights = np.array([cluster["size"] + 1.0 for cluster in self.clusters])

    @cached_property
    def centers(self) -> list[JsonValue]:
        return [cluster["center"][self.name] for cluster in self.clusters]

    @cached_property
    def intervals(self) -> list[JsonValue]:
        """None for a release of the first version."""
        return [cluster["center_interval"].get(self.name) for cluster in self.clusters]

    @cached_property
    def strengths(self) -> Floats:
        """How far each cluster stands out, in about standard deviations of the column."""
        return np.zeros(len(self.clusters))

    def trait(self, place: int) -> str:
        """A few words on how the cluster stands out."""
        return ""

    def center(self, place: int) -> str:
        return ""

    def interval(self, place: int) -> str:
        return ""

    def move(self, place: int, before: JsonValue) -> str:
        """How the center has moved from an earlier value."""
        return f"{self.short_name} moved"

    def reach(self, radius: float) -> str:
        """What a ball around the first center spans."""
        return ""

    def strips(self, place: int) -> list[Strip]:
        return []

    def words(self, place: int) -> list[str]:
        return []

    def declared(self) -> str:
        """The curator's declaration, which is public."""
        return self.described_as

    def used(self) -> str:
        """The range that the release privately found and measured in, if it found one."""
        return ""

    @cached_property
    def gaps(self) -> Floats:
        """Each cluster's share of missing cells, and last everyone's."""
        return np.array([each.get("missing", 0) for each in (*self.profiles, self.overall)], float)

    @cached_property
    def lacking(self) -> NDArray[np.bool_]:
        return self.gaps[:-1] > max(self.gaps[-1] + _TELLING_GAP, 0.5)

    def line(self, place: int, with_profile: bool) -> Line:
        center = (self.center(place), self.interval(place)) if self.column else ("", "")
        if not with_profile:
            return Line(inline(self.name), *center, words=self.words(place))
        own, overall = self.gaps[place], self.gaps[-1]
        missing = (
            f"{own:.0%} missing (everyone {overall:.0%})" if max(own, overall) >= _LEAST_GAP else ""
        )
        return Line(inline(self.name), *center, self.strips(place), self.words(place), missing)
