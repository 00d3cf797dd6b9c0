"""The public state that the central stages hand on. All of it is in working coordinates."""

import math
from base64 import b64decode, b64encode
from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, JsonValue, PlainSerializer, PlainValidator

from dpcore.clusters import Profile
from dpcore.columns.column import Extent
from dpcore.points.domain import Floats
from dpcore.points.regions import Balls, Groups
from dpcore.stages import State


@dataclass(frozen=True, eq=False)
class Clusters:
    """Noisy estimates, one row for each cluster.

    `spreads` are mean distances from the centers, and `errors` the expected squared distances that
    noise has put between the centers and their rows' true means.
    """

    centers: Floats
    spreads: Floats
    counts: Floats
    errors: Floats

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, index: Any) -> Self:
        return type(self)(*(part[index] for part in self._parts()))

    def __add__(self, other: Self) -> Self:
        return type(self)(*map(np.concatenate, zip(self._parts(), other._parts(), strict=True)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Clusters) and all(
            map(np.array_equal, self._parts(), other._parts())
        )

    def but(self, **changes: Floats) -> Self:
        return replace(self, **changes)

    def uncounted(self) -> Self:
        """A bucket's count may be noise, or of rows that lie nearer to other centers."""
        return self.but(counts=np.zeros(len(self)))

    @property
    def is_uncounted(self) -> NDArray[np.bool_]:
        return self.counts == 0

    def _parts(self) -> list[Floats]:
        return [getattr(self, field.name) for field in fields(self)]


def _packed(array: Floats) -> dict[str, JsonValue]:
    """Every bit is kept, in a third of the room that digits would take."""
    return {"shape": list(array.shape), "floats": b64encode(array.astype("<f8").tobytes()).decode()}


def _unpacked(value: Floats | dict[str, Any]) -> Floats:
    if isinstance(value, dict):
        value = np.frombuffer(bytearray(b64decode(value["floats"])), "<f8").reshape(value["shape"])
    if not np.isfinite(value).all():
        raise ValueError("A state holds finite numbers only.")
    return value


def _clusters_from(value: Clusters | dict[str, Any]) -> Clusters:
    parts = vars(value) if isinstance(value, Clusters) else value
    return Clusters(**{name: _unpacked(part) for name, part in parts.items()})


StoredFloats = Annotated[Floats, PlainValidator(_unpacked), PlainSerializer(_packed)]
StoredClusters = Annotated[
    Clusters,
    PlainValidator(_clusters_from),
    PlainSerializer(
        lambda clusters: {name: _packed(part) for name, part in vars(clusters).items()}
    ),
]


class _Found(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Side(_Found):
    """The rows on one side of a middle, and their median distance from it if it can be seen."""

    rows: float
    reach: float | None = None


class Bulk(_Found):
    """Where a number's cells lie. The side -1 is below the middle, and 1 above it."""

    middle: float
    sides: dict[int, Side]
    present: float
    missing: float  # a share; 0 where the noise hides it
    is_count: bool = False  # whether it seems to hold whole numbers alone

    @property
    def reaches(self) -> dict[int, float]:
        return {sign: side.reach for sign, side in self.sides.items() if side.reach}

    def offsets(self, steps: Floats) -> Floats:
        """Those multiples of each side's reach."""
        return np.ravel([sign * reach * steps for sign, reach in self.reaches.items()])


class Remaining(_Found):
    """The rows outside the excluded balls: the fewest in a ring that has any, and how far out."""

    rows: float
    fewest: float = 0.0
    distance: float = 0.0


class FitState(State):
    """What the noisy answers have shown so far."""

    rows: float = 0.0
    rows_deviation: float = 0.0
    extents: dict[str, Extent] = Field(default_factory=dict)  # empty where the declared ones serve
    bulks: dict[int, Bulk] = Field(default_factory=dict)  # by slot
    whole: StoredClusters | None = None  # all rows, as one cluster

    directions: StoredFloats | None = None  # of a wide table, by falling variance
    variances: tuple[float, ...] = ()

    remaining: Remaining | None = None  # None once nothing is left to find
    covering: StoredClusters | None = None  # the excluded balls, with their radii as spreads
    target: float = 0.0  # the paper's t, for this round
    radius: float | None = None  # this round's; None if the noise would hide every cluster
    newest: int = 0  # how many of the clusters this round has added
    has_remote: bool = False  # whether a round has added any to those that were grown

    k: int | None = None  # if it was chosen from the data
    has_clear_k: bool = True
    cost_curve: tuple[float, ...] = ()

    clusters: StoredClusters | None = None
    ball: float | None = None  # the 1-cluster's final radius
    size_deviation: float = 0.0
    lowest: StoredFloats | None = None  # the ends of the centers' intervals
    highest: StoredFloats | None = None
    profiles: tuple[dict[str, Profile], ...] = ()
    overall_profile: dict[str, Profile] = Field(default_factory=dict)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FitState) and self.model_dump() == other.model_dump()

    @property
    def excluded(self) -> Balls | None:
        return (
            None if self.covering is None else Balls(self.covering.centers, self.covering.spreads)
        )

    @property
    def groups(self) -> Groups:
        """The rows that each of the final clusters is given."""
        return Groups(self.found.centers, math.inf if self.ball is None else self.ball)

    @property
    def overall(self) -> Clusters:
        if self.whole is None:
            raise ValueError("The data has not been located yet.")
        return self.whole

    @property
    def found(self) -> Clusters:
        """The clusters so far, or failing any, all rows as one."""
        return self.overall if self.clusters is None else self.clusters
