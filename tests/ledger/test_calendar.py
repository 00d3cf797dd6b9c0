"""Periods part time with no gap and no overlap, and are read as they are written."""

from datetime import UTC, datetime, timedelta, timezone
from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpcore.errors import BadInputError
from dpcore.ledger.datasets import Every
from dpcore.ledger.periods import Periods, in_ranges

MOMENTS = st.datetimes(datetime(3, 1, 1), datetime(9997, 1, 1), timezones=st.just(UTC))


@given(MOMENTS, st.sampled_from(get_args(Every)))
def test_each_moment_is_in_one_period_whose_name_reads_back(moment, every):
    period, before = Periods.at(moment, every), Periods.last_complete(moment, every)
    assert before.start < before.end == period.start <= moment < period.end
    assert Periods.parse(str(period), every) == period
    assert list(Periods.parse(f"{before}..{period}", every)) == [str(before), str(period)]
    assert str(before) < str(period)


@pytest.mark.parametrize(
    ("text", "every", "name", "start", "days"),
    [
        ("2024-02-29", "day", "2024-02-29", "2024-02-29", 1),
        ("2026-w53", "week", "2026-W53", "2026-12-28", 7),
        ("2026-W01", "week", "2026-W01", "2025-12-29", 7),
        ("2026-09..2026-11", "month", "2026-09..2026-11", "2026-09-01", 91),
        ("2026-Q4", "month", "2026-10..2026-12", "2026-10-01", 92),
        ("2026", "quarter", "2026-Q1..2026-Q4", "2026-01-01", 365),
        ("2024 .. 2024", "year", "2024", "2024-01-01", 366),
    ],
)
def test_periods_are_those_of_the_calendar(text, every, name, start, days):
    periods = Periods.parse(text, every)
    assert (str(periods), periods.start.isoformat()) == (name, f"{start}T00:00:00+00:00")
    assert periods.end - periods.start == timedelta(days)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *((bad, "is not a month.*2026-11") for bad in ("2026-13", "Nov", "2026-11-05", "2026-W45")),
        *((bad, "is not a month") for bad in ("2026-11..", "..", "0000-01", "9999-12", "1..2..3")),
        ("2026-11..2026-09", "backwards"),
        ("1000..2026", "Give fewer"),
    ],
)
def test_what_is_no_range_of_whole_periods_is_refused(text, cause):
    with pytest.raises(BadInputError, match=cause):
        Periods.parse(text, "month")


def test_a_period_is_complete_when_it_has_ended_in_utc():
    paris = datetime(2026, 12, 1, 0, 30, tzinfo=timezone(timedelta(hours=1)))
    assert str(Periods.last_complete(paris, "month")) == "2026-10"
    assert str(Periods.last_complete(paris + timedelta(minutes=30), "month")) == "2026-11"


def test_only_neighbours_with_one_amount_are_joined():
    amounts = {"2025-12": 1, "2026-01": 1, "2026-02": 2, "2026-04": 2}
    assert in_ranges(amounts, "month") == {"2025-12..2026-01": 1, "2026-02": 2, "2026-04": 2}


def test_what_is_joined_for_a_manifest_can_be_read_back_by_a_restore():
    days = [*Periods.parse("2000..2009", "day"), *Periods.parse("2010..2019", "day")]
    joined = in_ranges(dict.fromkeys(days, 1), "day")
    assert [day for text in joined for day in Periods.parse(text, "day")] == days
