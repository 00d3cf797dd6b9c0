"""A team's server behind a private CA. test_team.py runs releases through one."""

from datetime import UTC, datetime
from urllib.parse import urlsplit

import pytest

from dpcore.errors import BadInputError, PrivclustError
from dpcore.settings import Settings
from privclust.service.environment import Address, client_environment
from privclust.service.hosting import Lease, wait_until_ready
from privclust.service.tls import CERT_FILE, SKIP_VERIFY
from tests.servers.tls import tls_proxy

EXPIRED = {"not_after": datetime(2020, 1, 1, tzinfo=UTC)}


@pytest.fixture
def settings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in (CERT_FILE, SKIP_VERIFY, "SSL_CERT_FILE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return Settings.from_environment({"PRIVCLUST_HOME": "home"})


@pytest.fixture
def port(prefect_server):
    return urlsplit(prefect_server.url).port


def reach(settings, url):
    """Returns the TLS settings that Prefect's client would be given."""
    address = Address(f"{url}/api")
    wait_until_ready(settings, Lease(address))
    environment = client_environment(settings, address)
    return {name: environment[name] for name in (CERT_FILE, SKIP_VERIFY) if name in environment}


@pytest.mark.parametrize("name", [CERT_FILE, "SSL_CERT_FILE"])
def test_a_private_ca_is_trusted_from_any_folder(settings, port, name, monkeypatch, tmp_path):
    monkeypatch.setenv(name, "ca.pem")
    with tls_proxy(port, "ca.pem") as url:
        assert reach(settings, url) == {CERT_FILE: str(tmp_path / "ca.pem")}


def test_verification_is_skipped_only_when_that_is_asked_for(settings, port, monkeypatch):
    with tls_proxy(port, "ca.pem") as url:
        monkeypatch.setenv(SKIP_VERIFY, "True")
        assert reach(settings, url) == {SKIP_VERIFY: "true"}
        monkeypatch.setenv(SKIP_VERIFY, "false")
        with pytest.raises(PrivclustError, match=f"certificate.*local issuer.*{CERT_FILE}"):
            reach(settings, url)


@pytest.mark.parametrize(
    ("certificate", "cause"), [({"name": "other.invalid"}, "mismatch"), (EXPIRED, "has expired")]
)
def test_a_fault_of_the_certificate_is_named(settings, port, certificate, cause, monkeypatch):
    monkeypatch.setenv(CERT_FILE, "ca.pem")
    with (
        tls_proxy(port, "ca.pem", **certificate) as url,
        pytest.raises(PrivclustError, match=f"certificate.*{cause}"),
    ):
        reach(settings, url)


def test_https_to_a_plain_server_is_named(settings, port):
    with pytest.raises(PrivclustError, match="TLS handshake"):
        reach(settings, f"https://127.0.0.1:{port}")


@pytest.mark.parametrize(("file", "cause"), [("none", "No such file"), ("notes", "no PEM")])
def test_a_bad_ca_file_matters_only_for_https(settings, port, file, cause, monkeypatch, tmp_path):
    (tmp_path / "notes").write_text("notes")
    monkeypatch.setenv(CERT_FILE, file)
    assert reach(settings, f"http://127.0.0.1:{port}") == {}
    with pytest.raises(BadInputError, match=f"{cause}.*{CERT_FILE}"):
        reach(settings, f"https://127.0.0.1:{port}")
