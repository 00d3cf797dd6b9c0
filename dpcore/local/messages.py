"""The two messages of the protocol: a round's query, and a respondent's report."""

import hashlib
import json
from typing import Literal, NamedTuple, Self, TypeVar

import numpy as np
from pydantic import Field, ValidationError, model_validator

from dpcore.errors import BadInputError
from dpcore.local.direction_code import DirectionCode, best_direction_code
from dpcore.local.frequency_code import FrequencyCode, best_frequency_code
from dpcore.local.questions import MAX_CELLS, MAX_SLOTS, Ball, Interval, Message, Offset, Question
from dpcore.local.randomizer import Integers
from dpcore.points.domain import MAX_COLUMNS, Domain
from dpcore.privacy.accounting import MAX_EPSILON, MIN_EPSILON

PROTOCOL_VERSION = 1
MAX_QUERY_BYTES = 32 << 20
MAX_REPORT_BYTES = 512
MAX_PARTS = 256
_QUERY_ID = r"^[A-Za-z0-9._/-]{1,256}$"

MessageT = TypeVar("MessageT", bound=Message)


class MalformedMessageError(BadInputError):
    """A query or report does not follow the protocol."""


class Part(Message):
    """One of a query's questions, how often it is picked, and the size of its randomizer."""

    question: Question
    weight: int = Field(ge=1, le=1 << 40)
    outputs: int = Field(ge=2, le=32 * MAX_CELLS)
    favoured: int = Field(ge=1)

    @classmethod
    def asking(cls, question: Question, weight: int, dimension: int, epsilon: float) -> Self:
        """The part that asks this question with the least variance."""
        if isinstance(question, Offset):
            best = best_direction_code(question.by.slots, dimension + 1, epsilon).randomizer
        else:
            best = best_frequency_code(question.cells, epsilon).randomizer
        return cls(question=question, weight=weight, outputs=best.outputs, favoured=best.favoured)

    @property
    def variants(self) -> int:
        """Forms of the question that the lane also chooses among: an interval's axes."""
        return len(self.question.axes) if isinstance(self.question, Interval) else 1

    def code(self, epsilon: float) -> FrequencyCode | DirectionCode:
        if isinstance(self.question, Offset):
            slots, dimension = self.question.by.slots, len(self.question.origins[0]) + 1
            return DirectionCode(slots, dimension, self.outputs, self.favoured, epsilon)
        if self.favoured != 1:
            raise ValueError("A question about cells favours one output.")
        return FrequencyCode(self.question.cells, self.outputs, epsilon)


class Query(Message):
    """What a round asks. A respondent answers one part, picked at random by weight.

    A point inside an `excluded` ball is in no slot: this is the paper's predicate sigma.
    """

    version: Literal[1] = 1
    id: str = Field(pattern=_QUERY_ID)
    epsilon: float = Field(ge=MIN_EPSILON, le=MAX_EPSILON)
    columns: list[str] = Field(min_length=1, max_length=MAX_COLUMNS)
    low: list[float]
    high: list[float]
    scale: Literal["columns", "shared"]
    excluded: list[Ball] = Field(max_length=MAX_SLOTS)
    parts: list[Part] = Field(min_length=1, max_length=MAX_PARTS)

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        dimension = len(self.columns)
        vectors = [self.low, self.high, *(ball.center for ball in self.excluded)]
        if any(len(vector) != dimension for vector in vectors):
            raise ValueError("Bounds and excluded centers need one number a column.")
        self.domain()
        for part in self.parts:
            part.question.check(dimension)
            part.code(self.epsilon)
        return self

    @np.errstate(all="ignore")  # so that every host takes the same queries
    def domain(self) -> Domain:
        return Domain(self.low, self.high, self.scale)

    def digest(self) -> str:
        """The same for two queries exactly when they ask the same, however they were spelt."""
        return hashlib.sha256(json.dumps(self.model_dump(), sort_keys=True).encode()).hexdigest()

    def limits(self) -> list[tuple[int, int]]:
        """For each part, the number of lanes and of answers that a report may name."""
        return [(p.variants * p.code(self.epsilon).lanes, p.outputs) for p in self.parts]


class Report(Message):
    """A respondent's reply. Only `answer` depends on its point."""

    version: Literal[1] = 1
    query: str = Field(pattern=_QUERY_ID)
    part: int = Field(ge=0)
    lane: int = Field(ge=0)
    answer: int = Field(ge=0)


class Reports(NamedTuple):
    """Many reports to one query, as columns."""

    parts: Integers
    lanes: Integers
    answers: Integers

    @classmethod
    def from_rows(cls, rows: list[tuple[int, int, int]]) -> "Reports":
        return cls(*np.array(rows, dtype=np.int64).reshape(-1, 3).T)


def parse_query(text: str | bytes) -> Query:
    return _parse(Query, text, MAX_QUERY_BYTES)


def parse_report(text: str | bytes) -> Report:
    return _parse(Report, text, MAX_REPORT_BYTES)


def _parse(model: type[MessageT], text: str | bytes, limit: int) -> MessageT:
    name = model.__name__.lower()
    if len(text) > limit:
        raise MalformedMessageError(f"A {name} may have at most {limit} bytes.")
    try:
        message = model.model_validate_json(text)
    except ValidationError as error:
        problems = error.errors(include_input=False)
        if not any(problem["loc"] == ("version",) for problem in problems):
            place = ".".join(str(step) for step in problems[0]["loc"])[:80]
            where = f" at {place!a}" if place else ""
            raise MalformedMessageError(
                f"The {name} is malformed{where}: {problems[0]['msg'][:200]}"
            ) from None
    else:
        if "version" in message.model_fields_set:
            return message
    raise MalformedMessageError(
        f"The {name} must state version {PROTOCOL_VERSION} of the protocol, the only one known "
        "here. Upgrade the older side."
    )
