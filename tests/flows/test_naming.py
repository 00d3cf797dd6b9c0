"""The ids of scheduled releases."""

from datetime import UTC, datetime, timedelta
from uuid import UUID
from zoneinfo import ZoneInfo

from hypothesis import given
from hypothesis import strategies as st

from dpcore.ledger.names import check_release_id
from flows.naming import scheduled_release_id

DUE = datetime(2027, 3, 1, 6, tzinfo=UTC)
ONE, TWO = UUID(int=1), UUID(int=2)


def test_the_id_is_fixed_by_the_schedules_name_and_the_instant():
    in_paris = DUE.astimezone(ZoneInfo("Europe/Paris"))
    assert (
        scheduled_release_id("kmeans", "kmeans", "weekly", ONE, DUE)
        == scheduled_release_id("kmeans", "kmeans", "weekly", TWO, in_paris)
        == "kmeans-weekly-20270301T060000Z"
    )


def test_other_firings_have_other_ids_even_where_case_is_ignored():
    firings = [
        ("kmeans", "kmeans", "weekly", ONE, DUE),
        ("kmeans", "kmeans", "weekly", ONE, DUE + timedelta(seconds=1)),
        ("kmeans", "kmeans", "Weekly", ONE, DUE),
        ("kmeans", "a copy", "weekly", ONE, DUE),
        ("one-cluster", "one-cluster", "weekly", ONE, DUE),
        ("kmeans", "kmeans", "CronSchedule", ONE, DUE),
        ("kmeans", "kmeans", "CronSchedule", TWO, DUE),
    ]
    assert len({scheduled_release_id(*each).lower() for each in firings}) == len(firings)


@given(st.text(max_size=300) | st.text("ab./-", min_size=60, max_size=200))
def test_any_name_gives_an_id_that_the_ledger_takes(name):
    release_id = scheduled_release_id("one-cluster", "one-cluster", name, ONE, DUE)
    assert check_release_id(release_id) == release_id
