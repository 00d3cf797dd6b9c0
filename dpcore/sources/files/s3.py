"""Objects on S3 as files that can be listed and read at any offset."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import accumulate, chain
from typing import Any, BinaryIO

from botocore import exceptions

from dpcore.sources.errors import CHANGED, SourceError, SourceUnavailableError
from dpcore.sources.files.file import WILDCARD, File, Listing, is_hidden, matches
from dpcore.sources.files.table_formats import LOG_FOLDERS, table_of
from dpcore.stores.s3 import s3_client

# Small reads, such as a header's, are rounded up to this.
_LEAST_REQUEST = 1 << 18


class S3File(File):
    @property
    def real_path(self) -> str:
        return self.path

    def open(self) -> BinaryIO:
        return io.BufferedReader(_Object(self), _LEAST_REQUEST)

    def has_changed(self) -> bool:
        """S3 needs no look, as it refuses each read of an object that has changed."""
        return False


def list_objects(location: str) -> Listing:
    """The object of that key, else those under it as a folder, else those that match it."""
    bucket, key = _split(location)
    client, top = _client(), f"s3://{bucket}/"
    folder = key.rstrip("/") + "/" if key else ""
    prefix, patterns = WILDCARD.split(folder)[0], folder.split("/")[:-1]
    root = len(prefix.rpartition("/")[0])
    files: list[File] = []
    signs, is_folder = [], False

    def reaches(table: str) -> bool:
        names = table.split("/")
        ways = [[*patterns, "**"], *(patterns[:depth] for depth in range(len(patterns)))]
        within = f"{table}/".startswith(folder) or any(matches(names, way) for way in ways)
        return within and not is_hidden(table[root:])

    with _translated(bucket):
        if key and not key.endswith("/") and (head := _head(client, bucket, key)):
            file = S3File(location, head["ContentLength"], head["ETag"])
            return Listing([file], chain([location], _signs_above(bucket, key)), False)
        for page in client.get_paginator("list_objects_v2").paginate(Bucket=bucket, Prefix=prefix):
            for entry in page.get("Contents", []):
                name, names = entry["Key"], entry["Key"].split("/")
                is_folder |= name.startswith(folder)
                if (table := table_of(f"/{name}")) and reaches(table[0][1:]):
                    signs.append(top + name)
                if name.endswith("/") or is_hidden(name[root:]):
                    continue
                in_folder = name.startswith(folder) or not matches(names, patterns)
                if name.startswith(folder) or matches(names, [*patterns, "**"]):
                    files.append(S3File(top + name, entry["Size"], entry["ETag"], in_folder))
    return Listing(files, chain(signs, _signs_above(bucket, prefix)), is_folder)


def _signs_above(bucket: str, prefix: str) -> Iterator[str]:
    """The first keys of the logs in each folder of a prefix, as far as the reader may list them."""
    for folder in accumulate((f"{name}/" for name in prefix.split("/")[:-1]), initial=""):
        for log in LOG_FOLDERS:
            with _translated(bucket):
                try:
                    page = _client().list_objects_v2(Bucket=bucket, Prefix=f"{folder}{log}/")
                except exceptions.ClientError as error:
                    if _status(error) != 403:
                        raise
                    continue
            yield from (f"s3://{bucket}/{entry['Key']}" for entry in page.get("Contents", []))


class _Object(io.RawIOBase):
    """Each read asks for a range of the version that was listed."""

    def __init__(self, file: File) -> None:
        self._file, self._position, self._client = file, 0, _client()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._file.size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        stop = min(self._position + len(buffer), self._file.size)
        if stop <= self._position:
            return 0
        bucket, key = _split(self._file.path)
        with _translated(bucket):
            data = self._client.get_object(
                Bucket=bucket,
                Key=key,
                Range=f"bytes={self._position}-{stop - 1}",
                IfMatch=self._file.stamp,
            )["Body"].read()
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


def _client() -> Any:
    return _client_for(tuple(sorted(i for i in os.environ.items() if i[0].startswith("AWS_"))))


@lru_cache(maxsize=1)
def _client_for(_settings: object) -> Any:
    """Making a client takes longer than reading a small object, so one serves while it fits."""
    return s3_client()


def _split(url: str) -> tuple[str, str]:
    bucket, _, key = url.removeprefix("s3://").partition("/")
    return bucket, key


def _head(client: Any, bucket: str, key: str) -> dict[str, Any] | None:
    try:
        return dict(client.head_object(Bucket=bucket, Key=key))
    except exceptions.ClientError as error:
        # Who may read only some keys is refused, and not told that this one is missing.
        if _status(error) in (403, 404):
            return None
        raise


def _status(error: exceptions.ClientError) -> int:
    return int(error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0))


@contextmanager
def _translated(bucket: str) -> Iterator[None]:
    """boto3's messages hold keys and byte ranges, so none of them is passed on."""
    where = f"s3://{bucket}"
    unavailable = f"S3 does not answer for {where}. Check the server and AWS_ENDPOINT_URL."
    try:
        yield
    except exceptions.ClientError as error:
        status = _status(error)
        if status == 412:
            raise SourceUnavailableError(f"A file in {where} {CHANGED}") from None
        if status == 404:
            raise SourceError(f"The bucket {where}, or a file in it, does not exist.") from None
        if status in (400, 401, 403):
            raise SourceError(f"S3 refuses to read {where}. Check the AWS_* settings.") from None
        raise SourceUnavailableError(unavailable) from None
    except (exceptions.NoCredentialsError, exceptions.PartialCredentialsError):
        raise SourceError(
            f"No keys for {where}. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
        ) from None
    except exceptions.ParamValidationError:
        raise SourceError(f"{where} is not the name of a bucket.") from None
    except exceptions.BotoCoreError:
        raise SourceUnavailableError(unavailable) from None
