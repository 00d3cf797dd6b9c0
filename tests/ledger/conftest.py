import pytest

from dpcore.ledger import Ledger
from tests.releases import samples


@pytest.fixture(params=["sqlite", "postgres"])
def ledger_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/ledger.db"
    return request.getfixturevalue("postgres_url")


@pytest.fixture
def ledger(ledger_url):
    with Ledger(ledger_url) as opened:
        opened.add_dataset(samples.dataset())
        yield opened
