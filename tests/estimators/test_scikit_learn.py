import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import estimator_checks

from dpcore import KMeans, OneCluster
from tests.central.tables import blobs

# The checks fit on a few dozen rows, which only a huge epsilon lets a 1-cluster see.
ESTIMATORS = [
    KMeans(3, bounds=(-10, 10), random_state=0),
    OneCluster(fraction=0.5, epsilon=1e5, bounds=(-10, 10), random_state=0),
]
FORBIDDEN = {
    KMeans: {"check_estimators_empty_data_messages": "an error would show that there are no rows"},
    OneCluster: {"check_fit2d_1sample": "the message would show the true number of rows"},
}
ROWS = blobs(3000, 2, 3)[0]
FRAME = pd.DataFrame(ROWS, columns=["age", "hours"])


@pytest.mark.filterwarnings("ignore::dpcore.estimators.base.CensusWarning")  # some are near 100
@estimator_checks.parametrize_with_checks(
    ESTIMATORS, expected_failed_checks=lambda model: FORBIDDEN[type(model)], xfail_strict=True
)
def test_estimator_checks(estimator, check, monkeypatch):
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
def test_data_frame_checks(check):
    check("KMeans", ESTIMATORS[0])


@pytest.mark.parametrize(
    "model", [KMeans(3, bounds=(-1, 1)), OneCluster(fraction=0.3, bounds=(-1, 1))]
)
def test_a_pipeline_keeps_the_column_names(model):
    pipeline = make_pipeline(FunctionTransformer(lambda frame: 2 * frame), model).fit(FRAME)
    assert list(model.feature_names_in_) == ["age", "hours"]
    assert np.array_equal(pipeline.predict(FRAME), model.predict(2 * FRAME))


def test_missing_values_of_nullable_columns_are_left_out():
    frame = FRAME.convert_dtypes()
    frame.loc[len(frame)] = [pd.NA, 0.1]
    first, second = (KMeans(3, bounds=(-1, 1), random_state=0).fit(X) for X in (frame, FRAME))
    assert np.array_equal(first.cluster_centers_, second.cluster_centers_)
    assert first.predict(frame)[-1] == -1


@pytest.mark.filterwarnings("error")
def test_a_large_frame_of_mixed_types_gives_what_its_floats_give():
    rows = (blobs(400_000, 3, 3)[0] * 200).round()
    frame = pd.DataFrame(rows, columns=list("abc")).astype({"a": "int8", "b": "Int64"})
    rows[5, 1], frame.loc[5, "b"] = np.nan, pd.NA
    first, second = (KMeans(3, bounds=(-99, 99), random_state=0).fit(X) for X in (frame, rows))
    assert np.array_equal(first.cluster_centers_, second.cluster_centers_)
    assert list(first.feature_names_in_) == ["a", "b", "c"]


@pytest.mark.parametrize("kind", [np.uint8, np.int64, bool, np.float16, object])
def test_any_numeric_type_gives_what_its_floats_give(kind):
    rows = (blobs(150_000, 2, 3)[0] * 9 + 4).round().astype(kind)
    first, second = (
        KMeans(3, bounds=(0, 9), random_state=0).fit(X) for X in (rows, rows.astype(float))
    )
    assert np.array_equal(first.cluster_centers_, second.cluster_centers_)
    assert np.array_equal(first.predict(rows[:99]), second.predict(rows[:99].astype(float)))


def test_a_fitted_model_keeps_nothing_of_the_rows():
    model = KMeans(3, bounds=(-1, 1)).fit(ROWS)
    fitted = set(vars(model)) - set(model.get_params())
    released = {"cluster_centers_", "cluster_sizes_", "size_margin_", "cost_curve_", "warnings_"}
    assert fitted == {*released, "clusters_", "clustering_", "n_features_in_", "_reads_by_name"}
    assert model._reads_by_name is False  # it follows from the parameters
    sizes = [len(pickle.dumps(model.fit(rows))) for rows in (ROWS[:0], np.tile(ROWS, (9, 1)))]
    assert sizes[1] == pytest.approx(sizes[0], abs=20)  # larger counts take a byte or two more


@pytest.mark.parametrize("bounds", [(-1, 1), ([-1, -1], [1, 1]), (-np.ones(2), np.ones(2))])
def test_code_written_for_diffprivlib_runs(bounds):
    model = KMeans(n_clusters=3, epsilon=1.0, bounds=bounds)
    assert model.fit(ROWS) is model
    assert model.cluster_centers_.shape == (3, 2)
    assert np.array_equal(model.predict(ROWS), model.transform(ROWS).argmin(axis=1))
    assert model.score(ROWS) == pytest.approx(-(model.transform(ROWS).min(axis=1) ** 2).sum())
    assert model.fit_predict(ROWS).shape == (len(ROWS),)
