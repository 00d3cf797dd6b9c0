"""Vectors and text in words. A vector has none of its own, so keywords speak for it."""

from collections import Counter
from functools import cached_property
from typing import cast

import numpy as np

from dpcore.columns.vectors import Vector
from dpcore.kinds.cards.facet import NAME_LENGTH, Facet
from dpcore.kinds.wording import inline, label
from dpcore.points.domain import Floats

_IN_A_NAME = 3
# Keywords come before any other trait.
_STRENGTH = 10.0
# A word says little of a cluster if more than two, and more than this share of all, have it.
_COMMON_SHARE = 0.2


class VectorFacet(Facet):
    column: Vector

    def declared(self) -> str:
        return f"vector of {self.column.vector:,} numbers, compared by cosine"


class TextFacet(Facet):
    described_as = "text, of which only words of a public vocabulary are counted"

    def words(self, place: int) -> list[str]:
        return list(map(inline, cast(list[str], self.profiles[place].get("keywords", []))))

    @cached_property
    def strengths(self) -> Floats:
        return _STRENGTH * np.array([bool(each.get("keywords")) for each in self.profiles])

    def trait(self, place: int) -> str:
        most = max(2, _COMMON_SHARE * len(self.clusters))
        words = sorted(self.words(place), key=lambda word: self._uses[word] > most)
        return ", ".join(label(word, NAME_LENGTH) for word in words[:_IN_A_NAME])

    @cached_property
    def _uses(self) -> Counter[str]:
        return Counter(word for place in range(len(self.clusters)) for word in self.words(place))
