"""At most M rows of each person, picked at random."""

import json
import uuid
from collections import Counter
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from benchmarks.audit.bounding import bound_rows
from dpcore.privacy.randomness import Randomness
from dpcore.sources.person_ids import canonical, person_keys
from dpcore.sources.persons import Lottery, draw_secrets
from dpcore.sources.readers import tape
from tests.sources.tables import described, loaded, read, text_of, written

AN_ID = uuid.UUID("0a1b2c3d-0000-4000-8000-00000000beef")


@pytest.mark.parametrize(
    "spellings",
    [
        [7, 7.0, "7", " 7 ", "7.0", "7,00", "007", "+7", "7.0E+00", b"7", Decimal("7.00")],
        [0, -0.0, "0", "00", "-0", "0.0"],
        [10**20, 1e20, "1e+20", "100000000000000000000"],
        ["ann", " ann\t", "\u00a0ann", "\ufeffann"],
        [AN_ID, str(AN_ID), str(AN_ID).upper()],
    ],
)
def test_spellings_of_one_id(spellings):
    (one,) = set(map(canonical, spellings))
    assert one is not None


def test_ids_that_differ_stay_apart():
    ids = [
        2**53,
        2**53 + 1,
        "7",
        "7.5",
        "70",
        "-7",
        "12e3",
        "12000",
        "Ann",
        "ann",
        b"\xff",
        b"\xfe",
    ]
    assert len(set(map(canonical, ids))) == len(ids)


@given(st.lists(st.integers(-3, 3) | st.integers(10**18 - 2, 10**18 + 1) | st.none(), max_size=6))
def test_an_id_has_one_key_in_a_column_of_any_type(ids):
    texts = [None if id_ is None else str(id_) for id_ in ids]
    expected = person_keys(ids, b"secret")
    assert len(np.unique(expected, axis=0)) == len(set(ids))
    for cells in (
        pa.array(ids, pa.int64()),
        pa.array(ids, pa.decimal128(22, 1)),
        pa.array(texts, pa.string()),
        pa.array([text and f"{text}.0 " for text in texts], pa.string()),
        pa.array([text and text.zfill(5) for text in texts], pa.string()),
    ):
        np.testing.assert_array_equal(person_keys(cells, b"secret"), expected)


def test_the_largest_unsigned_id_is_not_taken_for_another():
    ids = [2**64 - 1, 2**63, 0]
    keys = person_keys(pa.array(ids, pa.uint64()), b"")
    np.testing.assert_array_equal(keys, person_keys(ids, b""))


def test_rows_with_no_id_are_left_out(tmp_path):
    ids = ["", "  ", "NULL", "nan", "#N/A", "a"]
    path = written(tmp_path, text_of([["id", "x"], *zip(ids, range(6), strict=True)]))
    assert loaded(described(path, ["x"], "id", max_rows=9)).tolist() == [[5]]


def test_one_person_in_files_of_different_types(tmp_path):
    columns = [pa.array([7, 8], kind) for kind in (pa.int8(), pa.float32(), pa.decimal128(5, 2))]
    columns += [pa.array([" 7", "8.0"]), pa.array(["7", "8"]).dictionary_encode()]
    for number, ids in enumerate(columns):
        pq.write_table(pa.table({"id": ids, "x": [7, 8]}), tmp_path / f"{number}.parquet")
    assert sorted(read(tmp_path, ["x"], "id", max_rows=2)) == [[7], [7], [8], [8]]


def test_one_person_in_json_of_different_types(tmp_path):
    lines = [json.dumps({"id": id_, "x": 1}) for id_ in (7, 7.0, "7", None, [7])]
    assert read(written(tmp_path, "\n".join(lines), "t.jsonl"), ["x"], "id") == [[1]]


def test_a_load_keeps_the_rows_that_are_kept_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(tape, "BLOCK_BYTES", 8000)
    ids = np.random.default_rng(0).permutation([*range(1, 500)] * 2 + [0] * 1000)
    rows = np.column_stack([ids, np.arange(len(ids))])
    table = [["id", "who", "row"], *([f"p{who}", who, row] for who, row in rows)]
    dataset = described(written(tmp_path, text_of(table)), ["who", "row"], "id", max_rows=3)

    kept = loaded(dataset, Randomness(1))
    assert Counter(kept[:, 0]) == {0: 3} | dict.fromkeys(range(1, 500), 2)
    np.testing.assert_array_equal(kept, bound_rows(rows, ids, 3, Randomness(1)))
    assert len({loaded(dataset).tobytes() for _ in range(3)}) > 1


def test_each_of_a_persons_rows_is_as_likely_to_stay():
    persons, each = 4000, 5
    rows = np.tile(np.arange(each), persons)[:, None]
    kept = bound_rows(rows, np.arange(persons).repeat(each), 2, Randomness(0))
    counts = np.bincount(kept[:, 0])
    assert counts.sum() == 2 * persons
    assert chisquare(counts).pvalue > 0.01
    favouring_the_first = np.array([1.15, 1, 1, 1, 0.85]) * counts.mean()
    assert chisquare(counts, favouring_the_first).pvalue < 1e-6


def test_usable_rows_are_kept_first():
    rows = np.array([[np.nan]] * 50 + [[1.0]])
    kept = bound_rows(rows, ["a"] * 51, 2, Randomness(0))
    assert len(kept) == 2
    assert kept[-1] == 1


@given(st.lists(st.integers(0, 5), max_size=40), st.integers(1, 4), st.integers(1, 9))
def test_the_choice_does_not_depend_on_batches_or_on_other_persons(ids, max_rows, step):
    rows = np.arange(len(ids), dtype=float)[:, None]
    expected = bound_rows(rows, ids, max_rows, Randomness(0))[:, 0].astype(int).tolist()
    secret, coins = draw_secrets(Randomness(0))
    with Lottery(max_rows, coins) as lottery:
        for at in range(0, len(ids), step):
            keys = person_keys(ids[at : at + step], secret)
            lottery.enter(np.ones(len(keys), bool), keys)
        assert np.flatnonzero(lottery.kept()).tolist() == expected

    scattered = [who or f"stranger {row}" for row, who in enumerate(ids)]
    others = bound_rows(rows, scattered, max_rows, Randomness(0))[:, 0].astype(int)
    assert [row for row in others if ids[row]] == [row for row in expected if ids[row]]
