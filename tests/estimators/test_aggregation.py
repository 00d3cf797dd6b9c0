import ctypes
import logging
import os
import runpy
import sys
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from dpcore.estimators.blocks import answers_of
from dpcore.privacy import door
from dpcore.privacy.accounting import rho_for
from dpcore.privacy.randomness import Randomness
from privclust import BadInputError, StoppedError, sample_and_aggregate
from tests.servers.prefect import ROOT

ROWS = np.random.default_rng(0).normal([3, -700], 1, (20_000, 2))


def mean(rows):
    return np.asarray(rows).mean(axis=0)


def private(statistic=mean, table=ROWS, **options):
    options = {"epsilon": 2, "bounds": (-1000, 1000), "random_state": 0, **options}
    return sample_and_aggregate(statistic, table, **options)


def test_the_noise_is_near_the_sampling_error_and_the_ball_holds_most_answers():
    found = private()
    assert np.linalg.norm(found.estimate - mean(ROWS)) < 3 * (2 / len(ROWS)) ** 0.5
    answers = np.array(answers_of(mean, ROWS, found.blocks, Randomness(1).coins()))
    assert 0.5 < (np.linalg.norm(answers - found.estimate, axis=1) <= found.radius).mean() < 0.75


def test_bounds_a_billion_times_too_wide_for_the_answers_cost_no_precision():
    found = private(lambda rows: mean(rows) * 1e-4, bounds=(-1e4, 1e4))
    assert np.linalg.norm(found.estimate * 1e4 - mean(ROWS)) < 0.1


def noisily(rows):
    print(rows)
    print(rows, file=sys.stderr)
    logging.getLogger("theirs").error("%s", rows)
    os.write(2, b"past Python")
    ctypes.CDLL(None).printf(b"as LAPACK does when it meets a NaN")
    raise ValueError(rows)


def panicking(rows):
    raise pl.exceptions.PanicException(str(rows))


RUBBISH = {
    "raises": noisily,
    "panics": panicking,
    "exits": lambda rows: sys.exit(str(rows)),
    "warns": lambda rows: (warnings.warn(str(rows), stacklevel=1), mean(rows))[1],
    "overflows": lambda rows: np.minimum(np.exp(rows[0] ** 2), 1),
    "nothing": lambda rows: None,
    "text": lambda rows: ["a", "b"],
    "complex": lambda rows: mean(rows) * 1j,
    "too long": lambda rows: np.zeros(3),
    "infinite": lambda rows: [np.inf, 0],
    "masked": lambda rows: np.ma.masked_all(2),
}


def spoilt(instead):
    return lambda rows: instead(rows) if rows[0, 0] > 4.3 else mean(rows)


@pytest.mark.filterwarnings("error")
def test_a_failing_block_costs_that_block_and_shows_nothing(capfd, caplog):
    first, *others = (private(spoilt(each), blocks=400).estimate for each in RUBBISH.values())
    assert np.linalg.norm(first - mean(ROWS)) < 0.05
    assert all(np.array_equal(first, other) for other in others)
    ctypes.CDLL(None).fflush(None)
    assert (*capfd.readouterr(), caplog.text) == ("", "", "")


def test_outliers_do_not_pull_the_estimate():
    assert np.linalg.norm(private(spoilt(lambda rows: [900, 900])).estimate - mean(ROWS)) < 0.05


@pytest.mark.parametrize("table", [ROWS[:0], ROWS[:1], ROWS])
def test_without_answers_it_stops_on_a_noisy_count(table):
    with pytest.raises(StoppedError, match="too few of the 500 blocks"):
        private(lambda rows: mean(rows) if len(rows) < 2 else None, table, blocks=500)


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, np.ndarray.tolist])
def test_a_block_has_the_type_of_the_table(kind):
    table = kind(ROWS)
    found = private(
        lambda rows: mean(rows) if type(rows) is type(table) else None, table, blocks=300
    )
    assert np.allclose(found.estimate, private(blocks=300).estimate)


def test_a_block_cannot_tell_where_its_rows_stood():
    frame = pd.DataFrame(ROWS)
    answers = answers_of(
        lambda rows: rows.index.max() - len(rows), frame, 50, Randomness(0).coins()
    )
    assert set(np.ravel(answers)) == {-1}


CODED = {
    "arrow": (
        lambda cells: pa.table({"plan": pa.array(cells).dictionary_encode()}),
        lambda rows: len(rows.to_pandas()["plan"].value_counts()),
    ),
    "polars": (
        lambda cells: pl.DataFrame({"plan": cells}, {"plan": pl.Categorical}),
        lambda rows: len({"free", *rows["plan"].to_physical()}),
    ),
    "levels": (
        lambda cells: pd.Series(0, pd.MultiIndex.from_arrays([cells, cells])),
        lambda rows: len(rows.index.levels[0]),
    ),
}


@pytest.mark.parametrize(("table", "statistic"), CODED.values(), ids=CODED)
def test_a_block_has_no_dictionary_of_the_values_of_other_rows(table, statistic):
    cells = ["rare", *["free"] * 200]
    answers = answers_of(statistic, table(cells), 10, Randomness(0).coins())
    assert sorted(np.ravel(answers)) == [1] * 9 + [2]


def test_a_new_row_replaces_one_answer_and_the_door_charges_for_that(monkeypatch):
    coins = Randomness(0).coins()
    before, after = (np.array(answers_of(mean, rows, 50, coins)) for rows in (ROWS[:-1], ROWS))
    assert (before != after).any(axis=1).sum() == 1

    losses, gaussian = [], door.PrivatePoints._noised

    def noised(self, sums, sensitivity_squared, rho):
        losses.append(rho * (2 / self._rows_per_person) ** 2)
        return gaussian(self, sums, sensitivity_squared, rho)

    monkeypatch.setattr(door.PrivatePoints, "_noised", noised)
    private(blocks=400)
    assert 0.9 * rho_for(2, 1e-6) < sum(losses) <= rho_for(2, 1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bounds": None}, "bounds"),
        ({"blocks": 0}, "blocks"),
        ({"blocks": 50}, "Ask for 1.. or more"),
        ({"epsilon": -1}, "epsilon"),
        ({"table": 3}, "X must be"),
        ({"statistic": "mean"}, "function"),
    ],
)
def test_bad_input_is_refused_before_the_function_runs(options, cause):
    calls = []
    with pytest.raises(BadInputError, match=cause):
        private(**{"statistic": calls.append, **options})
    assert not calls


@pytest.mark.slow
def test_the_example_comes_near_the_true_coefficients(capsys):
    runpy.run_path(str(ROOT / "examples" / "private_model.py"), run_name="__main__")
    line = capsys.readouterr().out.splitlines()[2]
    assert np.allclose(
        np.array(line.partition("[")[2][:-1].split(), float), [12, 0.8, -3, 40], atol=0.1
    )
