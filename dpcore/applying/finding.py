"""Finding a release's manifest: by its id in the ledger, or with no ledger by where it is."""

import json
import os
import re
from collections.abc import Callable
from pathlib import Path
from urllib.parse import unquote

from dpcore.errors import BadInputError
from dpcore.kinds import Manifest
from dpcore.ledger import Ledger
from dpcore.releases.manifest import LATEST, MANIFEST, ManifestError, read_manifest
from dpcore.releases.publication import published
from dpcore.settings import Settings, shown
from dpcore.stores import open_store

Read = Callable[[str], bytes | None]

_ADVICE = (
    "Give a release's id, or the path or s3:// address of its folder, its release.json or a "
    "latest.json."
)


def find_manifest(release: str | os.PathLike[str]) -> Manifest:
    place = os.fspath(release)
    if place.startswith("file:///"):
        place = unquote(place.removeprefix("file://"))
    if "://" in place and not re.fullmatch(r"s3://[\w.-]+(/.*)?", place):
        raise BadInputError(f"Cannot read a release at {shown(place)}. {_ADVICE}")
    place = os.path.expanduser(place)  # noqa: PTH111 (Path's fails on "~nobody")
    read = _reader_for(place)
    if found := _first_at(place, read):
        try:
            return _followed(*found, read)
        except ManifestError as error:
            raise BadInputError(f"{error} {_ADVICE}") from None
    settings = Settings.from_environment()
    file = unquote(settings.ledger_url.removeprefix("sqlite:///"))
    has_ledger = not settings.ledger_url.startswith("sqlite") or Path(file).exists()
    if not has_ledger or not isinstance(release, str) or "/" in place or place.endswith(".json"):
        raise BadInputError(f"Found no release at {place!r}. {_ADVICE}")
    with Ledger.open(settings) as ledger:
        return published(ledger, ledger.full_id(place)).manifest


def _first_at(place: str, read: Read) -> tuple[str, bytes] | None:
    """The file itself, or the folder's manifest, or its pointer to the newest release."""
    folder = place.rstrip("/")
    places = [f"{folder}/{MANIFEST}", f"{folder}/{LATEST}"] if place else []
    is_file = place.endswith(".json") or ("/" in place and not place.startswith("s3://"))
    for each in [place] * is_file + places:
        if (data := read(each)) is not None:
            return each, data
    return None


def _followed(place: str, data: bytes, read: Read) -> Manifest:
    try:
        target = json.loads(data)["manifest"]
    except (ValueError, KeyError, TypeError, RecursionError):
        return read_manifest(data, place)
    if not isinstance(target, str) or not re.fullmatch(rf"\w[\w.-]*/{MANIFEST}", target):
        raise ManifestError(f"{place} is damaged: it points to no release beside it.")
    beside = place[: place.rfind("/") + 1] + target
    if (manifest := read(beside)) is None:
        raise BadInputError(f"{place} points to {beside}, which is not there. Copy that too.")
    return read_manifest(manifest, beside)


def _reader_for(place: str) -> Read:
    if not place.startswith("s3://"):
        return lambda path: Path(path).read_bytes() if Path(path).is_file() else None
    bucket = "/".join(place.split("/")[:3])
    store = open_store(bucket)
    return lambda url: store.read(url.removeprefix(f"{bucket}/"))
