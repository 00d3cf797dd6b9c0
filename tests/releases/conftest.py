import pytest

from dpcore.ledger import Ledger
from tests.releases import samples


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
