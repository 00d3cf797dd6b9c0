"""What a local release commits to the ledger: its opening, and each round's query and estimates."""

import math
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from dpcore.errors import BadInputError
from dpcore.local.estimation import Estimate
from dpcore.local.messages import Query

# Another machine may round differently. Anything beyond that is another question.
_SAME_NUMBER = 1e-9


class CannotResumeError(BadInputError):
    """Going on could ask a respondent twice, or mix answers to different questions."""

    def __init__(self, cause: str) -> None:
        advice = " The release cannot go on safely: end it with `privclust release abandon`."
        super().__init__(cause.removesuffix(advice) + advice)


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    format_version: Literal[1] = 1


class Opening(_Record):
    """Committed, with the whole epsilon, before any query is shown.

    `population` identifies the order in which the respondents are asked. `report_epsilon` is what
    a simulation's queries carry, once the table's length has been paid for.
    """

    respondents: int
    population: str
    seed: str
    stopped: str | None = None
    report_epsilon: float | None = None
    check_drift: bool = True  # it adds a question, so a resumed release must keep to it


class RoundRecord(_Record):
    query: Query
    invited: int
    reports: int
    estimates: list[tuple[list[Any], list[Any]]]

    @classmethod
    def of(cls, query: Query, invited: int, reports: int, seen: list[Estimate]) -> "RoundRecord":
        estimates = [(values.tolist(), deviations.tolist()) for values, deviations in seen]
        return cls(query=query, invited=invited, reports=reports, estimates=estimates)

    def estimates_for(self, query: Query) -> list[Estimate]:
        require_same_query(self.query, query)
        return [Estimate(*(np.array(a, dtype=float) for a in pair)) for pair in self.estimates]


def require_same_query(earlier: Query, now: Query) -> None:
    if not _same(earlier.model_dump(), now.model_dump()):
        raise CannotResumeError(
            f"This installation would put query {now.id} differently from the one that began it. "
            "Resume it with the same versions of privclust and numpy, if you can."
        )


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_same(first[k], second[k]) for k in first)
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_same, first, second))
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=_SAME_NUMBER, abs_tol=_SAME_NUMBER**1.5)
    return bool(first == second)
