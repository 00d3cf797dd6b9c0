"""Running a plan's stages under the ledger, each as a task that gives its one noisy answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from fractions import Fraction
from typing import NamedTuple, NoReturn, cast

from prefect.states import Completed, State

from dpcore.errors import PrivclustError, StoppedError
from dpcore.ledger import StageRecord
from dpcore.releases.superseded import superseded_outcome
from dpcore.results import Outcome
from tasks.allocation import Allocation
from tasks.cleanup import discard_private_files
from tasks.definition import release_task
from tasks.progress import report


class Step(NamedTuple):
    """A stage, ready to run. `draw` gives a fresh state as JSON, and its charge.

    `adopt` is given what the ledger holds, which may be an earlier run's or a racing one's. It
    raises StoppedError if a noisy check there ends the release.
    """

    name: str
    title: str
    draw: Callable[[], tuple[str, Fraction]]
    adopt: Callable[[StageRecord], None]


class Fit(ABC):
    """The public state of a release, as the ledger holds it after each step.

    A flow runs the steps in the order that they come in, each before it asks for the next.
    `resources` holds the rows, or the collector, until the flow has run the last.
    """

    def __init__(self, allocation: Allocation, resources: ExitStack) -> None:
        self._allocation, self._resources = allocation, resources
        self._last: StageRecord | None = None

    @abstractmethod
    def opening(self) -> Iterator[Step]: ...

    def rounds(self) -> Iterator[tuple[Step, Step, Step]]:
        """The paper's rounds, where they are known ahead: a radius, centers, and what follows."""
        return iter(())

    def closing(self) -> Iterator[Step]:
        return iter(())

    def outcome(self) -> Outcome | None:
        """What there is to publish, unless the release is sealed."""
        return None

    def run(self, step: Step) -> None:
        """Replay the step if it is committed, and otherwise draw and commit it."""
        ledger, release_id = self._allocation.ledger, self._allocation.release.id

        @release_task(step.title)
        def commit_once(after: StageRecord | None) -> State[StageRecord]:
            """The UI draws an arrow from the stage that this one comes `after`."""
            record = ledger.stage(release_id, step.name)
            if record is None:
                report(step.title)
                record = ledger.commit_stage(release_id, step.name, *step.draw(), title=step.title)
            if not record.replayed:
                return Completed(data=record)
            report(f"{step.title} (replayed)")
            return Completed(
                data=record, name="Replayed", message="Taken from the ledger. Nothing was charged."
            )

        ended = cast(State[StageRecord], commit_once(self._last, return_state=True))
        self._last = ended.result()
        try:
            step.adopt(self._last)
        except StoppedError as stop:
            _return_budget(self._allocation, str(stop))
            discard_private_files(release_id, self._allocation.dataset, self._allocation.settings)
            raise


class SealedFit(Fit):
    """A release whose result is fixed. Its stages are only shown, whichever version ran them."""

    def outcome(self) -> Outcome | None:
        ledger, release = self._allocation.ledger, self._allocation.release
        return None if release.sealed else superseded_outcome(ledger, release)

    def opening(self) -> Iterator[Step]:
        for record in self._allocation.ledger.stages(self._allocation.release.id):
            yield Step(record.name, record.title, nothing_to_draw, lambda _: None)


@release_task("Return unspent budget")
def _return_budget(allocation: Allocation, reason: str) -> None:
    allocation.ledger.abandon(allocation.release.id, reason)


def nothing_to_draw() -> NoReturn:
    raise PrivclustError(
        "A committed stage is gone from the ledger. Run `privclust ledger verify`."
    )
