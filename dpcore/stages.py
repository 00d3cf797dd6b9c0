"""A fit as a sequence of stages, which the estimators and the Prefect tasks both run."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Self, TypeVar

from pydantic import BaseModel, ConfigDict

from dpcore.errors import StoppedError
from dpcore.privacy.accounting import round_down
from dpcore.privacy.budget import Budget

if TYPE_CHECKING:
    from dpcore.privacy.door import PrivatePoints


class State(BaseModel):
    """Everything public so far. `stopped` says why a noisy check ended the fit, if one did."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, extra="forbid")

    stopped: str | None = None

    def but(self, **changes: Any) -> Self:
        return type(self)(**{**dict(self), **changes})


ResultT_co = TypeVar("ResultT_co", covariant=True)


@dataclass(frozen=True)
class Stage:
    """One step: from the private points, the public state and a budget to a new public state.

    It may draw its `weight`'s share of what is left, or the share `most` if that is more. A stage
    that often draws nothing thus has a small weight, and takes nothing from those before it.
    """

    name: str
    title: str
    weight: int
    run: Callable[["PrivatePoints", Any, Budget], State]
    most: Fraction = Fraction(0)


class Round(NamedTuple):
    search_radius: Stage
    find_centers: Stage
    conclude: Stage


@dataclass(frozen=True)
class Plan(Generic[ResultT_co]):
    """The stages of one fit. `version` changes whenever a stage or its state changes meaning."""

    version: str
    rho: Fraction
    initial_state: State
    opening: tuple[Stage, ...]
    rounds: tuple[Round, ...]
    closing: tuple[Stage, ...]
    result: Callable[[Any], ResultT_co]

    @property
    def stages(self) -> tuple[Stage, ...]:
        return (
            *self.opening,
            *(stage for stages in self.rounds for stage in stages),
            *self.closing,
        )

    def allowance(self, stage: Stage, spent: Fraction) -> Fraction:
        """The most a stage may draw: its part of what is left, so that savings pass on."""
        to_come = self.stages[self.stages.index(stage) :]
        share = max(Fraction(stage.weight, sum(later.weight for later in to_come)), stage.most)
        left = self.rho - spent
        return left if share == 1 else round_down(left * share)

    def split(self) -> dict[str, Fraction]:
        """What each stage gets by its weight, if none draws less, or more by its `most`."""
        total = sum(stage.weight for stage in self.stages)
        return {stage.name: self.rho * stage.weight / total for stage in self.stages}

    def run(self, points: "PrivatePoints") -> ResultT_co:
        """Run every stage in this process, with no ledger."""
        state, spent = self.initial_state, Fraction(0)
        for stage in self.stages:
            budget = Budget(self.allowance(stage, spent))
            state = stage.run(points, state, budget)
            spent += budget.spent
            if state.stopped:
                raise StoppedError(state.stopped)
        return self.result(state)
