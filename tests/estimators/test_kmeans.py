import numpy as np
import pandas as pd
import pytest

from dpcore import KMeans
from dpcore.errors import BadInputError
from tests.central.tables import blobs, cost

pytestmark = pytest.mark.filterwarnings("error")


def fit(rows, k=4, **options):
    return KMeans(k, **{"bounds": (-0.5, 0.5), "random_state": 0, **options}).fit(rows)


def outcome(model):
    return model.cluster_centers_.tolist(), model.cluster_sizes_.tolist(), model.size_margin_


@pytest.mark.parametrize(("refine", "limit"), [(True, 1.03), (False, 1.3)])
@pytest.mark.parametrize("dimension", [2, 30])
def test_separate_clusters_are_found(refine, limit, dimension):
    rows, means = blobs(20_000, dimension, 6)
    assert cost(rows, fit(rows, 6, refine=refine).cluster_centers_) < limit * cost(rows, means)


def test_bounds_far_too_wide_cost_little():
    rows, means = blobs(20_000, 5, 6)
    assert cost(rows, fit(rows, 6, bounds=(-20, 80)).cluster_centers_) < 1.05 * cost(rows, means)


def test_a_small_group_far_out_in_one_column_gets_a_center():
    rows = np.random.default_rng(0).normal(-0.4, 0.02, (40_000, 6))
    rows[:200, 3] = 0.5
    assert fit(rows).cluster_centers_[:, 3].max() > 0.4


def test_sizes_fall_within_their_margin_19_times_in_20():
    rows, _ = blobs(3000, 2, 1)
    models = [fit(rows, 1, random_state=seed) for seed in range(150)]
    errors = np.array(
        [abs(model.cluster_sizes_[0] - 3000) / model.size_margin_ for model in models]
    )
    assert 0.9 < (errors <= 1).mean() < 0.99


@pytest.mark.parametrize("refine", [True, False])
@pytest.mark.parametrize("count", [0, 1, 3])
def test_too_few_rows_still_give_k_centers_inside_the_bounds(count, refine):
    model = fit(np.full((count, 2), 15.0), 5, bounds=(10, 20), refine=refine)
    assert model.cluster_centers_.shape == (5, 2)
    assert ((model.cluster_centers_ >= 10) & (model.cluster_centers_ <= 20)).all()


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("count", [2000, 150_000])
def test_an_unusable_row_changes_nothing(value, count):
    rows, _ = blobs(count, 2, 4)
    assert outcome(fit(np.insert(rows, 7, [0.1, value], axis=0))) == outcome(fit(rows))


@pytest.mark.parametrize("gap", [None, pd.NA, pd.NaT])
@pytest.mark.parametrize("kind", [list, pd.DataFrame])
def test_any_mark_of_a_missing_value_changes_nothing(kind, gap):
    rows = blobs(500, 2, 4)[0].tolist()
    assert outcome(fit(kind([*rows, [gap, 0.1]]))) == outcome(fit(rows))


def test_masked_rows_are_left_out():
    rows, _ = blobs(500, 2, 4)
    masked = np.ma.masked_equal(np.vstack([rows, np.full((500, 2), -999)]), -999)
    assert outcome(fit(masked)) == outcome(fit(rows))


def test_an_integer_too_large_for_a_float_is_clamped():
    rows = blobs(500, 2, 4)[0].tolist()
    assert outcome(fit([*rows, [10**400, 0]])) == outcome(fit([*rows, [9, 0]]))


def test_a_value_beyond_the_bounds_counts_as_one_on_them():
    rows, _ = blobs(2000, 2, 4)
    beyond, on = (fit(np.vstack([rows, [[value, 0]]]), epsilon=4) for value in (1e300, 0.5))
    assert outcome(beyond) == outcome(on)


def test_the_largest_int32_does_not_wrap_around():
    rows = np.array([[2147483647], [1]] * 3000, np.int32)
    centers = fit(rows, 2, bounds=(0, 2**31)).cluster_centers_
    assert np.sort(centers[:, 0]) == pytest.approx([1, 2147483647], abs=2**31 * 1e-3)


def test_mostly_identical_rows_give_finite_centers_with_one_on_them():
    rows, _ = blobs(10_000, 3, 4)
    rows[:8000] = 0.25
    model = fit(rows)
    assert np.isfinite(model.cluster_centers_).all()
    assert model.cluster_centers_[0] == pytest.approx([0.25] * 3, abs=1e-3)


@pytest.mark.parametrize("epsilon", [1e-9, 1e-3, 1e9])
@pytest.mark.parametrize("refine", [True, False])
def test_any_allowed_epsilon_gives_centers(epsilon, refine):
    assert np.isfinite(
        fit(blobs(3000, 2, 4)[0], epsilon=epsilon, refine=refine).cluster_centers_
    ).all()


def test_fits_without_a_seed_differ():
    rows, _ = blobs(2000, 2, 4)
    assert outcome(fit(rows, random_state=None)) != outcome(fit(rows, random_state=None))


class Untouchable:
    def __array__(self, *arguments, **options):
        raise AssertionError("the data was read")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": None}, "is required"),
        ({"bounds": (0, np.nan)}, "must be finite"),
        ({"bounds": (1, 1)}, "low below high"),
        ({"bounds": ([0, 3], [1, 2])}, "column 2 has 3 to 2"),
        ({"bounds": ([0, 0], [1, 1, 1])}, "as many low ones"),
        ({"k": 0}, "number of clusters"),
        ({"k": 2.5}, "number of clusters"),
        ({"epsilon": 0}, "epsilon"),
        ({"delta": 0}, "delta"),
        ({"random_state": "7"}, "random_state"),
    ],
)
def test_bad_parameters_are_refused_before_the_data_is_read(options, message):
    with pytest.raises(BadInputError, match=message):
        fit(Untouchable(), **options)


@pytest.mark.parametrize(
    "rows",
    [
        [0.4242, 0.1],
        np.array([[0.4242 + 1j, 0]]),
        np.zeros((4242, 2, 2)),
        np.zeros((4242, 0)),
    ],
)
def test_an_error_about_the_data_quotes_none_of_it(rows):
    with pytest.raises(BadInputError) as caught:
        fit(rows)
    assert "4242" not in str(caught.value)
    assert caught.value.__context__ is None
