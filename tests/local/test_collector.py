"""The collector over real HTTP: who is asked, what is refused, and when a round closes."""

import http.client
import json
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

import pytest

from dpcore.errors import BadInputError, BudgetRefusedError, PrivclustError
from dpcore.local.http.client import Client
from dpcore.local.http.collector import Collector, end_survey, latest_rounds
from dpcore.local.http.database import Database, database_path
from dpcore.local.http.enrolment import Rules, enrol, enrolled, revoke, set_rules
from dpcore.local.http.errors import CollectorUnavailableError
from dpcore.local.records import CannotResumeError
from dpcore.local.respondent import Respondent
from dpcore.settings import Settings
from tests.local.trials import QUESTIONS, query_of
from tests.ports import free_ports

ENROLLED, INVITED = 10, 6


@pytest.fixture(scope="module")
def endpoint(tmp_path_factory):
    settings = Settings.from_environment({"PRIVCLUST_HOME": str(tmp_path_factory.mktemp("home"))})
    command = [sys.executable, "-m", "privclust", "respondents", "serve", "--port", "0"]
    with subprocess.Popen(
        command, env=settings.environment(), stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            yield settings, process.stdout.readline().split()[-1]
        finally:
            process.terminate()


class Trial:
    """A dataset of its own, with one round for the first INVITED of its respondents."""

    def __init__(self, name, settings, url, database, client):
        self.name, self.settings, self.url = name, settings, url
        self.database, self.client = database, client
        self.tokens = enrol(database, name, ENROLLED)
        self.query = query_of(QUESTIONS["nearest"], id=f"{name}/1")

    def collector(self, on_open=lambda status: None):
        return Collector(self.database, self.name, self.name, on_open)

    @contextmanager
    def round(self, quorum=1.0):
        set_rules(self.database, self.name, Rules(quorum, 600))
        opened = threading.Event()
        with ThreadPoolExecutor() as pool:
            collector = self.collector(lambda status: opened.set())
            reports = pool.submit(collector.collect, self.query, range(INVITED))
            try:
                assert opened.wait(120)
                self.invited = [token for token in self.tokens if self.client.fetch_query(token)]
                yield reports
            except BaseException:
                end_survey(self.database, self.name)
                raise

    def pass_deadline(self):
        with self.database.writing() as connection:
            connection.execute("UPDATE rounds SET deadline = 0 WHERE query_id = ?", [self.query.id])

    def report(self, **changes):
        fields = {"version": 1, "query": self.query.id, "part": 0, "lane": 0, "answer": 1}
        return json.dumps(fields | changes)

    def post(self, token, body):
        with closing(http.client.HTTPConnection(urlsplit(self.url).netloc)) as connection:
            headers = {"Authorization": f"Bearer {token}"} if token else {}
            connection.request("POST", "/v1/reports", body, headers)
            response = connection.getresponse()
            return response.status, json.loads(response.read()).get("error")

    def stored(self):
        with closing(sqlite3.connect(database_path(self.settings))) as connection:
            return list(connection.iterdump())


@pytest.fixture
def trial(endpoint, request):
    settings, url = endpoint
    with Database(settings) as database, Client(url) as client:
        yield Trial(request.node.name, settings, url, database, client)


def test_a_round_closes_on_its_quorum(trial):
    assert trial.url.startswith("http://127.0.0.1:")
    with trial.round(quorum=0.5) as reports:
        assert len(trial.invited) == INVITED
        for answer, token in enumerate(trial.invited[:3]):
            assert not reports.done()
            trial.client.post_report(token, trial.report(answer=answer))
        assert sorted(reports.result(120).answers) == [0, 1, 2]
    assert not any(map(trial.client.fetch_query, trial.tokens))
    assert trial.post(trial.invited[3], trial.report()) == (410, "late")


def test_a_round_closes_on_its_deadline_and_a_rerun_asks_nobody(trial):
    with trial.round() as reports:
        trial.client.post_report(trial.invited[0], trial.report(answer=3))
        trial.pass_deadline()
        assert trial.post(trial.invited[1], trial.report()) == (410, "late")
        assert reports.result(120).answers.tolist() == [3]
    again = trial.collector(on_open=pytest.fail).collect(trial.query, range(INVITED))
    assert again.answers.tolist() == [3]
    with pytest.raises(CannotResumeError):
        trial.collector().collect(query_of(id=trial.query.id), range(INVITED))


def test_bad_reports_are_refused_by_name_and_change_nothing(trial):
    with trial.round():
        first, second, revoked, *_ = trial.invited
        outsider = next(token for token in trial.tokens if token not in trial.invited)
        (stranger,) = enrol(trial.database, "another", 1)
        assert trial.post(first, trial.report()) == (201, None)
        assert revoke(trial.database, trial.name, [revoked]) == 1
        before = trial.stored()
        malformed = [
            *(b"", b"{", b"\xff", b"[]", trial.report().replace('"version": 1, ', "")),
            *(trial.report(answer=value) for value in (-1, 4, 10**30, 1.5, "1", True, None)),
            *(trial.report(**{field: 2}) for field in ("version", "part", "lane", "point")),
            trial.report(query="'; DROP TABLE reports; --"),
        ]
        refusals = [
            (first, trial.report(answer=2), 409, "duplicate"),
            (outsider, trial.report(), 403, "uninvited"),
            (stranger, trial.report(), 403, "uninvited"),
            *((token, trial.report(), 401, "unenrolled") for token in (None, "0" * 32, revoked)),
            (second, trial.report(query="other/1"), 404, "unknown-query"),
            (second, trial.report() + " " * 600, 413, "oversized"),
            (second, iter([b" " * 400] * 3), 413, "oversized"),
            *((second, body, 400, "malformed") for body in malformed),
        ]
        for token, body, status, reason in refusals:
            assert trial.post(token, body) == (status, reason), body
        assert trial.stored() == before
        assert trial.post(second, trial.report()) == (201, None)
        trial.pass_deadline()


def test_of_simultaneous_reports_from_one_respondent_one_is_stored(trial):
    with trial.round() as reports, ThreadPoolExecutor(8) as pool:
        answers = [number % 4 for number in range(8)]
        posts = pool.map(lambda a: trial.post(trial.invited[0], trial.report(answer=a)), answers)
        statuses = [status for status, _ in posts]
        trial.pass_deadline()
        assert sorted(statuses) == [201] + [409] * 7
        assert reports.result(120).answers.tolist() == [answers[statuses.index(201)]]


def test_the_client_answers_once_and_keeps_its_allowance(trial, tmp_path):
    willing = Respondent({"x": 1, "y": 2}, 1.0, tmp_path / "willing.db")
    wary = Respondent({"x": 1, "y": 2}, 0.5, tmp_path / "wary.db")
    with trial.round() as reports:
        outcomes = [trial.client.take_part(trial.invited[0], willing) for _ in range(2)]
        with pytest.raises(BudgetRefusedError):
            trial.client.take_part(trial.invited[1], wary)
        trial.pass_deadline()
        assert outcomes == ["reported", "idle"]
        sent = json.loads(willing.answer(trial.query.model_dump_json()))
        assert reports.result(120).answers.tolist() == [sent["answer"]]


def test_a_silent_round_fails_and_opens_again_for_the_same_respondents(trial):
    with trial.round() as reports:
        first_invited = trial.invited
        trial.pass_deadline()
        with pytest.raises(PrivclustError, match="None of the 6"):
            reports.result(120)
    enrol(trial.database, trial.name, 50)
    with trial.round() as reports:
        assert trial.invited == first_invited
        for token in trial.invited:
            trial.client.post_report(token, trial.report())
        assert len(reports.result(120).answers) == INVITED


def test_the_deadline_comes_by_itself(trial):
    set_rules(trial.database, trial.name, Rules(1.0, 0.2))
    with pytest.raises(PrivclustError, match="reported in time"):
        trial.collector().collect(trial.query, range(INVITED))


def test_ending_a_release_withdraws_its_query(trial):
    with trial.round() as reports:
        end_survey(trial.database, trial.name)
        assert len(reports.result(120).answers) == 0
    assert not any(map(trial.client.fetch_query, trial.tokens))
    assert [status.closed for status in latest_rounds(trial.database, trial.name)] == [True]


def test_an_id_that_a_lost_ledger_left_open_does_not_reach_another_datasets_respondents(trial):
    enrol(trial.database, "others", 3)
    assert trial.collector().size == ENROLLED
    assert Collector(trial.database, "others", trial.name).size == 3


def test_tokens_are_kept_only_as_hashes_and_only_if_they_were_handed_out(trial):
    def full_disk(tokens):
        raise OSError

    with pytest.raises(OSError):
        enrol(trial.database, trial.name, 5, full_disk)
    assert enrolled(trial.database, trial.name) == ENROLLED
    assert not any(token in "".join(trial.stored()).lower() for token in trial.tokens)


def test_the_client_sends_no_token_in_the_clear_and_names_a_collector_that_is_down():
    with pytest.raises(BadInputError, match="https"):
        Client("http://collector.invalid")  # refused before any connection
    with pytest.raises(CollectorUnavailableError):
        Client(f"http://127.0.0.1:{free_ports(1)[0]}").fetch_query("0" * 32)


@pytest.mark.slow
def test_the_collectors_code_has_no_path_to_a_point():
    program = (
        "import sys, dpcore.local.http.endpoint, dpcore.local.http.collector\n"
        "import dpcore.local.release\n"
        "import dpcore.local.algorithms.k_means, dpcore.local.algorithms.one_cluster\n"
        "print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    assert "dpcore.local.estimation" in loaded
    readers = {f"dpcore.local.{name}" for name in ("answering", "respondent", "table")}
    assert not loaded & {*readers, "dpcore.sources", "dpcore.points.engine"}
