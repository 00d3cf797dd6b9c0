"""The respondent protects itself, whatever it is asked."""

import json
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from dpcore.errors import BadInputError, BudgetRefusedError, PrivclustError
from dpcore.local import respondent as module
from dpcore.local.answering import answer
from dpcore.local.messages import MAX_REPORT_BYTES, MalformedMessageError, parse_report
from dpcore.local.questions import Count, Interval, Nearest, Offset
from dpcore.local.respondent import Respondent
from dpcore.local.table import TablePopulation
from dpcore.privacy.randomness import Randomness
from tests.estimators.fits import strict_host
from tests.local.trials import HASHED, QUESTIONS, query_of

POINT = {"x": 20.0, "y": 30.0}


def asking(id, epsilon=1.0):
    return query_of(id=id, epsilon=epsilon).model_dump_json()


@pytest.fixture
def state(tmp_path):
    return tmp_path / "device" / "answers.db"


def test_the_allowance_is_spent_exactly_and_not_a_hair_more(state):
    respondent = Respondent(POINT, 1.0, state)
    respondent.answer(asking("a", 0.1))
    with pytest.raises(BudgetRefusedError, match=r"0\.9 left"):
        respondent.answer(asking("b", 0.9000000000000001))
    respondent.answer(asking("b", 0.9))
    with pytest.raises(BudgetRefusedError):
        Respondent(POINT, 1.0, state).answer(asking("c", 0.001))
    assert respondent.spent == 1


def test_a_repeated_query_gets_the_stored_answer_also_after_a_restart(state):
    first = Respondent(POINT, 1.0, state).answer(asking("a"))
    respelt = json.dumps(json.loads(asking("a")), indent=2, sort_keys=True)
    program = (
        "import sys; from dpcore.local.respondent import Respondent\n"
        "print(Respondent({'x': 90, 'y': 5}, 1.0, sys.argv[1]).answer(sys.stdin.read()))"
    )
    again = subprocess.check_output(
        [sys.executable, "-c", program, state], input=respelt, text=True
    )
    assert again.strip() == first
    assert Respondent(POINT, 1.0, state).spent == 1
    assert stat.S_IMODE(state.stat().st_mode) == 0o600


def test_another_question_under_an_old_id_is_refused(state):
    respondent = Respondent(POINT, 5.0, state)
    respondent.answer(asking("a"))
    with pytest.raises(BadInputError, match="needs a new id"):
        respondent.answer(query_of(QUESTIONS["ball"], id="a").model_dump_json())
    assert respondent.spent == 1


def test_racing_queries_cannot_spend_the_same_epsilon(state):
    def attempt(number):
        try:
            return Respondent(POINT, 1.0, state).answer(asking(f"q{number % 8}", 0.3))
        except BudgetRefusedError:
            return None

    with ThreadPoolExecutor(8) as pool:
        reports = list(pool.map(attempt, range(16)))
    assert len(set(reports) - {None}) == 3
    assert Respondent(POINT, 1.0, state).spent == Fraction(9, 10)


def test_nothing_is_answered_without_the_state(state):
    state.parent.mkdir()
    state.write_bytes(b"not a database, " * 100)
    with pytest.raises(PrivclustError, match="Nothing is answered"):
        Respondent(POINT, 1.0, state).answer(asking("a"))


def changed(path, value):
    query = holder = query_of(QUESTIONS["offset"]).model_dump()
    *steps, last = path
    for step in steps:
        holder = holder[step]
    holder[last] = value
    return json.dumps(query)


@pytest.mark.parametrize(
    "query",
    [
        *("", "[]", "{", b"\xff\xfe", "[" * 100_000),
        *(changed(["epsilon"], value) for value in (0, -1, float("nan"), float("inf"), "1")),
        changed(["version"], 2),
        changed(["surprise"], 1),
        changed(["low"], [0.0]),
        changed(["high"], [0.0, 0.0]),
        changed(["parts"], []),
        changed(["parts", 0, "favoured"], 32),
        changed(["parts", 0, "outputs"], 33),
        changed(["parts", 0, "question", "kind"], "point"),
        changed(["parts", 0, "question", "radii"], [0.0, 1.0, 1.0]),
        changed(["parts", 0, "question", "radii"], [1.0]),
        changed(["parts", 0, "question", "by", "centers", 0], [1e300, 0.0]),
    ],
    ids=lambda _: "",
)
def test_a_malformed_query_is_refused_and_costs_nothing(state, query):
    respondent = Respondent(POINT, 1.0, state)
    with pytest.raises(MalformedMessageError):
        respondent.answer(query)
    assert respondent.spent == 0


def test_a_missing_value_is_answered_but_an_unknown_column_is_not(state):
    assert Respondent({"x": None, "y": float("inf")}, 2.0, state).answer(asking("a"))
    with pytest.raises(BadInputError, match="column 'y'"):
        Respondent({"x": 1}, 2.0, state).answer(asking("b"))
    with pytest.raises(BadInputError, match="numbers or None") as refusal:
        Respondent({"x": "secret"}, 2.0, state)
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("value", [pd.NA, np.ma.masked, 10**400, np.longdouble("1e300") ** 2])
def test_any_mark_of_a_missing_value_and_any_number_is_answered(state, value):
    with strict_host():
        assert Respondent({"x": value, "y": 1}, 1.0, state).answer(asking("a"))


def test_a_query_is_charged_on_disk_before_the_point_is_read(state, monkeypatch):
    def failing(*_):
        raise MemoryError

    with monkeypatch.context() as patched, pytest.raises(MemoryError):
        patched.setattr(module, "answer", failing)
        Respondent(POINT, 1.0, state).answer(asking("a"))
    respondent = Respondent(POINT, 1.0, state)
    assert respondent.spent == 1
    with pytest.raises(BadInputError, match="needs a new id"):
        respondent.answer(asking("a", 0.5))
    assert parse_report(respondent.answer(asking("a"))).query == "a"
    assert respondent.spent == 1


def test_racing_repeats_of_a_query_all_get_one_report(state):
    with ThreadPoolExecutor(8) as pool:
        reports = pool.map(lambda _: Respondent(POINT, 1.0, state).answer(asking("a")), range(16))
    assert len(set(reports)) == 1


TINY = 1e-307
NEAR_ZERO = Nearest(centers=[[TINY, 0.0], [0.0, -TINY]], within=1e3)
UNDERFLOWING = {
    **QUESTIONS,
    "tiny centers": Count(by=NEAR_ZERO),
    "tiny projection": Count(by=HASHED.model_copy(update={"projections": [[TINY, 1.0]] * 2})),
    "tiny axis": Interval(
        by=NEAR_ZERO, origin=[-0.5, 0.0], axes=[[TINY, 1e-9]], width=1e3, intervals=2
    ),
    "tiny anchor": Offset(by=NEAR_ZERO, radii=[1e3, 1e-9], seed="5eed"),
}


@pytest.mark.parametrize("question", UNDERFLOWING.values(), ids=UNDERFLOWING)
@pytest.mark.parametrize(("low", "high"), [(20.0, 20 + 2**-20), (-1e150, 1e150), (0.0, 1e-149)])
def test_a_strict_host_answers_and_pays_alike_for_every_point(tmp_path, question, low, high):
    bounds = {"low": [low, -1.0], "high": [high, 1.0], "scale": "shared"}
    query = query_of(question, epsilon=1e-9).model_copy(update=bounds)
    values = [-1e308, low, np.nextafter(low, high), (low + high) / 2, high, 5e-324, np.inf, np.nan]
    rows = np.array([[x, y] for x in values for y in (0.0, 1e-200, 1.0)])
    coins = Randomness(0).words(4 * len(rows)).reshape(-1, 4)
    with strict_host():
        reports = answer(query, rows, coins)
        for number, x in enumerate((low, high)):
            respondent = Respondent({"x": x, "y": 0}, 1.0, tmp_path / f"{number}.db")
            assert parse_report(respondent.answer(query.model_dump_json()))
            assert respondent.spent == Fraction("1e-9")
    assert set(reports.answers) <= set(range(query.parts[0].outputs))


@pytest.mark.parametrize("length", [0.0, TINY])
@pytest.mark.parametrize("kind", ["interval", "hashed"])
def test_a_direction_of_no_length_is_refused_by_the_query_alone(state, kind, length):
    query = query_of(QUESTIONS[kind]).model_dump()
    question = query["parts"][0]["question"]
    (question["axes"] if kind == "interval" else question["by"]["projections"])[0] = [length, 0.0]
    for x in (-5, 50, None):
        respondent = Respondent({"x": x, "y": 0}, 1.0, state)
        with pytest.raises(MalformedMessageError, match="needs a length"):
            respondent.answer(json.dumps(query))
        assert respondent.spent == 0


def test_a_report_is_small_even_under_the_longest_id(state):
    report = Respondent(POINT, 1.0, state).answer(asking("q" * 256))
    assert len(report) < 340 < MAX_REPORT_BYTES
    assert json.loads(report).keys() == {"version", "query", "part", "lane", "answer"}


def test_the_respondent_and_its_client_import_nothing_heavy():
    program = "import sys, dpcore.local.http.client; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    assert "dpcore.local.respondent" in loaded
    assert not loaded & {"prefect", "pandas", "numba", "scipy", "sklearn", "sqlalchemy"}


@pytest.mark.parametrize("epsilon", [1.0, 6.0])
def test_a_table_reports_what_single_respondents_would_with_the_same_coins(
    monkeypatch, tmp_path, epsilon
):
    rows = np.random.default_rng(0).uniform(-10, 110, (90, 2))
    rows[::9, 0] = np.nan
    table = TablePopulation(lambda: np.split(rows, [1, 1, 40]), 6.0, Randomness(0))
    query = query_of(epsilon=epsilon)
    together = np.column_stack(table.collect(query, range(table.size)))
    assert set(together[:, 0]) == set(range(len(QUESTIONS)))

    blanks = [(None, None)] * (table.size - len(rows))
    for number, (x, y) in enumerate([*rows, *blanks]):
        place = table._places[number]
        coins = table._coins.between(8 * place, 8 * place + 8).tobytes()
        monkeypatch.setattr(module.secrets, "token_bytes", lambda _, coins=coins: coins)
        alone = Respondent({"y": y, "x": x}, epsilon, tmp_path / f"{number}.db")
        report = parse_report(alone.answer(query.model_dump_json()))
        assert [report.part, report.lane, report.answer] == together[place].tolist()
