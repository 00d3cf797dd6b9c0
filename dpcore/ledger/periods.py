"""Calendar periods in UTC, and how they are written: 2026-11, or 2026-09..2026-11."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from fractions import Fraction
from typing import Self

from dpcore.errors import BadInputError
from dpcore.ledger.datasets import Dataset, Every

# Ten years of days. Each period of a release is checked at each of its commits.
MAX_PERIODS = 3660

_SPELLINGS: dict[Every, tuple[str, str]] = {
    "day": (r"(\d{4})-(\d\d)-(\d\d)", "2026-11-05"),
    "week": (r"(\d{4})-W(\d\d)", "2026-W45"),
    "month": (r"(\d{4})-(\d\d)", "2026-11"),
    "quarter": (r"(\d{4})-Q([1-4])", "2026-Q4"),
    "year": (r"(\d{4})", "2026"),
}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_DAYS = {"day": 1, "week": 7}


@dataclass(frozen=True)
class Periods:
    """One period, or several in a row. Periods are numbered through the calendar."""

    every: Every
    numbers: range

    @classmethod
    def parse(cls, text: str, every: Every) -> Self:
        """A longer period stands for those in it, so 2026-Q4 is three months."""
        first, dots, last = text.partition("..")
        starts, ends = _days_of(first), _days_of(last if dots else first)
        if starts and ends:
            start, end = starts[0], ends[1]
            periods = cls(every, range(_number(start, every), _number(end, every)))
            if start >= end:
                raise BadInputError(f"The periods {text} run backwards. Give the earlier first.")
            if len(periods) > MAX_PERIODS:
                raise BadInputError(f"{text} is more than {MAX_PERIODS:,} {every}s. Give fewer.")
            if (periods.start.date(), periods.end.date()) == (start, end):
                return periods
        raise BadInputError(
            f"{text[:50]!r} is not a {every}, or a range of them. Write one as "
            f"{_SPELLINGS[every][1]}, and a range as FIRST..LAST."
        )

    @classmethod
    def at(cls, moment: datetime, every: Every) -> Self:
        number = _number(moment.astimezone(UTC).date(), every)
        return cls(every, range(number, number + 1))

    @classmethod
    def last_complete(cls, moment: datetime, every: Every) -> Self:
        return cls.at(cls.at(moment, every).start - timedelta(days=1), every)

    @property
    def start(self) -> datetime:
        return datetime.combine(_first_day(self.numbers.start, self.every), time(), UTC)

    @property
    def end(self) -> datetime:
        """The first moment that is not in them."""
        return datetime.combine(_first_day(self.numbers.stop, self.every), time(), UTC)

    def __len__(self) -> int:
        return len(self.numbers)

    def __iter__(self) -> Iterator[str]:
        return (_label(number, self.every) for number in self.numbers)

    def __str__(self) -> str:
        first, last = (_label(self.numbers[end], self.every) for end in (0, -1))
        return first if first == last else f"{first}..{last}"


def periods_read(dataset: Dataset, text: str | None) -> Periods | None:
    """What a release that asks for this reads. None is all of a dataset without periods."""
    if dataset.period is None:
        if text:
            raise BadInputError(
                f"{dataset.name} has no periods: its cap is for all its rows. Leave out --period. "
                "To read only some dates under that cap, use --where."
            )
        return None
    every = dataset.period.every
    if not text:
        raise BadInputError(
            f"{dataset.name} has a cap for each {every}, so a release must say which it reads. "
            f"For the last complete one, give --period "
            f"{Periods.last_complete(datetime.now(UTC), every)}; for several, FIRST..LAST."
        )
    return Periods.parse(text, every)


def in_ranges(amounts: Mapping[str, Fraction], every: Every) -> dict[str, Fraction]:
    """Of single periods in order, join those that follow one another and have one amount."""
    runs: list[tuple[range, Fraction]] = []
    for text, amount in amounts.items():
        numbers = Periods.parse(text, every).numbers
        follows = runs and (runs[-1][0].stop, runs[-1][1]) == (numbers.start, amount)
        if follows and len(runs[-1][0]) < MAX_PERIODS:
            numbers = range(runs.pop()[0].start, numbers.stop)
        runs.append((numbers, amount))
    return {str(Periods(every, numbers)): amount for numbers, amount in runs}


def _label(number: int, every: Every) -> str:
    """Labels of one kind sort as their periods do."""
    day = _first_day(number, every)
    if every == "week":
        return "{:04}-W{:02}".format(*day.isocalendar())
    if every == "quarter":
        return f"{day.year:04}-Q{number % 4 + 1}"
    return day.isoformat()[: len(_SPELLINGS[every][1])]


def _number(day: date, every: Every) -> int:
    if every in _DAYS:
        return (day.toordinal() - 1) // _DAYS[every]  # the first day of all was a Monday
    return (12 * day.year + day.month - 1) // _MONTHS[every]


def _first_day(number: int, every: Every) -> date:
    if every in _DAYS:
        return date.fromordinal(number * _DAYS[every] + 1)
    year, month = divmod(number * _MONTHS[every], 12)
    return date(year, month + 1, 1)


def _days_of(text: str) -> tuple[date, date] | None:
    """The first day of a period of any length, and the day after its last."""
    for every, (pattern, _) in _SPELLINGS.items():
        if match := re.fullmatch(pattern, text.strip().upper(), re.ASCII):
            year, part, day = [*map(int, match.groups()), 1, 1][:3]
            with suppress(ValueError):
                if every == "week":
                    first = date.fromisocalendar(year, part, 1)
                else:
                    first = date(year, 3 * part - 2 if every == "quarter" else part, day)
                return first, _first_day(_number(first, every) + 1, every)
    return None
