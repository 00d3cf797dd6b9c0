"""Bounds that go by name, and the warning when most rows miss them."""

import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from dpcore import KMeans, OneCluster
from dpcore.errors import BadInputError, CensusWarning
from dpcore.estimators.bounds import domain_of
from tests.estimators.fits import ESTIMATORS, shown

pytestmark = pytest.mark.filterwarnings("error")

FRAME = pd.DataFrame(
    np.random.default_rng(0).normal([50, 60], 5, (10_000, 2)), columns=["age", "hours"]
)
IN_ORDER = ([18, 20], [90, 100])
LOW, HIGH = {"hours": 20, "age": 18}, {"age": 90, "hours": 100}
PAIRS = {"hours": (20, 100), "income": (0, 1e6), "age": (18, 90)}


def sides(bounds, labels):
    domain = domain_of(bounds, labels)
    return domain.low.tolist(), domain.high.tolist()


@pytest.mark.parametrize(
    "bounds",
    [(LOW, HIGH), (pd.Series(LOW), pd.Series(HIGH)), (LOW, [90, 100]), PAIRS, pd.Series(PAIRS)],
)
def test_named_bounds_follow_the_columns(bounds):
    assert sides(bounds, ["age", "hours"]) == IN_ORDER


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator_matches_bounds_by_name(name):
    expected = shown(FRAME, name, bounds=IN_ORDER)
    for table in (FRAME, pa.table(FRAME)):
        assert shown(table, name, bounds=(pd.Series(LOW), pd.Series(HIGH))) == expected


def test_labels_that_are_numbers_are_names_too():
    bounds = pd.Series({1: 20, 0: 18}), pd.Series([90, 100])
    assert sides(bounds, [0, 1]) == IN_ORDER
    assert sides({2021: (20, 100), 2020: (18, 90)}, [2020, 2021]) == IN_ORDER


def test_bounds_go_by_place_where_either_side_has_no_names():
    assert sides(tuple(map(pd.Series, IN_ORDER)), ["age", "hours"]) == IN_ORDER
    assert sides(pd.Series({"low": 0, "high": 9}), ["age", "hours"]) == ([0], [9])
    for labels in ([], [0, 1]):
        assert sides((pd.Series(LOW), pd.Series(HIGH)), labels) == ([20, 18], [100, 90])


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ({"age": (18, 90)}, "lack the column 'hours'"),
        ((pd.Series({"Age": 18, "hours": 20}), 100), "lack the column 'age'"),
        ((pd.Series([18, 20], ["age", "age"]), 100), "twice"),
        ({"age": 18, "hours": 20}, "is required"),
        ([(0, 1), (0, 2), (0, 3)], "By name"),
        (pd.DataFrame(IN_ORDER), "is required"),
    ],
)
def test_bounds_that_do_not_fit_the_names_are_refused(bounds, message):
    with pytest.raises(BadInputError, match=message):
        shown(FRAME, bounds=bounds)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_pair_for_each_column_gives_a_warning_at_the_users_line(name):
    with pytest.warns(CensusWarning, match="not a pair for each column") as caught:
        shown(FRAME, name, bounds=[(18, 90), (20, 100)], epsilon=1)
    assert [warning.filename for warning in caught] == [shown.__code__.co_filename]


@pytest.mark.parametrize("name", ["k-means", "local k-means"])
@pytest.mark.parametrize("cell", [np.nan, "Ann"])
def test_a_column_without_numbers_gives_a_warning(name, cell):
    with pytest.warns(CensusWarning, match="a column that is empty"):
        shown(FRAME.assign(hours=cell), name, epsilon=1)


def test_a_ball_that_is_refused_for_want_of_rows_says_where_they_went():
    with pytest.warns(CensusWarning, match="unusable"), pytest.raises(BadInputError):
        OneCluster(5000, bounds=(0, 100), random_state=0).fit(FRAME.assign(hours=None))


def test_the_warning_is_decided_by_noise_and_not_by_the_exact_count():
    def warned(count):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for seed in range(20):
                KMeans(1, bounds=(0, 1), random_state=seed).fit(np.full((count, 1), np.nan))
        return len(caught)

    assert warned(1) == 0 < warned(400) < 20 == warned(1000)
