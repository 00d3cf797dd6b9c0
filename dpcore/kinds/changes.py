"""What changed since the release that a series follows, and what of it is beyond the noise."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import cast

import numpy as np
from pydantic import BaseModel, ConfigDict, JsonValue

from dpcore.clusters import DEVIATIONS_FOR_95_PERCENT, Cluster, Clustering, size_margin
from dpcore.columns.column import Spatial
from dpcore.columns.geometry import Geometry, Values
from dpcore.columns.places import Place
from dpcore.columns.vectors import Vector
from dpcore.kinds.cards import Deck
from dpcore.kinds.wording import MUTED

# The chance that the counts' noise alone marks any size of a release as changed.
_FALSE_ALARM = 0.05
# A vector has moved if it is this many times further than the two centers' errors together.
_VECTOR_ERRORS = 2
# On unchanged rows a center still wanders, by less than this many spreads from release to release.
_WANDERING = 0.1
# Rows at the rims then change cluster: up to this share of a cluster for each spread of the move.
_RELABELLED = 0.6
_MOVES_TOLD = 2


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True)


class Retired(_Part):
    id: int
    name: str
    size: int


class Kept(_Part):
    """`moved` has the columns that moved beyond the noise, each with the center's earlier value.

    That of a vector is left out, as null.
    """

    id: int
    size_before: int
    size_changed: bool
    moved: Values


@dataclass(frozen=True)
class Change:
    """One cluster's, in words."""

    id: int
    name: str
    color: str
    before: int | None
    now: int | None
    verdict: str
    moves: tuple[str, ...] = ()

    def in_words(self) -> str:
        if self.before is None or self.now is None:
            return f"Cluster {self.id} is {self.verdict} ({self.name})."
        size = [f"{self.verdict} from {self.before:,} to {self.now:,}"] if self.verdict else []
        more = len(self.moves) - _MOVES_TOLD
        parts = [*size, *self.moves[:_MOVES_TOLD], *[f"and {more} more"] * (more > 0)]
        return f"Cluster {self.id}: {'; '.join(parts)}."


class Changes(_Part):
    new: list[int]
    retired: list[Retired]
    kept: list[Kept]

    def in_words(self) -> str:
        changed = sum(each.size_changed or bool(each.moved) for each in self.kept)
        return (
            f"Since the release before: {len(self.new):,} new, {len(self.retired):,} retired, and "
            f"{len(self.kept):,} kept, of which {changed or 'none'} changed beyond the noise."
        )

    def by_cluster(self, deck: Deck) -> list[Change]:
        """The new clusters, the retired ones, and then the kept ones."""
        cards = {card.id: card for card in deck.cards}
        new = (cards[id_] for id_ in self.new)
        changes = [Change(card.id, card.name, card.color, None, card.size, "new") for card in new]
        changes += [Change(r.id, r.name, MUTED, r.size, None, "retired") for r in self.retired]
        facets = {facet.name: facet for facet in deck.facets}
        for kept in self.kept:
            card, before = cards[kept.id], kept.size_before
            verdict = ("grew" if card.size > before else "shrank") * kept.size_changed
            moves = tuple(facets[name].move(card.place, was) for name, was in kept.moved.items())
            changes.append(
                Change(card.id, card.name, card.color, before, card.size, verdict, moves)
            )
        return changes


def changes_since(before: Clustering, after: Clustering) -> Changes:
    earlier, geometry = {each["id"]: each for each in before.clusters}, after.geometry.geometry()
    pairs = [(earlier[each["id"]], each) for each in after.clusters if each["id"] in earlier]
    ids = {each["id"] for each in after.clusters}
    return Changes(
        new=[each["id"] for each in after.clusters if each["id"] not in earlier],
        retired=[
            Retired(id=card.id, name=card.name, size=card.size)
            for card in Deck(before).cards
            if card.id not in ids
        ],
        kept=list(_kept(pairs, geometry)) if pairs else [],
    )


def _kept(pairs: list[tuple[Cluster, Cluster]], geometry: Geometry) -> Iterator[Kept]:
    """A size may differ by the noise of both counts, and by what wandering centers relabel."""
    then, now = (geometry.centers([pair[at]["center"] for pair in pairs]) for at in (0, 1))
    sizes, spreads = np.array([(new["size"] + 1, new["spread"]) for _, new in pairs]).T
    moves = np.linalg.norm(now - then, axis=1) * geometry.domain.length / spreads.clip(1e-100)
    wandered = np.minimum(moves, _WANDERING)
    relabelled = _RELABELLED * sizes * np.maximum(wandered, np.average(wandered, weights=sizes))
    margins = -NormalDist().inv_cdf(_FALSE_ALARM / 2 / len(pairs)) / DEVIATIONS_FOR_95_PERCENT
    for (old, new), move, rim in zip(pairs, moves, relabelled, strict=True):
        noise = margins * math.hypot(size_margin(old), size_margin(new)) + rim
        yield Kept(
            id=new["id"],
            size_before=old["size"],
            size_changed=bool(abs(new["size"] - old["size"]) > noise),
            moved=dict(_moved(old, new, geometry)) if move > _WANDERING else {},
        )


def _moved(old: Cluster, new: Cluster, geometry: Geometry) -> Iterator[tuple[str, JsonValue]]:
    for column in geometry.schema.clustered:
        name = column.name
        if isinstance(column, Vector):
            then, now = column.coordinates([old["center"][name], new["center"][name]])
            gap = np.linalg.norm(now - then)
            errors = math.hypot(old["noise"], new["noise"]) * geometry.extents[name].unit
            if gap > _VECTOR_ERRORS * errors and old["reliable"] and new["reliable"]:
                yield name, None
        elif _are_apart(column, old["center_interval"][name], new["center_interval"][name]):
            yield name, old["center"][name]


def _are_apart(column: Spatial, one: JsonValue, other: JsonValue) -> bool:
    """Whether two intervals do not meet. A category has one for each value, and a place two."""
    if not (isinstance(one, dict) and isinstance(other, dict)):
        ends = column.coordinates([*cast(list[JsonValue], one), *cast(list[JsonValue], other)])
        return bool(ends[1, 0] < ends[2, 0] or ends[3, 0] < ends[0, 0])
    keys = [key for key in one if key in other]
    first, second = (np.array([box[key] for key in keys], float) for box in (one, other))
    gaps = np.abs(first.mean(axis=1) - second.mean(axis=1))
    if isinstance(column, Place):
        gaps = np.minimum(gaps, np.abs(360 - gaps))  # across the date line
    return bool((gaps > (np.ptp(first, axis=1) + np.ptp(second, axis=1)) / 2 + 1e-12).any())
