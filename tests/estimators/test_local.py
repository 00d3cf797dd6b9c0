import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import estimator_checks

from dpcore import LocalKMeans, LocalOneCluster
from dpcore.errors import BadInputError
from tests.local.trials import planted

BOUNDS = (-0.5, 0.5)
ROWS = planted(20_000, [[-0.3, 0.2], [0.3, -0.1]], [0.6, 0.4], 0.02)


@pytest.mark.filterwarnings("ignore::dpcore.estimators.base.CensusWarning")  # some are near 100
@estimator_checks.parametrize_with_checks(
    [
        LocalKMeans(2, epsilon=8.0, bounds=(-10, 10), random_state=0),
        LocalOneCluster(fraction=0.9, epsilon=50.0, bounds=(-10, 10), random_state=0),
    ],
    expected_failed_checks=lambda _: {
        "check_estimators_empty_data_messages": "An error would show that a table has no rows."
    },
    xfail_strict=True,
)
def test_scikit_learn_conventions(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")
    check(estimator)


@pytest.mark.filterwarnings("ignore:X .* feature names")
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_get_feature_names_out_error,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform_pandas,
    ],
)
def test_data_frame_conventions(check):
    check("LocalKMeans", LocalKMeans(3, bounds=(-10, 10), random_state=0))


def test_a_pipeline_keeps_the_column_names_and_the_units():
    frame = pd.DataFrame(ROWS * [100, 50] + [1000, 0], columns=["a", "b"])
    model = LocalKMeans(2, epsilon=4.0, bounds=([950, -25], [1050, 25]), random_state=0)
    labels = make_pipeline(FunctionTransformer(), model).fit(frame).predict(frame)
    assert list(model.feature_names_in_) == ["a", "b"]
    assert model.cluster_centers_ == pytest.approx(np.array([[970, 10], [1030, -5]]), abs=0.5)
    assert np.bincount(labels).tolist() == [12_000, 8000]


def test_a_ball_is_in_the_inputs_units():
    model = LocalOneCluster(10_000, epsilon=5.0, bounds=(-50, 50), random_state=0).fit(100 * ROWS)
    assert model.center_ == pytest.approx([-30, 20], abs=1)
    assert np.sum(model.predict(100 * ROWS) == 1) == pytest.approx(10_000, rel=0.15)


def test_only_a_seed_repeats_a_fit():
    def centers(seed):
        return LocalKMeans(2, bounds=BOUNDS, random_state=seed).fit(ROWS[::9]).cluster_centers_

    assert (centers(1) == centers(1)).all()
    assert (centers(None) != centers(None)).any()


def test_a_fitted_estimator_holds_no_rows():
    few, many = (pickle.dumps(LocalKMeans(2, bounds=BOUNDS).fit(X)) for X in (ROWS[:2], ROWS))
    assert len(many) - 20 < len(few) < 1600


@pytest.mark.filterwarnings("error", "ignore::dpcore.estimators.base.CensusWarning")
@pytest.mark.parametrize("refine", [True, False])
@pytest.mark.parametrize(
    "rows",
    [
        np.empty((0, 2)),
        np.zeros((1, 2)),
        np.full((500, 2), np.nan),
        np.full((5000, 2), 2147483647, np.int32),
        np.array([[np.inf, 0], [-1e308, 1e308]] * 100),
        np.zeros((5000, 1)),
    ],
    ids=["none", "one", "missing", "int32", "extreme", "identical"],
)
def test_any_table_gives_k_centers_inside_the_bounds(rows, refine):
    model = LocalKMeans(5, bounds=BOUNDS, refine=refine, random_state=0).fit(rows)
    assert model.cluster_centers_.shape == (5, rows.shape[1])
    assert (np.abs(model.cluster_centers_) <= 0.5).all()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (LocalKMeans(), "bounds"),
        (LocalKMeans(bounds=(1, 0)), "low below high"),
        (LocalKMeans(0, bounds=BOUNDS), "whole number"),
        (LocalKMeans(None, bounds=BOUNDS), "whole number"),
        (LocalKMeans(epsilon=np.inf, bounds=BOUNDS), "(?i)epsilon"),
        (LocalKMeans(epsilon=1e-6, bounds=BOUNDS), "0.001 or more"),
        (LocalKMeans(1000, bounds=([0] * 200, 1)), "take k of 655"),
        (LocalOneCluster(bounds=BOUNDS), "size"),
        (LocalOneCluster(5, fraction=0.5, bounds=BOUNDS), "size"),
    ],
)
def test_bad_parameters_are_refused_before_the_data_is_read(model, message):
    with pytest.raises(BadInputError, match=message):
        model.fit(object())
