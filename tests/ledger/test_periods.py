"""Each period has the whole cap, and a release is charged to every one that it reads."""

import os
import signal
from collections import Counter

import pytest

from dpcore.errors import BadInputError, BudgetRefusedError
from dpcore.ledger import Ledger
from dpcore.ledger.periods import Periods
from dpcore.privacy.accounting import epsilon_for, rho_for
from tests.ledger.racers import CONTEXT, race
from tests.releases.samples import STAGES, monthly, request, run_stages, visits
from tests.resilience.kills import at_commit

RHO = rho_for(1, 1e-6)
FOR_TWO = epsilon_for(2 * RHO, 1e-6) + 0.01


def charged(ledger, period=None):
    """In releases at epsilon 1."""
    return {b.period: (b.spent / RHO, b.reserved / RHO) for b in ledger.balances("visits", period)}


def test_a_release_is_charged_to_each_period_that_it_reads_and_to_no_other(ledger):
    ledger.add_dataset(monthly(epsilon_cap=FOR_TWO))
    assert run_stages(ledger, "autumn", **visits("2026-Q4")).period == "2026-10..2026-12"
    ledger.reserve(request("early", **visits("2026-09..2026-10")))
    assert charged(ledger, "2026-08..2026-11") == {
        "2026-08": (0, 0),
        "2026-09": (0, 1),
        "2026-10": (1, 1),
        "2026-11": (1, 0),
    }
    assert ledger.balance("visits").period == "2026-10"

    with pytest.raises(BudgetRefusedError, match="budget of visits in 2026-10"):
        ledger.reserve(request("year", **visits("2026")))
    with pytest.raises(BadInputError, match="cannot go down"):
        ledger.set_cap("visits", 1, "less")
    ledger.reserve(request("beside", **visits("2026-11..2027-01")))
    ledger.abandon("early")
    assert charged(ledger, "2026-09..2026-10") == {"2026-09": (0, 0), "2026-10": (1, 0)}
    assert {event.release_id for event in ledger.history("visits", "2026-09")} == {None, "early"}
    assert ledger.discrepancies("visits") == []


def test_a_release_must_name_periods_exactly_where_the_dataset_has_them(ledger):
    ledger.add_dataset(monthly())
    for parameters in ({"k": 3}, {"k": 3, "period": ""}):
        with pytest.raises(BadInputError, match=r"must say which it reads.*--period \d{4}-\d\d"):
            ledger.reserve(request(dataset="visits", parameters=parameters))
    with pytest.raises(BadInputError, match="people has no periods"):
        ledger.reserve(request(parameters={"k": 3, "period": "2026-11"}))
    assert ledger.releases() == []


@pytest.mark.parametrize("ledger_url", ["sqlite"], indirect=True)
def test_somebody_in_every_period_pays_for_each_and_more_for_those_read_together(ledger):
    ledger.add_dataset(monthly())
    run_stages(ledger, "one", **visits("2026-01"))
    run_stages(ledger, "three", **visits("2026-Q2"))
    assert ledger.loss_in_every_period("visits") == (1 + 3**2) * RHO


def three_months(number):
    return f"2026-{number % 6 + 1:02}..2026-{number % 6 + 3:02}"


def reserve_three_months(number, wait, url):
    with Ledger(url) as ledger:
        wait()
        try:
            return ledger.reserve(request(f"r{number}", **visits(three_months(number)))).status
        except BudgetRefusedError:
            return "refused"


def test_racing_ranges_fill_periods_to_their_cap_and_no_further(ledger, ledger_url):
    ledger.add_dataset(monthly(epsilon_cap=FOR_TWO))
    ranges = {"open": [], "refused": []}
    for number, outcome in enumerate(race(reserve_three_months, 12, ledger_url)):
        ranges[outcome].append(list(Periods.parse(three_months(number), "month")))
    held = Counter(month for months in ranges["open"] for month in months)
    assert charged(ledger) == {month: (0, count) for month, count in held.items()}
    assert max(held.values()) == 2
    assert all(any(held[month] == 2 for month in months) for months in ranges["refused"])


def die_releasing(url, table, when):
    at_commit(table, when)
    run_stages(Ledger(url), "winter", **visits("2026-11..2027-01"))
    os._exit(0)


def test_a_kill_charges_all_the_periods_of_a_range_or_none(ledger, ledger_url):
    ledger.add_dataset(monthly(epsilon_cap=FOR_TWO))
    run_stages(ledger, "autumn", **visits("2026-10..2026-11"))
    first = STAGES["radius"]
    for table, when, spent, reserved in [
        ("releases", "before", 0, 0),
        ("releases", "after", 0, 1),
        ("stages", "before", 0, 1),
        ("stages", "after", first, 1 - first),
    ]:
        process = CONTEXT.Process(target=die_releasing, args=(ledger_url, table, when))
        process.start()
        process.join()
        assert process.exitcode == -signal.SIGKILL
        assert list(charged(ledger, "2026-10..2027-02").values()) == [
            *((1, 0), (1 + spent, reserved)),
            *((spent, reserved), (spent, reserved), (0, 0)),
        ]
    with pytest.raises(BudgetRefusedError, match="in 2026-11"):
        ledger.reserve(request("third", **visits("2026-11..2026-12")))
    run_stages(ledger, "winter", **visits("2026-11..2027-01"))
    assert list(charged(ledger).values()) == [(1, 0), (2, 0), (1, 0), (1, 0)]
