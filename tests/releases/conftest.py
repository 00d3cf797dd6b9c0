import pytest

from dpcore.ledger import Ledger
from dpcore.stores import open_store
from tests.releases import samples


@pytest.fixture
def ledger(tmp_path):
    with Ledger(f"sqlite:///{tmp_path}/ledger.db") as opened:
        opened.add_dataset(samples.dataset())
        yield opened


@pytest.fixture
def store(tmp_path):
    return open_store(str(tmp_path / "releases"))


@pytest.fixture(params=["folder", "s3"])
def any_store(request, store):
    if request.param == "folder":
        return store
    return open_store(f"s3://{request.getfixturevalue('s3_bucket')}/team/releases")


@pytest.fixture
def no_picture(monkeypatch):
    """Drawing takes most of a publication's time, and has tests of its own."""
    monkeypatch.setattr("dpcore.releases.report.plot", lambda manifest, image_format: b"<svg/>")
