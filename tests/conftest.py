"""Settings for every test: no telemetry, seeded property tests, and the shared servers."""

import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import settings

from dpcore.ledger import Ledger
from dpcore.stores import open_store
from privclust.startup import collect_garbage_rarely
from tests.cli.commands import Command
from tests.releases import samples

os.environ.update(DO_NOT_TRACK="1", AWS_EC2_METADATA_DISABLED="true")
# Some tests import the flows, and Prefect must not look in the developer's own home then.
_PREFECT_HOME = tempfile.TemporaryDirectory()
os.environ["PREFECT_HOME"] = _PREFECT_HOME.name

collect_garbage_rarely()

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

pytest_plugins = [
    f"tests.servers.{path.stem}"
    for path in sorted(Path(__file__).with_name("servers").glob("[!_]*.py"))
]


SERVERS = {"prefect_server", "s3_server", "postgres_server", "_dask_processes", "page"}
PAST_PREFECT = pytest.StashKey[bool]()


def pytest_addoption(parser):
    parser.addoption(
        "--fast", action="store_true", help="leave out slow tests, and start no server"
    )


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """A test that runs with and without a server names the server in a parameter."""
    parameters = getattr(item, "callspec", None) and item.callspec.params.values()
    needs = {
        *item.fixturenames,
        *(f"{each}_server" for each in parameters or () if isinstance(each, str)),
    }
    if item.config.option.fast and (needs & SERVERS or item.get_closest_marker("slow")):
        pytest.skip("--fast")


def pytest_collection_modifyitems(items):
    """Slow files go first, so that no parallel worker is left with a long one at the end.

    The files that share a Prefect server come before the rest, which then run without it.
    """
    slow_first = ["service", "flows", "resilience", "audit", "points", "local", "install"]
    places = {folder: place for place, folder in enumerate(slow_first)}
    sharing = {item.path for item in items if "prefect_server" in item.fixturenames}
    for item in items:
        item.stash[PAST_PREFECT] = item.path not in sharing and item.path.parent.name != "service"
    items.sort(
        key=lambda item: (item.stash[PAST_PREFECT], places.get(item.path.parent.name, len(places)))
    )


@pytest.fixture(scope="session")
def prefect_processes():
    with ExitStack() as stack:
        yield stack


@pytest.fixture(autouse=True)
def _no_idle_prefect(request, prefect_processes):
    """An idle server takes a twentieth of a core."""
    if request.node.stash[PAST_PREFECT]:
        prefect_processes.close()


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    return Command(tmp_path / "home", monkeypatch, capsys)


@pytest.fixture
def store(tmp_path):
    return open_store(str(tmp_path / "releases"))


@pytest.fixture(params=["folder", "s3"])
def any_store(request, store):
    if request.param == "folder":
        return store
    return open_store(f"s3://{request.getfixturevalue('s3_bucket')}/team/releases")


@pytest.fixture
def ledger(tmp_path):
    with Ledger(f"sqlite:///{tmp_path}/ledger.db") as opened:
        opened.add_dataset(samples.dataset())
        yield opened


@pytest.fixture
def no_picture(monkeypatch):
    """Drawing takes most of a publication's time, and has tests of its own."""
    monkeypatch.setattr(
        "dpcore.kinds.pictures.style.rendered", lambda draw, image_format: b"<svg/>"
    )
