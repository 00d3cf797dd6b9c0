import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import dpcore
from dpcore.compiling import compiled

FIT = """
import dpcore, numpy
dpcore.OneCluster, dpcore.LocalKMeans
fit = dpcore.KMeans(1, bounds=(0, 1), random_state=0).fit(numpy.full((9999, 1), 0.25))
print(dpcore.__file__, round(fit.cluster_centers_[0, 0], 2))
"""


def double(number):
    return 2 * number


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def comes_from_the_cache():
    kernel = compiled()(double)
    assert kernel(21) == 42
    return bool(kernel.stats.cache_hits)


@pytest.mark.slow
def test_an_install_with_nowhere_to_write_imports_and_fits(tmp_path):
    """Files stand where the folders would be made, which stops root too."""
    package, home = tmp_path / "dpcore", tmp_path / "home"
    shutil.copytree(dpcore.__path__[0], package, ignore=shutil.ignore_patterns("__pycache__"))
    for blocked in [home, *(f.with_name("__pycache__") for f in package.rglob("__init__.py"))]:
        blocked.touch()
    done = subprocess.run(
        [sys.executable, "-c", FIT], cwd=tmp_path, env={"HOME": home}, capture_output=True
    )
    assert (done.stdout.decode(), done.stderr) == (f"{package / '__init__.py'} 0.25\n", b"")


def test_no_kernel_insists_on_a_cache():
    sources = Path(dpcore.__path__[0]).rglob("*.py")
    assert [path.name for path in sources if "cache=True" in path.read_text()] == ["compiling.py"]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_cache_that_was_cut_short_is_made_again(cache, pattern, kept):
    assert not comes_from_the_cache()
    (file,) = cache.rglob(pattern)
    os.truncate(file, kept)
    assert [comes_from_the_cache(), comes_from_the_cache()] == [False, True]


def test_a_full_disk_costs_only_the_cache(cache, monkeypatch):
    def full(*paths):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "replace", full)
    assert [comes_from_the_cache(), comes_from_the_cache()] == [False, False]
