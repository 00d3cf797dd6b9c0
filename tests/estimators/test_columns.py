"""The estimators on frames with declared columns."""

import pickle
import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score

from privclust import BadInputError, KMeans, OneCluster

COUNT = 12_000
RNG = np.random.default_rng(0)
GROUP = RNG.integers(2, size=COUNT)
PEOPLE = pd.DataFrame(
    {
        "name": "not declared",
        "age": np.where(RNG.random(COUNT) < 0.3, 999, RNG.normal(30 + 30 * GROUP, 4)),
        "joined": (
            pd.Timestamp("2010-01-01")
            + pd.to_timedelta(3000 * GROUP + RNG.integers(400, size=COUNT), "D")
        ).strftime("%Y-%m-%d"),
        "region": np.where(GROUP, "North ", "south"),
        "plan": np.where(RNG.random(COUNT) < 0.2 + 0.6 * GROUP, "paid", "free"),
    }
)
COLUMNS = {
    "age": {"missing": [999]},
    "joined": {"dates": ["2000-01-01", "2030-01-01"]},
    "region": {"categories": ["north", "south"]},
    "plan": {"categories": ["free", "paid"], "cluster": False},
}


def fit(frame=PEOPLE, **options):
    return KMeans(2, **{"columns": COLUMNS, "random_state": 0} | options).fit(frame)


@pytest.fixture(scope="module")
def model():
    return fit()


def test_clusters_are_described_in_the_frames_own_terms(model):
    young, old = sorted(model.clusters_, key=lambda each: each["center"]["age"])
    assert (young["center"]["age"], old["center"]["age"]) == pytest.approx((30, 60), abs=1)
    assert (young["center"]["joined"][:4], old["center"]["joined"][:4]) == ("2010", "2018")
    assert old["center"]["region"]["north"] > 0.95
    assert old["profile"]["plan"]["shares"]["paid"] == pytest.approx(0.8, abs=0.05)
    assert old["profile"]["age"]["missing"] == pytest.approx(0.3, abs=0.05)


def test_predict_needs_only_the_clustered_columns_in_any_order(model):
    rows = PEOPLE[["region", "joined", "age"]].copy()
    rows.loc[0] = [None, None, 999]
    places = pickle.loads(pickle.dumps(model)).predict(rows)
    assert places[0] == -1
    assert adjusted_rand_score(GROUP[1:], places[1:]) == 1
    assert (model.transform(rows[1:]).argmin(axis=1) == places[1:]).all()
    with pytest.raises(BadInputError, match="age"):
        model.predict(rows.drop(columns="age"))


def test_pandas_polars_and_dask_frames_give_the_same_clusters(model):
    for frame in (pl.from_pandas(PEOPLE), dd.from_pandas(PEOPLE, npartitions=2)):
        assert fit(frame).clusters_ == model.clusters_


def test_a_following_fit_keeps_the_geometry_and_each_rows_id(model):
    following = fit(PEOPLE[::2], previous=model, random_state=1)
    before, after = (
        np.array([each["id"] for each in fitted.clusters_])[fitted.predict(PEOPLE)]
        for fitted in (model, following)
    )
    assert (before == after).all()
    assert following.clustering_.geometry.columns == model.clustering_.geometry.columns


def test_the_ball_holds_one_group():
    ball = OneCluster(fraction=0.4, columns=COLUMNS, random_state=0).fit(PEOPLE)
    inside = ball.predict(PEOPLE) == 1
    assert len(set(GROUP[inside])) == 1
    assert inside.sum() == pytest.approx(ball.clusters_[0]["size"], abs=2 * ball.size_margin_)


def test_no_cell_makes_a_fit_raise_or_warn():
    odd = [None, np.inf, 1e308, "", "\ud800", b"\xff", [1], {}, object(), pd.NaT, 10**400]
    frame = pd.concat(
        [PEOPLE.astype(object), pd.DataFrame(dict.fromkeys(PEOPLE, odd), dtype=object)]
    )
    with np.errstate(all="raise"), warnings.catch_warnings(action="error"):
        assert len(fit(frame).clusters_) == 2


def test_a_model_can_be_fitted_again_with_bounds(model):
    rows = RNG.random((500, 2))
    again = clone(model).fit(PEOPLE[:500]).set_params(columns=None, bounds=(0, 1)).fit(rows)
    assert set(again.predict(rows)) <= {0, 1}
    assert not hasattr(again, "feature_names_in_")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bounds": (0, 1)}, "leave bounds and metric out"),
        ({"columns": {"age": {"rnage": [0, 1]}}}, "columns.age.rnage.*'range'"),
        ({"columns": {"agee": {}}}, "'age'"),
        ({"columns": ["age"]}, "declaration by its name"),
        ({"frame": np.zeros((9, 4))}, "must be a pandas"),
    ],
)
def test_a_mistake_is_named(options, cause):
    with pytest.raises(BadInputError, match=cause):
        fit(**options)
