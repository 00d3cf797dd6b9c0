"""The one door to private rows. Every answer is charged to a budget first, and leaves noised.

Neighbouring tables differ by one person, added or removed, who has at most `rows_per_person` rows.
So every sensitivity is multiplied by that number, and budgets are always for a person.
"""

import copy
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np

from dpcore.points.cell_queries import CellQuery, CellVectorQuery, Quantiles
from dpcore.points.domain import Domain, Floats
from dpcore.points.engine import Engine, Sums
from dpcore.points.kernels import Integers
from dpcore.points.placement import Placement, Projection, placement_in
from dpcore.points.queries import NeighbourScores, Query, RisingQuery, VectorQuery
from dpcore.points.regions import Balls
from dpcore.points.statistics import Census, Outside, QueryOnRows
from dpcore.privacy.accounting import exact, pure_epsilon_for
from dpcore.privacy.budget import Budget
from dpcore.privacy.noise import MAX_SCALE, discrete_gaussian, discrete_laplace, exponential_choices
from dpcore.privacy.randomness import Randomness


@dataclass(frozen=True)
class Noisy:
    """Noised sums and the deviation of each one's noise, both scaled up to the whole table."""

    values: Floats
    deviation: float


class PrivatePoints:
    """Rows that can be asked about only through mechanisms."""

    def __init__(
        self,
        engine: Engine,
        domain: Domain,
        rows_per_person: int = 1,
        randomness: Randomness | None = None,
    ) -> None:
        if rows_per_person < 1:
            raise ValueError("A person has at least one row.")
        self.domain = domain
        self.rate = 1.0
        self._engine = engine
        self._rows_per_person = int(rows_per_person)
        self._randomness = randomness or Randomness()
        self._placement = placement_in(domain)
        self._usable = self._placement.usable
        self._excluded: Balls | None = None
        self._samples: dict[float, Engine] = {}
        self._held: dict[tuple[Engine, bytes], Engine] = {}
        self.rng = self._randomness.public()

    def deviation(self, rho: Fraction | float) -> float:
        """The noise that a count would have at this rho, in rows of the whole table."""
        return self._rows_per_person / math.sqrt(2 * rho) / self.rate

    def sampled(self, rate: float) -> Self:
        """A Poisson sample, for speed alone: its queries are charged in full.

        With the coins fixed, adding a row adds it to the sample or changes nothing.
        """
        if rate >= 1:
            return self
        if rate not in self._samples:
            # Thinning a larger sample that is at hand saves a pass over the table.
            larger = min((drawn for drawn in self._samples if drawn > rate), default=1)
            source = self._samples.get(larger, self._engine)
            self._samples[rate] = source.sample(
                self._usable, self._randomness.coins(), rate / larger
            )
        view = self._on(self._samples[rate])
        view.rate *= rate
        return view

    def excluding(self, balls: Balls | None) -> Self:
        """The rows outside some public balls."""
        view = copy.copy(self)
        view._excluded = balls
        return view

    def within(self, domain: Domain) -> Self:
        """The same rows, in other public coordinates."""
        return self._placed(placement_in(domain))

    def projected(self, origin: Floats, directions: Floats) -> Self:
        """Each row's offset from a public origin, along public directions."""
        return self._placed(Projection(self._placement, origin, directions))

    def held(self) -> Self:
        """The same points, for speed alone: those that are not excluded, or as they are projected.

        They are kept in memory, and must fit.
        """
        if isinstance(projection := self._placement, Projection):
            view = self._on(self._engine.changed(projection.rows)).within(projection.domain)
            view._usable = view._placement.usable
            return view
        if (balls := self._excluded) is None:
            return self
        shape = (self.domain.low, self.domain.high, self.domain.units, balls.centers, balls.radii)
        key = (self._engine, b"".join(part.tobytes() for part in shape))
        if key not in self._held:
            self._held.clear()
            self._held[key] = self._engine.changed(Outside(self._placement, balls))
        return self._on(self._held[key]).excluding(None)

    def census(self, budget: Budget, rho: Fraction) -> Noisy:
        """The Gaussian mechanism on the counts of rows inside the bounds, outside, and unusable."""
        rho = budget.take(rho, "census")
        return self._noised(self._engine.total(Census(self._placement)), 1, rho)

    def measure(self, query: VectorQuery | CellVectorQuery, budget: Budget, rho: Fraction) -> Noisy:
        """The discrete Gaussian mechanism (Canonne, Kamath and Steinke, arXiv:2004.00010)."""
        sensitivity_squared = query.sensitivity_squared
        rho = budget.take(rho, type(query).__name__)
        return self._noised(self._sums(query), sensitivity_squared, rho)

    def search(self, query: RisingQuery, target: float, budget: Budget, rho: Fraction) -> int:
        """Noisy binary search for the first rung at which some answer reaches a target.

        Each probe is a Gaussian mechanism on a rung's largest answer, with an equal part of rho.
        The largest of some answers moves no further than they do.
        """
        count = query.rungs
        probes = max((count - 1).bit_length(), 1)
        sensitivity_squared = query.sensitivity**2
        rho = budget.take(rho, f"search of {type(query).__name__}")
        answers = self._sums(query).reshape(count, -1).max(axis=1)
        low, high = 0, count - 1
        while low < high:
            middle = (low + high) // 2
            probe = self._noised(answers[middle : middle + 1], sensitivity_squared, rho / probes)
            low, high = (low, middle) if probe.values[0] >= target else (middle + 1, high)
        return low

    def above_threshold(
        self, query: RisingQuery, threshold: float, budget: Budget, rho: Fraction
    ) -> int | None:
        """The first answer whose noised value reaches a noised threshold, if any does.

        A new row moves all answers the same way, by one sensitivity at most. So shifting the noise
        of the threshold, and of the answer that passes, by one sensitivity each keeps the outcome,
        and each shift costs half of epsilon. Pure epsilon costs rho = epsilon^2 / 2.
        """
        sensitivity = query.sensitivity * self._rows_per_person
        rho = budget.take(rho, f"AboveThreshold on {type(query).__name__}")
        answers = self._sums(query)
        scale = 2 * sensitivity / pure_epsilon_for(rho)
        noise = discrete_laplace(scale, len(answers) + 1, self._randomness)
        passed = np.flatnonzero(answers + noise[1:] - noise[0] >= math.ceil(threshold * self.rate))
        return int(passed[0]) if len(passed) else None

    def noisy_max(self, query: RisingQuery, budget: Budget, rho: Fraction) -> int:
        """The place of the largest answer after Laplace noise; the first, if several tie.

        A new row raises each answer by one sensitivity at most and lowers none, so shifting the
        winner's noise by that much keeps it the winner. Answers that move apart would need two.
        """
        sensitivity = query.sensitivity * self._rows_per_person
        rho = budget.take(rho, f"noisy maximum of {type(query).__name__}")
        answers = self._sums(query)
        scale = sensitivity / pure_epsilon_for(rho)
        return int(np.argmax(answers + discrete_laplace(scale, len(answers), self._randomness)))

    def choose(self, query: Quantiles, budget: Budget, rho: Fraction) -> list[Integers]:
        """The exponential mechanism: for each of the query's choices, a cell for each group.

        A row is in one group. There it changes the losses of a choice by amounts that lie within
        `spread` of one another. So the choice has a bounded range of epsilon = spread / scale, and
        costs epsilon^2 / 8 (Cesar and Rogers, arXiv:2004.07223). Handicaps are public.
        """
        rho = budget.take(rho, "quantiles")
        counts = self._sums(query)
        weights = [exact(choice.weight) for choice in query.choices]
        unit, chosen = rho / sum(weights), []
        for choice, weight in zip(query.choices, weights, strict=True):
            epsilon = pure_epsilon_for(4 * unit * weight)
            scale = math.ceil(choice.spread * self._rows_per_person / epsilon)
            losses = query.losses(choice, counts)
            losses += (choice.handicaps * min(scale, MAX_SCALE)).astype(np.int64)
            chosen.append(
                (choice.bins.start or 0) + exponential_choices(losses, scale, self._randomness)
            )
        return chosen

    def _placed(self, placement: Placement) -> Self:
        view = copy.copy(self)
        view.domain, view._placement = placement.domain, placement
        return view

    def _on(self, engine: Engine) -> Self:
        view = copy.copy(self)
        view._engine, view._samples = engine, {}
        return view

    def _sums(self, query: Query | CellQuery) -> Sums:
        engine = self._engine
        if isinstance(query, NeighbourScores):
            engine = engine.in_blocks(self._usable, self._randomness.coins(), query.blocks)
        return engine.total(QueryOnRows(query, self._placement, self._excluded))

    def _noised(self, sums: Sums, sensitivity_squared: int, rho: Fraction) -> Noisy:
        variance = sensitivity_squared * self._rows_per_person**2 / (2 * rho)
        noise = discrete_gaussian(variance, sums.size, self._randomness).reshape(sums.shape)
        return Noisy((sums + noise) / self.rate, math.sqrt(variance) / self.rate)
