"""What is sent to S3, on a mock with the rules of servers that tests cannot run."""

import threading
from base64 import b64encode
from hashlib import md5
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from dpcore.curation.locations import list_files
from dpcore.errors import PrivclustError, TransientError
from dpcore.stores import StoreError, open_store
from dpcore.stores.s3 import s3_client
from tests.releases import samples
from tests.servers.s3 import point_at
from tests.servers.tls import tls_proxy

MD5, CRC32 = "content-md5", "x-amz-checksum-crc32"


class Mock(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def answer(self):
        self.rfile.read(int(self.headers.get("content-length", 0)))
        self.server.requests.append({name.lower(): value for name, value in self.headers.items()})
        status, code, message = self.server.reply
        body = f"<Error><Code>{code}</Code><Message>{message}</Message></Error>".encode()
        body = b"" if status == 200 or self.command == "HEAD" else body
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_PUT = do_GET = do_HEAD = answer

    def log_message(self, *_):
        pass


@pytest.fixture
def mock(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Mock) as server:
        server.requests, server.reply = [], (200, "", "")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        point_at(f"http://127.0.0.1:{server.server_port}", monkeypatch)
        monkeypatch.setattr("botocore.endpoint.time", SimpleNamespace(sleep=lambda _: None))
        yield server
        server.shutdown()


@pytest.fixture(params=["environment", "default", "profile team"])
def configure(request, mock, monkeypatch, tmp_path):
    def set_to(name, value):
        if request.param == "environment":
            return monkeypatch.setenv(f"AWS_{name.upper()}", value)
        (tmp_path / "config").write_text(f"[{request.param}]\n{name} = {value}\n")
        monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
        return monkeypatch.setenv("AWS_PROFILE", request.param.split()[-1])

    return set_to


def checksums(headers):
    return {name: value for name, value in headers.items() if name == MD5 or "checksum" in name}


def test_every_put_has_an_md5_for_object_lock_and_no_newer_checksum(mock):
    store = open_store("s3://locked")
    store.write("a/b/centers.csv", b"1,2")
    store.create("a/b/release.json", b"")
    store.read("a/latest.json")
    sums = [{MD5: b64encode(md5(data).digest()).decode()} for data in (b"1,2", b"")]
    assert list(map(checksums, mock.requests)) == [*sums, {}]


def test_a_release_is_published_to_a_real_bucket_with_object_lock(
    ledger, s3_server, s3_bucket, no_picture
):
    client, bucket = s3_server.client(), f"{s3_bucket}-locked"
    client.create_bucket(Bucket=bucket, ObjectLockEnabledForBucket=True)
    rule = {"DefaultRetention": {"Mode": "COMPLIANCE", "Days": 1}}
    client.put_object_lock_configuration(
        Bucket=bucket, ObjectLockConfiguration={"ObjectLockEnabled": "Enabled", "Rule": rule}
    )
    store = open_store(f"s3://{bucket}")
    for release_id in ("q1", "q2"):
        samples.release(ledger, store, release_id)
    assert b'"q2"' in store.read("people/latest.json")
    assert client.head_object(Bucket=bucket, Key="people/q2/release.json")["ObjectLockMode"]


def test_the_users_choice_of_checksum_is_the_only_one_sent(mock, configure):
    configure("request_checksum_calculation", "when_supported")
    open_store("s3://bucket").write("a", b"1")
    assert checksums(mock.requests[0]).keys() & {MD5, CRC32} == {CRC32}


def test_the_users_choice_of_validation_and_retry_mode_holds(mock, configure):
    configure("response_checksum_validation", "when_supported")
    open_store("s3://bucket").read("a")
    assert checksums(mock.requests[0]) == {"x-amz-checksum-mode": "ENABLED"}
    configure("retry_mode", "adaptive")
    assert s3_client().meta.config.retries["mode"] == "adaptive"


def test_a_busy_server_is_asked_twice_or_as_often_as_the_user_says(mock, configure):
    mock.reply = (503, "SlowDown", "Please reduce your request rate.")
    for attempts in (2, 5):
        with pytest.raises(TransientError, match="reduce your request rate"):
            open_store("s3://bucket").write("a", b"1")
        assert len(mock.requests) == attempts
        mock.requests.clear()
        configure("max_attempts", "5")


@pytest.mark.parametrize("name", ["max_attempts", "retry_mode", "request_checksum_calculation"])
def test_a_bad_setting_is_named_for_the_store_and_for_a_source(configure, name):
    configure(name, "plenty")
    for use in (open_store("s3://bucket").keys, lambda: list_files("s3://bucket/t.csv", None)):
        with pytest.raises(PrivclustError, match=r"AWS_\* settings.*plenty"):
            use()


def test_the_servers_message_is_shown_for_the_store_and_not_for_a_source(mock):
    mock.reply = (403, "AccessDenied", "No policy\n allows t/patient=17.")
    with pytest.raises(StoreError, match=r"AccessDenied \(No policy allows t/patient=17\)"):
        open_store("s3://bucket").write("a", b"1")
    with pytest.raises(PrivclustError) as caught:
        list_files("s3://bucket/t", None)
    assert "patient" not in str(caught.value)


def test_a_private_ca_is_a_lasting_fault_until_it_is_named(mock, monkeypatch, tmp_path):
    with tls_proxy(mock.server_port, tmp_path / "ca.pem") as url:
        point_at(url, monkeypatch)
        with pytest.raises(StoreError, match=r"certificate verify failed.*AWS_CA_BUNDLE"):
            open_store("s3://bucket").write("a", b"1")
        monkeypatch.setenv("AWS_CA_BUNDLE", str(tmp_path / "ca.pem"))
        open_store("s3://bucket").write("a", b"1")
    assert len(mock.requests) == 1
