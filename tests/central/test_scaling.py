"""The spread scale, and missing cells."""

import numpy as np
import pytest

from dpcore.central.one_cluster import one_cluster_plan
from dpcore.columns.places import on_sphere
from dpcore.points.engine import ArrayEngine
from tests.central.fits import fit, places_in, schema_of

COUNT = 30_000
RNG = np.random.default_rng(0)
NORMAL, COIN = RNG.normal(size=(3, COUNT)), RNG.random((3, COUNT))
SIDE = COIN[0] < 0.6


def extent(values, **declared):
    found = fit(schema_of(x=declared, other={}), (values, NORMAL[2]), k=2)
    return found.clustering.geometry.extents["x"]


@pytest.mark.parametrize(
    "values",
    [NORMAL[0], 1e9 + NORMAL[0], 1e-12 * NORMAL[0], -np.exp(1.5 * NORMAL[0]), 1e20 * COIN[1]],
    ids=["plain", "far from zero", "tiny", "long tail", "huge"],
)
def test_a_number_without_bounds_is_trimmed_and_scaled(values):
    found = extent(values)
    least, low, high, most = np.quantile(values, [0.001, 0.025, 0.975, 0.999])
    slack = 0.1 * (high - low)
    assert least - slack < found.low[0] < low
    assert high < found.high[0] < most + slack
    assert found.unit == pytest.approx(np.clip(values, *found.low, *found.high).std(), rel=0.1)


@pytest.mark.parametrize("declared", [{}, {"range": [0, 1e7]}])
@pytest.mark.parametrize("share", [0.007, 0.03])
def test_a_rare_flag_and_a_column_of_zeros_keep_their_values(declared, share):
    is_set = COIN[1] < share
    assert extent(1.0 * is_set, **declared).high[0] >= 1
    amounts = is_set * 500 * np.exp(0.3 * NORMAL[0])
    found = extent(amounts, **declared)
    assert 400 < found.high[0] < 2000
    assert found.unit == pytest.approx(amounts.std(), rel=0.35)


def test_a_weight_is_a_variance():
    assert extent(NORMAL[0], weight=4).unit == pytest.approx(0.49, rel=0.1)


def test_bounds_do_not_weigh():
    schema = schema_of(age={"range": [0, 120]}, income={"range": [0, 1e9]})
    found = fit(schema, (20 + 50 * COIN[1], 3000 + 2000 * SIDE + 100 * NORMAL[0]), k=2)
    incomes = [cluster["center"]["income"] for cluster in found.clustering.clusters]
    assert incomes == pytest.approx([5000, 3000], abs=30)


@pytest.mark.parametrize("scale", ["spread", "columns"])
def test_a_missing_cell_adds_nothing_to_the_means(scale):
    schema = schema_of(
        scale, a={"range": [-9, 19]}, b={"range": [-9, 19]}, c={"categories": [0, 1]}
    )
    lacking = COIN[1] < np.where(SIDE, 0.7, 0.05)
    b, c = (np.where(lacking, np.nan, values) for values in (10 * SIDE + NORMAL[1], 1.0 * SIDE))
    first, second = fit(schema, (10 * SIDE + NORMAL[0], b, c), k=2).clustering.clusters
    assert (first["size"], second["size"]) == pytest.approx((SIDE.sum(), (~SIDE).sum()), abs=150)
    assert (first["center"]["b"], second["center"]["b"]) == pytest.approx((10, 0), abs=0.15)
    assert first["center"]["c"] == pytest.approx({"0": 0, "1": 1}, abs=0.02)
    assert first["profile"]["b"]["missing"] == pytest.approx(0.7, abs=0.02)


@pytest.mark.parametrize(("other", "shown"), [(0, ["a", "b"]), (0.1, ["a", "b", "other"])])
def test_other_is_shown_where_it_is_seen(other, shown):
    codes = np.where(COIN[1] < other, 2, COIN[2] < 0.3)
    (cluster,) = fit(schema_of(c={"categories": ["a", "b"]}), (codes,), k=1).clustering.clusters
    expected = dict(zip(shown, np.bincount(codes) / COUNT, strict=True))
    assert cluster["center"]["c"] == pytest.approx(expected, abs=0.01)
    assert cluster["profile"]["c"]["shares"] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("options", [{"k": 1}, {"plan": one_cluster_plan, "fraction": 0.5}])
def test_a_place_on_the_date_line_stays_there(options):
    rows = on_sphere(-17 + 0.1 * NORMAL[0], 180 + 0.1 * NORMAL[1])
    found = fit(schema_of(home={"latitude": "a", "longitude": "b"}), rows, **options)
    center = found.clustering.clusters[0]["center"]["home"]
    assert (center["latitude"], abs(center["longitude"])) == pytest.approx((-17, 180), abs=0.03)


def test_a_vector_beside_a_number_is_one_column():
    vectors = np.c_[3 + 0 * SIDE, NORMAL[:2].T]
    found = fit(schema_of(v={"vector": 3}, x={}), (vectors, NORMAL[2]), k=2)
    units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    assert found.clustering.geometry.extents["v"].unit ** 2 == pytest.approx(
        units.var(0).sum(), rel=0.3
    )


def test_a_ball_of_typed_columns_holds_the_rows_that_it_says():
    schema = schema_of(x={}, day={"dates": True}, c={"categories": ["a", "b"]})
    rows = (np.where(COIN[1] < 0.2, np.nan, NORMAL[0]), 1.6e9 + 1e7 * NORMAL[1], 1.0 * SIDE)
    ball = fit(schema, rows, one_cluster_plan, fraction=0.3)
    held = (places_in(ball.clustering, rows, ball.radius) == 0).sum()
    assert held == pytest.approx(0.3 * COUNT, rel=0.06)
    assert ball.size == pytest.approx(held, abs=2 * ball.size_margin)
    assert ball.clustering.clusters[0]["center"]["day"].startswith("2020-")


EVERY_KIND = schema_of(
    x={},
    y={"range": [0, 9], "log": True},
    day={"dates": True},
    c={"categories": ["a", "b"]},
    home={"latitude": "a", "longitude": "b"},
    v={"vector": 2},
    note={"text": True, "vocabulary": ["a", "b"]},
)


@pytest.mark.parametrize("value", [np.nan, 0, 1, 1e300])
@pytest.mark.parametrize("count", [0, 1, 3000])
@pytest.mark.parametrize("epsilon", [1e-4, 1, 1e6])
def test_a_degenerate_table_gives_k_clusters_like_any_other(value, count, epsilon):
    rows = np.full((count, EVERY_KIND.width), value, float)
    with np.errstate(all="ignore"):
        clusters = fit(EVERY_KIND, rows, k=3, epsilon=epsilon).clustering.clusters
    assert [len(cluster["profile"]) for cluster in clusters] == [len(EVERY_KIND.columns)] * 3
    assert not clusters[-1]["reliable"]


def test_chunks_and_threads_change_nothing():
    rows = np.random.default_rng(1).integers(0, 3, (150_000, EVERY_KIND.width)).astype(float)
    rows[rows == 2] = np.nan
    engines = ArrayEngine(rows, len(rows), 1), ArrayEngine(rows, 9999, 3)
    first, second = (fit(EVERY_KIND, None, engine=engine, k=3) for engine in engines)
    assert first == second
