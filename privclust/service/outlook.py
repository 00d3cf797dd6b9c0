"""What lies ahead of each schedule, by the ledger alone: no source or store is read."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import pairwise

from prefect.client.orchestration import SyncPrefectClient

from dpcore.errors import BadInputError, BudgetRefusedError
from dpcore.ledger import Ledger
from dpcore.ledger.datasets import Every
from dpcore.ledger.periods import Periods
from dpcore.releases.planning import check_order
from privclust.service.schedules import Schedule, Schedules

# A daily schedule meets both of a year's changes of the clocks within so many runs.
_RUNS_AHEAD = 370


@dataclass(frozen=True)
class Outlook:
    """`flag` says why the next run would be refused, and may quote what a user typed.

    `runs_left` is None if the schedule is too faulty for its runs to be counted, or `endless`:
    it makes dry runs, or moves on from period to period.
    """

    schedule: Schedule
    next_run: datetime | None
    runs_left: int | None
    flag: str | None = None
    next_period: str | None = None

    @property
    def endless(self) -> bool:
        return self.runs_left is None and self.flag is None

    @property
    def runs_left_in_words(self) -> str:
        return "no end" if self.endless else f"{self.runs_left or 0:,}"


def outlooks(client: SyncPrefectClient, ledger: Ledger) -> list[Outlook]:
    """Of all schedules, by name. It cannot be called from a running event loop."""
    return [outlook_of(schedule, ledger) for schedule in Schedules(client).read()]


def outlook_of(schedule: Schedule, ledger: Ledger) -> Outlook:
    """A paused schedule is judged as if it were not."""
    due = next(iter(replace(schedule, active=True).coming_times(1)), None)
    next_run = due if schedule.active else None
    try:
        order = schedule.order()
        firing = order.scheduled(ledger.dataset(order.dataset), due or datetime.now(UTC))
        balance = check_order(ledger, firing)
    except BudgetRefusedError as refusal:
        return Outlook(schedule, next_run, 0, str(refusal))
    except BadInputError as refusal:
        return Outlook(schedule, next_run, None, str(refusal))
    period = firing.parameters.period
    endless = schedule.dry_run or period != order.parameters.period
    runs_left = None if endless else balance.releases_left(order.epsilon)
    return Outlook(schedule, next_run, runs_left, next_period=period or None)


def uneven_periods(schedule: Schedule, every: Every) -> Iterator[str]:
    """Warnings if its coming runs do not read each period once, as when the clocks change."""
    read = [Periods.last_complete(due, every) for due in schedule.coming_times(_RUNS_AHEAD)]
    steps = [(one, after.numbers.start - one.numbers.start) for one, after in pairwise(read)]
    if twice := next((one for one, step in steps if step == 0), None):
        yield f"Several runs will read {twice}, and share its cap."
    if before := next((one for one, step in steps if step > 1), None):
        yield f"No run will read {Periods.at(before.end, every)}."
