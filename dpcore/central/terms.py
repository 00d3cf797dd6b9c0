"""What a central fit of either kind is given, and the stages that both begin and end with."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial

import numpy as np

from dpcore.central import tuning
from dpcore.central.following import earlier_clusters, forebears
from dpcore.central.goal import Goal
from dpcore.central.keywords import find_keywords
from dpcore.central.opening import DriftCheck
from dpcore.central.profiles import profile
from dpcore.central.scaling import count_gaps, scale_to_spread
from dpcore.central.state import Clusters, FitState
from dpcore.central.uncertainty import measure_assigned
from dpcore.clusters import Clustering, Estimates, described
from dpcore.columns.geometry import Geometry
from dpcore.columns.schema import Schema
from dpcore.columns.text import Text
from dpcore.columns.vectors import Vector
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints
from dpcore.stages import Stage

Step = Callable[[PrivatePoints, FitState, Budget], FitState]

# A column with fewer of its cells has probably been renamed, or is spelt in another way now.
_NEARLY_EMPTY = 0.9


@dataclass(frozen=True)
class Terms:
    """`previous` is the release to follow. Without a `drift` check, no census stops a fit.

    Profiles are on by default where the columns are typed.
    """

    schema: Schema
    rho: Fraction
    profiles: bool | None = None
    previous: Clustering | None = None
    drift: DriftCheck | None = None

    @cached_property
    def followed(self) -> Clusters | None:
        """The previous clusters, unless the columns have been declared otherwise since."""
        if self.previous is None or not self.previous.geometry.fits(self.schema):
            return None
        return earlier_clusters(self.previous, self.geometry(self.initial_state))

    @cached_property
    def initial_state(self) -> FitState:
        if self.previous and self.schema.typed and self.previous.geometry.fits(self.schema):
            return FitState(extents=self.previous.geometry.extents)
        return FitState()

    def geometry(self, state: FitState) -> Geometry:
        return Geometry(self.schema, state.extents) if state.extents else self.schema_geometry

    @cached_property
    def schema_geometry(self) -> Geometry:
        return Geometry(self.schema)

    def stage(
        self, name: str, title: str, weight: int, step: Step, most: Fraction = Fraction(0)
    ) -> Stage:
        """A stage that sees the rows in the geometry that has been found by then."""

        def run(points: PrivatePoints, state: FitState, budget: Budget) -> FitState:
            return step(points.within(self.geometry(state).domain), state, budget)

        return Stage(name, title, weight, run, most)

    def scaling(self, goal: Goal) -> list[Stage]:
        schema, (first, *others) = self.schema, self.schema.clustered
        if not schema.typed or (isinstance(first, Vector) and not others):
            return []
        if schema.scale != "spread" or self.followed is not None:
            gaps = partial(count_gaps, schema=schema)
            return [self.stage("count-gaps", "Count missing cells", tuning.GAPS_WEIGHT, gaps)]
        scale = partial(scale_to_spread, schema=schema, goal=goal)
        title, weight = "Scale to the spread", tuning.SCALING_WEIGHT
        return [self.stage("spread", title, weight, scale, tuning.SCALING_MOST)]

    def describing(self) -> list[Stage]:
        steps = [("measure", "Measure the clusters", tuning.MEASURE_WEIGHT, measure_assigned)]
        if self.schema.typed if self.profiles is None else self.profiles:
            if any(isinstance(column, Text) for column in self.schema.columns):
                steps.append(("keywords", "Find keywords", tuning.KEYWORDS_WEIGHT, find_keywords))
            has_values = not all(isinstance(c, Text | Vector) for c in self.schema.columns)
            weight = tuning.PROFILE_WEIGHT if has_values else tuning.GAPS_WEIGHT
            if has_values or len(self.schema.columns) > 1:  # a lone vector is in every usable row
                steps.append(("profile", "Profile the clusters", weight, profile))
        return [
            self.stage(name, title, weight, partial(step, schema=self.schema))
            for name, title, weight, step in steps
        ]

    def clustering(self, state: FitState) -> Clustering:
        """The state's clusters, which `measure_assigned` has put largest first."""
        found, geometry = state.found, self.geometry(state)
        assert state.lowest is not None and state.highest is not None
        ids, next_id = self._ids(found)
        estimates = Estimates(
            found.centers,
            state.lowest,
            state.highest,
            found.counts,
            state.size_deviation,
            found.spreads,
            found.errors,
        )
        clusters = described(geometry, estimates, ids, state.profiles)
        return Clustering(clusters, geometry.record(), next_id, state.overall_profile)

    def warnings(self, state: FitState) -> list[str]:
        found = [
            f"By a noisy count, {extent.missing:.0%} of the cells of {name} are missing or cannot "
            "be read, so it hardly counts."
            for name, extent in state.extents.items()
            if extent.missing > _NEARLY_EMPTY
        ]
        if self.previous is not None and self.followed is None:
            found.append(
                "The clustered columns are not those of the release before, so the series begins "
                "afresh, with new ids."
            )
        return found

    def _ids(self, found: Clusters) -> tuple[list[int], int]:
        first = self.previous.next_id if self.previous else 1
        earlier = (
            np.full(len(found), -1) if self.followed is None else forebears(self.followed, found)
        )
        known = [cluster["id"] for cluster in self.previous.clusters] if self.previous else []
        fresh = iter(range(first, first + len(found)))
        ids = [known[place] if place >= 0 else next(fresh) for place in earlier]
        return ids, first + int((earlier < 0).sum())
