import pytest

from dpcore.ledger import Ledger
from dpcore.ledger.errors import LedgerError
from tests.ledger.racers import race
from tests.ledger.test_races import open_register_and_reserve
from tests.releases.samples import dataset, run_stages
from tests.servers._pgbouncer import pgbouncer


@pytest.fixture
def pooled_url(postgres_server, postgres_url):
    with pgbouncer(postgres_server, postgres_url) as url:
        yield url


def test_clients_that_share_sessions_make_their_releases(pooled_url):
    with Ledger(pooled_url) as first, Ledger(pooled_url) as second:
        first.add_dataset(dataset())
        for number, ledger in enumerate([first, second] * 3):
            run_stages(ledger, f"r{number}")
            ledger.seal(f"r{number}", {"release.json": b"{}"})
            ledger.mark_published(f"r{number}", "somewhere")
        assert first.balance("people").spent == 6 * dataset().cost(1)


def test_the_cap_holds_against_more_racers_than_the_pool_has_sessions(pooled_url):
    outcomes = race(open_register_and_reserve, 8, pooled_url)
    assert sorted(outcomes) == ["open"] * 5 + ["refused"] * 3


def test_what_the_pooler_refuses_is_a_wrong_setting(postgres_server, pooled_url):
    for url, cause in [
        (f"{pooled_url}_other", "no such database"),
        (pooled_url.replace(postgres_server.password, "wrong"), "authentication failed"),
        (f"{pooled_url}?options=-cgeqo%3Doff", "unsupported startup parameter"),
    ]:
        with pytest.raises(LedgerError, match=rf"{cause}.*\. Check PRIVCLUST_LEDGER_URL\.$"):
            Ledger(url)


def test_statement_pooling_is_refused_with_the_remedy(postgres_server, postgres_url):
    with (
        pgbouncer(postgres_server, postgres_url, "statement") as url,
        pytest.raises(LedgerError, match="pool_mode to transaction"),
    ):
        Ledger(url)
