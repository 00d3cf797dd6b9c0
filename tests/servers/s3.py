"""A real S3 server on loopback (SeaweedFS), which checks signatures and conditional writes."""

import json
import os
import shutil
import subprocess
import sys
import time
import uuid
from pathlib import Path

import pytest

from tests.ports import free_ports
from tests.requirements import missing

ACCESS_KEY, SECRET_KEY = "test-access-key", "test-secret-key"
START_SECONDS = 120
SERVICES = ("master", "volume", "filer", "s3")


def settings_for(endpoint):
    return {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ENDPOINT_URL_S3": endpoint,
        "AWS_ACCESS_KEY_ID": ACCESS_KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET_KEY,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }


def point_at(endpoint, monkeypatch):
    """Replace the user's AWS_* settings with ones for a server of the tests."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in settings_for(endpoint).items():
        monkeypatch.setenv(name, value)


class S3Server:
    def __init__(self, program, folder):
        self._folder = folder
        self._process = None
        names = [f"{service}.port{kind}" for service in SERVICES for kind in ("", ".grpc")]
        ports = dict(zip(names, free_ports(len(names)), strict=True))
        self.endpoint = f"http://127.0.0.1:{ports['s3.port']}"
        self.environment = settings_for(self.endpoint)
        identity = {
            "name": "tests",
            "credentials": [{"accessKey": ACCESS_KEY, "secretKey": SECRET_KEY}],
            "actions": ["Admin", "Read", "Write", "List"],
        }
        (folder / "s3.json").write_text(json.dumps({"identities": [identity]}))
        self._command = [
            program,
            "server",
            f"-dir={folder}",
            "-ip=127.0.0.1",
            "-ip.bind=127.0.0.1",
            "-master.telemetry=false",
            "-master.peers=none",  # a lone master need not wait for an election when it restarts
            "-master.volumeSizeLimitMB=256",
            "-volume.max=2000",  # each bucket takes several
            "-volume.minFreeSpace=0",
            "-volume.preStopSeconds=0",
            "-s3",
            f"-s3.config={folder / 's3.json'}",
            "-s3.port.iceberg=0",
            *(f"-{name}={port}" for name, port in ports.items()),
        ]

    def client(self):
        import boto3
        from botocore.config import Config

        return boto3.Session(ACCESS_KEY, SECRET_KEY, region_name="us-east-1").client(
            "s3",
            endpoint_url=self.endpoint,
            config=Config(retries={"total_max_attempts": 1}, connect_timeout=2, read_timeout=20),
        )

    def new_bucket(self):
        name = f"bucket-{uuid.uuid4().hex[:12]}"
        self.client().create_bucket(Bucket=name)
        return name

    def start(self):
        """Start the server if it is down, and wait until it can store an object."""
        from botocore.exceptions import BotoCoreError, ClientError

        if self._process is not None:
            return
        log = self._folder / "server.log"
        with log.open("ab") as output:
            self._process = subprocess.Popen(
                self._command,
                cwd=self._folder,
                env={"HOME": str(self._folder)},
                stdout=output,
                stderr=output,
            )
        client, deadline = self.client(), time.monotonic() + START_SECONDS
        while self._process.poll() is None and time.monotonic() < deadline:
            try:
                if not any(b["Name"] == "ready" for b in client.list_buckets()["Buckets"]):
                    client.create_bucket(Bucket="ready")
                client.put_object(Bucket="ready", Key="ready", Body=b"ready")
                return
            except (BotoCoreError, ClientError):
                time.sleep(0.2)
        self.stop()
        pytest.fail(f"The S3 server did not start:\n{log.read_text(errors='replace')[-3000:]}")

    def stop(self):
        """Cut the server off, as an outage would. What it acknowledged is kept."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            self._process = None


def weed():
    program = shutil.which("weed", path=Path(sys.prefix, "seaweedfs/bin")) or shutil.which("weed")
    return program or missing("SeaweedFS is not installed (make s3-server)")


@pytest.fixture(scope="session")
def s3_server(tmp_path_factory):
    server = S3Server(weed(), tmp_path_factory.mktemp("s3"))
    try:
        server.start()
        yield server
    finally:
        server.stop()


@pytest.fixture
def s3_bucket(s3_server, monkeypatch):
    """A new bucket's name, with the AWS_* settings pointing at its server."""
    point_at(s3_server.endpoint, monkeypatch)
    s3_server.start()
    return s3_server.new_bucket()


@pytest.fixture
def put(s3_server, s3_bucket):
    client = s3_server.client()

    def put(key, body):
        client.put_object(Bucket=s3_bucket, Key=key, Body=body)
        return f"s3://{s3_bucket}/{key}"

    return put
