"""Places in words."""

import math
from functools import cached_property
from typing import cast

import numpy as np
from pydantic import JsonValue

from dpcore.columns.places import EARTH_KILOMETRES, Place
from dpcore.kinds.cards.facet import Facet
from dpcore.kinds.wording import column_steps, inline, number, plain_number
from dpcore.points.domain import Floats


class PlaceFacet(Facet):
    column: Place

    def center(self, place: int) -> str:
        return self._written(self.centers[place])

    def move(self, place: int, before: JsonValue) -> str:
        return f"{self.short_name} from {self._written(before)} to {self.center(place)}"

    def _written(self, value: JsonValue) -> str:
        center = cast(dict[str, float], value)
        north, east = center["latitude"], center["longitude"]
        return (
            f"{number(abs(north), self._step)}°{'S' if north < 0 else 'N'} "
            f"{number(abs(east), self._step)}°{'W' if east < 0 else 'E'}"
        )

    def interval(self, place: int) -> str:
        box = cast(dict[str, list[float]], self.intervals[place])
        center = cast(dict[str, float], self.centers[place])
        north, east = (np.abs(np.subtract(box[key], center[key])).max() for key in center)
        return _within(math.radians(max(north, east * math.cos(math.radians(center["latitude"])))))

    def reach(self, radius: float) -> str:
        assert self.extent
        return _within(2 * math.asin(min(radius * self.extent.unit / 2, 1)))

    @cached_property
    def strengths(self) -> Floats:
        """A place names any cluster that it tells from the others, and a ball."""
        if len(self.clusters) == 1:
            return np.ones(1)
        assert self.extent
        offsets = self._points - np.average(self._points, axis=0, weights=self.weights)
        distances = np.linalg.norm(offsets, axis=1) / self.extent.unit
        spreads = np.array([cluster["spread"] for cluster in self.clusters])
        apart = np.maximum(distances, np.average(distances, weights=self.weights))
        columns = len(self.clusters[0]["center"])
        return np.array(apart / np.hypot(apart / 2, spreads / math.sqrt(columns)).clip(1e-300))

    def trait(self, place: int) -> str:
        return f"near {self.center(place)}"

    def declared(self) -> str:
        return inline(f"place, from {self.column.latitude} and {self.column.longitude}")

    @cached_property
    def _points(self) -> Floats:
        return self.column.coordinates(self.centers)

    @cached_property
    def _step(self) -> float:
        spread = math.degrees(np.ptp(self._points, axis=0).max())
        return column_steps([spread], [(-90, 90)])[0] if spread else 0.01


def _within(angle: float) -> str:
    kilometres = angle * EARTH_KILOMETRES
    return f"within {plain_number(kilometres, kilometres / 10)} km"
