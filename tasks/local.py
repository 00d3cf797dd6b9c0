"""The tasks of a local-model release: one that lines the respondents up, and one for each round."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from fractions import Fraction

from pydantic import BaseModel

from dpcore.drift import NOTHING_ALLOWED, Allowed
from dpcore.errors import StoppedError
from dpcore.ledger import StageRecord
from dpcore.local.http.collector import Collector, RoundStatus
from dpcore.local.http.database import Database
from dpcore.local.records import Opening, RoundRecord
from dpcore.local.release import LocalOutcome, LocalRelease, Population
from dpcore.local.simulation import Simulation, lottery_randomness
from dpcore.points.file_engine import FileEngine
from tasks.allocation import Allocation
from tasks.loading import load_data
from tasks.progress import loading_progress, report
from tasks.stages import commit_once, stop_release


class LocalFit:
    """The public state of a local release, as the ledger holds it after each round."""

    def __init__(self, allocation: Allocation, resources: ExitStack) -> None:
        dataset = allocation.dataset
        self._allocation, self._resources = allocation, resources
        self._release = LocalRelease(
            allocation.plan,
            dataset.name,
            allocation.release.id,
            dataset.column_names,
            simulated=bool(dataset.source),
            check_drift=Allowed.of(dataset.source) == NOTHING_ALLOWED,
        )
        self._population: Population | None = None
        self._last: StageRecord | None = None
        self._rounds: list[RoundRecord] = []

    def line_up_respondents(self) -> None:
        """Commit the whole epsilon, before any query is shown."""
        state = self._commit("open", "Line up the respondents", self._release.open)
        self._opening = Opening.model_validate_json(state)
        if self._opening.stopped:
            stop_release(self._allocation, self._opening.stopped)
        self._interview = self._release.interview(self._opening)

    @property
    def has_query(self) -> bool:
        return self._interview.query is not None

    def ask_next_round(self) -> None:
        interview, number = self._interview, len(self._rounds) + 1
        assert interview.query is not None
        state = self._commit(
            f"round-{number}",
            f"Round {number}: {interview.round.title}",
            lambda population: (
                self._release.ask(self._opening, interview, population),
                Fraction(0),
            ),
        )
        self._rounds.append(RoundRecord.model_validate_json(state))
        try:
            interview.advance(self._rounds[-1].estimates_for(interview.query))
        except StoppedError as error:
            stop_release(self._allocation, str(error))

    def outcome(self) -> LocalOutcome:
        return self._release.outcome(self._opening, self._rounds, self._interview.result)

    def _commit(
        self, name: str, title: str, ask: Callable[[Population], tuple[BaseModel, Fraction]]
    ) -> str:
        """A stage that is committed already needs neither the rows nor the collector."""
        allocation = self._allocation
        if not self._population and not allocation.ledger.stage(allocation.release.id, name):
            self._population = self._table() if self._release.simulated else self._collector()

        def draw() -> tuple[str, Fraction]:
            assert self._population is not None
            record, charge = ask(self._population)
            return record.model_dump_json(), charge

        self._last = commit_once(allocation, name, title, draw, after=self._last)
        return self._last.state

    def _table(self) -> Population:
        allocation = self._allocation
        # The rows answer one round at a time, in a secret order, so they stay on this machine.
        settings, release_id = (
            replace(allocation.settings, dask_address=None),
            allocation.release.id,
        )
        report("Load data")
        lottery = lottery_randomness(release_id, settings)
        engine = load_data(allocation.dataset, release_id, settings, loading_progress(), lottery)
        assert isinstance(engine, FileEngine)
        self._resources.enter_context(closing(engine))
        return Simulation(
            lambda: map(engine.chunk, range(engine.chunk_count)),
            allocation.plan.epsilon,
            release_id,
            settings,
        )

    def _collector(self) -> Population:
        allocation = self._allocation
        database = self._resources.enter_context(Database(allocation.settings))
        return Collector(database, allocation.dataset.name, allocation.release.id, _announce)


@contextmanager
def local_fit(allocation: Allocation) -> Iterator[LocalFit]:
    with ExitStack() as resources:
        yield LocalFit(allocation, resources)


def _announce(status: RoundStatus) -> None:
    report(
        f"  {status.invited:,} invited; waiting for {status.quorum:,} reports, "
        f"or for {status.seconds_left:.0f} s"
    )
