"""Categories in words."""

from functools import cached_property
from typing import cast

import numpy as np
from pydantic import JsonValue

from dpcore.columns.categories import OTHER, Category
from dpcore.kinds.cards.facet import NAME_LENGTH, Facet, Strip
from dpcore.kinds.wording import inline, label
from dpcore.points.domain import Floats

_SHOWN, _LEAST_SHOWN = 3, 0.05
_MOSTLY, _OFTEN = 0.6, 0.25
_NARROW = 0.01  # in whole percent, both ends of such an interval could read the same
# These mean nothing without their column's name, and nor do numbers and very short codes.
_VAGUE = {OTHER, "yes", "true", "false", "none", "unknown", "low", "medium", "high"}


class CategoryFacet(Facet):
    described_as = "category"

    def center(self, place: int) -> str:
        name, share = self._commonest(place)
        return f"{share:.0%} {label(name, NAME_LENGTH)}"

    def interval(self, place: int) -> str:
        ends = cast(dict[str, list[float]], self.intervals[place])
        low, high = ends[self._commonest(place)[0]]
        decimals = 1 if high - low < _NARROW else 0
        return f"{low:.{decimals}%} to {high:.{decimals}%}"

    def move(self, place: int, before: JsonValue) -> str:
        was, now = cast(list[dict[str, float]], [before, self.centers[place]])
        name = max(now, key=lambda name: abs(now[name] - was.get(name, 0)))
        shown = f"{self.short_name} {label(name, NAME_LENGTH)}"
        return f"{shown} from {was.get(name, 0):.0%} to {now[name]:.0%}"

    def strips(self, place: int) -> list[Strip]:
        """The commonest values, and the one that sets the cluster apart."""
        if len(self.clusters) == 1 and not self.overall:
            return []  # nothing stands for everyone
        own, overall = self._shares[[place, -1]]
        order = np.argsort(-own, kind="stable").tolist()
        shown = dict.fromkeys([*order[: _SHOWN - 1], self._telling[place], *order[:_SHOWN]])
        return [
            Strip(
                f"{label(self._labels[at], NAME_LENGTH)} {own[at]:.0%}",
                f"{overall[at]:.0%}",
                (0, own[at]),
                (0, overall[at]),
            )
            for at in sorted(list(shown)[:_SHOWN], key=order.index)
            if at == order[0] or (own[at] >= _LEAST_SHOWN and len(own) > 2)
        ]

    @cached_property
    def strengths(self) -> Floats:
        return np.array(self._lifts.max(axis=1))

    def trait(self, place: int) -> str:
        at = self._telling[place]
        name = label(self._labels[at], NAME_LENGTH)
        words = f"{'mostly' if self._surest[place, at] >= _MOSTLY else 'often'} {name}"
        is_vague = name.lower() in _VAGUE or sum(map(str.isalpha, name)) < 3
        return f"{self.short_name} {words}" if is_vague else words

    def declared(self) -> str:
        known = self.column.categories if isinstance(self.column, Category) else self._labels
        return inline(f"one of {', '.join(map(str, known))}")

    def _commonest(self, place: int) -> tuple[str, float]:
        center = cast(dict[str, float], self.centers[place])
        return max(center.items(), key=lambda entry: entry[1])

    @cached_property
    def _labels(self) -> list[str]:
        return list(cast(dict[str, float], self.overall.get("shares") or self.centers[0]))

    @cached_property
    def _shares(self) -> Floats:
        """Each cluster's, and last everyone's. Without profiles, the centers give them."""
        if "shares" not in self.overall:
            return self._of_centers()
        return self._table([each["shares"] for each in (*self.profiles, self.overall)])

    @cached_property
    def _surest(self) -> Floats:
        return self._of_centers() if self.by_centers else self._shares

    def _of_centers(self) -> Floats:
        shares = self._table(self.centers)
        return np.vstack([shares, np.average(shares, axis=0, weights=self.weights)])

    def _table(self, given: list[JsonValue]) -> Floats:
        shares = cast(list[dict[str, float]], given)
        return np.array([[each.get(name, 0) for name in self._labels] for each in shares], float)

    @cached_property
    def _lifts(self) -> Floats:
        """Cohen's h of each share against everyone's, where it is large enough to be a name."""
        angles = 2 * np.arcsin(np.sqrt(self._surest.clip(0, 1)))
        counts = self._surest[:-1] >= _OFTEN
        if self.by_centers:
            given = cast(list[dict[str, list[float]]], self.intervals)
            lowest = self._table([{name: ends[0] for name, ends in of.items()} for of in given])
            counts &= lowest > self._surest[-1]
        return np.where(counts, angles[:-1] - angles[-1], 0).clip(0)

    @cached_property
    def _telling(self) -> list[int]:
        return list((self._lifts + 1e-6 * self._shares[:-1]).argmax(axis=1))
