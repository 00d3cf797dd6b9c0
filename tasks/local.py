"""The steps of a local-model release: one that lines the respondents up, and one for each round."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from fractions import Fraction

from pydantic import BaseModel

from dpcore.drift import NOTHING_ALLOWED, Allowed
from dpcore.errors import StoppedError
from dpcore.ledger import StageRecord
from dpcore.local.http.collector import Collector, RoundStatus
from dpcore.local.http.database import Database
from dpcore.local.plan import LocalPlan
from dpcore.local.records import Opening, RoundRecord
from dpcore.local.release import LocalRelease, Population
from dpcore.local.simulation import Simulation, lottery_randomness
from dpcore.points.file_engine import FileEngine
from dpcore.results import Outcome, Result
from tasks.allocation import Allocation
from tasks.fit import Fit, Step
from tasks.loading import load_data
from tasks.progress import report


class LocalFit(Fit):
    def __init__(
        self, allocation: Allocation, resources: ExitStack, plan: LocalPlan[Result]
    ) -> None:
        super().__init__(allocation, resources)
        dataset = allocation.dataset
        self._release = LocalRelease(
            plan,
            dataset.name,
            allocation.release.id,
            dataset.column_names,
            simulated=bool(dataset.source),
            check_drift=Allowed.of(dataset.source) == NOTHING_ALLOWED,
        )
        self._population: Population | None = None
        self._rounds: list[RoundRecord] = []

    def opening(self) -> Iterator[Step]:
        """Commits the whole epsilon, before any query is shown."""
        yield self._step("open", "Line up the respondents", self._release.open, self._adopt_opening)

    def closing(self) -> Iterator[Step]:
        """Each round's estimates decide the next round's query, so no round is known ahead."""
        while self._interview.query is not None:
            number = len(self._rounds) + 1
            title = f"Round {number}: {self._interview.round.title}"
            yield self._step(f"round-{number}", title, self._ask, self._adopt_round)

    def outcome(self) -> Outcome:
        return self._release.outcome(self._opening, self._rounds, self._interview.result)

    def _step(
        self,
        name: str,
        title: str,
        ask: Callable[[Population], tuple[BaseModel, Fraction]],
        adopt: Callable[[StageRecord], None],
    ) -> Step:
        """A stage that is committed already needs neither the rows nor the collector."""
        allocation = self._allocation
        if not self._population and not allocation.ledger.stage(allocation.release.id, name):
            self._population = self._table() if self._release.simulated else self._collector()

        def draw() -> tuple[str, Fraction]:
            assert self._population is not None
            record, charge = ask(self._population)
            return record.model_dump_json(), charge

        return Step(name, title, draw, adopt)

    def _ask(self, population: Population) -> tuple[RoundRecord, Fraction]:
        return self._release.ask(self._opening, self._interview, population), Fraction(0)

    def _adopt_opening(self, record: StageRecord) -> None:
        self._opening = Opening.model_validate_json(record.state)
        if self._opening.stopped:
            self._stop(self._opening.stopped)
        self._interview = self._release.interview(self._opening)

    def _adopt_round(self, record: StageRecord) -> None:
        assert self._interview.query is not None
        self._rounds.append(RoundRecord.model_validate_json(record.state))
        try:
            self._interview.advance(self._rounds[-1].estimates_for(self._interview.query))
        except StoppedError as error:
            self._stop(str(error))

    def _table(self) -> Population:
        dataset, release_id = self._allocation.dataset, self._allocation.release.id
        # The rows answer one round at a time, in a secret order, so they stay on this machine.
        settings = replace(self._allocation.settings, dask_address=None)
        engine = load_data(dataset, release_id, settings, lottery_randomness(release_id, settings))
        assert isinstance(engine, FileEngine)
        self._resources.enter_context(closing(engine))
        return Simulation(
            lambda: map(engine.chunk, range(engine.chunk_count)),
            self._release.plan.epsilon,
            release_id,
            settings,
        )

    def _collector(self) -> Population:
        allocation = self._allocation
        database = self._resources.enter_context(Database(allocation.settings))
        return Collector(database, allocation.dataset.name, allocation.release.id, _announce)


def _announce(status: RoundStatus) -> None:
    report(
        f"  {status.invited:,} invited; waiting for {status.quorum:,} reports, "
        f"or for {status.seconds_left:.0f} s"
    )
