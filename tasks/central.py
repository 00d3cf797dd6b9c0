"""The steps of a central release: the stages of its plan, on the rows behind the one door."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from fractions import Fraction
from functools import partial

from dpcore.columns.geometry import Geometry
from dpcore.errors import StoppedError
from dpcore.ledger import StageRecord
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints
from dpcore.results import Outcome, Result
from dpcore.stages import Plan, Stage
from tasks.allocation import Allocation
from tasks.fit import Fit, Step, nothing_to_draw
from tasks.loading import load_data


class CentralFit(Fit):
    def __init__(self, allocation: Allocation, resources: ExitStack, plan: Plan[Result]) -> None:
        """Loads the rows, unless every stage is committed already."""
        super().__init__(allocation, resources)
        self._plan, self._state, self._spent = plan, plan.initial_state, Fraction(0)
        self._points: PrivatePoints | None = None
        if allocation.needs_rows:
            dataset = allocation.dataset
            selection = allocation.order.parameters.selection(dataset)
            engine = load_data(dataset, allocation.release.id, allocation.settings, None, selection)
            resources.enter_context(closing(engine))
            domain = Geometry(selection.schema).domain
            self._points = PrivatePoints(engine, domain, dataset.max_rows)

    def opening(self) -> Iterator[Step]:
        return map(self._step, self._plan.opening)

    def rounds(self) -> Iterator[tuple[Step, Step, Step]]:
        for radius, centers, conclusion in self._plan.rounds:
            yield self._step(radius), self._step(centers), self._step(conclusion)

    def closing(self) -> Iterator[Step]:
        return map(self._step, self._plan.closing)

    def outcome(self) -> Outcome:
        return Outcome(self._plan.result(self._state))

    def _step(self, stage: Stage) -> Step:
        return Step(stage.name, stage.title, partial(self._draw, stage), self._adopt)

    def _draw(self, stage: Stage) -> tuple[str, Fraction]:
        if self._points is None:
            nothing_to_draw()
        budget = Budget(self._plan.allowance(stage, self._spent))
        state = stage.run(self._points, self._state, budget)
        return state.model_dump_json(), budget.spent

    def _adopt(self, record: StageRecord) -> None:
        self._state = self._state.model_validate_json(record.state)
        self._spent += record.amount
        if self._state.stopped:
            raise StoppedError(self._state.stopped)
