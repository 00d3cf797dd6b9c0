"""The steps of a local-model release: one that lines the respondents up, and one for each round."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from fractions import Fraction

from pydantic import BaseModel

from dpcore.drift import NOTHING_ALLOWED, Allowed
from dpcore.local.http.collector import Collector, RoundStatus
from dpcore.local.http.database import Database
from dpcore.local.plan import LocalPlan
from dpcore.local.release import LocalRelease, Population
from dpcore.local.simulation import Simulation, lottery_randomness, release_key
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

    def opening(self) -> Iterator[Step]:
        """Commits the whole epsilon, before any query is shown."""
        release = self._release
        yield self._step("open", "Line up the respondents", release.open, release.adopt_opening)

    def closing(self) -> Iterator[Step]:
        """Each round's estimates decide the next round's query, so no round is known ahead."""
        release, interview = self._release, self._release.interview
        while interview.query is not None:
            number = interview.survey.rounds
            title = f"Round {number}: {interview.round.title}"
            yield self._step(f"round-{number}", title, release.ask, release.adopt_round)

    def outcome(self) -> Outcome:
        return self._release.outcome()

    def _step(
        self,
        name: str,
        title: str,
        ask: Callable[[Population], tuple[BaseModel, Fraction]],
        adopt: Callable[[str], None],
    ) -> Step:
        """A stage that is committed already needs neither the rows nor the collector."""
        allocation = self._allocation
        if not self._population and not allocation.ledger.stage(allocation.release.id, name):
            self._population = self._table() if self._release.simulated else self._collector()

        def draw() -> tuple[str, Fraction]:
            assert self._population is not None
            record, charge = ask(self._population)
            return record.model_dump_json(), charge

        return Step(name, title, draw, lambda record: adopt(record.state))

    def _table(self) -> Population:
        dataset, release_id = self._allocation.dataset, self._allocation.release.id
        # The rows answer one round at a time, in a secret order, so they stay on this machine.
        settings = replace(self._allocation.settings, dask_address=None)
        key = release_key(release_id, settings)
        engine = load_data(dataset, release_id, settings, lottery_randomness(key))
        assert isinstance(engine, FileEngine)
        self._resources.enter_context(closing(engine))
        epsilon = self._release.plan.epsilon
        return Simulation(lambda: map(engine.chunk, range(engine.chunk_count)), epsilon, key)

    def _collector(self) -> Population:
        allocation = self._allocation
        database = self._resources.enter_context(Database(allocation.settings))
        return Collector(database, allocation.dataset.name, allocation.release.id, _announce)


def _announce(status: RoundStatus) -> None:
    report(
        f"  {status.invited:,} invited; waiting for {status.quorum:,} reports, "
        f"or for {status.seconds_left:.0f} s"
    )
