"""How an algorithm meets respondents: it yields a round of questions, and is sent the estimates.

Each round goes to respondents whom no earlier round has asked, so each of them answers once, with
the whole epsilon. An algorithm is a function of its public seed and of the estimates, which lets a
resumed release rebuild its place from the committed rounds.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from dpcore.columns.schema import Schema
from dpcore.drift import Fault
from dpcore.local.direction_code import best_direction_code
from dpcore.local.estimation import Estimate, estimate
from dpcore.local.frequency_code import best_frequency_code
from dpcore.local.messages import Part, Query, Reports
from dpcore.local.questions import Ball, Question
from dpcore.points.domain import Domain

MAX_ROUNDS = 30

ResultT = TypeVar("ResultT")


class Ask(NamedTuple):
    """A question and about how many should answer it. `condense` cuts a big table down."""

    question: Question
    respondents: float
    condense: Callable[[Estimate], Estimate] | None = None


class Round(NamedTuple):
    title: str
    asks: Sequence[Ask]
    excluded: Sequence[Ball] = ()


Asking = Generator[Round, list[Estimate], ResultT]


def together(
    title: str, algorithms: Sequence[Asking[Any]], excluded: Sequence[Ball] = ()
) -> Asking[list[Any]]:
    """Run algorithms of one round each in the same round."""
    asks = [next(algorithm).asks for algorithm in algorithms]
    estimates = yield Round(title, [ask for some in asks for ask in some], excluded)
    results = []
    for algorithm, some in zip(algorithms, asks, strict=True):
        own, estimates = estimates[: len(some)], estimates[len(some) :]
        try:
            algorithm.send(own)
        except StopIteration as finished:
            results.append(finished.value)
        else:
            raise RuntimeError("Only algorithms of one round can run together.")
    return results


@dataclass
class Survey:
    """What an algorithm knows before it asks: all of it public."""

    domain: Domain
    epsilon: float
    respondents: int
    rng: np.random.Generator
    check_drift: bool = False  # stop if a census finds most points unusable or out of bounds
    padding: int = 0  # about how many of the respondents are blanks that hide a table's length
    note_drift: bool = False  # take that census, but only set `fault`
    columns: Sequence[str] = ()
    fault: Fault | None = None
    asked: int = 0
    rounds: int = 0

    @cached_property
    def schema(self) -> Schema:
        domain = self.domain
        names = self.columns or map(str, range(domain.dimension))
        bounds = zip(names, domain.low.tolist(), domain.high.tolist(), strict=True)
        return Schema.of_bounds(bounds, "shared" if domain.scale == "shared" else "columns")

    @property
    def unasked(self) -> int:
        return self.respondents - self.asked

    def count_variance(self, slots: int, share: float = 0.0) -> float:
        """Of a slot's estimated share, times the number who answer."""
        return float(best_frequency_code(slots + 1, self.epsilon).variance(share))

    def offset_variance(self, slots: int) -> float:
        """Of each coordinate of a slot's summed offsets, times the number who answer."""
        return best_direction_code(slots, self.domain.dimension + 1, self.epsilon).variance()


class Interview(Generic[ResultT]):
    """Runs an algorithm a round at a time, and holds it to fresh respondents.

    While `query` is not None, put it to the respondents at the places `invited` of a random order,
    then `advance(read(reports))`. After the last round, `result` is set.
    """

    query: Query | None
    result: ResultT

    def __init__(self, survey: Survey, algorithm: Asking[ResultT], name: str = "survey") -> None:
        self.survey, self._algorithm, self._name = survey, algorithm, name
        self.advance(None)

    def read(self, reports: Reports) -> list[Estimate]:
        assert self.query is not None
        return [
            ask.condense(full) if ask.condense else full
            for ask, full in zip(self.round.asks, estimate(self.query, reports), strict=True)
        ]

    def advance(self, estimates: list[Estimate] | None) -> None:
        try:
            algorithm = self._algorithm
            self.round = next(algorithm) if estimates is None else algorithm.send(estimates)
        except StopIteration as finished:
            self.query, self.result = None, finished.value
            return
        survey, domain = self.survey, self.survey.domain
        if survey.rounds == MAX_ROUNDS:
            raise RuntimeError(f"An algorithm asked for more than {MAX_ROUNDS} rounds.")
        wanted = round(sum(ask.respondents for ask in self.round.asks))
        self.invited = range(survey.asked, min(survey.asked + wanted, survey.respondents))
        survey.asked, survey.rounds = self.invited.stop, survey.rounds + 1
        self.query = Query(
            id=f"{self._name}/{survey.rounds}",
            epsilon=survey.epsilon,
            columns=[column.name for column in survey.schema.columns],
            low=domain.low.tolist(),
            high=domain.high.tolist(),
            scale="shared" if domain.scale == "shared" else "columns",
            excluded=list(self.round.excluded),
            parts=[
                Part.asking(question, max(1, round(respondents)), domain.dimension, survey.epsilon)
                for question, respondents, _ in self.round.asks
            ],
        )

    def run(self, collect: Callable[[Query, range], Reports]) -> ResultT:
        """Run every round in this process, with no ledger."""
        while self.query is not None:
            self.advance(self.read(collect(self.query, self.invited)))
        return self.result
