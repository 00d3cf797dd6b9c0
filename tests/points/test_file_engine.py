"""Rows that are streamed from a snapshot."""

import tracemalloc
from contextlib import closing

import numpy as np
import pytest

from dpcore.central.kmeans import kmeans_plan
from dpcore.errors import PrivclustError
from dpcore.points.domain import Domain
from dpcore.points.engine import ArrayEngine
from dpcore.points.file_engine import FileEngine
from dpcore.points.placement import placement_in
from dpcore.points.statistics import Census
from dpcore.privacy.accounting import rho_for
from dpcore.privacy.door import PrivatePoints
from dpcore.privacy.randomness import Randomness
from tests.central.tables import terms

DOMAIN = Domain([-3] * 3, [3] * 3)

FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2**21, 2**21))"


def on_disk(rows, folder):
    rows.tofile(folder / "rows")
    return closing(FileEngine((folder / "rows").open("rb"), rows.shape[1], threads=2))


@pytest.mark.parametrize("count", [0, 1, 50_001])
def test_a_fit_equals_the_fit_in_memory(tmp_path, count):
    rows = np.random.default_rng(0).normal(size=(count, 3))
    rows[5::50] = np.nan
    plan = kmeans_plan(terms(DOMAIN, rho_for(1, 1e-6)), k=4)
    with on_disk(rows, tmp_path) as engine:
        results = [
            plan.run(PrivatePoints(each, DOMAIN, randomness=Randomness(0)))
            for each in (engine, ArrayEngine(rows))
        ]
    assert results[0] == results[1]


def test_a_pass_holds_only_a_few_chunks(tmp_path):
    rows = np.zeros((2_000_000, 3))
    with on_disk(rows, tmp_path) as engine:
        engine.total(Census(placement_in(DOMAIN)))
        tracemalloc.start()
        counts = engine.total(Census(placement_in(DOMAIN)))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert counts.tolist() == [len(rows), 0, 0]
    assert peak < rows.nbytes / 10


def test_a_snapshot_that_was_cut_short_is_not_taken_for_fewer_rows(tmp_path):
    with on_disk(np.zeros((100, 3)), tmp_path) as engine:
        (tmp_path / "rows").write_bytes(bytes(24))
        with pytest.raises(PrivclustError, match="snapshot cannot be read"):
            engine.total(Census(placement_in(DOMAIN)))


def test_a_full_disk_is_a_clear_failure_that_can_be_resumed(privclust):
    """The system refuses the snapshot's writes, through a limit on the size of files."""
    privclust.add_blobs("people", rows=150_000)
    arguments = ("kmeans", "people", "--k", 3, "--epsilon", 1, "--release-id", "full-disk")
    failed = privclust(*arguments, prelude=FULL_DISK, status=1)
    assert "The disk is full" in failed.stderr
    assert failed.stderr.count("privclust release resume full-disk") == 1
    assert not list(privclust.home.glob("snapshots/*/*"))
    assert privclust("budget", "people", "--json").json["rho_spent"] == 0

    assert len(privclust("release", "resume", "full-disk", "--json").json["centers"]) == 3
    budget = privclust("budget", "people", "--json").json
    assert 0 < budget["epsilon_spent"] <= 1 + 1e-9
    assert budget["rho_reserved"] == 0
    assert not list(privclust.home.glob("snapshots/*"))
