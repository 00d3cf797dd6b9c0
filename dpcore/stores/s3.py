"""A store under an S3 prefix, on AWS or any compatible server."""

import os
from base64 import b64encode
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from hashlib import md5
from typing import Any

import boto3
import botocore.session
from botocore import exceptions
from botocore.config import Config

from dpcore.errors import TransientError, raise_detached
from dpcore.settings import shown
from dpcore.stores.store import StoreError, content_type

_TIMEOUTS = Config(connect_timeout=5, read_timeout=30)
# Unless the environment or the AWS config file sets them.
_DEFAULTS = {
    # The flow retries with a longer backoff, so boto3 need only cover a dropped connection.
    "retry_mode": "standard",
    "max_attempts": 2,
    # Some compatible servers reject the checksums that boto3 sends by default.
    "request_checksum_calculation": "when_required",
    "response_checksum_validation": "when_required",
}
_PASSING_CODES = {
    "RequestTimeout",
    "SlowDown",
    "ConditionalRequestConflict",
    "OperationAborted",
    "BadDigest",
}
_PASSING_STATUSES = {408, 429, 500, 502, 503, 504}
_NETWORK_FAULTS = (
    exceptions.ConnectionError,
    exceptions.HTTPClientError,
    exceptions.IncompleteReadError,
)
_LONGEST_MESSAGE = 400


def s3_client() -> Any:
    """A client configured by the usual AWS_* settings as they are now."""
    try:
        session = botocore.session.get_session()
        profile = session.get_scoped_config()
        for name, value in _DEFAULTS.items():
            if name not in profile and f"AWS_{name.upper()}" not in os.environ:
                session.set_config_variable(name, value)
        return boto3.Session(botocore_session=session).client("s3", config=_TIMEOUTS)
    except (exceptions.BotoCoreError, ValueError) as error:
        raise_detached(StoreError(f"The AWS_* settings cannot be used: {_one_line(error)}."))


class S3Store:
    def __init__(self, url: str) -> None:
        self._bucket, _, prefix = url.removeprefix("s3://").partition("/")
        self._prefix = f"{prefix.strip('/')}/" if prefix.strip("/") else ""

    def location(self, key: str = "") -> str:
        return f"s3://{self._bucket}/{self._prefix}{key}".rstrip("/")

    def read(self, key: str) -> bytes | None:
        with self._explained(expected="NoSuchKey"):
            return self._client.get_object(**self._address(key))["Body"].read()
        return None

    def write(self, key: str, data: bytes) -> None:
        with self._explained():
            self._put(key, data)

    def create(self, key: str, data: bytes) -> bool:
        with self._explained(expected="NotImplemented"):
            try:
                self._put(key, data, IfNoneMatch="*")
                return True
            except exceptions.ClientError as error:
                if _code(error) != "PreconditionFailed":
                    raise
                return False
        # The server has no conditional writes. Looking first is not exclusive, but the
        # publishers of one release all write the same bytes.
        if self.read(key) is not None:
            return False
        self.write(key, data)
        return True

    def delete(self, key: str) -> None:
        with self._explained():
            self._client.delete_object(**self._address(key))

    def keys(self, folder: str = "") -> list[str]:
        with self._explained():
            pages = self._client.get_paginator("list_objects_v2").paginate(
                Bucket=self._bucket, Prefix=self._prefix + (f"{folder}/" if folder else "")
            )
            found = (item["Key"] for page in pages for item in page.get("Contents", ()))
            return sorted(key.removeprefix(self._prefix) for key in found if not key.endswith("/"))

    def probe(self) -> bool:
        with self._explained():
            page = self._client.list_objects_v2(Bucket=self._bucket, Prefix=self._prefix, MaxKeys=1)
            return bool(page.get("Contents"))

    @cached_property
    def _client(self) -> Any:
        return s3_client()

    def _address(self, key: str) -> dict[str, str]:
        return {"Bucket": self._bucket, "Key": self._prefix + key}

    def _put(self, key: str, data: bytes, **headers: str) -> None:
        """Object Lock demands a checksum, and MD5 is the one that compatible servers know.

        It is left out where boto3 adds another, as some servers refuse two, and for AWS's
        directory buckets, which have neither MD5 nor Object Lock.
        """
        unsummed = self._client.meta.config.request_checksum_calculation == "when_required"
        if unsummed and not self._bucket.endswith("--x-s3"):
            headers["ContentMD5"] = b64encode(md5(data, usedforsecurity=False).digest()).decode()
        self._client.put_object(
            **self._address(key), Body=data, ContentType=content_type(key), **headers
        )

    @contextmanager
    def _explained(self, expected: str | None = None) -> Iterator[None]:
        """Swallow the expected error code, and put any other fault into plain words."""
        advice = "Check that the bucket exists, and the keys and endpoint in the AWS_* settings."
        try:
            yield
            return
        except exceptions.ClientError as error:
            code = _code(error)
            if code == expected:
                return
            status = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode")
            passing = code in _PASSING_CODES or status in _PASSING_STATUSES
            words = f"{error.operation_name} was answered with {code or status}"
            if message := error.response.get("Error", {}).get("Message"):
                words += f" ({_one_line(message)})"
        except (exceptions.BotoCoreError, ValueError) as error:
            passing = isinstance(error, _NETWORK_FAULTS)
            words = _one_line(error)
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                passing, advice = False, "Check its certificate. AWS_CA_BUNDLE names a private CA."
        if passing:
            raise_detached(
                TransientError(
                    f"The store at {self.location()} is not available: {words}. "
                    "Try again when it is back."
                )
            )
        raise_detached(
            StoreError(f"The store at {self.location()} cannot be used: {words}. {advice}")
        )


def _one_line(message: object) -> str:
    """Another program's words, fit for a terminal and a log."""
    printable = "".join(each if each.isprintable() else " " for each in str(message))
    return " ".join(map(shown, printable.split()))[:_LONGEST_MESSAGE].rstrip(".")


def _code(error: exceptions.ClientError) -> str:
    return str(error.response.get("Error", {}).get("Code", ""))
