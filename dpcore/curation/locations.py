"""A source's location: the form in which it is stored, its files, and who else reads them."""

import glob
import os
import re
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path

import sqlalchemy as sa

from dpcore.errors import PrivclustError
from dpcore.ledger.registry import Description
from dpcore.settings import shown
from dpcore.sources.description import DEFAULT_PASSWORD_VARIABLE, Format, Source
from dpcore.sources.errors import SourceError
from dpcore.sources.files.file import FORMATS, WILDCARD, File, fixed_part, is_hidden, matches
from dpcore.sources.files.listing import listing
from dpcore.sources.files.table_formats import refuse_table_formats

_SECRET = re.compile(r"(?i)passw|pwd|secret|token")


def stored_url(location: str) -> str:
    """The URL as it is kept: without a secret, and with a SQLite file's path absolute."""
    try:
        url = sa.make_url(location if "://" in location else f"sqlite:///{location}")
    except (sa.exc.ArgumentError, ValueError):
        raise SourceError("The database's URL must be like postgresql://user@host/name.") from None
    if url.password or shown(location) != location or _SECRET.search(str(dict(url.query))):
        raise SourceError(
            "The URL holds a password, which would be stored. Leave it out, and set "
            f"{DEFAULT_PASSWORD_VARIABLE}, or the variable that --password-env names."
        )
    if url.get_backend_name() == "postgres":
        url = url.set(drivername=url.drivername.replace("postgres", "postgresql", 1))
    if url.get_backend_name() == "sqlite":
        url = url.set(database=str(Path(url.database or "").expanduser().absolute()))
    return url.render_as_string()


def absolute(location: str) -> str:
    """The location as a process in any folder finds it. Links stay, as they may be re-pointed."""
    if location.startswith("s3://"):
        if "@" in location.split("/")[2]:
            raise SourceError("Give S3 keys in the usual AWS_* settings, not in the URL.")
        return location
    location = location.removeprefix("file://")
    if "://" in location:
        raise SourceError(
            f"Cannot read {shown(location)}. A source is a path, an s3:// URL, or a database's "
            "URL with --table or --query."
        )
    if not location.strip():
        raise SourceError("The source is empty. Give a path, an s3:// URL or a database's URL.")
    location = os.path.expanduser(location)  # noqa: PTH111 (Path's fails on "~nobody")
    here = str(Path.cwd())
    if WILDCARD.search(location) and not os.path.lexists(location):
        here = glob.escape(here)
    return str(Path(here, location))


def list_files(location: str, format_: Format | None = None) -> list[File]:
    """The files at a path, in a folder or under a pattern, to describe a source by: never none."""
    found = listing(location)
    refuse_table_formats(location, found.signs)
    tables = found.tables(format_)
    if not tables:
        raise SourceError(
            f"Found no {format_ + ' ' if format_ and found.files else ''}file at {location}.",
            f"A folder's files must end in {', '.join(FORMATS)}; for others, give a pattern."
            if found.files
            else "Check the path.",
        )
    return [file for file in tables if file.size] or tables


def would_read(source: Source, path: Path) -> bool:
    """Whether a file at this path, which need not exist yet, is one of the source's.

    An empty file stands in for it while the source is listed, so that every link counts.
    """
    if source.format == "sql" or source.location.startswith("s3://"):
        return False
    path = path.resolve()
    with ExitStack() as stack, suppress(OSError):  # whoever writes the file reports that
        if not path.exists():
            path.touch(exist_ok=False)
            stack.callback(path.unlink)
        return _identity(File(str(path), 0, "")) in _files_at(source.location, source.format)
    return False


class Locations:
    """Tells whether two sources share files, which is never stored. It lists each location once."""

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
        return alike and (_holds(*locations) or _holds(*locations[::-1]))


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


def _holds(location: str, other: str) -> bool:
    outer, inner = _resolved(location), _resolved(other)
    literal = len(_resolved(fixed_part(location)))
    pattern = [*map(glob.escape, outer[:literal]), *outer[literal:], "**"]
    return matches(inner, pattern) and not is_hidden("/".join(inner[len(outer) :]))


def _files_at(location: str, format_: Format | None) -> set[object]:
    try:
        return set(map(_identity, listing(location).tables(format_)))
    except (OSError, PrivclustError):  # another dataset's location may be closed to this curator
        return set()


def _identity(file: File) -> object:
    """The inode is the same under a hard link, a second mount and a name in another case."""
    status = None if file.path.startswith("s3://") else Path(file.path).stat()
    return (status.st_dev, status.st_ino) if status and status.st_ino else file.real_path
