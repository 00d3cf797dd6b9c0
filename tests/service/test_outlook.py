"""Runs left, flags, series and notices, with no server."""

from datetime import UTC, datetime
from uuid import uuid4

import pytest

from dpcore.columns.dates import Date
from dpcore.columns.numbers import Number
from dpcore.errors import BadInputError
from dpcore.kinds import KINDS
from dpcore.ledger import Dataset, Ledger
from dpcore.ledger.datasets import Periodicity
from dpcore.settings import Settings
from flows.series import as_a_series
from privclust.service.deployments import FLOWS
from privclust.service.layout import laid_out, offered_in
from privclust.service.notices import Notice, of_ending_schedules
from privclust.service.notifier import notifiers
from privclust.service.outlook import outlook_of
from privclust.service.schedules import Schedule
from tests.releases import samples

MONTHLY = {"cron": "0 6 1 * *"}


@pytest.fixture
def ledger(tmp_path):
    columns = (Number(name="age", range=(0, 100)), Date(name="at", dates=True))
    typed = {"scale": "spread", "declared": columns, "max_epsilon": 3}
    with Ledger(f"sqlite:///{tmp_path}/ledger.db") as opened:
        opened.add_dataset(Dataset("people", (), 4, {"at": 1}, (), **typed))
        period = Periodicity("at", "month")
        opened.add_dataset(Dataset("visits", (), 1, {"at": 2}, (), period=period, **typed))
        opened.add_dataset(Dataset("phones", samples.dataset().columns, 4, {}, (), model="local"))
        yield opened


def schedule(dataset="people", epsilon=1, timing=MONTHLY, **parameters):
    ids, given = (uuid4(), uuid4()), {"k": 3} | parameters
    return Schedule("own", *ids, "kmeans", dataset, epsilon, given, False, timing, True)


@pytest.mark.parametrize(
    ("given", "runs", "flag"),
    [
        ({}, "12", None),
        ({"dataset": "visits"}, "no end", None),
        ({"dataset": "visits", "period": "2026-01"}, "1", None),
        ({"dataset": "visits", "epsilon": 2}, "0", "does not fit"),
        ({"dataset": "peple"}, "0", "Did you mean people"),
        ({"dataset": None}, "0", "needs a dataset"),
        ({"epsilon": 3.5}, "0", "max_epsilon"),
        ({"epsilon": -1}, "0", "psilon"),
        ({"k": "many"}, "0", "many"),
        ({"where": ["agee>3"]}, "0", "agee"),
        ({"columns": ["height"]}, "0", "height"),
        ({"period": "2026-01"}, "0", "has no periods"),
    ],
)
def test_a_schedule_has_its_runs_counted_or_is_flagged(ledger, given, runs, flag):
    outlook = outlook_of(schedule(**given), ledger)
    assert outlook.runs_left_in_words == runs
    assert flag in outlook.flag if flag else outlook.flag is None


@pytest.mark.parametrize(
    ("seconds", "words"),
    [(2592000.0, "30 days"), (86400.0, "day"), (5400.0, "90 minutes"), (1.5, "1.5 seconds")],
)
def test_an_interval_is_given_in_its_largest_whole_unit(seconds, words):
    assert schedule(timing={"interval": seconds}).when == f"every {words}"


def test_a_schedules_series_gives_way_to_a_named_one_to_another_kind_and_to_the_local_model(ledger):
    def series(*given, **more):
        return as_a_series(ledger, schedule(*given, **more).order(), "own").parameters.series

    assert [series(), series(series="other"), series("phones")] == ["own", "other", ""]
    ball = KINDS["one-cluster"].order("people", 1, {"size": 9, "series": "own"})
    ledger.reserve(ball.request("ball", "1"))
    assert series() == "own-kmeans"


def test_the_last_two_runs_are_one_event_until_the_cap_changes(ledger):
    ending = schedule(epsilon=2.5)

    def keys():
        ahead = [outlook_of(each, ledger) for each in (ending, schedule(), schedule("visits"))]
        return [notice.key for notice in of_ending_schedules(ahead, ledger)]

    (first,) = keys()
    ledger.reserve(ending.order().request("one", "1"))
    assert keys() == [first]
    ledger.set_cap("people", 5, "more")
    assert keys() not in ([], [first])


def test_a_notice_that_was_not_taken_is_sent_later_and_once(tmp_path, webhook, monkeypatch):
    given = {"PRIVCLUST_HOME": str(tmp_path), "PRIVCLUST_NOTIFY_URL": f"{webhook.url}/dead"}
    settings, notices, faults = Settings.from_environment(given), [Notice("1", "A", "b")], []
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (first,) = notifiers(settings, faults.append)
    first.send(notices)
    webhook.dead.clear()
    first.send(notices)
    assert (len(faults), webhook.received) == (1, [])

    restart = datetime.now(UTC)
    for _ in range(2):
        (later,) = notifiers(settings, faults.append)
        later.send(notices)
    assert webhook.received == ["A\nb"]
    assert later.since < restart


def test_an_unknown_address_is_refused_and_not_shown(tmp_path):
    given = {"PRIVCLUST_HOME": str(tmp_path), "PRIVCLUST_NOTIFY_URL": "nonesuch://t0ken"}
    with pytest.raises(BadInputError, match="PRIVCLUST_NOTIFY_URL") as refusal:
        notifiers(Settings.from_environment(given), print)
    assert "t0ken" not in str(refusal.value)


@pytest.mark.parametrize("kind", FLOWS)
@pytest.mark.parametrize("datasets", [[], ["a", "b"]])
def test_a_form_comes_out_the_same_whatever_it_offered_before(kind, datasets):
    """Or commands and the service would undo each other's changes for ever."""
    schema = FLOWS[kind].parameters.model_dump_for_openapi()
    assert laid_out(laid_out(schema, ["old"]), datasets) == laid_out(schema, datasets)
    assert offered_in(laid_out(schema, datasets)) == datasets
