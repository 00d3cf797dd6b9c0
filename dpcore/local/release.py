"""A local release's stages, each of which gives what the ledger is to commit."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

from dpcore.errors import StoppedError
from dpcore.local.messages import Query, Reports
from dpcore.local.padding import length_epsilon, report_epsilon
from dpcore.local.plan import LocalPlan
from dpcore.local.records import CannotResumeError, Opening, RoundRecord
from dpcore.local.survey import Interview
from dpcore.privacy.accounting import exact
from dpcore.results import Outcome, Result

_SEED_BYTES = 16
_ID_DIGITS = 12
# If fewer than this share of the respondents report, the result comes with a warning.
LOW_TURNOUT = 0.5


class Population(Protocol):
    """Respondents in a fixed random order: a table's rows, or people who report over HTTP."""

    size: int
    identity: str

    def collect(self, query: Query, invited: range) -> Reports: ...


@dataclass
class LocalRelease:
    """It goes on only from what it is told to adopt, which is what the ledger holds."""

    plan: LocalPlan[Result]
    dataset: str
    release_id: str
    columns: Sequence[str]
    simulated: bool
    check_drift: bool
    reports: int = 0

    @property
    def _report_epsilon(self) -> float | None:
        return report_epsilon(self.plan.epsilon) if self.simulated else None

    def open(self, population: Population) -> tuple[Opening, Fraction]:
        """The opening and its charge: the whole epsilon, unless nobody is going to be asked."""
        opening = Opening(
            respondents=population.size,
            population=population.identity,
            seed=secrets.token_hex(_SEED_BYTES),
            report_epsilon=self._report_epsilon,
            check_drift=self.check_drift,
        )
        try:
            if not population.size:
                raise StoppedError(
                    f"Nobody is enrolled for {self.dataset} in this home folder. Run `privclust "
                    f"respondents enrol {self.dataset} --count N --out tokens.txt` first."
                )
            self._begin(opening)
        except StoppedError as error:
            stopped = opening.model_copy(update={"stopped": str(error)})
            # A simulation has still shown its table's noisy length.
            return stopped, length_epsilon(self.plan.epsilon) if self.simulated else Fraction(0)
        return opening, exact(self.plan.epsilon)

    def adopt_opening(self, state: str) -> None:
        self._opening = Opening.model_validate_json(state)
        if self._opening.stopped:
            raise StoppedError(self._opening.stopped)
        self.interview = self._begin(self._opening)

    def _begin(self, opening: Opening) -> Interview[Result]:
        if opening.report_epsilon != self._report_epsilon:
            raise CannotResumeError(
                f"Release {self.release_id} was begun with another split of its epsilon between "
                "the table's length and the reports, so its charge would not be what it cost."
            )
        return self.plan.interview(
            opening.respondents,
            int(opening.seed, 16),
            simulated=self.simulated,
            check_drift=opening.check_drift,
            # Respondents remember ids, so these stay new even if a release's id comes again.
            name=f"{self.dataset}/{self.release_id}/{opening.seed[:_ID_DIGITS]}",
            columns=self.columns,
        )

    def ask(self, population: Population) -> tuple[RoundRecord, Fraction]:
        """Put the open query to its respondents. The opening has paid for it."""
        query, invited = self.interview.query, self.interview.invited
        assert query is not None
        if population.identity != self._opening.population:
            lost = "table's rows or their key" if self.simulated else "collector's records"
            raise CannotResumeError(
                f"The {lost} are not those that release {self.release_id} began with, so a "
                "respondent could be asked twice. Resume it with the home folder that it began in, "
                "if you can."
            )
        reports = population.collect(query, invited)
        seen = self.interview.read(reports)
        return RoundRecord.of(query, len(invited), len(reports.parts), seen), Fraction(0)

    def adopt_round(self, state: str) -> None:
        assert self.interview.query is not None
        record = RoundRecord.model_validate_json(state)
        self.reports += record.reports
        self.interview.advance(record.estimates_for(self.interview.query))

    def outcome(self) -> Outcome:
        result, reports, everyone = self.interview.result, self.reports, self._opening.respondents
        warnings = []
        if reports < LOW_TURNOUT * everyone:
            warnings.append(
                f"Only {reports:,} of {everyone:,} respondents reported. The result "
                "takes the others to be like them."
            )
        needed = self.plan.needed(everyone)
        if reports < needed.rough:
            warnings.append(f"With so few respondents, expect much noise. {needed.sentence}")
        warnings += self.plan.doubts(result, everyone)
        return Outcome(result, self._report_epsilon, everyone, warnings)
