"""Whether two sources read the same files. It is worked out at registration, and never stored."""

import os
from functools import cache
from pathlib import Path

from dpcore.errors import PrivclustError
from dpcore.ledger.registry import Description
from dpcore.sources.description import Format
from dpcore.sources.files.file import File, fixed_part, is_hidden, matches
from dpcore.sources.files.listing import listing


class Locations:
    """Lists each location once, however often it is compared."""

    def __init__(self) -> None:
        self._files = cache(_files_at)

    def overlap(self, one: Description, other: Description) -> bool:
        """By the files that are there now. A location that has none goes by where it lies."""
        locations = [_location(one), _location(other)]
        if not all(locations):
            return False
        first, second = map(_resolved, locations)
        if first == second:
            return True
        if "s3:" in (first[0], second[0]) and not _may_meet(first, second):
            return False
        mine = self._files(locations[0], one.get("format"))
        theirs = self._files(locations[1], other.get("format"))
        if mine and theirs:
            return not mine.isdisjoint(theirs)
        alike = one.get("format") == other.get("format")
        return alike and (_holds(first, second) or _holds(second, first))


def _location(description: Description) -> str:
    return "" if description.get("format") == "sql" else str(description.get("location", ""))


def _resolved(location: str) -> list[str]:
    """The names along the location, with the links followed as far as the first wildcard."""
    if not location.startswith("s3://"):
        root = fixed_part(location)
        location = os.path.realpath(root or "/").rstrip("/") + location[len(root) :]
    return location.rstrip("/").split("/")


def _may_meet(one: list[str], other: list[str]) -> bool:
    """S3 has no links, so prefixes that part ways need not be listed."""
    roots = (fixed_part("/".join(names)).split("/") for names in (one, other))
    return all(mine == theirs for mine, theirs in zip(*roots, strict=False))


def _holds(outer: list[str], inner: list[str]) -> bool:
    return matches(inner, [*outer, "**"]) and not is_hidden("/".join(inner[len(outer) :]))


def _files_at(location: str, format_: Format | None) -> set[object]:
    try:
        return set(map(_identity, listing(location).tables(format_)))
    except (OSError, PrivclustError):  # another dataset's location may be closed to this curator
        return set()


def _identity(file: File) -> object:
    """The inode is the same under a hard link, a second mount and a name in another case."""
    status = None if file.path.startswith("s3://") else Path(file.path).stat()
    return (status.st_dev, status.st_ino) if status and status.st_ino else file.real_path
