"""Numbers and dates in words."""

import math
import re
from abc import ABC, abstractmethod
from functools import cached_property
from typing import cast

import numpy as np
from pydantic import JsonValue

from dpcore.columns.dates import Date, seconds_of
from dpcore.columns.numbers import Number
from dpcore.kinds.cards.facet import Facet, Strip
from dpcore.kinds.wording import column_steps, date, number, plain_number
from dpcore.points.domain import Floats

# The quartiles of normal values are this many deviations apart.
_QUARTILE_DEVIATIONS = 1.35
_VERY = 1.75
_PLURAL = re.compile("(.*[_ ])?([a-z]{2,}[^aisu]s|children|people)")
# Releases of the first version state no spread, so a cluster's is taken as this share of the range.
_ASSUMED_SPREAD = 0.05


class ScalarFacet(Facet, ABC):
    @abstractmethod
    def floats(self, values: JsonValue) -> Floats:
        """A list of published values, on a line."""

    @abstractmethod
    def written(self, value: float, step: float) -> str: ...

    def rounded(self, value: float, step: float) -> str:
        """For a value that may well be a round one, such as a quartile."""
        return self.written(value, step)

    def center(self, place: int) -> str:
        return self.written(self._values[place], self._step)

    def interval(self, place: int) -> str:
        if self.intervals[place] is None:
            return ""
        low, high = self.floats(self.intervals[place])
        step = min(self._step, (high - low) or math.inf)
        return f"{self.written(low, step)} to {self.written(high, step)}"

    def move(self, place: int, before: JsonValue) -> str:
        was = self.written(self.floats([before])[0], self._step)
        return f"{self.short_name} from {was} to {self.center(place)}"

    def reach(self, radius: float) -> str:
        return self._range(self._around(radius))

    def used(self) -> str:
        if self.column is None or self.extent is None:
            return ""
        ends, declared = (self.extent.low, self.extent.high), self.column.declared_extent("spread")
        if ends == (declared.low, declared.high):
            return ""
        return self._range(self.floats(self.column.values(np.array(ends), self.extent)))

    def strips(self, place: int) -> list[Strip]:
        if self._quartiles is None:
            return [self._against_the_mean(place)] if self.by_centers else []
        values = (*self._quartiles[place], self._quartiles[-1, 1])
        first, median, third, overall = (self.rounded(value, self._step) for value in values)
        bars = self._positions[[place, -1]].tolist()
        return [Strip(f"median {median} ({first} to {third})", overall, *bars)]

    @cached_property
    def strengths(self) -> Floats:
        return np.abs(self.scores)

    @cached_property
    def scores(self) -> Floats:
        """Each center against their mean, or else each median against everyone's."""
        if not self.by_centers:
            if self._quartiles is None:
                return np.zeros(len(self.clusters))
            first, median, third = self._quartiles[-1]
            width = third - first or np.ptp(self._quartiles) or 1
            return np.array(self._quartiles[:-1, 1] - median) * _QUARTILE_DEVIATIONS / width
        assert self.column and self.extent
        centers, mean = self._coordinates[:-1], self._coordinates[-1]
        spread = np.average([c["spread"] for c in self.clusters], weights=self.weights)
        within = spread * self.extent.unit / math.sqrt(len(self.clusters[0]["center"]))
        within = within or _ASSUMED_SPREAD * (self.extent.high[0] - self.extent.low[0])
        between = math.sqrt(np.average((centers - mean) ** 2, weights=self.weights))
        scores = (centers - mean) / math.hypot(within, between)
        if self.intervals[0] is not None:
            given = cast(list[list[JsonValue]], self.intervals)
            ends = self.column.coordinates([end for pair in given for end in pair]).reshape(-1, 2)
            scores[(ends[:, 0] <= mean) & (mean <= ends[:, 1])] = 0
        return np.array(scores)

    @cached_property
    def _coordinates(self) -> Floats:
        """Each center's, and last their mean."""
        assert self.column
        centers = self.column.coordinates(self.centers)[:, 0]
        return np.append(centers, np.average(centers, weights=self.weights))

    def _against_the_mean(self, place: int) -> Strip:
        """Without a profile: a bar from the mean of all centers to this one."""
        assert self.column and self.extent
        known = self._coordinates
        own, mean = (known[[place, -1]] - known.min()) / (np.ptp(known) or 1)
        (overall,) = self.floats(self.column.values(known[-1:, None], self.extent))
        bar = (min(own, mean), own, max(own, mean))
        return Strip("", self.written(overall, self._step), bar, (0, mean, 1))

    @cached_property
    def _values(self) -> Floats:
        return self.floats(self.centers)

    @cached_property
    def _quartiles(self) -> Floats | None:
        """Each cluster's, and last everyone's."""
        if "quartiles" not in self.overall:
            return None
        return np.array([self.floats(each["quartiles"]) for each in (*self.profiles, self.overall)])

    @cached_property
    def _positions(self) -> Floats:
        """The quartiles on one track for all cards, which leaves room beyond everyone's."""
        assert self._quartiles is not None
        values = self._quartiles
        if isinstance(self.column, Number) and self.column.log:
            values = np.sign(values) * np.log1p(np.abs(values))
        shown = values[[*(cluster["reliable"] for cluster in self.clusters), True]]
        room = np.ptp(values[-1]) / 4
        low, high = min(shown.min(), values[-1, 0] - room), max(shown.max(), values[-1, 2] + room)
        return np.array(((values - low) / ((high - low) or 1)).clip(0, 1))

    @cached_property
    def _step(self) -> float:
        if self.column is None or self.extent is None:
            assert self._quartiles is not None
            spread = np.ptp(self._quartiles) or abs(self._quartiles[0, 0]) or 1
            return column_steps([spread], [(-math.inf, math.inf)])[0]
        spread = np.ptp(self._values) or np.ptp(self._around(self.clusters[0]["spread"])) / 2
        return column_steps([spread], self.column.flat_bounds(self.extent))[0]

    def _around(self, distance: float) -> Floats:
        """The lowest and the highest value within a distance of the first center."""
        assert self.column and self.extent
        middle = self.column.coordinates(self.centers[:1])
        ends = middle + distance * self.extent.unit * np.array([[-1], [1]])
        ends = ends.clip(self.extent.low, self.extent.high)
        return self.floats(self.column.values(ends, self.extent))

    def _range(self, ends: Floats) -> str:
        low, high = ends
        (step,) = column_steps([high - low], [(-math.inf, math.inf)]) if high > low else [1]
        return f"{self.rounded(low, step)} to {self.rounded(high, step)}"


class NumberFacet(ScalarFacet):
    described_as = "number"

    def floats(self, values: JsonValue) -> Floats:
        return np.array(values, float)

    def written(self, value: float, step: float) -> str:
        return number(value, self._finer(value, step))

    def rounded(self, value: float, step: float) -> str:
        return plain_number(value, self._finer(value, step))

    def trait(self, place: int) -> str:
        is_high, is_far = self.scores[place] > 0, self.strengths[place] > _VERY
        name = self.name.strip().lower()
        if self._is_flag:
            words = ("often", "mostly") if is_high else ("rarely", "less often")
            return (
                f"{words[bool(self._values[place] > (0.6 if is_high else 0.25))]} {self.short_name}"
            )
        if _PLURAL.fullmatch(name):
            return f"{'very ' * bool(is_far)}{'many' if is_high else 'few'} {self.short_name}"
        if name == "age":
            return f"{'much ' * bool(is_far)}{'older' if is_high else 'younger'}"
        return f"{'very ' * bool(is_far)}{'high' if is_high else 'low'} {self.short_name}"

    def declared(self) -> str:
        if not isinstance(self.column, Number):
            return self.described_as
        ends, codes = self.column.range, ", ".join(f"{code:.15g}" for code in self.column.missing)
        parts = [
            f"number from {ends[0]:,.15g} to {ends[1]:,.15g}" if ends else "number, no bounds",
            "logarithmic" * self.column.log,
            codes and f"missing if {codes}",
        ]
        return ", ".join(filter(None, parts))

    @cached_property
    def _is_flag(self) -> bool:
        """Whether it is clustered on, and seems to hold only 0 and 1."""
        if self.extent is None or self._quartiles is None:
            return False
        ends = np.r_[self.extent.low, self.extent.high]
        return np.allclose(ends, [0, 1], atol=0.05) and set(self._quartiles[-1]) <= {0, 1}

    def _finer(self, value: float, step: float) -> float:
        """On a logarithmic column small values lie close together, and need their digits."""
        is_log = isinstance(self.column, Number) and self.column.log
        return min(step, max(abs(value), 1) / 100) if is_log else step


class DateFacet(ScalarFacet):
    described_as = "date"

    def floats(self, values: JsonValue) -> Floats:
        return np.array([seconds_of(text) for text in cast(list[str], values)])

    def written(self, value: float, step: float) -> str:
        return date(value, step)

    def trait(self, place: int) -> str:
        much = "much " * bool(self.strengths[place] > _VERY)
        return f"{self.short_name} {much}{'later' if self.scores[place] > 0 else 'earlier'}"

    def declared(self) -> str:
        if not isinstance(self.column, Date):
            return self.described_as
        ends = self.column.dates
        return "date, no bounds" if isinstance(ends, bool) else f"date from {ends[0]} to {ends[1]}"
